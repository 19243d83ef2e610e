"""The paper's lemmas and bounds, with the constants of their proofs, on random and hostile markets.

The last test breaks each claim's mechanism in turn, and sees that claim's test fail.
"""

import inspect
import math
import runpy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from askprice.lab import AdaptiveMarket, History, simulate
from askprice.lab.simulation.markets import MARKETS
from askprice.policies import EllipsoidPricing, PolytopePricing, ShallowPricing
from askprice.policies.common import phases
from askprice.policies.common.constraints import UNCONSTRAINED
from askprice.policies.common.demand import tabulated_curve
from askprice.policies.common.links import IDENTITY, Link
from askprice.policies.common.noise import Noise
from askprice.policies.common.optimiser import best_price
from askprice.policies.cutting import ellipsoid, shallow
from askprice.policies.cutting.ellipsoid import Rule


class ThinnestExplored(AdaptiveMarket):
    """Shows the direction nearest the shortest axis that is still explored, to make that axis shorter yet."""

    def next_item(self, history):
        squares, axes = np.linalg.eigh(history.policy.shape)
        needed = (1.01 * history.policy.epsilon / 2) ** 2
        if not squares[0] < needed < squares[-1]:
            return axes[:, 0]
        share = (needed - squares[0]) / (squares[-1] - squares[0])
        return math.sqrt(1 - share) * axes[:, 0] + math.sqrt(share) * axes[:, -1]


NAMED = ["halfnormal", "bernoulli", "sign-change", "new-features", "longest-axis"]
NATURES = {name: MARKETS[name] for name in NAMED} | {"thinnest": ThinnestExplored}

every_nature = pytest.mark.parametrize("nature", NATURES.values(), ids=NATURES)
random_and_hostile = pytest.mark.parametrize("market", ["halfnormal", "longest-axis"])
few = settings(max_examples=5)
dims, seeds, epsilons = st.integers(2, 5), st.integers(0, 2**32), st.floats(0.02, 0.3)


class Round(NamedTuple):
    x: np.ndarray
    value: float
    price: float
    exploring: bool
    sold: bool
    width: float


def play(policy, market, rounds, slack=0.0):
    """Yield each round once it is learned. Where a noise of `slack` can turn the answer, it does."""
    items, prices, answers = [], [], []
    for t in range(rounds):
        if isinstance(market, AdaptiveMarket):
            x = market.next_item(History(items, prices, answers, policy))
        else:
            (x,) = market.items(np.array([t / rounds]))
        offer, value = policy.offer(x), market.weights @ x
        sold = bool(offer.price <= value + (-slack if offer.price <= value else slack))
        policy.update(x, offer.price, sold)
        items.append(x)
        prices.append(offer.price)
        answers.append(sold)
        yield Round(x, value, offer.price, offer.exploring, sold, offer.high - offer.low)


def market_of(nature, dim, seed, radius=1.0):
    market = nature(dim, np.random.default_rng(seed))
    market.weights *= radius
    return market


def smallest_eigenvalue(policy):
    return np.linalg.eigvalsh(policy.shape)[0]


def holds(policy, weights):
    away = weights - policy.center
    return away @ np.linalg.solve(policy.shape, away) <= 1 + 1e-6


def lemma_1_bound(dim, epsilon, radius=1.0):
    return 2 * dim**2 * math.log(20 * radius * (dim + 1) / epsilon)


def theorem_3_bound(dim, epsilon):
    return 10 * lemma_1_bound(dim, epsilon)


@every_nature
@few
@given(dim=dims, seed=seeds, epsilon=epsilons, radius=st.floats(0.5, 4))
def test_lemma_1_bounds_the_exploring_rounds(nature, dim, seed, epsilon, radius):
    policy, bound = EllipsoidPricing(dim, radius, epsilon=epsilon), lemma_1_bound(dim, epsilon, radius)
    rounds = play(policy, market_of(nature, dim, seed, radius), int(2 * bound))
    assert 0 < sum(each.exploring for each in rounds) <= bound


@few
@given(dim=dims, seed=seeds, epsilon=epsilons)
def test_the_adversary_is_left_with_nothing_to_show(dim, seed, epsilon):
    policy = EllipsoidPricing(dim, 1.0, epsilon=epsilon)
    list(play(policy, market_of(MARKETS["longest-axis"], dim, seed), int(lemma_1_bound(dim, epsilon))))
    assert np.linalg.eigvalsh(policy.shape)[-1] <= epsilon**2 / 4


@every_nature
@few
@given(dim=dims, seed=seeds, epsilon=epsilons)
def test_a_noiseless_exploit_price_sells_and_loses_at_most_epsilon(nature, dim, seed, epsilon):
    policy, market = EllipsoidPricing(dim, 1.0, epsilon=epsilon), market_of(nature, dim, seed)
    exploits = [each for each in play(policy, market, 400) if not each.exploring]
    assert exploits
    assert all(each.sold and each.value - each.price <= epsilon + 1e-9 for each in exploits)
    assert holds(policy, market.weights)


@random_and_hostile
def test_the_polytopes_exploit_price_sells_too(market):
    rounds = play(PolytopePricing(3, 1.0, epsilon=0.2), market_of(MARKETS[market], 3, seed=1), 150)
    exploits = [each for each in rounds if not each.exploring]
    assert exploits
    assert all(each.sold and each.value - each.price <= 0.2 + 1e-6 for each in exploits)


def cutting_policy(dim, epsilon, shallowness, **start):
    """A `shallowness` of 1 is the widest buffer that the paper allows."""
    if shallowness == 0:
        return EllipsoidPricing(dim, epsilon=epsilon, **start), 0.0
    buffer = shallowness * epsilon / (4 * dim)
    return ShallowPricing(dim, epsilon=epsilon, buffer=buffer, **start), buffer


central_and_shallow = pytest.mark.parametrize("shallowness", [0, 1], ids=["central", "shallow"])


@central_and_shallow
@every_nature
@few
@given(dim=dims, seed=seeds, epsilon=epsilons)
def test_lemma_3_and_equation_10_limit_how_fast_the_smallest_eigenvalue_falls(
    shallowness, nature, dim, seed, epsilon
):
    policy, buffer = cutting_policy(dim, epsilon, shallowness, radius=1.0)
    shape, cuts = policy.shape, 0
    for each in play(policy, market_of(nature, dim, seed), 120, buffer):
        if each.exploring:
            depth = -buffer / math.sqrt(each.x @ shape @ each.x)
            least = (dim * (1 - depth) / (dim + 1)) ** 2 * np.linalg.eigvalsh(shape)[0]
            assert smallest_eigenvalue(policy) >= least * (1 - 1e-6)
            # What Lemmas 3 and 4 come to together, in the proof of Lemma 1.
            assert smallest_eigenvalue(policy) >= epsilon**2 / (400 * (dim + 1) ** 2)
            shape, cuts = policy.shape, cuts + 1
    assert cuts


@central_and_shallow
@pytest.mark.parametrize("dim", [2, 3, 10])
def test_a_cut_along_the_shortest_axis_meets_that_limit(shallowness, dim):
    policy, buffer = cutting_policy(dim, 0.1, shallowness, radius=1.0)
    policy.update(np.eye(dim)[0], 0.0, True)
    assert smallest_eigenvalue(policy) == pytest.approx((dim * (1 + buffer) / (dim + 1)) ** 2)


@central_and_shallow
@every_nature
@few
@given(dim=dims, seed=seeds, epsilon=epsilons)
def test_lemma_4_a_tiny_eigenvalue_does_not_fall(shallowness, nature, dim, seed, epsilon):
    # No run from a ball gets this thin, so start from a box that is.
    market, tiny = market_of(nature, dim, seed), epsilon**2 / (400 * dim**2)
    reach = np.append(np.ones(dim - 1), 0.1 * math.sqrt(tiny / dim))
    market.weights = market.weights * reach
    policy, buffer = cutting_policy(dim, epsilon, shallowness, box=(-reach, reach))
    before, cuts = smallest_eigenvalue(policy), 0
    for each in play(policy, market, 60, buffer):
        if each.exploring and before <= tiny:
            assert smallest_eigenvalue(policy) >= before * (1 - 1e-6)
            cuts += 1
        before = smallest_eigenvalue(policy)
    assert cuts


@pytest.mark.slow
@every_nature
@settings(max_examples=3)
@given(dim=st.integers(2, 3), seed=seeds, buffer=st.floats(0.002, 0.015))
def test_theorem_3_bounds_the_exploring_rounds_whatever_the_noise_does(nature, dim, seed, buffer):
    horizon = 2_000
    policy, market = ShallowPricing(dim, 1.0, horizon, buffer=buffer), market_of(nature, dim, seed)
    assert policy.epsilon == pytest.approx(max(dim**2 / horizon, 4 * dim * buffer))
    rounds = list(play(policy, market, horizon, buffer))
    assert 0 < sum(each.exploring for each in rounds) <= theorem_3_bound(dim, policy.epsilon) < horizon
    assert all(each.sold for each in rounds if not each.exploring)
    assert holds(policy, market.weights)


def test_without_its_buffer_the_same_noise_cuts_the_truth_away():
    policy, market = EllipsoidPricing(3, 1.0, 2_000), market_of(MARKETS["longest-axis"], 3, seed=0)
    list(play(policy, market, 500, slack=0.01))
    assert not holds(policy, market.weights)


def assert_regret_within(result, bound):
    assert 0 < result.regret_curves[:, -1].max() <= bound
    assert bound < result.best_revenues.min(), "a policy that earns nothing would meet this bound"


def assert_explores_just_above(epsilons, policy, market, buffer=0.0):
    """Check the step that each proof rests on, with one epsilon for each round, and return the rounds.

    The bounds themselves are loose enough to hold with an epsilon a thousand times too small.
    """
    rounds = list(play(policy, market, len(epsilons), buffer))
    for each, epsilon in zip(rounds, epsilons, strict=True):
        width = each.width - 2 * buffer
        if each.exploring:
            assert width > epsilon - 1e-9, "it explores a narrow interval"
        else:
            assert width <= epsilon + 1e-9, "it exploits a wide interval"
            assert each.sold and each.value - each.price <= epsilon + buffer + 1e-9, "an exploit price fails"
    assert {each.exploring for each in rounds} == {True, False}
    return rounds


@pytest.mark.slow
@random_and_hostile
@few
@given(dim=st.integers(1, 4), seed=seeds, rounds=st.integers(3_000, 5_000))
def test_theorem_2_bounds_the_regret(market, dim, seed, rounds):
    epsilon = dim**2 / rounds
    result = simulate("ellipsoid", market, dim=dim, rounds=rounds, runs=1, workers=1, seed=seed)
    assert 0 < result.regret <= lemma_1_bound(dim, epsilon) + rounds * epsilon
    # After the exploring, which costs at most R = 1 a round, no round costs more than epsilon.
    assert result.regret <= result.explores + rounds * epsilon
    policy = EllipsoidPricing(dim, 1.0, rounds)
    assert_explores_just_above([epsilon] * 400, policy, market_of(MARKETS[market], dim, seed))


@pytest.mark.slow
@random_and_hostile
@pytest.mark.parametrize("seed", range(2))
def test_corollary_1_low_noise_costs_no_more_than_none(market, seed):
    dim, rounds = 2, 10_000
    noise = dim / (4 * math.sqrt(2) * rounds * math.log(rounds))  # Then 4 d delta is just R d^2 / T.
    epsilon, buffer = dim**2 / rounds, math.sqrt(2) * noise * math.log(rounds)
    result = simulate("shallow", market, dim=dim, rounds=rounds, noise=noise, runs=1, workers=1, seed=seed)
    assert_regret_within(result, 1 + theorem_3_bound(dim, epsilon) + rounds * (epsilon + buffer))
    assert result.regret <= 1 + result.explores + rounds * (epsilon + buffer)
    policy = ShallowPricing(dim, 1.0, rounds, noise=noise)
    assert_explores_just_above([epsilon] * 400, policy, market_of(MARKETS[market], dim, seed), buffer)


@pytest.mark.slow
@random_and_hostile
@pytest.mark.parametrize(
    ("kind", "top", "slope"), [("logistic", 1 / (1 + math.exp(-1)), 1 / 4), ("log", math.e, math.e)]
)
@settings(max_examples=3)
@given(dim=st.integers(2, 3), seed=seeds)
def test_proposition_1_bounds_the_regret_under_a_link(market, kind, top, slope, dim, seed):
    class Linked(MARKETS[market]):
        link = Link(kind)

    rounds = 2_000
    epsilon = top * dim**2 / (slope * rounds)
    assert EllipsoidPricing(dim, 1.0, rounds, link=Link(kind)).epsilon == pytest.approx(epsilon, rel=1e-3)
    result = simulate("ellipsoid", Linked, dim=dim, rounds=rounds, runs=1, workers=1, seed=seed)
    assert_regret_within(result, rounds * slope * epsilon + top * lemma_1_bound(dim, epsilon))


@pytest.mark.slow
@random_and_hostile
@pytest.mark.parametrize("forget", [True, False])
@settings(max_examples=3)
@given(dim=st.integers(2, 3), seed=seeds, rounds=st.integers(3_000, 5_000))
def test_proposition_2_bounds_the_regret_with_no_horizon(market, forget, dim, seed, rounds):
    bound, left, lengths = 0.0, rounds, (2, 4, 16, 256, 65_536)
    for length in lengths:
        epsilon, played = dim**2 / length, min(length, left)
        bound += min(played, lemma_1_bound(dim, epsilon) + played * epsilon)
        left -= played
    unknown = {"tell_horizon": False, "policy_options": {"forget": forget}}
    result = simulate("ellipsoid", market, dim=dim, rounds=rounds, runs=1, workers=1, seed=seed, **unknown)
    assert 0 < result.regret <= bound < rounds / 4
    epsilons = [dim**2 / length for length in lengths for _ in range(min(length, 300))]
    policy = EllipsoidPricing(dim, 1.0, forget=forget)
    played = assert_explores_just_above(epsilons, policy, market_of(MARKETS[market], dim, seed))
    assert (played[sum(lengths[:-1])].width == pytest.approx(2)) == forget, (
        "a phase starts from the wrong set"
    )


@pytest.mark.parametrize(
    "noise",
    [stats.norm(scale=0.1), stats.laplace(scale=0.3), stats.uniform(-0.2, 0.4), stats.dgamma(6, scale=0.05)],
    ids=["normal", "laplace", "uniform", "two peaks"],
)
@settings(max_examples=25)
@given(value=st.floats(0.05, 2), epsilon=st.floats(0.001, 0.2), error=st.floats(-1, 1))
def test_lemma_5_a_value_known_to_epsilon_loses_at_most_twice_that(noise, value, epsilon, error):
    estimate = value + error * epsilon
    price = best_price(
        tabulated_curve(estimate - epsilon, Noise(noise).knots, IDENTITY.packed), UNCONSTRAINED
    )
    candidates = np.linspace(0, 4, 4_001)
    assert price * noise.sf(price - value) >= max(candidates * noise.sf(candidates - value)) - 2 * epsilon


def test_notes_1_and_3_an_outside_option_is_one_more_feature(capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "outside_option.py"))
    told, untold = (float(line.split()[-3]) for line in capsys.readouterr().out.splitlines()[:2])
    policy, rounds = example["policies"]["with the bid"], example["rounds"]
    assert policy.center == pytest.approx([0.9, 0.6, 0.5, -1], abs=0.01)
    assert 0 < told <= 2 * lemma_1_bound(4, policy.epsilon, 2.0) + rounds * policy.epsilon < untold


def changed_rule(change):
    def apply(patch):
        for module in (ellipsoid, shallow):
            patch.setattr(module, "Rule", lambda *constants: Rule(*change(*constants)))

    return apply


FAULTS = {
    "tiny epsilon": changed_rule(lambda epsilon, buffer, radius: (epsilon / 1000, buffer, radius)),
    "large epsilon": changed_rule(lambda epsilon, buffer, radius: (3 * epsilon, buffer, radius)),
    "no buffer": changed_rule(lambda epsilon, buffer, radius: (epsilon, 0.0, radius)),
    "deep cuts": changed_rule(lambda epsilon, buffer, radius: (epsilon, -0.02, radius)),
    "no phases": lambda patch: patch.setattr(phases, "_PHASES", [(2**64, 65_536)]),
    "no restarts": lambda patch: patch.setattr(phases, "check_flag", lambda name, flag: False),
    "no link": lambda patch: patch.setattr(phases, "as_link", lambda link, radius: IDENTITY),
    "hasty polytope": lambda patch: patch.setattr(
        PolytopePricing, "_is_wide", lambda policy, low, high, margin: high - low > 3 * policy.epsilon
    ),
    "noise ignored": lambda patch: patch.setitem(globals(), "best_price", lambda curve, _: curve.mean),
}
# Each claim's test, and the faults that it must catch.
CAUGHT = {
    test_lemma_1_bounds_the_exploring_rounds: ["tiny epsilon"],
    test_the_adversary_is_left_with_nothing_to_show: ["large epsilon"],
    test_a_noiseless_exploit_price_sells_and_loses_at_most_epsilon: ["large epsilon", "deep cuts"],
    test_the_polytopes_exploit_price_sells_too: ["hasty polytope"],
    test_lemma_3_and_equation_10_limit_how_fast_the_smallest_eigenvalue_falls: ["tiny epsilon", "deep cuts"],
    test_a_cut_along_the_shortest_axis_meets_that_limit: ["deep cuts"],
    test_lemma_4_a_tiny_eigenvalue_does_not_fall: ["tiny epsilon"],
    test_theorem_3_bounds_the_exploring_rounds_whatever_the_noise_does: ["tiny epsilon", "no buffer"],
    test_theorem_2_bounds_the_regret: ["tiny epsilon", "large epsilon"],
    test_corollary_1_low_noise_costs_no_more_than_none: ["tiny epsilon", "large epsilon", "no buffer"],
    test_proposition_1_bounds_the_regret_under_a_link: ["tiny epsilon", "no link"],
    test_proposition_2_bounds_the_regret_with_no_horizon: ["tiny epsilon", "no phases", "no restarts"],
    test_lemma_5_a_value_known_to_epsilon_loses_at_most_twice_that: ["noise ignored"],
}
ONE_CASE = {
    "market": "halfnormal",
    "dim": 2,
    "seed": 0,
    "rounds": 3_000,
    "epsilon": 0.1,
    "radius": 1.0,
    "shallowness": 0,
    "buffer": 0.01,
    "forget": True,
    "kind": "log",
    "top": math.e,
    "slope": math.e,
    "noise": stats.laplace(scale=0.3),
    "value": 2.0,
    "error": 1.0,
}


def check(claim):
    """Run a claim's own test on one case, against three natures if it takes one."""
    test = claim.hypothesis.inner_test if hasattr(claim, "hypothesis") else claim
    names = inspect.signature(test).parameters
    for nature in ["thinnest", "longest-axis", "bernoulli"][: 3 if "nature" in names else 1]:
        case = ONE_CASE | {"nature": NATURES[nature]}
        test(**{name: case[name] for name in names})


@pytest.mark.parametrize("claim", CAUGHT)
def test_a_claim_fails_when_its_mechanism_is_broken(claim, monkeypatch):
    check(claim)
    for fault in CAUGHT[claim]:
        with monkeypatch.context() as patch:
            FAULTS[fault](patch)
            with pytest.raises(AssertionError):
                check(claim)
