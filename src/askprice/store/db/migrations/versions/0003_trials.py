"""Subjects and holdouts, the totals of a test, stocks and deadlines, and entries that amend an earlier one.

The columns are added in place and left null, so no row is rewritten and the triggers stay.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for column in (
        sa.Column("subject", sa.Text),
        sa.Column("holdout", sa.Boolean),
        sa.Column("suggested", sa.Double),
        sa.Column("holdout_share", sa.Double),
        sa.Column("subject_group", sa.Integer),
        sa.Column("sale_cost", sa.Double),
        sa.Column("experiment", sa.Text),
        sa.Column("stock", sa.BigInteger),
        sa.Column("views_left", sa.Double),
        sa.Column("ends", sa.Double),
        sa.Column("salvage", sa.Double),
        sa.Column("item_key", sa.Text().with_variant(sa.Text(collation="C"), "postgresql")),
    ):
        op.add_column("askprice_quotes", column)
    op.add_column("askprice_entries", sa.Column("amends", sa.BigInteger))
    op.add_column("askprice_entries", sa.Column("stock", sa.BigInteger))
    op.add_column("askprice_snapshots", sa.Column("as_of", sa.BigInteger))

    # A quote may be corrected twice, so its entries are no longer unique by kind.
    op.drop_index("askprice_entries_by_quote", "askprice_entries")
    _index("entries", "by_quote", ["quote_id", "number"], "quote_id")
    _index("entries", "by_amended", ["market_id", "amends"], "amends")
    _index("entries", "that_amend", ["market_id", "number", "amends"], "amends")
    _index("quotes", "by_item", ["item_key", "id"], "item_key")

    sums = ("views", "sales", "weights", "squared_weights", "profit", "costs")
    op.create_table(
        "askprice_arm_sums",
        sa.Column("market_id", sa.Integer, sa.ForeignKey("askprice_markets.id"), primary_key=True),
        sa.Column("experiment", sa.Text, primary_key=True),
        sa.Column("holdout", sa.Boolean, primary_key=True),
        sa.Column("subject_group", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Double, nullable=False) for name in sums),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "askprice_uplifts",
        sa.Column("market_id", sa.Integer, sa.ForeignKey("askprice_markets.id"), primary_key=True),
        sa.Column("experiment", sa.Text, primary_key=True),
        sa.Column("views", sa.BigInteger, primary_key=True),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("at", "estimate", "low", "high")),
    )


def _index(table: str, name: str, columns: list[str], present: str) -> None:
    where = sa.text(f"{present} IS NOT NULL")
    op.create_index(
        f"askprice_{table}_{name}", f"askprice_{table}", columns, sqlite_where=where, postgresql_where=where
    )
