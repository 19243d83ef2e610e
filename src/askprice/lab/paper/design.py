"""What an experiment is made of, and the bench that it runs on."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from askprice.lab.parallel import Progress, Workers
from askprice.lab.simulation.trials import Simulation, Trial, run_trials

_Key = TypeVar("_Key")
_Size = TypeVar("_Size")

Row = dict[str, Any]


@dataclass(frozen=True)
class Bench:
    workers: Workers
    seed: int
    quick: bool
    progress: Progress | None = None

    def size(self, full: _Size, quick: _Size) -> _Size:
        return quick if self.quick else full

    def run(self, trials: Mapping[_Key, Trial]) -> dict[_Key, Simulation]:
        seeded = [dataclasses.replace(trial, seed=self.seed) for trial in trials.values()]
        return dict(zip(trials, run_trials(seeded, self.workers, self.progress), strict=True))

    def tabulate(self, trials: Iterable[Trial]) -> list[Row]:
        """Run the trials, and describe each in a row."""
        numbered = dict(enumerate(trials))
        return [self.describe(numbered[number], result) for number, result in self.run(numbered).items()]

    def describe(self, trial: Trial, result: Simulation) -> Row:
        figures = ("regret", "regret_sd", "explores", "best_revenue")
        return self.setting(trial) | {name: getattr(result, name) for name in figures}

    def setting(self, trial: Trial) -> Row:
        names = ("policy", "market", "dim", "rounds", "noise", "runs")
        return {name: getattr(trial, name) for name in names} | {"seed": self.seed}


@dataclass(frozen=True)
class Experiment:
    """`measure` makes the rows of the CSV file, and `draw` makes the plot from those rows alone."""

    title: str
    about: str
    measure: Callable[[Bench], Sequence[Row]]
    draw: Callable[[Figure, pl.DataFrame], None]
    size: tuple[float, float] = (10.0, 3.8)
    # Lines that the reader must see beside the plot, such as the grid that EXP4 was given.
    remarks: Callable[[pl.DataFrame], list[str]] = lambda table: []


def groups(table: pl.DataFrame, column: str) -> list[tuple[Any, pl.DataFrame]]:
    """Each value of `column`, in order of appearance, with its rows."""
    return [(key, rows) for (key,), rows in table.group_by(column, maintain_order=True)]


def plot_against_log_rounds(axes: Axes, table: pl.DataFrame) -> None:
    """Regret against ln T, with a line for each dimension."""
    for dim, rows in groups(table, "dim"):
        axes.plot(rows["rounds"].log(), rows["regret"], marker="o", markersize=3.5, label=f"d = {dim}")
    axes.set(xlabel="ln T", ylabel="regret")
    axes.yaxis.set_major_formatter("{x:,g}")
