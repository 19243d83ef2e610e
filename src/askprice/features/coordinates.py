"""Find pairs of columns that look like latitude and longitude, and make features of the location."""

import itertools
from collections.abc import Mapping

import numpy as np

from askprice.core.compiled import Matrix
from askprice.features import numbers
from askprice.features.builder import Node, ProgramBuilder
from askprice.features.program import RBF

_MOST_LOCATIONS = 2  # Such as the two ends of a trip.
_LEAST_POINTS = 30
_CENTRES = 20
_NEIGHBOURS = 3  # A basis function's width is its distance to this many of the nearest centres.

_LATITUDES, _LONGITUDES = 90, 180  # Degrees, on each side of zero.
_LEAST_DEGREES = 10  # Nearer than this to latitude and longitude 0, there is almost only sea.
_VALID_SHARE = 0.95
_PRECISE_SHARE = 0.7


def find_coordinates(columns: Mapping[int, Node]) -> list[tuple[int, int]]:
    """Pairs of neighbouring number columns that could be a latitude and a longitude, in either order."""
    pairs: list[tuple[int, int]] = []
    for first, second in itertools.pairwise(columns):
        is_free = not pairs or pairs[-1][1] != first
        if is_free and _could_be_coordinates(columns[first], columns[second]):
            pairs.append((first, second))
    return pairs[:_MOST_LOCATIONS]


def radial_basis(builder: ProgramBuilder, north: Node, east: Node) -> list[Node]:
    """Gaussian radial basis functions of two standardised coordinates, narrower where items are dense."""
    centres = _cluster(np.column_stack([north.values, east.values]))
    squared_distances = np.sort(((centres[:, None] - centres) ** 2).sum(axis=2), axis=1)
    squared_widths = squared_distances[:, 1 : 1 + _NEIGHBOURS].mean(axis=1)
    return [
        builder.add(RBF, [north, east], [1 / squared_width, *centre])
        for centre, squared_width in zip(centres, squared_widths, strict=True)
    ]


def _could_be_coordinates(first: Node, second: Node) -> bool:
    pair = [numbers.known(first), numbers.known(second)]
    if any(np.unique(degrees).size < _LEAST_POINTS for degrees in pair):
        return False
    # A few bad values, such as 999 for "unknown", don't stop a column being a coordinate.
    nearer, farther = sorted(np.quantile(np.abs(degrees), _VALID_SHARE) for degrees in pair)
    if nearer > _LATITUDES or farther > _LONGITUDES:
        return False
    pair = [degrees[np.abs(degrees) <= _LONGITUDES] for degrees in pair]
    # Measurements and money seldom have more than two decimals, and coordinates seldom have fewer.
    is_precise = all((np.abs(degrees - degrees.round(2)) > 1e-5).mean() > _PRECISE_SHARE for degrees in pair)
    # Ratios and scores are precise too, but they lie near zero.
    return is_precise and bool(farther > _LEAST_DEGREES)


def _cluster(points: Matrix) -> Matrix:
    """Cluster centres, found by repeatedly splitting the largest cluster across its principal axis."""
    clusters = [points]
    while len(clusters) < _CENTRES:
        clusters.sort(key=lambda cluster: len(cluster) * np.sqrt(cluster.var(axis=0).sum()))
        centred = clusters[-1] - clusters[-1].mean(axis=0)
        _, axes = numbers.principal_axes(centred, 1)
        if not axes.size:
            break
        largest, is_beyond = clusters.pop(), centred @ axes[:, 0] > 0
        clusters += [largest[is_beyond], largest[~is_beyond]]
    return np.array([cluster.mean(axis=0) for cluster in clusters])
