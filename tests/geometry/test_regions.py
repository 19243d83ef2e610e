"""Enclosing ellipsoids, polytopes and grids, against known answers and brute force."""

import copy
import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from askprice.geometry import ellipsoid, enclosing, lattice
from askprice.geometry.polytope import Polytope


def distances(factor, points):
    offsets = np.asarray(points) - ellipsoid.center_of(factor)
    return np.linalg.norm(np.linalg.solve(ellipsoid.root_of(factor), offsets.T), axis=0)


def cube(dim):
    return np.vstack([np.eye(dim), -np.eye(dim)]), np.ones(2 * dim)


def test_the_ellipsoid_round_a_box_touches_every_corner_and_matches_that_of_its_vertices():
    low, high = np.array([20.0, -1, 0]), np.array([8e4, 3, 1e-3])
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
    exact = enclosing.around_box(low, high)
    inside = np.random.default_rng(0).uniform(low, high, (30, 3))
    found = enclosing.around_points(np.vstack([corners, inside]))
    assert distances(exact, corners) == pytest.approx(1)
    assert distances(found, corners).max() <= 1
    assert ellipsoid.log_volume(found) == pytest.approx(ellipsoid.log_volume(exact), abs=1e-4)


def test_the_ellipsoid_round_a_triangle_is_steiners():
    triangle = np.array([[0.0, 0], [4, 1], [1, 3]])
    factor = enclosing.around_points(np.vstack([triangle, [[1, 1], [2, 1]]]))
    offsets = triangle - triangle.mean(axis=0)
    np.testing.assert_allclose(ellipsoid.shape_of(factor), offsets.T @ offsets * 2 / 3, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("count", "dim"), [(2, 1), (9, 1), (2, 5), (4, 6), (200, 6)])
def test_any_points_are_enclosed_tightly_even_if_they_lie_flat(count, dim):
    points = np.random.default_rng(count).normal(size=(count, dim)) + 50
    assert 0.999 < distances(enclosing.around_points(points), points).max() <= 1


def test_trimming_keeps_all_that_the_inequalities_allow():
    rng = np.random.default_rng(0)
    normals, limits = rng.normal(size=(12, 3)), np.full(12, 0.3)
    factor = ellipsoid.from_axes(np.zeros(3), np.full(3, 100.0))
    assert enclosing.trim(factor, normals, limits)
    points = rng.uniform(-2, 2, (100_000, 3))
    assert distances(factor, points[(points @ normals.T <= limits).all(axis=1)]).max() <= 1
    assert ellipsoid.log_volume(factor) < 1


def test_polytope_intervals_match_a_cold_solver_and_ignore_what_else_was_asked():
    rng = np.random.default_rng(0)
    normals, limits = cube(5)
    polytope = Polytope(normals, limits)
    for x in rng.normal(size=(25, 5)):
        twin = copy.deepcopy(polytope)
        polytope.interval(rng.normal(size=5))
        low, high = polytope.interval(x)
        assert (low, high) == twin.interval(x)
        cold = [side * linprog(side * x, normals, limits, bounds=(None, None)).fun for side in (1, -1)]
        assert [low, high] == pytest.approx(cold, abs=1e-8)
        side, level = rng.choice([-1.0, 1.0]), (low + high) / 2
        polytope.cut(x, level, side)
        normals, limits = np.vstack([normals, -side * x]), np.append(limits, -side * level)


def test_a_grid_on_the_unit_cube_is_the_papers():
    points, gamma = lattice.in_box(np.zeros(2), np.ones(2), 0.25, 100)
    assert gamma == 0.25
    assert sorted(map(tuple, points.T)) == list(itertools.product(range(4), repeat=2))


@pytest.mark.parametrize(
    ("low", "high", "budget", "count"),
    [(0, 1, 1000, 1000), (0, 1, 999, 729), (-1, 1, 999, 512), (-9, -8, 8, 8)],
)
def test_a_grid_is_made_no_coarser_than_its_budget_needs(low, high, budget, count):
    points, gamma = lattice.in_box(np.full(3, float(low)), np.full(3, float(high)), 1e-3, budget)
    assert points.shape == (3, count)
    assert gamma * points.min() <= low + 1e-6
    assert gamma * (points.max() + 1) >= high - 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_the_grid_inside_an_ellipsoid_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3)) / 2
    factor = ellipsoid.from_matrix(rng.normal(size=3) / 5, root @ root.T)
    points, gamma = lattice.in_ellipsoid(factor, -np.ones(3), np.ones(3), 0.125, 5000)
    everywhere = np.array(list(itertools.product(range(-8, 9), repeat=3)))
    assert gamma == 0.125
    assert sorted(map(tuple, points.T)) == sorted(
        map(tuple, everywhere[distances(factor, everywhere / 8) <= 1])
    )


@pytest.mark.parametrize("dim", [3, 40])
def test_a_huge_grid_inside_an_ellipsoid_keeps_to_its_budget(dim):
    factor = ellipsoid.from_axes(np.zeros(dim), np.ones(dim))
    points, gamma = lattice.in_ellipsoid(factor, -np.ones(dim), np.ones(dim), 1e-6, 500)
    assert 50 < points.shape[1] <= 500
    assert distances(factor, gamma * points.T).max() <= 1 + 1e-6


def test_the_centre_stands_in_for_an_empty_grid():
    factor = ellipsoid.from_axes(np.array([0.25, 0.35]), np.full(2, 1e-6))
    points, gamma = lattice.in_ellipsoid(factor, np.zeros(2), np.ones(2), 0.1, 500)
    assert gamma * points.T == pytest.approx(np.array([[0.25, 0.35]]))
