"""A log that is handed in again, in whatever shape, teaches each of its offers once."""

import random

import pytest
from little_shop import beliefs, history, make_market

LOG = history(90)


def learn(market, rows):
    learned = market.learn(rows, price="offered", sold="accepted")
    return learned.learned, learned.repeated


def plain_offers(count, seed):
    """Real offers, of which many are alike."""
    draw = random.Random(seed)
    return [
        {"length": 2, "wood": draw.choice(["oak", "pine"]), "offered": 80, "accepted": draw.random() < 0.5}
        for _ in range(count)
    ]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (LOG[60:] + LOG[:60], (30, 60)),
        (LOG[30:], (30, 30)),
        (sorted(LOG, key=lambda row: row["length"]), (30, 60)),
        ([*LOG[:30], {**LOG[30], "offered": 77.5}, *LOG[31:60]], (1, 59)),
        ([{name: str(cell) for name, cell in row.items()} for row in LOG[:60]], (0, 60)),
    ],
    ids=["grown at the top", "a later span", "grown and sorted", "corrected", "saved as text"],
)
def test_only_the_new_rows_are_learned(market, later, expected):
    learn(market, LOG[:60])
    assert learn(market, later) == expected
    assert learn(market, later) == (0, len(later))
    assert market.status().history == 60 + expected[0]


def test_overlapping_spans_make_the_model_of_the_whole_log(store, market):
    for start in (0, 20, 40):
        learn(market, LOG[start : start + 50])
    whole = make_market(store, "whole")
    learn(whole, LOG)
    assert beliefs(market) == beliefs(whole)


def test_offers_that_are_alike_by_chance_are_all_learned(market):
    first = plain_offers(50, seed=1)
    learn(market, first)
    assert learn(market, plain_offers(40, seed=2)) == (40, 0)
    assert learn(market, plain_offers(7, seed=3) + first) == (7, 50)
