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

from askprice.lab.paper.design import Experiment, Row, Runner, groups, plot_against_log_rounds
from askprice.lab.simulation.scenarios import Scenario, set_up
from askprice.policies.bandits.exp4 import EXP4
from askprice.reporting import charts

# Multiples of the rate that minimises bound 12. The estimator is that bound's: the printed one now and then
# locks on to a poor expert, so a sweep of a few runs can't tell its best rate.
_SWEEP = (0.5, 1, 2, 4, 8)

_NOISE = 0.1
_BUFFER = 0.05
_BUFFERED = f"shallow, buffer {_BUFFER}"
_COMPARED = {
    "ellipsoid": ("ellipsoid", {}),
    _BUFFERED: ("shallow", {"buffer": _BUFFER}),
    "shallow, equation 7": ("shallow", {}),
}
# Table 1 as printed: EXP4's regret less the other policy's, for each dimension.
_PRINTED = {
    "ellipsoid": {2: 12_450, 3: 18_955, 4: 23_855, 5: 30_235},
    _BUFFERED: {2: 11_715, 3: 19_435, 4: 26_365, 5: 30_970},
}


def _first_policy(scenario: Scenario) -> EXP4:
    return cast(EXP4, set_up(scenario, 0)[1])


def _with_rate(scenario: Scenario, budget: int, times: float) -> Scenario:
    theory = _first_policy(dataclasses.replace(scenario, options={"budget": budget})).eta
    return dataclasses.replace(scenario, options={"budget": budget, "eta": times * theory})


def _tuned(runner: Runner, scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Each scenario of EXP4, on its full grid and at its best rate."""
    budget, sweep_budget, sweep_runs = runner.size((120_000, 8_000, 3), (20_000, 2_200, 2))
    shorter = [dataclasses.replace(scenario, runs=min(scenario.runs, sweep_runs)) for scenario in scenarios]
    swept = runner.run(
        {
            (number, times): _with_rate(scenario, sweep_budget, times)
            for number, scenario in enumerate(shorter)
            for times in _SWEEP
        }
    )
    return [
        _with_rate(scenario, budget, min(_SWEEP, key=lambda times: swept[number, times].regret))
        for number, scenario in enumerate(scenarios)
    ]


def _grid(scenario: Scenario) -> Row:
    if scenario.policy != "exp4":
        return {}
    policy = _first_policy(scenario)
    return {"gamma": policy.gamma, "experts": policy.experts, "eta": policy.eta}


def _grids_used(table: pl.DataFrame) -> list[str]:
    longest = table.filter(policy="exp4", rounds=table["rounds"].max())
    return [
        f"EXP4 at d = {row['dim']}, T = {row['rounds']:,}: gamma {row['gamma']:.3f}, "
        f"{row['experts']:,} experts, rate {row['eta']:.3g}, {row['runs']} runs."
        for row in longest.iter_rows(named=True)
    ]


def _measure_figure12(runner: Runner) -> list[Row]:
    horizons, runs = runner.size(((100, 500, 2_000, 10_000, 50_000), 2), ((100, 500, 2_000, 5_000), 2))
    untuned = [Scenario("exp4", "uniform", dim, rounds, runs) for dim in range(2, 8) for rounds in horizons]
    scenarios = [dataclasses.replace(scenario, policy="ellipsoid") for scenario in untuned] + _tuned(
        runner, untuned
    )
    return [
        row | _grid(scenario) for row, scenario in zip(runner.tabulate(scenarios), scenarios, strict=True)
    ]


def _draw_figure12(drawn: Figure, table: pl.DataFrame) -> None:
    left, right = drawn.subplots(1, 2)
    plot_against_log_rounds(left, table.filter(policy="ellipsoid"))
    plot_against_log_rounds(right, table.filter(policy="exp4"))
    left.set_title("EllipsoidPricing")
    right.set_title("EXP4, at its best rate")
    left.legend()


def _measure_table1(runner: Runner) -> list[Row]:
    rounds, runs = runner.size((50_000, 10), (5_000, 4))
    untuned = [Scenario("exp4", "uniform", dim, rounds, runs, _NOISE) for dim in range(2, 6)]
    scenarios = {(scenario.dim, "exp4"): scenario for scenario in _tuned(runner, untuned)}
    for scenario in untuned:
        for label, (policy, options) in _COMPARED.items():
            scenarios[scenario.dim, label] = dataclasses.replace(scenario, policy=policy, options=options)
    results, rows = runner.run(scenarios), []
    for (dim, label), result in results.items():
        row = (
            runner.describe(scenarios[dim, label], result) | {"policy": label} | _grid(scenarios[dim, label])
        )
        if label != "exp4":
            leads = results[dim, "exp4"].regret_curves[:, -1] - result.regret_curves[:, -1]
            row["lead_over_exp4"] = leads.mean()
            row["lead_standard_error"] = leads.std(ddof=1) / math.sqrt(runs)
            row["lead_in_paper"] = None if runner.quick else _PRINTED.get(label, {}).get(dim)
        rows.append(row)
    return sorted(rows, key=lambda row: row["dim"])


def _draw_table1(drawn: Figure, table: pl.DataFrame) -> None:
    left, right = drawn.subplots(1, 2)
    policies = groups(table, "policy")
    width = 1 / (len(policies) + 1)
    positions = width * (np.arange(len(policies)) - (len(policies) - 1) / 2)
    for (label, rows), position, colour in zip(policies, positions, charts.PALETTE, strict=False):
        left.bar(rows["dim"] + position, rows["regret"], width, color=colour, label=label)
        if label in _PRINTED:
            lead, whiskers = rows["lead_over_exp4"], 2 * rows["lead_standard_error"]
            at = rows["dim"] + position / 4
            right.errorbar(at, lead, whiskers, marker="o", color=colour, elinewidth=1, label=label)
            if rows["lead_in_paper"].count():
                printed = f"{_COMPARED[label][0]}, in the paper"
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
