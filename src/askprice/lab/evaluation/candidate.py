"""askprice as the candidate: its price for each offer, learned from other offers."""

import itertools

import numpy as np

from askprice.core.checks import LARGEST_AMOUNT, SMALLEST_AMOUNT
from askprice.core.compiled import Vector
from askprice.core.records import Outcome, Request
from askprice.lab.evaluation.design import FOLDS, Design, Rows
from askprice.lab.evaluation.offers import Offers
from askprice.lab.evaluation.regression import in_chunks
from askprice.pricer import Engine, Settings

_LEARNED_ROWS, _PRICED_ROWS = 100_000, 450_000
_CHUNK_ROWS = 8_192
_RANGE_MARGIN = 1.5
_QUOTE_RULES = ("floor", "cap", "cost")


def askprice_prices(offers: Offers, design: Design, seed: int) -> Vector:
    """Learn each fold, and then price the next.

    The first fold gets NaN. If two folds each learned from the other, their errors would be correlated,
    and the interval too short.
    """
    engine = Engine.from_sample(offers.schema, _sample(offers), _settings(offers, seed))
    folds = [design.shuffled[design.folds[design.shuffled] == fold] for fold in range(FOLDS)]
    quoted, room = np.full(len(offers), np.nan), _LEARNED_ROWS
    for learned, priced in itertools.pairwise(folds):
        for rows in in_chunks(learned[:room], _CHUNK_ROWS):
            _learn(engine, offers, design, rows)
        room = max(room - len(learned), 0)
        for rows in in_chunks(priced[: _PRICED_ROWS // (FOLDS - 1)], _CHUNK_ROWS):
            quoted[rows] = _quote(engine, offers, design, rows)
    return quoted


def _sample(offers: Offers) -> list[dict[str, object]]:
    names = [column.name for column in offers.schema.columns]
    # A table needs a column, though no item may have one.
    return [{name: item[name] for name in names} or {"": None} for item in offers.sample]


def _settings(offers: Offers, seed: int) -> Settings:
    settings = dict(offers.settings)
    if settings.get("list_price") is None and settings.get("price_range") is None:
        low, high = np.quantile(offers.prices, [0.001, 0.999]) * [1 / _RANGE_MARGIN, _RANGE_MARGIN]
        settings["price_range"] = (
            max(low, SMALLEST_AMOUNT),
            min(max(high, 2 * SMALLEST_AMOUNT), LARGEST_AMOUNT),
        )
    return Settings.of(**settings, seed=seed)


def _learn(engine: Engine, offers: Offers, design: Design, rows: Rows) -> None:
    outcomes = zip(*(each[rows].tolist() for each in (offers.sold, offers.prices, offers.views)), strict=True)
    for x, (sold, price, views) in zip(engine.encode_batch(design.cells(rows)), outcomes, strict=True):
        engine.policy.absorb_outcome(x, Outcome(int(sold), price, views=int(views), from_history=True))


def _quote(engine: Engine, offers: Offers, design: Design, rows: Rows) -> list[float]:
    items = design.cells(rows).rows() or [()] * len(rows)
    if not (names := [name for name in _QUOTE_RULES if name in offers.context]):
        return [engine.decide(cells).price for cells in items]
    rules = offers.context[names][rows].to_dicts()
    return [engine.decide(cells, Request({}, **own)).price for cells, own in zip(items, rules, strict=True)]
