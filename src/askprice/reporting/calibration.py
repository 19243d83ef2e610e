"""Calibration: compare the stated chances of a sale with the share of offers that sold."""

from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Flags, Vector

# Narrow enough that `in_equal_groups` can cut nearly anywhere.
FINE_BINS = 1_000
_GROUPS = 10


class Calibration(NamedTuple):
    """Groups of offers, by rising stated chance: their mean chance, the share that sold, and their count."""

    stated: Vector
    observed: Vector
    counts: Vector

    @property
    def gap(self) -> float:
        """The mean distance between the stated chance and the share that sold."""
        return float(np.average(np.abs(self.stated - self.observed), weights=self.counts))


class CalibrationCounter:
    """Counts offers in equally wide bins of stated chance, in memory that doesn't grow with them."""

    def __init__(self, bins: int = FINE_BINS) -> None:
        self._totals = np.zeros((3, bins + 1))  # The last is for a chance of exactly 1.

    def add(self, chances: Vector, sold: Flags | Vector, offers: Vector | float = 1.0) -> None:
        """Count `offers` at each chance, of which the share `sold` sold. A chance of NaN is left out."""
        bins, stated = self._totals.shape[1], np.isfinite(chances)
        indices = (chances[stated].clip(0, 1) * (bins - 1)).astype(int)
        for total, each in zip(self._totals, (chances, sold, np.ones(len(chances))), strict=True):
            total += np.bincount(indices, (each * offers)[stated], bins)

    def by_bin(self) -> Calibration:
        """One group for each bin that has an offer in it."""
        totals = self._totals[:, :-1].copy()
        totals[:, -1] += self._totals[:, -1]
        stated, sold, counts = totals[:, totals[-1] > 0]
        return Calibration(stated / counts, sold / counts, counts)

    def in_equal_groups(self) -> Calibration | None:
        """Neighbouring bins merged into ten groups of about equal size; None if nothing was counted."""
        counts = self._totals[-1]
        if not counts.any():
            return None
        before, size = counts.cumsum() - counts, counts.sum() / _GROUPS
        firsts = [0]
        for first in np.searchsorted(before, size * np.arange(1, _GROUPS)):
            # A bin can't be split, so a group that would be left with few offers joins the one before it.
            if counts[first:].sum() >= size / 2 and before[first] - before[firsts[-1]] >= size / 2:
                firsts.append(first)
        stated, sold, counts = (np.add.reduceat(totals, firsts) for totals in self._totals)
        return Calibration(stated / counts, sold / counts, counts)
