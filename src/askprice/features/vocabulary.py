"""Which labels, units and words of a sample are common enough for a feature of their own."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from askprice.features import text
from askprice.features.labels import MOST_WORD_SLOTS, LabelReader

LABEL_KINDS = ("category", "text")
ID_KIND = "item id"

# The least share of the sample's rows, and then the most for one column and for the whole table.
_LABEL_SHARE, _COLUMN_LABELS, _TABLE_LABELS = 0.01, 30, 160
_UNIT_SHARE, _COLUMN_UNITS, _TABLE_UNITS = 0.1, 6, 24
_WORD_SHARE, _COLUMN_WORDS, _TABLE_WORDS = 0.03, 24, 48

_STOP_WORD_SHARE = 0.9
_TINY_SAMPLE = 20  # Rows. In so few, a category seen once may well be common.
_FEW_LABELS = 20  # With no more than this, each is soon learned whole, and its words add nothing.

_Counts = Mapping[int, Counter[str]]  # For each column, the rows in which each thing appears.


def common_labels(kinds: list[str], sample: pl.DataFrame) -> list[LabelReader | None]:
    """For each column of labels, a reader that tells the common ones apart. None for other columns."""
    labels = _count_labels(kinds, sample)
    least = 1 if sample.height <= _TINY_SAMPLE else max(2, _LABEL_SHARE * sample.height)
    common = _commonest(labels, least, _COLUMN_LABELS, _TABLE_LABELS)
    return [
        LabelReader(column, common.get(column, ()), is_id=kind == ID_KIND)
        if column in labels or kind == ID_KIND
        else None
        for column, kind in enumerate(kinds)
    ]


def full_vocabulary(kinds: list[str], sample: pl.DataFrame) -> list[LabelReader | None]:
    """The readers of `common_labels`, which also read the quantities and words inside a label."""
    rows = sample.height
    labels = _count_labels(kinds, sample)
    unit_counts = {column: _count_units(counts) for column, counts in labels.items()}
    units = _commonest(unit_counts, _UNIT_SHARE * rows, _COLUMN_UNITS, _TABLE_UNITS)

    word_counts: dict[int, Counter[str]] = {}
    stop_words: dict[int, tuple[str, ...]] = {}
    slots: dict[int, int] = {}
    for column, counts in labels.items():
        if kinds[column] == "text" or len(counts) > _FEW_LABELS:
            shared, longest = _count_shared_words(counts)
            stop_words[column] = tuple(
                word for word, count in shared.items() if count > _STOP_WORD_SHARE * rows
            )
            word_counts[column] = Counter(
                {word: shared[word] for word in shared if word not in stop_words[column]}
            )
            slots[column] = min(longest, MOST_WORD_SLOTS) if longest > 1 else 0
    words = _commonest(word_counts, _WORD_SHARE * rows, _COLUMN_WORDS, _TABLE_WORDS)

    return [
        reader
        and replace(
            reader,
            units=units.get(column, ()),
            common_words=words.get(column, ()),
            stop_words=stop_words.get(column, ()),
            word_slots=slots.get(column, 0),
        )
        for column, reader in enumerate(common_labels(kinds, sample))
    ]


def _count_labels(kinds: list[str], sample: pl.DataFrame) -> _Counts:
    return {
        column: Counter(label or "" for label in sample.to_series(column).to_list())
        for column, kind in enumerate(kinds)
        if kind in LABEL_KINDS
    }


def _count_units(labels: Counter[str]) -> Counter[str]:
    """Leaves out a unit whose number never changes."""
    rows: Counter[str] = Counter()
    numbers: dict[str, set[float]] = {}
    for label, count in labels.items():
        for unit, number in text.quantities(label).items():
            rows[unit] += count
            numbers.setdefault(unit, set()).add(number)
    return Counter({unit: count for unit, count in rows.items() if len(numbers[unit]) > 1})


def _count_shared_words(labels: Counter[str]) -> tuple[Counter[str], int]:
    """The rows of each word that is in more than one label, and the most words in a label."""
    rows: Counter[str] = Counter()
    labels_with: Counter[str] = Counter()
    longest = 0
    for label, count in labels.items():
        words = text.words(label)
        rows.update(dict.fromkeys(words, count))
        labels_with.update(words)
        longest = max(longest, len(words))
    return Counter({word: count for word, count in rows.items() if labels_with[word] > 1}), longest


def _commonest(counts: _Counts, least: float, per_column: int, in_all: int) -> dict[int, tuple[str, ...]]:
    ranked = sorted(
        (-count, column, name)
        for column, counter in counts.items()
        for name, count in counter.most_common(per_column)
        if count >= least
    )[:in_all]
    return {column: tuple(name for _, owner, name in ranked if owner == column) for column in counts}
