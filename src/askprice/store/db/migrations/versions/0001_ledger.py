"""The ledger, its snapshots, and the triggers that count quotes and list the open ones."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_Id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

_SQLITE_TRIGGERS = (
    """
    CREATE TRIGGER askprice_open AFTER INSERT ON askprice_quotes BEGIN
        INSERT INTO askprice_open_quotes VALUES (new.market_id, new.id);
        INSERT INTO askprice_quote_counts VALUES (new.market_id, 0, 1)
            ON CONFLICT (market_id, slot) DO UPDATE SET quotes = quotes + 1;
    END
    """,
    """
    CREATE TRIGGER askprice_close AFTER INSERT ON askprice_entries WHEN new.quote_id IS NOT NULL BEGIN
        DELETE FROM askprice_open_quotes WHERE market_id = new.market_id AND id = new.quote_id;
    END
    """,
)

_POSTGRES_TRIGGERS = (
    """
    CREATE FUNCTION askprice_open() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        tally record;
    BEGIN
        INSERT INTO askprice_open_quotes SELECT market_id, id FROM added;
        FOR tally IN SELECT market_id, count(*) AS quotes FROM added GROUP BY market_id LOOP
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
        RETURN NULL;
    END $$
    """,
    """
    CREATE TRIGGER askprice_open AFTER INSERT ON askprice_quotes REFERENCING NEW TABLE AS added
    FOR EACH STATEMENT EXECUTE FUNCTION askprice_open()
    """,
    """
    CREATE FUNCTION askprice_close() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        DELETE FROM askprice_open_quotes WHERE market_id = new.market_id AND id = new.quote_id;
        RETURN NULL;
    END $$
    """,
    """
    CREATE TRIGGER askprice_close AFTER INSERT ON askprice_entries
    FOR EACH ROW WHEN (new.quote_id IS NOT NULL) EXECUTE FUNCTION askprice_close()
    """,
)


def upgrade() -> None:
    op.create_table(
        "askprice_markets",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("origin", sa.LargeBinary, nullable=False),
    )
    _create_quotes()
    _create_entries()
    op.create_table(
        "askprice_files",
        sa.Column("market_id", sa.Integer, sa.ForeignKey("askprice_markets.id"), primary_key=True),
        sa.Column("purpose", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("round", sa.Integer, primary_key=True),
        sa.Column("row_count", sa.BigInteger, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
    )
    op.create_table(
        "askprice_snapshots",
        sa.Column("market_id", sa.Integer, sa.ForeignKey("askprice_markets.id"), primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True),
        sa.Column("model", sa.LargeBinary, nullable=False),
    )
    for statement in _SQLITE_TRIGGERS if op.get_bind().dialect.name == "sqlite" else _POSTGRES_TRIGGERS:
        op.execute(statement)


def _create_quotes() -> None:
    op.create_table(
        "askprice_quotes",
        sa.Column("id", _Id, primary_key=True),
        sa.Column("market_id", sa.Integer, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
        sa.Column("item", sa.Text, nullable=False),
        sa.Column("floor", sa.Double),
        sa.Column("cap", sa.Double),
        sa.Column("cost", sa.Double),
        sa.Column("price", sa.Double, nullable=False),
        sa.Column("sale_probability", sa.Double),
        sa.Column("value_low", sa.Double),
        sa.Column("value_high", sa.Double),
        sa.Column("exploring", sa.Boolean, nullable=False),
        sa.Column("ticket", sa.Text),
        sa.Column("request_key", _Id),
    )
    _create_partial_index("quotes", "key", ["request_key"], "request_key", unique=True)
    op.create_table(
        "askprice_open_quotes",
        sa.Column("market_id", sa.Integer, primary_key=True),
        sa.Column("id", _Id, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "askprice_quote_counts",
        sa.Column("market_id", sa.Integer, primary_key=True),
        sa.Column("slot", sa.BigInteger, primary_key=True),
        sa.Column("quotes", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )


def _create_entries() -> None:
    op.create_table(
        "askprice_entries",
        sa.Column("market_id", sa.Integer, sa.ForeignKey("askprice_markets.id"), primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True),
        sa.Column("at", sa.Double, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("quote_id", _Id),
        sa.Column("price", sa.Double),
        sa.Column("body", sa.Text),
        sa.Column("outcomes", sa.BigInteger, nullable=False),
        sa.Column("sold", sa.BigInteger, nullable=False),
        sa.Column("withdrawn", sa.BigInteger, nullable=False),
        sa.Column("history", sa.BigInteger, nullable=False),
        sa.Column("revenue", sa.Double, nullable=False),
        sa.Column("settings_number", sa.BigInteger, nullable=False),
    )
    _create_partial_index("entries", "quote", ["quote_id", "kind"], "quote_id", unique=True)
    _create_partial_index("entries", "time", ["market_id", "at", "number"], "quote_id", unique=False)


def _create_partial_index(table: str, by: str, columns: list[str], present: str, *, unique: bool) -> None:
    where = sa.text(f"{present} IS NOT NULL")
    op.create_index(
        f"askprice_{table}_by_{by}",
        f"askprice_{table}",
        columns,
        unique=unique,
        sqlite_where=where,
        postgresql_where=where,
    )
