import math

import numpy as np
import polars as pl
import pytest

from askprice.lab import run_experiments, simulate
from askprice.lab.paper import against_exp4, theorem1
from askprice.lab.paper.design import Runner, lead
from askprice.lab.paper.experiments import EXPERIMENTS
from askprice.lab.parallel import Workers
from askprice.lab.simulation.scenarios import Scenario, Simulation, set_up
from askprice.policies import EXP4
from askprice.policies.registry import POLICIES

pytestmark = pytest.mark.slow

# The quick sizes of these take too long for every test run. Each entry stands in for its `runner.size`.
TINY = {
    "figure8": [1],
    "distributions": [1],
    "figure12": [((100, 1_000), 2), (3_000, 300, 1)],
    "table1": [(500, 4, 2), (1_000, 300, 1)],
    "table1-varied": [((1_000, 10_000), (), 2, 2), (300, 100, 1)],
    "adversary": [((2, 3), 500, 1)],
    "theorem1": [((8,), 200, (16, 32, 48, 64, 80, 96), 8_000)],
    "theorem4": [((300, 1_000), 3)],
    "theorem4-rate": [((3_000, 10_000, 30_000), 1)],
    "side-by-side": [(20, 1)],
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_one(name):
        if name in TINY:
            sizes = iter(TINY[name])
            monkeypatch.setattr(Runner, "size", lambda runner, full, quick: next(sizes))
        run_experiments(name, out=tmp_path, quick=True, workers=1)
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert f'id="{name}"' in (tmp_path / "index.html").read_text()
        return pl.read_csv(tmp_path / f"{name}.csv", infer_schema_length=None)

    return run_one


def test_each_cut_keeps_the_true_weights_and_shrinks_the_ellipse(run):
    for row in run("cuts").iter_rows(named=True):
        before, after = (
            np.array([row[f"{when}_shape{place}"] for place in (11, 12, 12, 22)]).reshape(2, 2)
            for when in ("before", "after")
        )
        away = np.array([0.55 - row["after_center1"], 0.3 - row["after_center2"]])
        assert away @ np.linalg.solve(after, away) < 1
        assert np.linalg.det(after) / np.linalg.det(before) == pytest.approx(16 / 27)


def test_figure_8_grows_with_the_dimension_and_slowly_with_the_rounds(run):
    table = run("figure8")
    assert table.filter(rounds=10_000)["regret"].is_sorted()
    short, long = (table.filter(dim=5, rounds=rounds)["regret"].item() for rounds in (5_000, 50_000))
    assert short < long < 2 * short
    alone = simulate("ellipsoid", dim=15, rounds=10_000, runs=1)
    assert table.filter(dim=15, rounds=10_000)["regret"].item() == alone.regret


def test_other_distributions_give_regrets_of_the_same_size(run):
    regrets = run("distributions").filter(dim=15, rounds=10_000)["regret"]
    assert regrets.n_unique() == 4 and regrets.max() < 2 * regrets.min()


def test_exploring_comes_first_unless_the_features_change(run):
    steady = run("figure9")["exploring_share"]
    assert len(steady) == 20 and steady[0] == 1 and steady[10:].max() < 0.01
    for _, rows in run("figure11").group_by("market"):
        assert rows["exploring_share"][9] < 0.01 < 0.1 < rows["exploring_share"][10]


def test_regret_never_falls_when_values_turn_negative(run):
    for _, rows in run("figure10").group_by("market"):
        assert rows["regret"].is_sorted()


def test_figure_12_states_its_grid_and_pairs_its_runs(run, tmp_path):
    table = run("figure12").filter(rounds=1_000)
    ellipsoid, exp4 = table.filter(policy="ellipsoid"), table.filter(policy="exp4")
    assert exp4["dim"].to_list() == [2, 3, 4, 5, 6, 7]
    assert (ellipsoid["best_revenue"] == exp4["best_revenue"]).all()
    assert (ellipsoid["regret"] < exp4["regret"]).all()
    assert ((1 / exp4["gamma"] - 1e-6).ceil() ** exp4["dim"] == exp4["experts"]).all()
    assert "2,187 experts" in (tmp_path / "index.html").read_text()


def test_exp4_gets_the_best_rate_of_the_sweep():
    scenario = Scenario("exp4", "uniform", 2, 1_000, runs=2)
    (tuned,) = against_exp4.tuned(Runner(Workers(1), seed=0, quick=True), [scenario])
    theory = EXP4(2, horizon=1_000, box=(0, 1)).eta
    sizes = {"dim": 2, "rounds": 1_000, "runs": 2, "workers": 1}
    regrets = {
        eta: simulate("exp4", "uniform", policy_options={"eta": eta}, **sizes).regret
        for eta in theory * np.array([0.5, 1, 2, 4, 8])
    }
    assert tuned.options["eta"] == min(regrets, key=regrets.get) != theory


def test_table_1_takes_each_regret_from_exp4s_and_says_what_was_fitted(run, tmp_path):
    table = run("table1")
    for _, rows in table.group_by("comparison", "dim"):
        others = rows.filter(pl.col("policy") != "exp4")
        totals = (others["regret"] + others["lead_over_exp4"]).to_list()
        assert totals == pytest.approx([rows.filter(policy="exp4")["regret"].item()] * len(others))
    coarse, tuned = (table.filter(policy="exp4", comparison=name) for name in ("fitted", "fair"))
    assert set(coarse["gamma"]) == {0.5} and (tuned["gamma"] < 0.5).all()
    assert "were fitted to the paper" in (tmp_path / "index.html").read_text()


@pytest.mark.soak
def test_the_fitted_settings_match_table_1_and_a_tuned_exp4_does_not(tmp_path):
    table = run_experiments("table1", out=tmp_path)["table1"]
    matched = table.drop_nulls("lead_in_paper")
    assert len(matched) == 8
    assert matched["lead_over_exp4"].to_list() == pytest.approx(matched["lead_in_paper"].to_list(), rel=0.15)
    assert (table.filter(comparison="fair", policy="ellipsoid")["lead_over_exp4"] < 0).all()


def test_the_noisy_comparison_is_made_at_each_horizon(run):
    exp4 = run("table1-varied").filter(policy="exp4")
    coarse, tuned = (exp4.filter(comparison=name) for name in ("fitted", "fair"))
    assert coarse["rounds"].to_list() == tuned["rounds"].to_list() == [1_000, 10_000]
    assert (tuned["regret"] / tuned["best_revenue"] < coarse["regret"] / coarse["best_revenue"]).all()


def test_a_leads_error_allows_for_the_runs_that_are_shared():
    def result(regrets):
        return Simulation(np.ones(1), regrets[:, np.newaxis], None, None)

    rng = np.random.default_rng(0)
    own = 3 * rng.normal(size=(2_000, 40))
    other = 5 + own + rng.normal(size=own.shape)
    for shared in (40, 20):
        leads, errors = np.array(
            [lead(result(a), result(b[:shared])) for a, b in zip(own, other, strict=True)]
        ).T
        assert leads.mean() == pytest.approx(5, abs=0.05)
        assert math.sqrt(np.mean(errors**2)) == pytest.approx(leads.std(), rel=0.05)


def test_the_adversary_stays_inside_the_bounds(run):
    table = run("adversary")
    assert (table["explores"] < table["explores_bound"]).all()
    assert (table["regret"] < table["regret_bound"]).all()


def test_theorem_1_agrees_with_an_independent_implementation():
    sizes = {"dim": 8, "rounds": 600, "runs": 1, "policy_options": {"epsilon": 0.3}, "workers": 1}
    assert simulate("ellipsoid", "quarter", **sizes).explores == pytest.approx(295, rel=0.05)
    # One run of the polytope varies widely.
    assert simulate("polytope", "quarter", **sizes).explores == pytest.approx(42, rel=0.5)


@pytest.mark.parametrize("dim", [8, 24, 68])
def test_the_certificate_never_claims_more_than_the_linear_programs_find(dim):
    scenario = theorem1.instance("polytope", dim, 100)
    certified = theorem1.certified_widths(scenario, 0)
    market, policy, _ = set_up(scenario, 0)
    X, widths = market.items(np.zeros(len(certified))), []
    for x, value in zip(X, market.values(X), strict=True):
        offer = policy.offer(x)
        assert offer.exploring and offer.price > value
        policy.update(x, offer.price, False)
        widths.append((offer.high - offer.low) / value)
    assert (certified <= widths).all() and certified.min() < 1
    present = X > 0
    for t in range(1, len(X)):
        shared = (present[:t] & present[t]).sum(axis=1)
        limits = [certified[s] * (dim // 4) / 2 / shared[s] for s in np.flatnonzero(shared)]
        assert certified[t] == pytest.approx(min([1, *limits]))


def test_the_polytopes_regret_is_exponential_where_the_ellipsoid_explores_d_squared_times(run):
    table = run("theorem1")
    regrets = dict(table.filter(policy="polytope, certified").select("dim", "regret").rows())
    assert all(regrets[dim + 32] > 5 * regrets[dim] > 0 for dim in (16, 32, 48, 64))
    # Under a power of d, each doubling of d would multiply the regret by the same factor.
    assert regrets[96] / regrets[48] > 3 * regrets[32] / regrets[16]
    small, large = table.filter(policy="ellipsoid")["explores"][:2]
    assert large / small == pytest.approx(4, rel=0.05)


def test_theorem_4_has_ellipsoid_exp4_meet_each_parent_and_beat_both_between(run):
    table = run("theorem4").filter(rounds=1_000)
    quiet, middling, loud = (
        dict(table.filter(noise=noise).select("policy", "regret").rows()) for noise in (0.0, 0.003, 1.0)
    )
    assert quiet["ellipsoid-exp4"] < 2 * quiet["ellipsoid"] < quiet["exp4"]
    assert middling["ellipsoid-exp4"] < 0.8 * min(middling["shallow"], middling["exp4"])
    assert loud["ellipsoid-exp4"] < 3 * loud["exp4"] < loud["shallow"]
    combined = table.filter(policy="ellipsoid-exp4")
    assert combined.filter(noise=0.003)["beats_both"].item()
    assert combined.filter(noise=0.1).select("explores", "beats_both").row(0) == (0, False)


def test_at_a_noise_of_one_over_root_t_ellipsoid_exp4_keeps_to_theorem_4s_rate_and_exp4_does_not(run):
    table = run("theorem4-rate")
    allowed = math.sqrt(10) * math.log(30_000) / math.log(3_000)
    short, long = (
        dict(table.filter(rounds=rounds).select("policy", "regret").rows()) for rounds in (3_000, 30_000)
    )
    assert long["ellipsoid-exp4"] / short["ellipsoid-exp4"] < 1.1 * allowed < long["exp4"] / short["exp4"]


def test_the_page_keeps_earlier_experiments_and_survives_a_damaged_one(cli, tmp_path):
    flags = ["--out", tmp_path, "--quick", "--workers", 1]
    cli("experiments", "cuts", *flags)
    (tmp_path / "table1.csv").write_text("not,ours\n1,2\n")
    (tmp_path / "table1.png").write_bytes(b"")
    finished = cli("experiments", "figure9", *flags, "--seed", 3)
    page = (tmp_path / "index.html").read_text()
    assert finished.code == 0 and "figure9 is done" in finished.err
    assert [name for name in EXPERIMENTS if f'id="{name}"' in page] == ["cuts", "figure9"]
    assert set(pl.read_csv(tmp_path / "figure9.csv")["seed"]) == {3}


def test_bad_input_is_refused_before_any_work(cli, tmp_path):
    finished = cli("experiments", "cuts", "figure99", "--out", tmp_path / "new")
    assert (finished.code, list(tmp_path.iterdir())) == (2, []) and "figure8" in finished.err
    (tmp_path / "file").write_text("mine")
    assert cli("experiments", "cuts", "--out", tmp_path / "file").code == 2
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.soak
def test_the_quick_set_is_the_same_on_any_number_of_workers(tmp_path):
    one, two = (run_experiments(out=tmp_path / str(count), quick=True, workers=count) for count in (1, 2))
    assert list(one) == list(EXPERIMENTS)
    for tables in (one, two):  # Times are the machine's.
        tables["side-by-side"] = tables["side-by-side"].drop("microseconds")
    assert [name for name in one if not one[name].equals(two[name])] == []


def test_every_policy_is_set_beside_the_others_on_the_same_draws(run):
    table = run("side-by-side")
    assert set(table["policy"]) == set(POLICIES) and table["setting"].n_unique() == 7
    served = {setting: set(rows["policy"]) for (setting,), rows in table.group_by("setting")}
    assert set(POLICIES) - served["known noise"] == {"bisection", "kleinberg-leighton"}
    assert "rmlp" in served["few useful features"] and "steiner" not in served["few useful features"]
    assert table.filter(setting="known noise")["best_revenue"].n_unique() == 1
    alone = simulate("vape", dim=5, rounds=20, runs=1, noise=0.1)
    assert table.filter(setting="known noise", policy="vape")["regret"].item() == alone.regret
    assert table["microseconds"].min() > 0
