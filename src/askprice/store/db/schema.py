"""The tables, as the newest migration leaves them. Times are seconds since 1970; JSON is kept as text.

`markets`, `quotes`, `entries` and `files` are the ledger. The others are worked out from it, for speed.

Ids and keys are unique across markets, and are looked up alone. Given the market too, a planner that knows
nothing yet of a new market may choose to read all of it.
"""

import sqlalchemy as sa

REVISION = "0004"
VERSION_TABLE = "askprice_version"

metadata = sa.MetaData()

# Ids begin with their time, so they must sort as bytes whatever the database's language is.
_Id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

markets = sa.Table(
    "askprice_markets",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("origin", sa.LargeBinary, nullable=False),  # The columns, and the sample of items.
    # The entry of its latest revision or erasure. SQLite must read past the origin for it, so no quote does.
    sa.Column("revision", sa.BigInteger),
)

# The ids of deleted markets, which take no quotes and are never given out again.
deleted_markets = sa.Table(
    "askprice_deleted_markets", metadata, sa.Column("id", sa.Integer, primary_key=True, autoincrement=False)
)
# Until its rows are gone, a deleted market is named by this and its id. No other name can start so.
DELETED_PREFIX = "#"
MARKET_NAMES = sa.select(sa.cast(markets.c.name, sa.Text)).where(~markets.c.name.startswith(DELETED_PREFIX))

quotes = sa.Table(
    "askprice_quotes",
    metadata,
    sa.Column("id", _Id, primary_key=True),
    # No foreign key: checking one would make every quote lock the market's row.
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
    sa.Column("propensity", sa.Double),
    sa.Column("subject", sa.Text),
    sa.Column("holdout", sa.Boolean),
    sa.Column("suggested", sa.Double),
    # The quote's place in a test. These are null unless some subjects were held out, and some were not.
    sa.Column("holdout_share", sa.Double),
    sa.Column("subject_group", sa.Integer),
    sa.Column("sale_cost", sa.Double),
    sa.Column("experiment", sa.Text),
    sa.Column("stock", sa.BigInteger),
    sa.Column("views_left", sa.Double),
    sa.Column("ends", sa.Double),
    sa.Column("salvage", sa.Double),
    sa.Column("item_key", _Id),  # The market and a hash of the item's id, unless the quote was held out.
    sa.Column("revision", sa.BigInteger),  # The market's, as the model that priced it had it.
)
_has_item_key = quotes.c.item_key.is_not(None)
sa.Index(
    "askprice_quotes_by_item",
    quotes.c.item_key,
    quotes.c.id,
    sqlite_where=_has_item_key,
    postgresql_where=_has_item_key,
)
_has_key = quotes.c.request_key.is_not(None)
sa.Index(
    "askprice_quotes_by_key",
    quotes.c.request_key,
    unique=True,
    sqlite_where=_has_key,
    postgresql_where=_has_key,
)

entries = sa.Table(
    "askprice_entries",
    metadata,
    sa.Column("market_id", sa.ForeignKey(markets.c.id), primary_key=True),
    sa.Column("number", sa.BigInteger, primary_key=True),  # 1, 2, 3... in each market, with no gaps.
    sa.Column("at", sa.Double, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("quote_id", _Id),
    sa.Column("price", sa.Double),
    sa.Column("body", sa.Text),  # The item of a row of history, or the whole of the new settings.
    # Running totals, this entry included, so that no report has to add up the ledger.
    sa.Column("outcomes", sa.BigInteger, nullable=False),
    sa.Column("sold", sa.BigInteger, nullable=False),
    sa.Column("withdrawn", sa.BigInteger, nullable=False),
    sa.Column("history", sa.BigInteger, nullable=False),
    sa.Column("revenue", sa.Double, nullable=False),
    sa.Column("settings_number", sa.BigInteger, nullable=False),  # The entry whose settings are in force.
    sa.Column("views", sa.BigInteger),  # A running total too. Read it as `total_views`.
    # This entry's own count. Both are null for a single sale or refusal, which the kind tells.
    sa.Column("outcome_sold", sa.BigInteger),
    sa.Column("outcome_views", sa.BigInteger),
    sa.Column(
        "amends", sa.BigInteger
    ),  # The quote's first entry, if this outcome is to be learned in its place.
    sa.Column("stock", sa.BigInteger),  # Of a row of history that sold out.
)
# Entries of schema 0001 have no total of views, and each of their outcomes was one view.
total_views = sa.func.coalesce(entries.c.views, entries.c.outcomes).label("views")
has_quote = entries.c.quote_id.is_not(None)
sa.Index(
    "askprice_entries_by_quote",
    entries.c.quote_id,
    entries.c.number,
    sqlite_where=has_quote,
    postgresql_where=has_quote,
)
sa.Index(
    "askprice_entries_by_time",
    entries.c.market_id,
    entries.c.at,
    entries.c.number,
    sqlite_where=has_quote,
    postgresql_where=has_quote,
)
is_amendment = entries.c.amends.is_not(None)
for _name, _columns in {"by_amended": ["amends"], "that_amend": ["number", "amends"]}.items():
    sa.Index(
        f"askprice_entries_{_name}",
        *(entries.c[column] for column in ("market_id", *_columns)),
        sqlite_where=is_amendment,
        postgresql_where=is_amendment,
    )

# Each table that has been learned or quoted, by its content, so that it isn't applied twice by accident.
files = sa.Table(
    "askprice_files",
    metadata,
    sa.Column("market_id", sa.ForeignKey(markets.c.id), primary_key=True),
    sa.Column("purpose", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("round", sa.Integer, primary_key=True),
    sa.Column("row_count", sa.BigInteger, nullable=False),
    sa.Column("at", sa.Double, nullable=False),
)

# The batches of a committed erasure whose rows are still to be rewritten.
erasures = sa.Table(
    "askprice_erasures",
    metadata,
    sa.Column("market_id", sa.ForeignKey(markets.c.id), primary_key=True),
    sa.Column("batch", sa.Integer, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)

snapshots = sa.Table(
    "askprice_snapshots",
    metadata,
    sa.Column("market_id", sa.ForeignKey(markets.c.id), primary_key=True),
    sa.Column("number", sa.BigInteger, primary_key=True),  # The last entry that the model has applied.
    sa.Column("model", sa.LargeBinary, nullable=False),
    sa.Column("as_of", sa.BigInteger),  # It knows of the amendments up to here. Null means `number`.
)

arm_sums = sa.Table(
    "askprice_arm_sums",
    metadata,
    sa.Column("market_id", sa.ForeignKey(markets.c.id), primary_key=True),
    sa.Column("experiment", sa.Text, primary_key=True),
    sa.Column("holdout", sa.Boolean, primary_key=True),
    sa.Column("subject_group", sa.Integer, primary_key=True),
    *(
        sa.Column(name, sa.Double, nullable=False)
        for name in ("views", "sales", "weights", "squared_weights", "profit", "costs")
    ),
    sqlite_with_rowid=False,
)

# What a test's uplift was, each time it had grown by a few more views.
uplifts = sa.Table(
    "askprice_uplifts",
    metadata,
    sa.Column("market_id", sa.ForeignKey(markets.c.id), primary_key=True),
    sa.Column("experiment", sa.Text, primary_key=True),
    sa.Column("views", sa.BigInteger, primary_key=True),
    *(sa.Column(name, sa.Double, nullable=False) for name in ("at", "estimate", "low", "high")),
)

# Triggers keep the next two, which leaves a quote at one statement.
open_quotes = sa.Table(
    "askprice_open_quotes",
    metadata,
    sa.Column("market_id", sa.Integer, primary_key=True),
    sa.Column("id", _Id, primary_key=True),
    sqlite_with_rowid=False,
)

# A market's count is the sum of its rows. Writers who overlap each take a row, so none waits for another.
quote_counts = sa.Table(
    "askprice_quote_counts",
    metadata,
    sa.Column("market_id", sa.Integer, primary_key=True),
    sa.Column("slot", sa.BigInteger, primary_key=True),
    sa.Column("quotes", sa.BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

# A revoked key's row stays: a service whose database has ever had a key never runs without one.
keys = sa.Table(
    "askprice_keys",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("hint", sa.Text, nullable=False),
    sa.Column("permissions", sa.Text, nullable=False),  # With spaces between them.
    sa.Column("market_ids", sa.Text),  # A JSON list, which may name deleted markets. Null means every market.
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("revoked_at", sa.Double),
)
