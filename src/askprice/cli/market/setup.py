"""`askprice init`, `learn` and `configure`: make a market, teach it a history, and change its rules."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from askprice.cli import console
from askprice.cli.market import text
from askprice.cli.market.options import (
    DEFAULT_DATABASE,
    Database,
    MarketName,
    Silence,
    Strict,
    open_market,
    read_duration,
)
from askprice.cli.options import with_conventions, with_market_settings, with_reading, with_rules
from askprice.core.errors import AskpriceError

if TYPE_CHECKING:
    from askprice.tables import Reading


@with_reading
@with_market_settings
def init(
    market: MarketName,
    items: Annotated[
        str, Option(metavar="FILE", help="A sample of your catalogue, with no prices but list prices.")
    ],
    settings: dict[str, Any],
    reading: "Reading",
    silence: Silence = None,
    strict: Strict = None,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Make a market from a sample of its items."""
    from askprice.core.checks import check_name
    from askprice.policies.registry import policy_class
    from askprice.pricer import Settings
    from askprice.store import Store
    from askprice.store.ledger.settings import MarketSettings
    from askprice.tables import open_table

    seconds = None if silence is None else read_duration(silence)
    # Before a database is made for nothing.
    check_name(market)
    checked = Settings.of(**settings)
    MarketSettings.of(checked, seconds)
    policy_class(checked.policy)
    with open_table(items, reading) as table, Store(db) as store:
        existed = market in store.markets()
        made = store.create(market, table, silence=seconds, strict=bool(strict), reading=reading, **settings)
        status = made.status()
        print(f"Market {market} {'was already made' if existed else 'is ready'} in {store.location}.")
    console.print_table(text.setup(status), align="ll")
    text.print_verdict(status)


@with_conventions
def learn(
    market: MarketName,
    file: Annotated[str, Argument(metavar="FILE", help="Past offers or sales, a row for each.")],
    reading: "Reading",
    price: Annotated[str | None, Option(metavar="COLUMN", help="The price that was offered.")] = None,
    sold: Annotated[
        str | None, Option(metavar="COLUMN", help="Whether it sold at that price, or how often.")
    ] = None,
    views: Annotated[
        str | None, Option(metavar="COLUMN", help="How many visitors saw it, if --sold is a count.")
    ] = None,
    value: Annotated[
        str | None, Option(metavar="COLUMN", help="Instead of those: what the item proved to be worth.")
    ] = None,
    stock: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The units that each offer had, so that a sell-out is known."),
    ] = None,
    again: Annotated[bool, Option("--again", help="Learn rows even if they were learned before.")] = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Learn from a history of offers and answers."""
    with open_market(db, market) as opened:
        learned = opened.learn(
            file, price=price, sold=sold, views=views, value=value, stock=stock, reading=reading, again=again
        )
    print(text.learned(learned))


@with_rules
def configure(
    market: MarketName,
    rules: dict[str, Any],
    silence: Silence = None,
    strict: Strict = None,
    clear: Annotated[
        list[str] | None,
        Option(metavar="RULE", help="Remove a rule, such as cap. May be repeated."),
    ] = None,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Change a market's price rules or its test. It keeps all that it has learned."""
    from askprice.reporting.rules import describe_rules

    if silence is not None:
        rules["silence"] = read_duration(silence)
    if strict is not None:
        rules["strict"] = strict
    cleared = dict.fromkeys(map(_rule_to_clear, clear or []))
    for rule in cleared:
        if rule in rules:
            raise AskpriceError(f"either set {rule} or clear it, not both")
    with open_market(db, market) as opened:
        console.print_table(describe_rules(opened.configure(**rules, **cleared)), align="ll")
        if rules.get("holdout"):  # Say how long the test will take before it starts.
            text.print_verdict(opened.status())


def _rule_to_clear(name: str) -> str:
    """The setting that `--clear NAME` removes. NAME may be spelt as the setting is, or as its flag."""
    from askprice.reporting.rules import MARKET_RULES

    rule = "endings" if name == "ending" else name.replace("-", "_")
    if rule not in MARKET_RULES:
        choices = ", ".join(MARKET_RULES).replace("_", "-")
        raise AskpriceError(f"--clear takes one of {choices}, not {name!r}")
    return rule
