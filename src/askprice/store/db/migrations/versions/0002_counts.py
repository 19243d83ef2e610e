"""Counts of sales and views, and the probability with which each quote's price was drawn.

The columns are added in place and left null, so no row is rewritten and the triggers stay.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("askprice_quotes", sa.Column("propensity", sa.Double))
    for name in ("views", "outcome_sold", "outcome_views"):
        op.add_column("askprice_entries", sa.Column(name, sa.BigInteger))
