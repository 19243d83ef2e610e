"""Each kernel against a naive twin that keeps the full matrix."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from askprice import AskpriceError
from askprice.geometry import ellipsoid

# On both sides of each multiple of the vector width.
DIMS = [2, 3, 7, 8, 9, 16, 17, 50]


def draw(dim, seed=0):
    rng = np.random.default_rng([dim, seed])
    root = rng.normal(size=(dim, dim))
    center, shape = rng.normal(size=dim), root @ root.T + 0.1 * np.eye(dim)
    return center, shape, rng.normal(size=dim), ellipsoid.from_matrix(center, shape), ellipsoid.new_work(dim)


def naive_cut(center, shape, x, depth, side):
    d, b = center.size, shape @ x / math.sqrt(x @ shape @ x)
    squeezed = shape - 2 * (1 + d * depth) / ((d + 1) * (1 + depth)) * np.outer(b, b)
    return center + side * (1 + d * depth) / (d + 1) * b, d**2 / (d**2 - 1) * (1 - depth**2) * squeezed


def assert_is(factor, center, shape):
    np.testing.assert_allclose(ellipsoid.center_of(factor), center, rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(ellipsoid.shape_of(factor), shape, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("dim", [1, *DIMS])
@pytest.mark.parametrize("nonzeros", [0, 1, 2, None])
def test_projection_matches_the_full_matrix(dim, nonzeros):
    center, shape, x, factor, work = draw(dim)
    ellipsoid.project(factor, work, x)  # Nothing that this leaves behind may leak into the next one.
    if nonzeros is not None:
        x[np.random.default_rng(0).permutation(dim)[nonzeros:]] = 0
    assert ellipsoid.project(factor, work, x) == pytest.approx((x @ center, x @ shape @ x))
    ellipsoid.move(factor, work, 0.3)
    assert_is(factor, center + 0.3 * shape @ x, shape)


@pytest.mark.parametrize("dim", DIMS)
@pytest.mark.parametrize("side", [1.0, -1.0])
@pytest.mark.parametrize("depth", [-0.015, 0.0, 0.4, 0.99])
def test_cut_matches_equations_4_and_9(dim, side, depth):
    center, shape, x, factor, work = draw(dim)
    assert ellipsoid.cut(factor, work, ellipsoid.project(factor, work, x)[1], depth, side)
    assert_is(factor, *naive_cut(center, shape, x, depth, side))


def test_a_long_run_of_cuts_follows_the_naive_twin():
    center, shape, _, factor, work = draw(50)
    rng = np.random.default_rng(1)
    for x in rng.normal(size=(300, 50)) * (rng.random((300, 50)) < 0.05) + np.eye(50)[0]:
        side = rng.choice([-1.0, 1.0])
        ellipsoid.cut(factor, work, ellipsoid.project(factor, work, x)[1], 0.0, side)
        center, shape = naive_cut(center, shape, x, 0.0, side)
    assert_is(factor, center, shape)


@pytest.mark.parametrize(("depth", "side", "ends"), [(0, 1, (-1, 1)), (0.5, -1, (2, 3)), (-0.5, 1, (-1, 2))])
def test_one_dimension_is_cut_exactly(depth, side, ends):
    factor, work = ellipsoid.from_axes(np.array([1.0]), np.array([4.0])), ellipsoid.new_work(1)
    ellipsoid.cut(
        factor, work, ellipsoid.project(factor, work, np.array([-0.5]))[1], float(depth), float(side)
    )
    assert_is(factor, [np.mean(ends)], [[(np.ptp(ends) / 2) ** 2]])


@pytest.mark.parametrize("depth", [-0.25, -1.0, 1.0, 7.0, math.inf, -math.inf, math.nan])
def test_a_cut_that_is_too_shallow_or_too_deep_changes_nothing(depth):
    _, _, x, factor, work = draw(4)
    before = factor.copy()
    assert not ellipsoid.cut(factor, work, ellipsoid.project(factor, work, x)[1], depth, 1.0)
    assert (factor == before).all()


@pytest.mark.parametrize("size", [0.0, 1e-200, 1e200])
def test_a_direction_of_no_usable_length_changes_nothing(size):
    _, _, x, factor, work = draw(4)
    before = factor.copy()
    assert not ellipsoid.cut(factor, work, ellipsoid.project(factor, work, x * size)[1], 0.0, 1.0)
    assert (factor == before).all()


@given(st.integers(1, 12), st.integers(0, 1000), st.floats(-0.99, 0.95), st.sampled_from([1.0, -1.0]))
def test_a_cut_keeps_every_point_on_its_side_and_shrinks_the_volume(dim, seed, depth, side):
    depth = depth / dim if depth < 0 else depth
    center, shape, x, factor, work = draw(dim, seed)
    sphere = np.random.default_rng(seed).normal(size=(500, dim))
    points = center + (sphere / np.linalg.norm(sphere, axis=1, keepdims=True)) @ np.linalg.cholesky(shape).T
    reach, before = math.sqrt(x @ shape @ x), ellipsoid.log_volume(factor)
    points = np.vstack([points, center + side * shape @ x / reach])
    kept = points[side * (points - center) @ x >= depth * reach]

    ellipsoid.cut(factor, work, ellipsoid.project(factor, work, x)[1], depth, side)

    distances = np.linalg.norm(
        np.linalg.solve(ellipsoid.root_of(factor), (kept - ellipsoid.center_of(factor)).T), axis=0
    )
    assert distances.max() == pytest.approx(1, abs=1e-7)  # The pole stays on the surface.
    promised = -1 / (2 * dim) if depth >= 0 else -((1 + dim * depth) ** 2) / (5 * dim)
    assert ellipsoid.log_volume(factor) - before <= promised


def test_state_gives_back_the_same_bits():
    factor = draw(9)[3]
    assert (ellipsoid.from_state(ellipsoid.to_state(factor), 9) == factor).all()


@pytest.mark.parametrize(
    "damage", [{"center": np.zeros(8)}, {"diagonal": -np.ones(9)}, {"triangle": np.full(36, np.nan)}]
)
def test_damaged_state_is_refused(damage):
    with pytest.raises(AskpriceError, match="saved"):
        ellipsoid.from_state(ellipsoid.to_state(draw(9)[3]) | damage, 9)
