"""Build a `Program` step by step, evaluating each step on the sample of items."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.features.program import INTERPOLATE, SUM, Program, Step


class Node(NamedTuple):
    """An input or a step's result: its register, and its values on the sample."""

    register: int
    values: Vector  # One for each row of the sample.


class ProgramBuilder:
    """Collects steps and evaluates each at once, so that later steps can be fitted to its values."""

    def __init__(self, inputs: Matrix) -> None:
        self.rows = len(inputs)
        self.inputs = [Node(register, values) for register, values in enumerate(inputs.T)]
        self._steps: list[Step] = []

    def add(self, operation: int, sources: Sequence[Node], constants: Iterable[float] = ()) -> Node:
        step = Step(operation, tuple(source.register for source in sources), tuple(constants))
        count = len(sources)
        alone = Program.from_steps(count, [step._replace(sources=tuple(range(count)))], [count])
        inputs = np.array([source.values for source in sources]).reshape(count, self.rows).T
        self._steps.append(step)
        return Node(len(self.inputs) + len(self._steps) - 1, alone.run_rows(inputs)[:, 0])

    def constant(self, value: float) -> Node:
        return self.add(SUM, [], [value])

    def combine(self, sources: Sequence[Node], weights: Iterable[float]) -> Node:
        """A weighted sum, less its mean on the sample."""
        weights = list(weights)
        mean = sum(weight * source.values.mean() for source, weight in zip(sources, weights, strict=True))
        return self.add(SUM, sources, [-mean, *weights])

    def interpolate(
        self, source: Node, xs: Iterable[float], ys: Iterable[float], missing: float = 0.0
    ) -> Node:
        """The piecewise linear function through the points (xs, ys), or `missing` for NaN."""
        points = [number for point in zip(xs, ys, strict=True) for number in point]
        return self.add(INTERPOLATE, [source], [missing, *points])

    def is_missing(self, source: Node) -> Node:
        return self.interpolate(source, [0.0], [0.0], missing=1.0)

    def finish(self, outputs: Sequence[Node]) -> Program:
        """The program for `outputs`, without the steps that were tried and not used."""
        first = len(self.inputs)
        needed = {node.register for node in outputs}
        for register in reversed(range(first, first + len(self._steps))):
            if register in needed:
                needed.update(self._steps[register - first].sources)
        kept = sorted(needed.union(range(first)))
        moved = {old: new for new, old in enumerate(kept)}
        steps = [self._steps[register - first] for register in kept[first:]]
        steps = [step._replace(sources=tuple(moved[source] for source in step.sources)) for step in steps]
        return Program.from_steps(first, steps, [moved[node.register] for node in outputs])
