"""Untidy files, through the command line."""

import csv
import json

import pytest
from table_helpers import as_csv, cars, saved

CARS = cars(40)
UNTIDY = "Stock\n\nNr;Farbe;Preis;Tag\n1;Grün;1.200,50 €;01/02/2024\n2;grün;;03/04/2024\n".encode("cp1252")


def test_inspect_shows_the_layout_and_each_column(cli, tmp_path):
    finished = cli("inspect", saved(tmp_path, UNTIDY), "--date-order", "dmy", "--ignore", "nr")
    assert finished.code == 0
    assert finished.out.splitlines()[1:] == [
        "csv, encoding cp1252, delimiter ';', header on line 3",
        "",
        "column  kind      convention        missing  read as",
        "Nr      ignored   left out",
        "Farbe   category                          0  Grün",
        "Preis   number    decimal comma, €        1  1200.5",
        "Tag     date      day first               0  2024-02-01 | 2024-04-03",
    ]


def test_every_guess_has_a_flag(cli, tmp_path):
    flags = ["--format", "csv", "--encoding", "cp1251", "--delimiter", ";", "--header-line", 3]
    flags += ["--date-order", "tag=mdy", "--decimal", "preis=,", "--kind", "nr=category", "--json"]
    finished = cli("inspect", saved(tmp_path, UNTIDY), *flags)
    report = json.loads(finished.out)
    assert (finished.err, report["encoding"], report["rows"]) == ("", "cp1251", 2)
    assert [(column["kind"], column["examples"][0]) for column in report["columns"]] == [
        ("category", "1"),
        ("category", "Grьn"),
        ("number", "1200.5"),
        ("date", "2024-01-02"),
    ]


def replayed(cli, folder, content, value="price"):
    out = folder / "out.csv"
    finished = cli(
        "replay",
        saved(folder, content),
        "--value",
        value,
        "--price-range",
        500,
        40_000,
        "--policy",
        "belief",
        "--out",
        out,
        "--json",
    )
    return finished, list(csv.DictReader(out.read_text().splitlines())) if finished.code == 0 else None


def test_an_untidy_file_gets_the_clean_files_prices_exactly(cli, tmp_path):
    untidy = [
        {
            "": row,
            "BRAND": f" {car['brand'].upper()} " if row % 2 else car["brand"],
            "Engine": f"{car['engine']} l".replace(".", ","),
            "Mileage": f"{car['mileage']:,} km".replace(",", "."),
            "Listed": "/".join(reversed(car["listed"].split("-"))),
            "Warranty": "ja" if car["warranty"] else "nein",
            "Price": f"EUR {car['price']:,.2f}".translate(str.maketrans(",.", ".,")),
        }
        for row, car in enumerate(CARS)
    ]
    content = ("Bestand\r\n\r\n" + as_csv(untidy, delimiter=";", lineterminator="\r\n\r\n")).encode("utf-16")
    clean = replayed(cli, tmp_path, as_csv(CARS))[1]
    assert len({row["price"] for row in clean}) > 20
    assert replayed(cli, tmp_path, content)[1] == clean


def test_rows_without_a_value_are_skipped_counted_and_named(cli, tmp_path):
    gaps = {1: "on request", 3: "0", 5: "-5", 7: ""}
    rows = [car | {"price": gaps.get(row, car["price"])} for row, car in enumerate(CARS)]
    finished, priced = replayed(cli, tmp_path, as_csv(rows))
    assert json.loads(finished.out)["skipped"] == 4
    assert "3, 5, 7" in finished.err
    assert [int(row["row"]) for row in priced] == [row for row in range(40) if row not in gaps]


def test_a_copy_of_the_value_is_too_good_to_be_true(cli, tmp_path):
    finished, _ = replayed(cli, tmp_path, as_csv([car | {"asked": f"${car['price']:,}"} for car in CARS]))
    assert "too good to be true" in finished.err
    assert "asked" in finished.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,prize\nx,5\n", "did you mean 'prize'"),
        ("a,price\n", "has no rows"),
        ("price,Price\n1,2\n", "both named"),
        ("a,price\nx,5\ny,6,7\nz,8\n", "line 3"),
        (bytes(range(256)), "not a table"),
        ("a;price\nx;1.234\n", "--decimal"),
        ("a,price\n01/02/2024,5\n", "--date-order"),
    ],
)
def test_bad_input_exits_2_with_one_line(content, cause, cli, tmp_path):
    finished, _ = replayed(cli, tmp_path, content)
    assert (finished.code, finished.out) == (2, "")
    (line,) = finished.err.splitlines()
    assert cause in line
