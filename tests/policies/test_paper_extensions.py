"""Section 7: links, feature maps and an unknown horizon."""

import math

import numpy as np
import pytest

from askprice import AskpriceError
from askprice.policies import BeliefPricing, EllipsoidPricing, Link, MappedPricing, ShallowPricing
from askprice.policies.common.base import Problem
from askprice.policies.registry import make_policy

THETA = np.array([0.6, -0.3, 0.5])


def items(rounds):
    return np.random.default_rng(0).random((rounds, 3)) / math.sqrt(3)


def logistic(score):
    return 1 / (1 + np.exp(-score))


def cubic(score):
    return 5 + score + score**3


@pytest.mark.parametrize(
    ("link", "function"),
    [
        ("semi-log", np.exp),
        ("logistic", logistic),
        (cubic, cubic),
        (Link("identity", 50, 9), lambda s: 50 + 9 * s),
    ],
)
def test_a_link_prices_at_f_of_the_linear_price(link, function):
    X = items(1000)
    linear = EllipsoidPricing(3, epsilon=0.01).run(X, X @ THETA)
    linked = EllipsoidPricing(3, epsilon=0.01, link=link).run(X, function(X @ THETA))
    assert linked.prices == pytest.approx(function(linear.prices), rel=1e-7)


def test_the_logistic_link_rises():
    policy = EllipsoidPricing(1, box=(1, 1), link="logistic")
    assert policy.offer([2]).price == pytest.approx(1 / (1 + math.exp(-2)))


@pytest.mark.parametrize(
    ("link", "top", "lipschitz"),
    [("identity", 2, 1), ("log", math.e**2, math.e**2), ("logistic", logistic(2), 0.25), (cubic, 15, 13)],
)
def test_epsilon_is_that_of_proposition_1(link, top, lipschitz):
    assert EllipsoidPricing(3, 2.0, 900, link=link).epsilon == pytest.approx(
        top * 9 / (lipschitz * 900), rel=1e-3
    )


@pytest.mark.parametrize(
    ("link", "message"),
    [("log-log", "MappedPricing"), (7, "no link named"), (abs, "increasing"), (lambda _: math.nan, "finite")],
)
def test_a_bad_link_is_refused(link, message):
    with pytest.raises(AskpriceError, match=message):
        EllipsoidPricing(2, link=link)


def test_the_log_log_model_is_learned_and_saved():
    X = 1 + items(3000)
    values = (X**THETA).prod(axis=1)
    policy = MappedPricing(EllipsoidPricing(3, horizon=3000, link="log"), "log")
    assert policy.run(X, values).prices[-100:] == pytest.approx(values[-100:], rel=0.004)
    assert MappedPricing.from_state(policy.state()).offer(X[0]) == policy.offer(X[0])
    with pytest.raises(AskpriceError, match=r"x\[1\] must be above 0"):
        policy.offer([1, 0, 1])


def test_a_mapped_policy_learns_known_values_in_its_own_way():
    X = 1 + items(30)
    mapped, plain = MappedPricing(BeliefPricing(3, link="log"), "log"), BeliefPricing(3, link="log")
    for x, value in zip(X, (X**THETA).prod(axis=1), strict=True):
        mapped.absorb_value(x, value)
        plain.absorb_value(np.log(x), value)
    assert mapped.offer(X[0]) == plain.offer(np.log(X[0]))


def test_another_policys_state_is_not_taken_for_a_mapped_one():
    with pytest.raises(AskpriceError, match="another policy"):
        MappedPricing.from_state(EllipsoidPricing(2).state())


def test_a_feature_map_can_be_chosen_like_any_policy():
    policy = make_policy(MappedPricing, Problem(1, link=Link("log")), policy="bisection", box=(2, 2))
    assert policy.offer([3]).price == pytest.approx(9)


def test_a_feature_map_may_change_the_size_of_x():
    def with_product(x):
        return [x[0], x[1], x[0] * x[1]]

    X = items(2000)[:, :2]
    values = np.array([with_product(x) for x in X]) @ THETA
    policy = MappedPricing(EllipsoidPricing(3, horizon=2000), with_product, dim=2)
    for x, value in zip(X, values, strict=True):
        offer = policy.offer(x)
        policy.update(x, offer.price, offer.price <= value)
    assert offer.price == pytest.approx(values[-1], abs=0.005)
    with pytest.raises(AskpriceError, match="pass it again"):
        MappedPricing.from_state(policy.state())
    assert MappedPricing.from_state(policy.state(), with_product).offer(X[0]) == policy.offer(X[0])


def test_each_phase_is_a_fresh_policy_with_the_phase_as_its_horizon():
    X, expected = items(66_000), []
    for length in (2, 4, 16, 256, 2**16, 2**32):
        part = X[len(expected) : len(expected) + length]
        expected += EllipsoidPricing(3, horizon=length).run(part, part @ THETA).prices.tolist()
    assert EllipsoidPricing(3).run(X, X @ THETA).prices.tolist() == expected


def test_keeping_the_ellipsoid_is_as_safe_and_loses_less():
    X = items(70_000)
    fresh, kept = (EllipsoidPricing(3, forget=forget).run(X, X @ THETA) for forget in (True, False))
    assert kept.sold[~kept.exploring].all()
    assert kept.exploring.sum() < fresh.exploring.sum()
    assert kept.prices @ kept.sold > fresh.prices @ fresh.sold


def test_a_kept_ellipsoid_is_cut_with_the_long_phases_buffer():
    assert ShallowPricing(2, noise=1e-4).buffer == pytest.approx(math.sqrt(2) * 1e-4 * math.log(2))
    assert ShallowPricing(2, noise=1e-4, forget=False).buffer == pytest.approx(
        math.sqrt(2) * 1e-4 * math.log(2**16)
    )


def test_a_given_epsilon_needs_no_phases():
    X = items(400)
    runs = [EllipsoidPricing(3, horizon=horizon, epsilon=0.01).run(X, X @ THETA) for horizon in (None, 7)]
    assert runs[0].prices.tolist() == runs[1].prices.tolist()
