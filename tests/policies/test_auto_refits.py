"""What auto adds to the belief, and the rule that a refit's timing never changes a price."""

import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
import xgboost
from layout_markets import CONSTRAINTS, FLAG, LAYOUT, LINK, TOKEN, best_share, build, market, share

from askprice import AskpriceError
from askprice.policies import AutoPricing, BeliefPricing, Policy
from askprice.policies.auto import background, buffer, schedule
from askprice.policies.auto.expansion import Expansion
from askprice.policies.auto.trees import fit_trees
from askprice.pricer import archive

WITH_TREES = 1500  # By this many answers the first trees are in effect.


def bumpy(rounds):
    """A market that no linear model fits."""
    X, worths, draws = market(rounds)
    X[::3, TOKEN] = 2**40 + np.arange(len(X[::3])) % 50
    worths *= np.exp(0.5 * ((X[:, 1] > 0) != (X[:, 3] > 0.5)))
    return X, worths, worths * np.exp(0.05 * draws)


def reloaded(policy):
    return archive.unpack(archive.pack(policy.state()), "the test's file", AutoPricing.from_state)


def python(code, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent)}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=90)


@pytest.fixture
def held_refits(monkeypatch):
    """Refits wait until the event is set."""
    release, refit = threading.Event(), schedule.refit
    monkeypatch.setattr(schedule, "refit", lambda *arguments: release.wait(60) and refit(*arguments))
    yield release
    release.set()


def test_it_learns_what_the_belief_cannot_and_explains_it():
    X, worths, values = bumpy(8000)
    policy, late = build(AutoPricing), slice(6000, None)
    earned = share(policy.play(X, values, CONSTRAINTS), values, late)
    assert earned > share(build(BeliefPricing).play(X, values, CONSTRAINTS), values, late) + 0.1
    assert earned > 0.9 * best_share(worths, values)
    high, low = np.tile(X[X[:, 1] < -0.5][:100], (2, 1, 1))
    high[:, [3, TOKEN + 3]], low[:, [3, TOKEN + 3]] = 1.3, -0.5
    assert policy.contrast(high, low)[0] * LINK.scale == pytest.approx(0.5, abs=0.1)


def test_noisier_items_get_wider_intervals_and_lower_odds():
    X, worths, draws = market(8000)
    flagged, policy = X[:, FLAG] == 1, build(AutoPricing)
    run = policy.play(X, worths * np.exp(np.where(flagged, 0.4, 0.05) * draws), CONSTRAINTS)
    low, high = np.array([policy.offer(x)[2:4] for x in X[:200]]).T
    widths = np.log(high / low)
    assert widths[flagged[:200]].mean() > 3 * widths[~flagged[:200]].mean()
    assert run.sold[4000:][flagged[4000:]].mean() < 0.85 < 0.93 < run.sold[4000:][~flagged[4000:]].mean()


def test_the_compiled_walk_gives_what_xgboost_predicts(monkeypatch):
    boosters, make = [], xgboost.Booster
    monkeypatch.setattr(xgboost, "Booster", lambda *given: boosters.append(make(*given)) or boosters[0])
    X, _, values = bumpy(2000)
    X[:, TOKEN + 1 :] = X[:, TOKEN + 1 :].round(1)  # Most of these are not exact in half precision.
    compact = X[:, TOKEN + 1 :].astype(np.float16)
    expansion = Expansion(
        *Expansion.empty(LAYOUT)[:2], *fit_trees(compact, np.log(values), np.ones(len(X)), 0, lambda: None)
    )
    walked = expansion.expand(X, LAYOUT.tokens)[:, LAYOUT.dense]
    assert walked == pytest.approx(boosters[0].inplace_predict(compact.astype(np.float32)), abs=1e-4)


@pytest.mark.slow
def test_batches_single_rounds_and_reloads_all_give_the_same_prices(monkeypatch):
    monkeypatch.setattr(buffer, "_MAX_CAPACITY", 1600)  # So that the buffer fills, and wraps round.
    X, _, values = bumpy(2800)
    whole = build(AutoPricing).play(X, values, CONSTRAINTS).prices.tolist()
    assert Policy.play(build(AutoPricing), X, values, CONSTRAINTS).prices.tolist() == whole

    policy, prices, pending = build(AutoPricing), [], 0
    for rows in np.split(np.arange(len(X)), [*range(10, 30), *range(30, len(X), 67)]):
        pending += policy.state()["schedule"]["guess"] is not None
        policy = reloaded(policy)
        prices += policy.play(X[rows], values[rows], CONSTRAINTS).prices.tolist()
    assert prices == whole
    assert pending > 5
    assert len(policy.state()["schedule"]["history"]["numbers"]) == 1600


def test_the_seed_sets_the_refits():
    X, _, values = bumpy(400)
    first, again, other = (build(AutoPricing, seed=seed).run(X, values).prices.tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_quotes_go_on_while_a_refit_is_late(held_refits):
    X, _, values = bumpy(100)
    policy, answered = build(AutoPricing), 0
    while not policy.busy:
        policy.update(X[answered], 80, values[answered] >= 80)
        answered += 1
    offer, twin = policy.offer(X[0]), reloaded(policy)
    assert twin.offer(X[0]) == offer
    held_refits.set()
    policy.wait()
    assert not policy.busy
    assert policy.offer(X[0]) == offer
    assert policy.run(X, values).prices.tolist() == twin.run(X, values).prices.tolist()


def test_a_refit_that_fails_loses_nothing(monkeypatch):
    def fail(*_):
        if failing:
            raise MemoryError
        return refit(*_)

    X, _, values = bumpy(60)
    expected = build(AutoPricing).run(X, values).prices.tolist()
    failing, refit = True, schedule.refit
    monkeypatch.setattr(schedule, "refit", fail)
    policy, prices = build(AutoPricing), []
    for t in range(len(X)):
        try:
            prices += policy.run(X[t : t + 1], values[t : t + 1]).prices.tolist()
        except MemoryError:
            failing = False
            prices += policy.run(X[t : t + 1], values[t : t + 1]).prices.tolist()
    assert not failing
    assert prices == expected


def test_a_refit_whose_arithmetic_breaks_down_keeps_the_old_model(monkeypatch):
    def singular(_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "cholesky", singular)
    X, worths, draws = market(1000)
    values = worths * np.exp(0.2 * draws)
    assert share(build(AutoPricing).play(X, values, CONSTRAINTS), values) > 0.9 * best_share(worths, values)


@pytest.mark.parametrize("damage", ["columns", "start", "places"])
def test_a_damaged_state_is_refused(damage):
    X, _, values = bumpy(WITH_TREES)
    policy = build(AutoPricing)
    policy.run(X, values)
    state = policy.state()
    holders = {
        "columns": state["schedule"]["shapes"],
        "start": state["schedule"],
        "places": state["belief"]["tokens"],
    }
    holders[damage][damage] = 1 if damage == "start" else holders[damage][damage] + 10**6
    with pytest.raises(AskpriceError):
        AutoPricing.from_state(state)


@pytest.mark.slow
def test_a_new_process_quotes_with_no_xgboost_forks_and_exits_during_a_refit(tmp_path):
    X, _, values = bumpy(2200)
    policy, done = build(AutoPricing), WITH_TREES
    policy.run(X[:done], values[:done])
    while policy.state()["schedule"]["guess"] is None:
        policy.run(X[done : done + 10], values[done : done + 10])
        done += 10
    saved = pickle.dumps(policy)
    price, expected = policy.offer(X[0]).price, policy.run(X[done:], values[done:]).prices
    (tmp_path / "case").write_bytes(pickle.dumps((saved, X[0], price, X[done:], values[done:], expected)))
    code = """
import os, pickle, sys, threading
saved, x, price, X, values, expected = pickle.load(open(sys.argv[1], "rb"))
policy = pickle.loads(saved)
assert policy.offer(x).price == price and len(policy.state()["schedule"]["shapes"]["leaves"])
assert "xgboost" not in sys.modules and threading.active_count() == 1
policy.run(X[:1], values[:1])
if not (child := os.fork()):
    os._exit(int((policy.run(X[1:], values[1:]).prices != expected[1:]).any()))
assert os.waitpid(child, 0)[1] == 0
pickle.loads(saved).run(X[:1], values[:1])
assert threading.active_count() > 1
"""
    done = python(code, tmp_path / "case")
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


@pytest.fixture
def trained():
    """A policy with landmarks, and more items with their values."""
    X, _, values = bumpy(700)
    policy = build(AutoPricing)
    policy.run(X[:300], values[:300])
    return policy, X[300:], values[300:]


def test_an_item_answered_straight_after_its_quote_is_expanded_once(trained, monkeypatch):
    policy, X, _ = trained
    expand, expanded = Expansion.expand, []

    def counting(expansion, rows, tokens):
        expanded.append(rows.tolist())
        return expand(expansion, rows, tokens)

    monkeypatch.setattr(Expansion, "expand", counting)
    policy.update(X[0], policy.offer(X[0]).price, True)
    assert expanded.count([X[0].tolist()]) == 1


def test_an_array_that_is_changed_after_its_quote_is_learned_as_it_then_is(trained):
    policy, X, values = trained
    twin, x = reloaded(policy), X[0].copy()
    policy.offer(x)
    x[:] = X[1]
    policy.update(x, 500, True)
    twin.update(X[1], 500, True)
    assert policy.run(X, values).prices.tolist() == twin.run(X, values).prices.tolist()


def test_an_item_quoted_before_a_refit_is_learned_with_the_refits_features(trained):
    policy, X, values = trained
    twin, before = reloaded(policy), policy.state()["schedule"]["shapes"]["landmarks"]
    policy.offer(X[0])
    for each in (policy, twin):
        each.run(X[1:200], values[1:200])
        each.update(X[0], 500, True)
    assert policy.state()["schedule"]["shapes"]["landmarks"].shape != before.shape
    assert policy.run(X, values).prices.tolist() == twin.run(X, values).prices.tolist()


def test_a_quote_from_another_thread_during_an_expansion_does_not_mix_the_items(trained, monkeypatch):
    policy, X, values = trained
    twin, expand = reloaded(policy), Expansion.expand

    def interrupted(*arguments):
        monkeypatch.setattr(Expansion, "expand", expand)
        other = threading.Thread(target=policy.offer, args=[X[1]])
        other.start()
        other.join()
        return expand(*arguments)

    monkeypatch.setattr(Expansion, "expand", interrupted)
    policy.offer(X[0])
    for each in (policy, twin):
        each.update(X[1], 500, True)
        each.update(X[0], 20, False)
    assert policy.run(X, values).prices.tolist() == twin.run(X, values).prices.tolist()


def test_blas_keeps_to_one_thread_until_the_last_block_that_asked_for_it_ends():
    def threads():
        return {pool["num_threads"] for pool in background._thread_pools().select(user_api="blas").info()}

    background.Job(lambda: None).result()  # Earlier tests' refits have ended.
    first, second = background.one_blas_thread(), background.one_blas_thread()
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = threads()
        second.__exit__(None, None, None)
        assert (during, threads()) == ({1}, {2})
