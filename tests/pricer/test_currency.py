"""A currency sets the default tick, and is shown; and prices that stray into the wrong place are named."""

import json
from decimal import Decimal

import polars as pl
import pytest

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.lab import replay
from askprice.store import Store

pytestmark = pytest.mark.filterwarnings("error::askprice.AskpriceWarning")

SIZES = [{"size": 1.5 + row % 7} for row in range(40)]


def written(dress, scale, column="worth"):
    return [item | {column: dress.format(scale * (3.1 + row % 5 / 7))} for row, item in enumerate(SIZES)]


def most_decimals(prices):
    return max(-Decimal(repr(float(price))).normalize().as_tuple().exponent for price in prices)


@pytest.mark.parametrize(
    ("dress", "scale", "currency", "decimals"),
    [
        ("¥{:,.0f}", 1000, "¥", 0),
        ("{:.0f}円", 30, "JPY", 0),
        ("₩{:,.0f}", 1000, "₩", 0),
        ("{:.0f} Ft", 1000, "HUF", 0),
        ("¥{:.2f}", 10, "CNY", 2),
        ("${:,.0f}", 1000, "$", 2),
        ("KD {:.3f}", 1, "KWD", 3),
        ("{:.0f}", 100, None, 2),
    ],
)
def test_the_currency_of_values_or_list_prices_sets_the_tick(dress, scale, currency, decimals):
    rows = written(dress, scale)
    result = replay(rows, value="worth", price_range=(scale, 9 * scale), policy="belief")
    assert (result.currency, most_decimals(result.sample["price"])) == (currency, decimals)
    pricer = Pricer(rows, list_price="worth", policy="belief")
    prices = [pricer.quote(row).price for row in rows[:7]]
    assert (pricer.status().currency, most_decimals(prices)) == (currency, decimals)


def test_a_currency_can_be_named_and_a_tick_wins_over_it():
    pricer = Pricer(SIZES, (1000, 9000), currency="jpy", policy="belief")
    assert (pricer.status().currency, pricer.quote(SIZES[0]).price % 1) == ("JPY", 0)
    pricer.configure(tick=0.3)
    assert pricer.quote(SIZES[0], floor=8000).price == 8000.1
    with pytest.raises(AskpriceError, match="ISO 4217") as caught:
        pricer.configure(currency="doubloons")
    assert caught.value.field == "currency"


def test_history_in_whole_yen_says_how_to_round_quotes_so():
    with pytest.warns(AskpriceWarning, match="currency='¥'"):
        Pricer(SIZES, (1000, 9000), policy="belief").learn(written("¥{:,.0f}", 1000), value="worth")


def test_commands_show_the_currency_and_the_zone(cli, tmp_path):
    path, db = tmp_path / "yen.csv", ("--db", tmp_path / "db")
    pl.DataFrame(written("¥{:,.0f}", 1000)).write_csv(path)
    common = (path, "--value", "worth", "--price-range", 1000, 9000, "--policy", "belief")
    assert "worth ¥135,4" in cli("replay", *common).out
    assert "worth ¥135,4" in cli("compare", *common, "--shuffles", 1, "--workers", 1).out
    cli("init", "m", "--items", path, "--list-price", "worth", "--timezone", "Asia/Tokyo", *db)
    lines = [line.split() for line in cli("status", "m", *db).out.splitlines()]
    assert ["revenue", "¥0"] in lines
    assert ["time", "zone", "Asia/Tokyo"] in lines
    cli("configure", "m", "--currency", "CNY", *db)
    status = json.loads(cli("status", "m", "--json", *db).out)
    assert (status["currency"], status["timezone"]) == ("CNY", "Asia/Tokyo")


def test_a_deadline_with_no_zone_is_in_the_markets(tmp_path):
    with Store(tmp_path / "db", clock=lambda: 1.9e9) as store:
        market = store.create("m", SIZES, (10, 90), timezone="Asia/Tokyo", policy="belief")
        quote = market.quote(SIZES[0], stock=1, ends="2030-12-31")
        assert market.find(quote.id).ends.isoformat() == "2030-12-31T15:00:00+00:00"


def test_a_market_warns_of_a_cost_above_its_range(tmp_path):
    with Store(tmp_path / "db") as store:
        market = store.create("m", SIZES, (10, 90), policy="belief")
        with pytest.warns(AskpriceWarning, match="at a loss"):
            market.configure(cost=100)
        with pytest.warns(AskpriceWarning, match="at a loss"):
            assert "below the cost, 100" in market.status().range_warning


@pytest.mark.parametrize(
    "name", ["price", "Variant Price", "unit_price", "salePrice", "Verkaufspreis", "価格"]
)
def test_a_price_among_the_features_is_named_until_it_has_a_role(name, tmp_path):
    rows = written("{:.2f}", 10, name)
    with pytest.warns(AskpriceWarning, match=rf"list_price='{name}'.*ignore=\['{name}'\]"):
        Pricer(rows, (10, 90), policy="belief")
    Pricer(rows, list_price=name, policy="belief")
    Pricer(rows, (10, 90), ignore=[name], policy="belief")


def test_init_names_a_column_of_money_unless_its_kind_is_stated(cli, tmp_path):
    pl.DataFrame(written("${:.2f}", 10, "asking")).write_csv(tmp_path / "items.csv")
    init = ("init", "m", "--items", tmp_path / "items.csv", "--price-range", 10, 90, "--db", tmp_path / "db")
    assert "--list-price 'asking'" in cli(*init).err
    assert cli(*init, "--kind", "asking=number").err == ""


def test_one_huge_value_is_named_and_is_no_fixed_price():
    rows = [{"size": 1.5 + row % 7, "worth": 57 + row % 7} for row in range(200)]
    rows[120]["worth"] = 9_999_999
    with pytest.warns(AskpriceWarning, match="row 120: 'worth' is 9,999,999"):
        result = replay(rows, value="worth", price_range=(10, 200), policy="belief", shuffle=1)
    assert (result.best_fixed_price, result.best_fixed_sold) == (57, 200)


@pytest.mark.parametrize(("price_range", "expected"), [((10, 50), (50, 40)), ((70, 90), (70, 0))])
def test_the_fixed_price_is_inside_a_range_that_misses_the_values(price_range, expected):
    rows = [item | {"worth": 60} for item in SIZES]
    with pytest.warns(AskpriceWarning, match="range looks wrong"):
        result = replay(rows, value="worth", price_range=price_range, policy="belief")
    assert (result.best_fixed_price, result.best_fixed_sold) == expected
