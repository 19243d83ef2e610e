"""When the database fails, a call fails cleanly, nothing is half done, and the same objects work again."""

import contextlib
import traceback

import pytest
from databases import PASSWORD, listening
from little_shop import ITEM, ITEMS, beliefs, counts, history, make_market, trade

from askprice.store import Store, UnavailableError
from askprice.store.model import manager


@pytest.mark.parametrize("mode", ["fast", "immediate"])
def test_a_market_outlives_a_restart_of_postgres(postgres, postgres_url, mode):
    with Store(postgres_url) as store:
        market = make_market(store)
        trade(market, 20)
        quote, before = market.quote(ITEM), (counts(market), beliefs(market))
        postgres.stop(mode)
        for call in (
            lambda: market.quote(ITEM),
            lambda: market.record(quote.id, True),
            market.status,
            store.ping,
        ):
            with pytest.raises(UnavailableError) as error:
                call()
            assert PASSWORD not in "".join(traceback.format_exception(error.value))
            assert "\n" not in str(error.value)
        postgres.start()
        assert (counts(market), beliefs(market)) == before
        assert market.record(quote.id, True)


def test_a_crash_in_the_middle_of_a_file_keeps_none_of_it(postgres, postgres_url):
    def crash_before_the_commit(connection, cursor, statement, *_):
        if statement.endswith("COMMIT"):
            postgres.restart("immediate")

    with Store(postgres_url) as store:
        market = make_market(store)
        before = beliefs(market)
        with listening("before_cursor_execute", crash_before_the_commit), pytest.raises(UnavailableError):
            market.learn(history(50), price="offered", sold="accepted")
        assert (market.status().history, beliefs(market)) == (0, before)
        assert market.learn(history(50), price="offered", sold="accepted").learned == 50


@contextlib.contextmanager
def nearly_full_disk(database):
    """A long write gets part of the way, and then meets the database's own error for a full disk."""
    if database.kind == "sqlite":
        [(pages,)] = database.sql("PRAGMA page_count")
        limited = set()

        def limit(connection, *_):
            limited.add(connection.connection.dbapi_connection)
            connection.connection.execute(f"PRAGMA max_page_count = {pages + 2}")

        with listening("before_cursor_execute", limit):
            yield
        for connection in limited:
            connection.execute("PRAGMA max_page_count = 1000000")
        return
    database.sql("CREATE SEQUENCE rows_written")
    database.sql(
        """CREATE FUNCTION fill_up() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('rows_written') % 100 = 0 THEN RAISE disk_full; END IF; RETURN new; END $$"""
    )
    for table in ("askprice_quotes", "askprice_entries"):
        database.sql(
            f"CREATE TRIGGER fill_up BEFORE INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION fill_up()"
        )
    yield
    database.sql("DROP FUNCTION fill_up CASCADE")


@pytest.mark.slow
def test_a_full_disk_leaves_nothing_half_learned(market, database):
    answers = [(quote.id, True) for quote in market.quote_many(ITEMS * 10)]
    before = market.status(), beliefs(market)
    calls = [
        lambda: market.record_many(answers),
        lambda: market.quote_many(ITEMS * 10),
        lambda: market.learn(history(600), price="offered", sold="accepted"),
    ]
    with nearly_full_disk(database):
        for call in calls:
            with pytest.raises(UnavailableError, match="full"):
                call()
        assert (market.status(), beliefs(market)) == before
    for call in calls:
        call()
    assert (counts(market), market.status().history) == ((1200, 600, 600, 600, 0), 600)


def test_commits_are_durable_whatever_the_default(database):
    if database.kind == "postgresql":
        [(name,)] = database.sql("SELECT current_database()")
        database.sql(f"ALTER DATABASE {name} SET synchronous_commit = off")
    question, durable = {
        "sqlite": ("PRAGMA synchronous", 2),
        "postgresql": ("SHOW synchronous_commit", "on"),
    }[database.kind]
    settings = set()

    def ask(connection, cursor, statement, *_):
        if statement.startswith("INSERT"):
            settings.add(connection.connection.execute(question).fetchone()[0])

    with listening("before_cursor_execute", ask), Store(database.location) as store:
        trade(make_market(store), 1)
    assert settings == {durable}


def test_a_quote_in_a_quiet_market_is_one_statement_and_still_misses_no_news(open_store, monkeypatch):
    monkeypatch.setattr(manager, "INTERVAL_SECONDS", 3600)
    market, other = make_market(open_store()), open_store().market("tables")
    statements = []
    with listening("before_cursor_execute", lambda *call: statements.append(call[2].split()[0])):
        quotes = [market.quote(ITEM, key=str(number)) for number in range(10)]
    assert statements[-5:] == ["INSERT"] * 5
    assert market.quote(ITEM, key="9") == quotes[9]
    other.record(quotes[0].id, True)
    assert market.quote(ITEM)[1:] == other.preview(ITEM)[1:] != quotes[0][1:]
    assert market.status().quotes == 11
