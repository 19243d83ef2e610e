"""Markets that change, and API keys."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

# The trigger that opens a quote, which also refuses one for a deleted market.
_SQLITE_TRIGGER = (
    "DROP TRIGGER askprice_open",
    """
    CREATE TRIGGER askprice_open AFTER INSERT ON askprice_quotes BEGIN
        SELECT RAISE(ABORT, 'askprice_market_deleted') FROM askprice_deleted_markets WHERE id = new.market_id;
        INSERT INTO askprice_open_quotes VALUES (new.market_id, new.id);
        INSERT INTO askprice_quote_counts VALUES (new.market_id, 0, 1)
            ON CONFLICT (market_id, slot) DO UPDATE SET quotes = quotes + 1;
    END
    """,
)
# Quotes share the advisory lock, which is kept in memory. A deletion takes it alone, and so waits for them.
_POSTGRES_TRIGGER = (
    """
    CREATE OR REPLACE FUNCTION askprice_open() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        tally record;
    BEGIN
        FOR tally IN SELECT market_id, count(*) AS quotes FROM added GROUP BY market_id LOOP
            PERFORM pg_advisory_xact_lock_shared(1634954096, tally.market_id);
            IF EXISTS (SELECT FROM askprice_deleted_markets WHERE id = tally.market_id) THEN
                RAISE foreign_key_violation USING MESSAGE = 'askprice_market_deleted';
            END IF;
            UPDATE askprice_quote_counts SET quotes = quotes + tally.quotes
            WHERE market_id = tally.market_id AND slot = (
                SELECT slot FROM askprice_quote_counts WHERE market_id = tally.market_id
                LIMIT 1 FOR UPDATE SKIP LOCKED
            );
            IF NOT FOUND THEN
                INSERT INTO askprice_quote_counts VALUES (tally.market_id, txid_current(), tally.quotes)
                ON CONFLICT (market_id, slot) DO UPDATE
                SET quotes = askprice_quote_counts.quotes + tally.quotes;
            END IF;
        END LOOP;
        INSERT INTO askprice_open_quotes SELECT market_id, id FROM added;
        RETURN NULL;
    END $$
    """,
)


def upgrade() -> None:
    _market_changes()
    _api_keys()


def _market_changes() -> None:
    """What a market needs to change its columns, to be deleted, and to erase items."""
    op.add_column("askprice_markets", sa.Column("revision", sa.BigInteger))
    op.add_column("askprice_quotes", sa.Column("revision", sa.BigInteger))
    op.create_table(
        "askprice_deleted_markets", sa.Column("id", sa.Integer, primary_key=True, autoincrement=False)
    )
    op.create_table(
        "askprice_erasures",
        sa.Column("market_id", sa.Integer, sa.ForeignKey("askprice_markets.id"), primary_key=True),
        sa.Column("batch", sa.Integer, primary_key=True),
        sa.Column("body", sa.Text, nullable=False),
    )
    for statement in _SQLITE_TRIGGER if op.get_bind().dialect.name == "sqlite" else _POSTGRES_TRIGGER:
        op.execute(statement)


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
