"""Section 8.3: the ellipsoid policies beside EXP4, without noise (Figure 12) and with it (Table 1).

EXP4's cost is its experts times its rounds. It gets a fine grid and few runs, and the policies beside it
play the very same runs. Its rate is the best of a sweep, which is made on a coarser grid to save time.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import cast

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from askprice.lab.paper.design import Bench, Experiment, Row, groups, plot_against_log_rounds
from askprice.lab.simulation.trials import Trial, set_up
from askprice.policies.bandits.exp4 import EXP4
from askprice.reporting import charts

# Multiples of the rate that minimises bound 12. The estimator is that bound's: the printed one now and then
# locks on to a poor expert, so a sweep of a few runs can't tell its best rate.
_SWEEP = (0.5, 1, 2, 4, 8)

_NOISE = 0.1
_BUFFER = 0.05
_BUFFERED = f"shallow, buffer {_BUFFER}"
_RIVALS = {
    "ellipsoid": ("ellipsoid", {}),
    _BUFFERED: ("shallow", {"buffer": _BUFFER}),
    "shallow, equation 7": ("shallow", {}),
}
# Table 1 as printed: EXP4's regret less the other policy's, for each dimension.
_PRINTED = {
    "ellipsoid": {2: 12_450, 3: 18_955, 4: 23_855, 5: 30_235},
    _BUFFERED: {2: 11_715, 3: 19_435, 4: 26_365, 5: 30_970},
}


def _first_policy(trial: Trial) -> EXP4:
    return cast(EXP4, set_up(trial, 0)[1])


def _with_rate(trial: Trial, budget: int, times: float) -> Trial:
    theory = _first_policy(dataclasses.replace(trial, options={"budget": budget})).eta
    return dataclasses.replace(trial, options={"budget": budget, "eta": times * theory})


def _tuned(bench: Bench, trials: Sequence[Trial]) -> list[Trial]:
    """Each trial of EXP4, on its full grid and at its best rate."""
    budget, sweep_budget, sweep_runs = bench.size((120_000, 8_000, 3), (20_000, 2_200, 2))
    shorter = [dataclasses.replace(trial, runs=min(trial.runs, sweep_runs)) for trial in trials]
    swept = bench.run(
        {
            (number, times): _with_rate(trial, sweep_budget, times)
            for number, trial in enumerate(shorter)
            for times in _SWEEP
        }
    )
    return [
        _with_rate(trial, budget, min(_SWEEP, key=lambda times: swept[number, times].regret))
        for number, trial in enumerate(trials)
    ]


def _grid(trial: Trial) -> Row:
    if trial.policy != "exp4":
        return {}
    policy = _first_policy(trial)
    return {"gamma": policy.gamma, "experts": policy.experts, "eta": policy.eta}


def _grids_used(table: pl.DataFrame) -> list[str]:
    longest = table.filter(policy="exp4", rounds=table["rounds"].max())
    return [
        f"EXP4 at d = {row['dim']}, T = {row['rounds']:,}: gamma {row['gamma']:.3f}, "
        f"{row['experts']:,} experts, rate {row['eta']:.3g}, {row['runs']} runs."
        for row in longest.iter_rows(named=True)
    ]


def _measure_figure12(bench: Bench) -> list[Row]:
    horizons, runs = bench.size(((100, 500, 2_000, 10_000, 50_000), 2), ((100, 500, 2_000, 5_000), 2))
    untuned = [Trial("exp4", "uniform", dim, rounds, runs) for dim in range(2, 8) for rounds in horizons]
    trials = [dataclasses.replace(trial, policy="ellipsoid") for trial in untuned] + _tuned(bench, untuned)
    return [row | _grid(trial) for row, trial in zip(bench.tabulate(trials), trials, strict=True)]


def _draw_figure12(drawn: Figure, table: pl.DataFrame) -> None:
    left, right = drawn.subplots(1, 2)
    plot_against_log_rounds(left, table.filter(policy="ellipsoid"))
    plot_against_log_rounds(right, table.filter(policy="exp4"))
    left.set_title("EllipsoidPricing")
    right.set_title("EXP4, at its best rate")
    left.legend()


def _measure_table1(bench: Bench) -> list[Row]:
    rounds, runs = bench.size((50_000, 10), (5_000, 4))
    untuned = [Trial("exp4", "uniform", dim, rounds, runs, _NOISE) for dim in range(2, 6)]
    trials = {(trial.dim, "exp4"): trial for trial in _tuned(bench, untuned)}
    for trial in untuned:
        for label, (policy, options) in _RIVALS.items():
            trials[trial.dim, label] = dataclasses.replace(trial, policy=policy, options=options)
    results, rows = bench.run(trials), []
    for (dim, label), result in results.items():
        row = bench.describe(trials[dim, label], result) | {"policy": label} | _grid(trials[dim, label])
        if label != "exp4":
            leads = results[dim, "exp4"].regret_curves[:, -1] - result.regret_curves[:, -1]
            row["lead_over_exp4"] = leads.mean()
            row["lead_standard_error"] = leads.std(ddof=1) / math.sqrt(runs)
            row["lead_in_paper"] = None if bench.quick else _PRINTED.get(label, {}).get(dim)
        rows.append(row)
    return sorted(rows, key=lambda row: row["dim"])


def _draw_table1(drawn: Figure, table: pl.DataFrame) -> None:
    left, right = drawn.subplots(1, 2)
    policies = groups(table, "policy")
    width = 1 / (len(policies) + 1)
    places = width * (np.arange(len(policies)) - (len(policies) - 1) / 2)
    for (label, rows), place, colour in zip(policies, places, charts.PALETTE, strict=False):
        left.bar(rows["dim"] + place, rows["regret"], width, color=colour, label=label)
        if label in _PRINTED:
            lead, whiskers = rows["lead_over_exp4"], 2 * rows["lead_standard_error"]
            at = rows["dim"] + place / 4
            right.errorbar(at, lead, whiskers, marker="o", color=colour, elinewidth=1, label=label)
            if rows["lead_in_paper"].count():
                printed = f"{_RIVALS[label][0]}, in the paper"
                right.plot(rows["dim"], rows["lead_in_paper"], "--", color=colour, label=printed)
    right.axhline(0, color=charts.INK, linewidth=1)
    left.set(title="Regret")
    right.set(title="EXP4's regret less the policy's")
    for axes in (left, right):
        axes.set(xlabel="d", xticks=table["dim"].unique())
        axes.yaxis.set_major_formatter("{x:,g}")
    left.legend(loc="upper left")
    right.margins(y=0.3)
    right.legend(loc="upper left", ncols=2, fontsize="small")


FIGURE12 = Experiment(
    "Figure 12: EllipsoidPricing and EXP4 without noise",
    "Weights and features are uniform on the unit cube. The two panels have different scales.",
    _measure_figure12,
    _draw_figure12,
    remarks=_grids_used,
)
TABLE1 = Experiment(
    "Table 1: the same with noise",
    f"Normal noise of standard deviation {_NOISE}, with regret taken in expectation over it. The paper gives "
    f"no buffer, so ShallowPricing runs with {_BUFFER} and with that of equation 7. Whiskers are two "
    "standard errors. Above zero, the policy beats EXP4.",
    _measure_table1,
    _draw_table1,
    size=(10.0, 4.2),
    remarks=_grids_used,
)
