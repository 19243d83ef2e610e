"""Theorems 1 and 4, which the paper proves and doesn't plot."""

import polars as pl
from matplotlib.figure import Figure

from askprice.lab.paper.design import Experiment, Row, Runner, groups
from askprice.lab.simulation.scenarios import Scenario

_EPSILON, _ROUNDS = 0.3, 3_000
_LONGER_ROUNDS = 30_000  # For the ellipsoid alone, which is cheap, and would otherwise explore to the end.

_NOISY_POLICIES = ("ellipsoid", "shallow", "exp4", "ellipsoid-exp4", "ellipsoid-sgd", "onsp", "belief")
_NOISES = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_NOISY_DIM = 2  # Small enough for both EXP4s to have the grid that the theory asks for.


def _measure_theorem1(runner: Runner) -> list[Row]:
    dims, runs = runner.size(((4, 8, 12, 16, 20, 24, 28, 32), 2), ((4, 8, 12, 16), 1))
    return runner.tabulate(
        Scenario(policy, "quarter", dim, rounds, runs, options={"epsilon": _EPSILON})
        for policy, rounds in (("polytope", _ROUNDS), ("ellipsoid", _ROUNDS), ("ellipsoid", _LONGER_ROUNDS))
        for dim in dims
    )


def _draw_theorem1(drawn: Figure, table: pl.DataFrame) -> None:
    left, right = drawn.subplots(1, 2)
    for (policy, rounds), rows in table.group_by("policy", "rounds", maintain_order=True):
        label = f"{policy}, T = {rounds:,}"
        left.plot(rows["dim"], rows["explores"], marker="o", markersize=3.5, label=label)
        # A run that explored to its end was cut short, and says nothing of the rate.
        ended = rows.filter(pl.col("explores") < rounds)
        right.plot(ended["dim"], ended["explores"] / ended["dim"] ** 2, marker="o", markersize=3.5)
    left.set(title="Exploring rounds", xlabel="d", yscale="log", xticks=table["dim"].unique())
    left.yaxis.set_major_formatter("{x:,g}")
    left.legend(loc="lower right")
    right.set(title="The same, divided by d²", xlabel="d", ylim=0, xticks=table["dim"].unique())


def _measure_theorem4(runner: Runner) -> list[Row]:
    rounds, runs = runner.size((50_000, 20), (5_000, 4))
    return runner.tabulate(
        Scenario(policy, "uniform", _NOISY_DIM, rounds, runs, noise)
        for policy in _NOISY_POLICIES
        for noise in _NOISES
        if noise or policy != "onsp"  # Without noise, its likelihood has no slope.
    )


def _draw_theorem4(drawn: Figure, table: pl.DataFrame) -> None:
    axes = drawn.subplots()
    for policy, rows in groups(table, "policy"):
        positions = [_NOISES.index(noise) for noise in rows["noise"]]
        axes.plot(positions, rows["regret"], marker="o", markersize=3.5, label=policy)
    axes.set_xticks(range(len(_NOISES)), [f"{noise:f}".rstrip("0").rstrip(".") for noise in _NOISES])
    axes.set(xlabel="standard deviation of the noise", ylabel="regret", yscale="log")
    axes.yaxis.set_major_formatter("{x:,g}")
    drawn.legend(loc="outside right upper")


THEOREM1 = Experiment(
    "Theorem 1: the polytope's exploring rounds",
    f"From the unit cube, with epsilon = {_EPSILON}. Each item has a random quarter of the features, and "
    "every weight is zero. The ellipsoid explores more at these sizes: only the polytope's faster rate of "
    "growth shows.",
    _measure_theorem1,
    _draw_theorem1,
)
THEOREM4 = Experiment(
    "Theorem 4: from no noise to a great deal",
    f"Table 1's market at d = {_NOISY_DIM}, with every policy at its default settings. Each is told the size "
    "of the noise, except ellipsoid, which assumes none, and belief, which learns it.",
    _measure_theorem4,
    _draw_theorem4,
    size=(10.0, 4.2),
)
