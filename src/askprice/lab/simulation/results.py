"""What a simulation measured, for one policy and for several."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix, Vector
from askprice.core.display import Displayed, View
from askprice.core.files import PathLike, replacing
from askprice.reporting.pictures import picture

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayed):
    """The result of `simulate`: the regret of each run, as it grew.

    Attributes:
        checkpoints: Up to 100 evenly spaced counts of rounds. The last is the length of a run.
        regret_curves: The regret so far, with a row for each run and a column for each checkpoint.
        explore_curves: The number of exploring rounds so far, in the same shape.
        best_revenues: For each run, what a seller who knew the weights would have earned.
        seconds: For each run, the processor time that it took. A process's first run also loads the kernels.

    Example:
        >>> from askprice.lab import simulate
        >>> result = simulate("ellipsoid", dim=3, rounds=1_000, runs=4, workers=1)
        >>> result.regret_curves.shape, result.checkpoints[:3].tolist()
        ((4, 100), [10, 20, 30])
    """

    checkpoints: NDArray[np.int64]
    regret_curves: Matrix
    explore_curves: Matrix
    best_revenues: Vector
    seconds: Vector = field(default_factory=lambda: np.empty(0))

    @property
    def regret(self) -> float:
        """The regret at the end of a run, as a mean over the runs."""
        return float(self.regret_curves[:, -1].mean())

    @property
    def regret_sd(self) -> float:
        """The standard deviation of that regret between runs; 0 for a single run."""
        return float(self.regret_curves[:, -1].std(ddof=1)) if len(self.regret_curves) > 1 else 0.0

    @property
    def explores(self) -> float:
        """The mean number of exploring rounds."""
        return float(self.explore_curves[:, -1].mean())

    @property
    def best_revenue(self) -> float:
        """What a seller who knew the weights would earn, on average."""
        return float(self.best_revenues.mean())

    def to_frame(self) -> "pl.DataFrame":
        """Tabulate the curves, as `Simulations.to_frame` does but with no `policy`."""
        return Simulations({"": self}).to_frame().drop("policy")

    def __repr__(self) -> str:
        return f"Simulation(regret={self.regret:g}, regret_sd={self.regret_sd:g}, explores={self.explores:g})"

    def _view(self) -> View:
        return Simulations({"mean": self})._view()


class Simulations(Mapping[str, Simulation], Displayed):
    """The result of `simulate` for several policies: a mapping from each one's label to its `Simulation`.

    Args:
        results: The simulations, by label.

    Example:
        >>> from askprice.lab import simulate
        >>> results = simulate(["ellipsoid", "belief"], dim=3, rounds=1_000, runs=4, workers=1)
        >>> list(results), results.to_frame().shape
        (['ellipsoid', 'belief'], (200, 6))
    """

    def __init__(self, results: Mapping[str, Simulation]) -> None:
        self._results = dict(results)

    def __getitem__(self, label: str) -> Simulation:
        return self._results[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"Simulations({self._results!r})"

    def _view(self) -> View:
        from askprice.lab.simulation.plot import draw_curves

        rows = [
            (label, len(each.regret_curves), each.regret, each.regret_sd, each.explores)
            for label, each in self.items()
        ]
        chart = picture(draw_curves, self.to_frame(), "") if rows else None
        return View(
            "Simulated regret", tables=[[("", "runs", "regret", "sd", "explores"), *rows]], chart=chart
        )

    def to_frame(self) -> "pl.DataFrame":
        """Tabulate the curves.

        Returns:
            A Polars frame with a row for each policy and checkpoint. Its columns are `policy`, `rounds`,
            `runs`, the mean `regret`, its `regret_sd` between runs, and the mean of `explores`.
        """
        import polars as pl

        return pl.concat(
            pl.DataFrame(
                {
                    "policy": label,
                    "rounds": result.checkpoints,
                    "runs": (runs := len(result.regret_curves)),
                    "regret": result.regret_curves.mean(axis=0),
                    "regret_sd": result.regret_curves.std(axis=0, ddof=min(runs - 1, 1)),
                    "explores": result.explore_curves.mean(axis=0),
                }
            )
            for label, result in self.items()
        )

    def plot(self, path: PathLike, *, title: str = "") -> None:
        """Draw each policy's mean regret against the rounds, with a band of two standard errors.

        Args:
            path: The file to write. Its name must end in .png, .svg or .pdf.
            title: A line to go above the plot.

        Raises:
            AskpriceError: If the name has another ending, or the file can't be written.
        """
        from askprice.lab.simulation.plot import picture_format, write_curves

        format = picture_format(path)
        with replacing(path) as stream:
            write_curves(stream, self.to_frame(), title, format)
