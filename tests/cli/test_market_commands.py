"""A shop run from spreadsheets, on both databases."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

ITEMS = "id,length,wood\n" + "".join(
    f"T-{number:04},{1 + number % 17 / 8},{('pine', 'oak', 'teak')[number % 3]}\n" for number in range(40)
)
HISTORY = "length,wood,offered,accepted\n1.5,oak,70,yes\n2.5,pine,$120.00,no\n2,teak,on request,no\n"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def write_rows(path, rows):
    with Path(path).open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


@pytest.fixture
def shop(cli, database, tmp_path, monkeypatch):
    """Run a command on the market `tables`, and check its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ASKPRICE_DB", database.location)
    Path("items.csv").write_text(ITEMS)

    def run(command, *arguments, code=0):
        finished = cli(command, "tables", *arguments)
        assert finished.code == code, finished.err
        return finished

    run("init", "--items", "items.csv", "--price-range", 10, 400, "--policy", "belief", "--ignore", "id")
    return run


def figures(shop, *names):
    status = json.loads(shop("status", "--json").out)
    return tuple(status[name] for name in names)


def test_the_file_of_prices_comes_back_with_answers(shop):
    rows = rows_of(shop("quote", "items.csv").out)
    assert list(rows[0]) == ["id", "price", "item_id", "length", "wood"]
    assert [row["item_id"] for row in rows] == [row["id"] for row in rows_of(ITEMS)]
    answers = ["yes", "0", "SOLD", " "] + [""] * 36
    write_rows("back.csv", [{**row, "Sold": answer} for row, answer in zip(rows, answers, strict=True)])
    assert shop("record", "back.csv") == (0, "Recorded 3 outcomes. No answer yet for 37.\n", "")
    assert shop("record", "back.csv").out == "Recorded 0 outcomes. Already had 3. No answer yet for 37.\n"
    revenue = round(float(rows[0]["price"]) + float(rows[2]["price"]), 2)
    assert figures(shop, "quotes", "outcomes", "sold", "revenue") == (40, 3, 2, revenue)
    assert "2 (67% of outcomes)" in shop("status").out
    assert "wood = " in shop("explain").out
    assert {
        effect["column"] for effect in json.loads(shop("explain", "--id", rows[0]["id"], "--json").out)
    } == {
        "length",
        "wood",
    }
    assert shop("export", "all.xlsx").out == "Wrote 40 quotes to all.xlsx.\n"
    assert shop("record", "all.xlsx").out == "Recorded 0 outcomes. Already had 3. No answer yet for 37.\n"


def test_a_file_quoted_again_gets_the_same_quotes_unless_new_ones_are_asked_for(shop):
    first = shop("quote", "items.csv")
    shop("record", "--id", rows_of(first.out)[0]["id"], "--sold")
    Path("copy.csv").write_text(ITEMS.replace(",", ";"), encoding="utf-16")
    again = shop("quote", "copy.csv")
    assert (again.out, figures(shop, "quotes")) == (first.out, (40,))
    assert "--new" in again.err
    shop("quote", "items.csv", "--new", "--out", "new.csv")
    new = rows_of(Path("new.csv").read_text())
    assert new[0]["price"] != rows_of(first.out)[0]["price"]
    assert (rows_of(shop("quote", "items.csv").out), figures(shop, "quotes")) == (new, (80,))


def test_earlier_quotes_that_are_stale_come_with_a_warning(shop):
    id = rows_of(shop("quote", "items.csv").out)[0]["id"]
    assert "warning" not in shop("quote", "items.csv").err
    shop("record", "--id", id, "--unsold")
    assert "1 of them is no longer open;" in shop("quote", "items.csv").err
    shop("configure", "--floor", 300)
    assert "rules have changed" in shop("quote", "items.csv").err
    assert shop("quote", "items.csv", "--new").err == ""


def test_answers_that_are_not_yet_recorded_are_not_written_over(shop):
    for _ in range(2):
        shop("quote", "items.csv", "--new", "--out", "prices.csv")
    rows = [{**row, "sold": ""} for row in rows_of(Path("prices.csv").read_text())]
    rows[2]["sold"] = "no"
    write_rows("prices.csv", rows)
    for command in (["quote", "items.csv", "--new", "--out"], ["export"]):
        assert "line 4 has an answer that is not recorded" in shop(*command, "prices.csv", code=2).err
    assert (rows_of(Path("prices.csv").read_text()), figures(shop, "quotes")) == (rows, (80,))
    shop("record", "prices.csv")
    for _ in range(2):
        shop("export", "prices.csv")


def test_the_wrong_file_is_refused_with_the_way_out(shop):
    Path("staff.csv").write_text("id,name\n1,Ann\n")
    assert "none of the market's columns ('length', 'wood')" in shop("quote", "staff.csv", code=2).err
    assert "--sold-column" in shop("record", "staff.csv", code=2).err
    assert figures(shop, "quotes") == (0,)


def test_limits_come_from_columns_or_flags(shop):
    Path("limits.csv").write_text("length,wood,least,paid\n2,oak,$300.00,\n2,oak,,250\n2,oak,,\n")
    quoted = shop("quote", "limits.csv", "--floor", "Least", "--cost", "paid", "--cap", 310)
    floored, costly, free = (float(row["price"]) for row in rows_of(quoted.out))
    assert (300 <= floored <= 310, 250 <= costly <= 310, free < 250, quoted.err) == (True, True, True, "")


def test_a_file_in_other_conventions_is_read_as_its_flags_say(shop):
    Path("comma.csv").write_text("length;wood\n2,125;oak\n")
    [row] = rows_of(shop("quote", "comma.csv", "--decimal", ",").out)
    Path("point.csv").write_text("length,wood\n2.125,oak\n")
    assert (row["length"], row["price"]) == ("2,125", rows_of(shop("quote", "point.csv").out)[0]["price"])
    assert [float(row["length"]) for row in rows_of(shop("export", "-").out)] == [2.125, 2.125]


def test_a_misnamed_column_is_pointed_out(shop):
    Path("typo.csv").write_text("lenght,wood\n2,oak\n")
    assert "has no column 'length'" in shop("quote", "typo.csv").err


def test_a_file_with_one_bad_row_changes_nothing(shop):
    for last in ("2,ask", "2,999", "inf,20"):
        Path("bad.csv").write_text("length,least\n" + "2,20\n" * 2100 + last)
        refused = shop("quote", "bad.csv", "--floor", "least", "--cap", 500, "--out", "out.csv", code=2)
        assert "line 2102" in refused.err
    assert "would replace" in shop("quote", "items.csv", "--out", "items.csv", code=2).err
    assert (figures(shop, "quotes"), Path("out.csv").exists()) == ((0,), False)

    id = rows_of(shop("quote", "items.csv").out)[0]["id"]
    for last in (f"{id},no", f"{id},maybe", "T-0001,yes", ",yes"):
        Path("bad.csv").write_text("id,sold\n" + f"{id},yes\n" * 2100 + last)
        assert "line 2102" in shop("record", "bad.csv", code=2).err
    Path("bad.csv").write_text(HISTORY + "2,oak,50,maybe\n")
    assert "line 5" in shop("learn", "bad.csv", "--price", "offered", "--sold", "accepted", code=2).err
    assert figures(shop, "outcomes", "history") == (0, 0)


def test_an_edited_price_is_pointed_out(shop):
    row = rows_of(shop("quote", "items.csv").out)[0]
    write_rows("back.csv", [{**row, "price": "399", "sold": "1"}])
    assert "line 2: the price is 399" in shop("record", "back.csv").err
    assert figures(shop, "revenue") == (float(row["price"]),)


def test_history_is_learned_once_even_as_its_file_is_sorted_or_grows(shop):
    def learn(text, *flags):
        Path("history.csv").write_text(text)
        return shop("learn", "history.csv", "--price", "offered", "--sold", "accepted", *flags).out

    header, *lines = HISTORY.splitlines(keepends=True)
    assert learn(HISTORY) == "Learned 2 rows. Skipped 1 with no usable amount.\n"
    assert learn(HISTORY).startswith("Learned 0 rows. Left out 2 learned before")
    assert learn(header + "".join(reversed(lines))).startswith("Learned 0 rows.")
    assert learn(HISTORY + lines[0]).startswith("Learned 1 row. Left out 2")
    assert learn(HISTORY, "--again").startswith("Learned 2 rows.")
    assert figures(shop, "history", "outcomes", "revenue") == (5, 0, 0)


def test_quotes_are_withdrawn_by_id_or_by_file(shop):
    shop("quote", "items.csv", "--out", "prices.xlsx")
    id = rows_of(shop("export", "-").out)[0]["id"]
    assert shop("withdraw", "--id", id).out == "Withdrew 1 quote.\n"
    assert shop("withdraw", "prices.xlsx").out == "Withdrew 39 quotes. Already had 1.\n"
    assert "withdrawn" in shop("record", "--id", id, "--unsold", code=2).err
    for command in (["record"], ["record", "--id", id], ["record", "prices.xlsx", "--sold"], ["withdraw"]):
        assert "give either" in shop(*command, code=2).err


def test_rules_are_set_and_cleared(shop):
    shown = shop(
        "configure", "--price-range", 500, 900, "--ending", 0.99, "--cost", 3, "--silence", "36 hours"
    ).out
    assert "a refusal after 36 hours" in shown
    prices = [row["price"] for row in rows_of(shop("quote", "items.csv").out)]
    assert all(price.endswith(".99") and 500 <= float(price) <= 900 for price in prices)
    shop("configure", "--clear", "cost", "--clear", "silence", "--tick", 5)
    for bad in (
        ["--silence", "7"],
        ["--silence", "5ms"],
        ["--clear", "policy"],
        ["--clear", "price-range"],
        ["--clear", "tick", "--tick", 1],
    ):
        shop("configure", *bad, code=2)
    [settings] = figures(shop, "settings")
    assert [settings[name] for name in ("cost", "silence", "tick", "endings")] == [None, None, 5, []]


@pytest.mark.parametrize("flag", ["tick", "ending", "floor", "cap", "cost"])
def test_a_rule_is_cleared_by_the_name_of_its_flag(shop, flag):
    before = figures(shop, "settings")
    assert flag in shop("configure", f"--{flag}", 50).out
    assert flag not in shop("configure", "--clear", flag).out
    assert figures(shop, "settings") == before


def test_a_mistake_makes_no_database(cli, tmp_path, monkeypatch):
    items = tmp_path / "items.csv"
    items.write_text(ITEMS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ASKPRICE_DB", raising=False)
    for command in (
        ["status"],
        ["explain", "tables"],
        ["export", "tables", "all.csv"],
        ["quote", "tables", "items.csv"],
        ["init", "tables", "--items", "absent.csv", "--price-range", 1, 2],
        ["init", "two words", "--items", items, "--price-range", 1, 2],
        ["init", "tables", "--items", items, "--price-range", 1, 2, "--silence", "0d"],
        ["init", "tables", "--items", items, "--price-range", 1, 2, "--policy", "best"],
    ):
        finished = cli(*command)
        assert (finished.code, finished.err.count("\n")) == (2, 1)
    assert list(tmp_path.iterdir()) == [items]


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_quoting_from_a_pipe_loads_nothing_that_it_can_do_without(shop):
    Path("first.csv").write_text("length,wood\n2,oak\n")
    shop("quote", "first.csv")  # On a new machine this compiles the kernels, and says so.
    program = """
import atexit, sys
from askprice.cli import main
heavy = {"alembic", "xgboost", "highspy", "matplotlib", "psycopg", "fastapi", "scipy.stats"}
atexit.register(lambda: print(sorted(heavy & set(sys.modules)), file=sys.stderr))
main(["quote", "tables", "-"])
"""
    done = subprocess.run([sys.executable, "-c", program], input=ITEMS, capture_output=True, text=True)
    assert (done.returncode, done.stderr, len(rows_of(done.stdout))) == (0, "[]\n", 40)


def test_a_shop_with_list_prices_and_daily_totals(cli, shop):
    def run(command, *arguments, code=0):
        finished = cli(command, "listed", *arguments)
        assert finished.code == code, finished.err
        return finished

    items = [{"length": 1 + row / 8, "list": 50 + 5 * row} for row in range(24)]
    write_rows("listed.csv", items)
    made = run("init", "--items", "listed.csv", "--list-price", "list", "--max-change", 0.2)
    assert "20% of the list price" in made.out
    rows = rows_of(run("quote", "listed.csv").out)
    assert [float(row["price"]) for row in rows] == [item["list"] for item in items]

    write_rows("back.csv", [{**row, "sold": 2, "visits": 100} for row in rows[1:]])
    assert run("record", "back.csv", "--views-column", "visits").out == "Recorded 23 outcomes.\n"
    assert "--views" in run("record", "--id", rows[0]["id"], "--sales", 4, code=2).err
    run("record", "--id", rows[0]["id"], "--sales", 4, "--views", 200)
    status = run("status").out
    assert "50 (2.0% of 2,500 views)" in status and "of visitors would buy" in status
    assert json.loads(run("status", "--json").out)["interest"] < 0.1
    assert "what a buyer would pay" in run("explain").err

    write_rows("past.csv", [{**item, "sales": 1, "visits": 40} for item in items])
    learned = run("learn", "past.csv", "--price", "list", "--sold", "sales", "--views", "visits")
    assert learned.out == "Learned 24 rows.\n" and "barely varied" in learned.err
    assert "max change" not in run("configure", "--clear", "max-change").out


def test_answers_at_other_prices_and_corrections(shop):
    first, second, third = rows_of(shop("quote", "items.csv").out)[:3]
    write_rows(
        "sold.csv", [{**first, "sold": "yes", "paid": "$40.50"}, {**second, "sold": "yes", "paid": ""}]
    )
    shop("record", "sold.csv", "--price-column", "paid")
    shop("record", "--id", third["id"], "--sold", "--price", 30)
    assert figures(shop, "revenue") == (pytest.approx(70.5 + float(second["price"])),)
    assert shop("correct", "--id", second["id"], "--unsold").out == "Corrected 1 outcome.\n"
    write_rows("refunds.csv", [{"id": first["id"], "sold": "no"}, {"id": second["id"], "sold": "no"}])
    assert shop("correct", "refunds.csv").out == "Corrected 1 outcome. Already had 1.\n"
    assert figures(shop, "revenue", "sold", "outcomes") == (30, 1, 3)
    assert "--price-column" in shop("correct", "refunds.csv", "--price", 5, code=2).err
    assert "needs list prices" in shop("configure", "--holdout", 0.1, code=2).err
    assert "COLUMN=up" in shop("configure", "--monotone", "length", code=2).err
    assert "length up" in shop("configure", "--monotone", "length=up").out


def test_a_test_against_the_list_prices(cli, shop):
    write_rows("listed.csv", [{"visitor": row % 100, "length": row % 7, "list": 100} for row in range(200)])
    made = cli(
        "init",
        "listed",
        "--items",
        "listed.csv",
        "--list-price",
        "list",
        "--holdout",
        0.5,
        "--ignore",
        "visitor",
    )
    assert "telling a gain of 5% takes about" in " ".join(made.out.split())
    rows = rows_of(cli("quote", "listed", "listed.csv", "--subject", "visitor", "--floor", 150).out)
    assert list(rows[0])[:4] == ["id", "price", "holdout", "suggested"]
    assert [row["holdout"] for row in rows[:100]] == [row["holdout"] for row in rows[100:]]
    assert {(row["holdout"], float(row["price"])) for row in rows} == {("true", 100), ("false", 150)}
    write_rows("sold.csv", [{**row, "sold": 4, "views": 50} for row in rows])
    cli("record", "listed", "sold.csv")
    assert "askprice earns more than your list prices: +50.0% revenue" in cli("status", "listed").out
    assert json.loads(cli("status", "listed", "--json").out)["uplift"]["estimate"] == pytest.approx(0.5)
    cli("configure", "listed", "--pause")
    assert {row["holdout"] for row in rows_of(cli("quote", "listed", "listed.csv").out)} == {"true"}


def test_a_plan_and_quotes_that_follow_it(shop):
    lot = ["--stock", 2, "--views-left", 50, "--salvage", 5]
    row = rows_of(shop("quote", "items.csv", *lot).out)[0]
    plan = json.loads(shop("plan", "--id", row["id"], "--json").out)
    assert (plan["stocks"], plan["prices"][0][0]) == ([2, 1], float(row["price"]))
    by_fields = ["--item", f"length={row['length']}", "--item", f"wood={row['wood']}"]
    assert json.loads(shop("plan", *by_fields, *lot, "--json").out) == plan
    assert (
        "Chance of selling out"
        in shop("plan", "--id", row["id"], "--ends", "2099-01-01", "--plot", "p.svg").out
    )
    assert ">2 left<" in Path("p.svg").read_text()
    assert ".png" in shop("plan", *lot, "--plot", "p.gif", code=2).err
    assert "needs stock" in shop("plan", *by_fields, code=2).err
    assert "in the past" in shop("quote", "items.csv", "--stock", 1, "--ends", "2001-01-01", code=2).err
