"""The commands that run a live market."""

import contextlib
import dataclasses
import sys
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from askprice.cli import console, market_text
from askprice.cli.market_options import (
    DEFAULT_DATABASE,
    Database,
    MarketName,
    Silence,
    open_market,
    open_store,
    read_duration,
)
from askprice.cli.options import AsJson, with_conventions, with_reading, with_settings, with_settings_except
from askprice.core.errors import AskpriceError, UnavailableError
from askprice.reporting.formats import counted

if TYPE_CHECKING:
    from askprice.tables import Reading

_CLEARABLE = {name: name for name in ("tick", "endings", "floor", "cap", "cost", "silence")} | {
    "ending": "endings"
}

IdColumn = Annotated[str, Option(metavar="COLUMN", help="The column of FILE that has the quotes' ids.")]


@with_reading
@with_settings
def init(
    market: MarketName,
    items: Annotated[str, Option(metavar="FILE", help="A sample of your catalogue, with no prices in it.")],
    settings: dict[str, Any],
    reading: "Reading",
    silence: Silence = None,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Make a market from a sample of its items."""
    from askprice.policies.registry import policy_class
    from askprice.pricer import Settings
    from askprice.store import Store
    from askprice.store.ledger.settings import MarketSettings
    from askprice.store.store import check_name
    from askprice.tables import open_table

    seconds = None if silence is None else read_duration(silence)
    # Before a database is made for nothing.
    check_name(market)
    checked = Settings.of(**settings)
    MarketSettings.of(checked, seconds)
    policy_class(checked.policy)
    with open_table(items, reading) as table, Store(db) as store:
        existed = market in store.markets()
        status = store.create(market, table, silence=seconds, reading=reading, **settings).status()
        print(f"Market {market} {'was already made' if existed else 'is ready'} in {store.location}.")
    console.print_table(market_text.setup(status), align="ll")


@with_conventions
def learn(
    market: MarketName,
    file: Annotated[str, Argument(metavar="FILE", help="Past offers or sales, a row for each.")],
    reading: "Reading",
    price: Annotated[str | None, Option(metavar="COLUMN", help="The price that was offered.")] = None,
    sold: Annotated[str | None, Option(metavar="COLUMN", help="Whether it sold at that price.")] = None,
    value: Annotated[
        str | None, Option(metavar="COLUMN", help="Instead of those two: what the item proved to be worth.")
    ] = None,
    again: Annotated[bool, Option("--again", help="Learn rows even if they were learned before.")] = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Learn from a history of offers and answers."""
    with open_market(db, market) as opened:
        learned = opened.learn(file, price=price, sold=sold, value=value, reading=reading, again=again)
    print(market_text.learned(learned))


@with_conventions
def quote(
    market: MarketName,
    file: Annotated[str, Argument(metavar="FILE", help="The items to price, or - for standard input.")],
    reading: "Reading",
    out: Annotated[
        str | None,
        Option(metavar="FILE", help="Write a csv, xlsx, parquet or json file instead of printing."),
    ] = None,
    floor: Annotated[str | None, Option(metavar="COLUMN|PRICE", help="Each item's lowest price.")] = None,
    cap: Annotated[str | None, Option(metavar="COLUMN|PRICE", help="Each item's highest price.")] = None,
    cost: Annotated[str | None, Option(metavar="COLUMN|AMOUNT", help="What selling each item costs.")] = None,
    new: Annotated[bool, Option("--new", help="Make new quotes for a file that was quoted before.")] = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Price each item in a file.

    The result has an id, a price and the item's own columns. Add a column `sold`, and give it to `record`.
    """
    with open_market(db, market) as opened:
        opened.catch_up()
        quoted = opened.quote_table(
            file,
            sys.stdout.buffer if out in (None, "-") else str(out),
            floor=_amount_or_column(floor),
            cap=_amount_or_column(cap),
            cost=_amount_or_column(cost),
            new=new,
            reading=reading,
        )
    if quoted.repeated:
        when = market_text.moment(quoted.quoted_at)
        console.note(
            f"These items were quoted on {when}, and these are the same quotes. For new ones, add --new."
        )
    elif out not in (None, "-"):
        console.note(f"Wrote {counted(quoted.rows, 'quote')} to {out}.")


def _amount_or_column(text: str | None) -> str | float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


@with_conventions
def record(
    market: MarketName,
    reading: "Reading",
    file: Annotated[
        str | None, Argument(metavar="FILE", help="Columns id and sold. A blank is no answer yet.")
    ] = None,
    id: Annotated[str | None, Option("--id", metavar="ID", help="One quote, instead of a file.")] = None,
    sold: Annotated[bool | None, Option("--sold/--unsold", help="What became of that one quote.")] = None,
    id_column: IdColumn = "id",
    sold_column: Annotated[str, Option(metavar="COLUMN", help="The column that has the answers.")] = "sold",
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Record which quotes sold, and which didn't."""
    if (file is None) == (id is None) or (id is None) != (sold is None):
        raise AskpriceError("give either a FILE with columns id and sold, or --id ID with --sold or --unsold")
    from askprice.store.model.follower import SNAPSHOT_ENTRIES
    from askprice.store.results import Recorded

    with open_market(db, market) as opened:
        if id is not None:
            was_news = opened.record(id, bool(sold))
            recorded = Recorded(int(was_news), int(not was_news))
        else:
            recorded = opened.record_table(file, id=id_column, sold=sold_column, reading=reading)
        print(market_text.recorded(recorded, "Recorded", "outcome"), flush=True)
        if recorded.recorded >= SNAPSHOT_ENTRIES:  # Learn a long file now, so that the next command is quick.
            with contextlib.suppress(UnavailableError):
                opened.catch_up()


@with_conventions
def withdraw(
    market: MarketName,
    reading: "Reading",
    file: Annotated[str | None, Argument(metavar="FILE", help="A table with a column id.")] = None,
    ids: Annotated[
        list[str] | None, Option("--id", metavar="ID", help="A quote, instead of a file. May be repeated.")
    ] = None,
    id_column: IdColumn = "id",
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Take back quotes that no buyer saw, so that nothing is learned from them."""
    if (file is None) == (not ids):
        raise AskpriceError("give either a FILE with a column id, or --id ID")
    with open_market(db, market) as opened:
        done = (
            opened.withdraw_many(ids) if ids else opened.withdraw_table(file, id=id_column, reading=reading)
        )
    print(market_text.recorded(done, "Withdrew", "quote"))


@with_settings_except("policy", "scale", "horizon", "noise", "option", "seed")
def configure(
    market: MarketName,
    settings: dict[str, Any],
    silence: Silence = None,
    clear: Annotated[
        list[str] | None,
        Option(metavar="RULE", help="Remove tick, endings, floor, cap, cost or silence. May be repeated."),
    ] = None,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Change a market's price rules. It keeps all that it has learned."""
    changes = dict(settings)
    if silence is not None:
        changes["silence"] = read_duration(silence)
    given = set(changes)
    for rule in clear or []:
        if rule not in _CLEARABLE:
            raise AskpriceError(f"--clear takes tick, endings, floor, cap, cost or silence, not {rule!r}")
        if _CLEARABLE[rule] in given:
            raise AskpriceError(f"either set {rule} or clear it, not both")
        changes[_CLEARABLE[rule]] = None
    with open_market(db, market) as opened:
        console.print_table(market_text.rules(opened.configure(**changes)), align="ll")


def status(
    market: Annotated[
        str | None, Argument(metavar="MARKET", help="Leave it out to list the markets.")
    ] = None,
    as_json: AsJson = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Show a market's quotes, sales, revenue and settings."""
    with open_store(db) as store:
        if market is None:
            names = store.markets()
            if as_json:
                console.print_json({"markets": names})
            else:
                console.print_table([name] for name in names)
            return
        found = store.market(market).status()
    if as_json:
        console.print_json(
            {**dataclasses.asdict(found), "created_at": found.created_at.isoformat().replace("+00:00", "Z")}
        )
    else:
        console.print_table([*market_text.trade(found), *market_text.setup(found)], align="ll")
    if found.range_warning:
        console.note(
            f"warning: {found.range_warning}, with: askprice configure {market} --price-range LOW HIGH"
        )


def explain(
    market: MarketName,
    id: Annotated[str | None, Option("--id", metavar="ID", help="Explain the item of this quote.")] = None,
    as_json: AsJson = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Show what each column is worth, as far as the market has learned."""
    with open_market(db, market) as opened:
        item = None if id is None else opened.find(id).item
        opened.catch_up()
        effects, found = opened.explain(item), opened.status()
    if not found.outcomes + found.history:
        console.note("This market has had no answers yet, so it has learned nothing.")
    if as_json:
        console.print_json([dataclasses.asdict(effect) for effect in effects])
    else:
        for effect in effects:
            print(console.printable(effect))


def export(
    market: MarketName,
    file: Annotated[
        str, Argument(metavar="FILE", help="A csv, xlsx, parquet or jsonl file, or - for standard output.")
    ],
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Write every quote, with its item and what became of it."""
    with open_market(db, market) as opened:
        count = opened.export(sys.stdout.buffer if file == "-" else file)
    if file != "-":
        print(console.printable(f"Wrote {counted(count, 'quote')} to {file}."))
