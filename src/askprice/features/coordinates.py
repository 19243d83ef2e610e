"""Pairs of columns that look like coordinates, and the neighbourhoods on their map."""

import itertools
from collections.abc import Mapping

import numpy as np

from askprice.core.compiled import Matrix
from askprice.features import numbers
from askprice.features.builder import Draft, Node
from askprice.features.program import BUMP

_MOST_PLACES = 2  # Such as the two ends of a trip.
_LEAST_POINTS = 30
_NEIGHBOURHOODS = 20
_NEIGHBOURS = 3  # A bump reaches about as far as this many of the others.

_LATITUDES, _LONGITUDES = 90, 180  # Degrees, on each side of zero.
_SEA_ROUND_ZERO = 10  # Degrees.
_SOUND_SHARE = 0.95
_PRECISE_SHARE = 0.7


def find_coordinates(columns: Mapping[int, Node]) -> list[tuple[int, int]]:
    """Pairs of neighbouring number columns that could be a latitude and a longitude, in either order."""
    pairs: list[tuple[int, int]] = []
    for first, second in itertools.pairwise(columns):
        is_free = not pairs or pairs[-1][1] != first
        if is_free and _could_be_a_map(columns[first], columns[second]):
            pairs.append((first, second))
    return pairs[:_MOST_PLACES]


def neighbourhoods(draft: Draft, north: Node, east: Node) -> list[Node]:
    """Overlapping bumps over two standardised coordinates, narrower where items are crowded."""
    centres = _cluster(np.column_stack([north.values, east.values]))
    gaps = np.sort(((centres[:, None] - centres) ** 2).sum(axis=2), axis=1)
    reaches = gaps[:, 1 : 1 + _NEIGHBOURS].mean(axis=1)
    return [
        draft.add(BUMP, [north, east], [1 / reach, *centre])
        for centre, reach in zip(centres, reaches, strict=True)
    ]


def _could_be_a_map(first: Node, second: Node) -> bool:
    pair = [numbers.known(first), numbers.known(second)]
    if any(np.unique(degrees).size < _LEAST_POINTS for degrees in pair):
        return False
    # A few slips, such as 999 for "unknown", don't stop a column being a coordinate.
    nearer, farther = sorted(np.quantile(np.abs(degrees), _SOUND_SHARE) for degrees in pair)
    if nearer > _LATITUDES or farther > _LONGITUDES:
        return False
    pair = [degrees[np.abs(degrees) <= _LONGITUDES] for degrees in pair]
    # Measurements and money seldom have more than two decimals, and coordinates seldom have fewer.
    is_precise = all((np.abs(degrees - degrees.round(2)) > 1e-5).mean() > _PRECISE_SHARE for degrees in pair)
    # Ratios and scores are precise too, but they lie round zero, where the globe has only sea.
    return is_precise and bool(farther > _SEA_ROUND_ZERO)


def _cluster(points: Matrix) -> Matrix:
    """Centres of clusters, made by halving the largest across its longest axis. No draw is random."""
    clusters = [points]
    while len(clusters) < _NEIGHBOURHOODS:
        clusters.sort(key=lambda cluster: len(cluster) * np.sqrt(cluster.var(axis=0).sum()))
        centred = clusters[-1] - clusters[-1].mean(axis=0)
        _, axes = numbers.principal_axes(centred, 1)
        if not axes.size:
            break
        largest, is_beyond = clusters.pop(), centred @ axes[:, 0] > 0
        clusters += [largest[is_beyond], largest[~is_beyond]]
    return np.array([cluster.mean(axis=0) for cluster in clusters])
