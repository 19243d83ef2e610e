"""Markets that change, and API keys."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    _market_changes()
    _api_keys()


def _market_changes() -> None:
    """What a market needs to change its columns, to be deleted, and to erase items."""


def _api_keys() -> None:
    """The service's keys."""
    op.create_table(
        "askprice_keys",
        sa.Column("name", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("digest", "hint", "permissions")),
        sa.Column("market_ids", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )
