"""A straight-line program: a list of arithmetic steps that turns an item's inputs into its vector.

Fitting the encoder builds the program, and one kernel interprets it, for one item or for many. Registers hold
the inputs and then the result of each step; a step reads earlier registers only.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix, Vector, inline_kernel, kernel
from askprice.core.errors import AskpriceError
from askprice.core.packing import INDICES, VECTOR, Packable, Packed, unpack
from askprice.core.state import State, stored_array

# With x for a step's sources and c for its constants. The numbers are saved, so they never change.
EQUALS = 0  # 1 if x0 == c0, else 0
INTERPOLATE = 1  # c0 if x0 is NaN, else piecewise linear through (c1, c2), (c3, c4)..., flat at the ends
PRODUCT = 2  # x0 * x1
SUM = 3  # c0 + c1 * x0 + c2 * x1...
LOG = 4  # log(max(x0 + c0, c1))
COSINE = 5  # cos(c0 * x0 + c1)
RBF = 6  # exp(-c0 * ((x0 - c1)² + (x1 - c2)²...))
FLOOR = 7  # floor(x0)
WITHIN = 8  # x0 if it is from c0 to c1, else NaN

_BLOCK = 32

Indices = NDArray[np.int64]


class Step(NamedTuple):
    operation: int
    sources: tuple[int, ...]
    constants: tuple[float, ...]


class _ArraysFields(NamedTuple):
    code: Indices
    constants: Vector
    outputs: Indices


class _Arrays(_ArraysFields, Packable):
    field_types = INDICES, VECTOR, INDICES


class Program:
    """Steps packed into arrays, which the kernel can run and a file can hold.

    For each step, `code` has its operation, its counts of sources and of constants, and its sources.
    """

    def __init__(self, inputs: int, code: Indices, constants: Vector, outputs: Indices) -> None:
        self.inputs = inputs
        self.outputs = outputs
        self._arrays = _Arrays(code, constants, outputs)
        self._registers = _count_registers(inputs, code.tolist(), constants.size)
        self._input_bytes, self._output_count = inputs * np.dtype(np.float64).itemsize, outputs.size
        is_in_reach = outputs.size and 0 <= outputs.min() <= outputs.max() < self._registers
        if not (is_in_reach and np.isfinite(constants).all()):
            raise damaged()

    @classmethod
    def from_steps(cls, inputs: int, steps: Sequence[Step], outputs: Sequence[int]) -> Self:
        code = [
            word
            for step in steps
            for word in (step.operation, len(step.sources), len(step.constants), *step.sources)
        ]
        constants = [constant for step in steps for constant in step.constants]
        return cls(inputs, np.array(code, np.int64), np.array(constants, float), np.array(outputs, np.int64))

    def run(self, inputs: bytes, rows: int = 1) -> Vector:
        """Run on the concatenated inputs of `rows` items, as doubles. Return their concatenated outputs."""
        if len(inputs) != rows * self._input_bytes:
            raise AskpriceError("the item doesn't have the columns that the encoder was fitted to")
        vectors = np.empty(rows * self._output_count)
        _run(inputs, rows, self._arrays.packed, self._registers, vectors)
        return vectors

    def run_rows(self, inputs: Matrix) -> Matrix:
        flat = np.asarray(inputs, np.float64).tobytes()
        return self.run(flat, len(inputs)).reshape(len(inputs), self.outputs.size)

    def state(self) -> State:
        return self._arrays._asdict()

    @classmethod
    def from_state(cls, inputs: int, state: State) -> Self:
        return cls(
            inputs,
            stored_array(state, "code", (None,), np.int64),
            stored_array(state, "constants", (None,)),
            stored_array(state, "outputs", (None,), np.int64),
        )


def damaged() -> AskpriceError:
    return AskpriceError("the saved encoder is damaged")


def _count_registers(inputs: int, code: list[int], constants: int) -> int:
    """Count the registers, and check every index on the way, because the kernel checks no bounds."""
    registers, at = inputs, 0
    while at + 3 <= len(code):
        operation, source_count, constant_count = code[at : at + 3]
        sources = code[at + 3 : at + 3 + source_count]
        if not _is_well_formed(operation, source_count, constant_count):
            raise damaged()
        if not all(0 <= source < registers for source in sources):
            raise damaged()
        at += 3 + source_count
        constants -= constant_count
        registers += 1
    if at != len(code) or constants != 0:
        raise damaged()
    return registers


def _is_well_formed(operation: int, sources: int, constants: int) -> bool:
    if operation in (SUM, RBF):
        return sources >= 0 and constants == sources + 1
    if operation == INTERPOLATE:
        return sources == 1 and constants >= 3 and constants % 2 == 1
    shapes = {EQUALS: (1, 1), PRODUCT: (2, 0), LOG: (1, 2), COSINE: (1, 2), FLOOR: (1, 0), WITHIN: (1, 2)}
    return shapes.get(operation) == (sources, constants)


@kernel
def _run(data: bytes, rows: int, packed: Packed, size: int, vectors: Vector) -> None:
    """Interpret the program, which has `size` registers."""
    inputs, program = np.frombuffer(data, np.float64), unpack(_Arrays, packed)
    width = inputs.size // rows if rows else 0
    if rows == 1:  # With these constants the loops over items are compiled away.
        _run_block(inputs, width, 0, 1, program, np.empty((size, 1)), vectors)
        return
    registers = np.empty((size, _BLOCK))
    for first in range(0, rows, _BLOCK):
        _run_block(inputs, width, first, min(_BLOCK, rows - first), program, registers, vectors)


@inline_kernel
def _run_block(
    inputs: Vector, width: int, first: int, items: int, program: _Arrays, registers: Matrix, vectors: Vector
) -> None:
    """Do each step for a block of items at once, so that its loop vectorises."""
    code, c, outputs = program
    for item in range(items):
        for i in range(width):
            registers[i, item] = inputs[(first + item) * width + i]
    at = 0  # The step's place in the code...
    k = 0  # ...and in the constants.
    for target in range(width, len(registers)):
        operation, sources, constants = code[at], code[at + 1], code[at + 2]
        at += 3
        # Rows are indexed in place, since making a view of one takes longer than a step for one item.
        source = code[at] if sources else target
        if operation == EQUALS:
            for item in range(items):
                registers[target, item] = 1.0 if registers[source, item] == c[k] else 0.0
        elif operation == INTERPOLATE:
            for item in range(items):
                registers[target, item] = _interpolate(registers[source, item], c, k, k + constants - 2)
        elif operation == PRODUCT:
            for item in range(items):
                registers[target, item] = registers[source, item] * registers[code[at + 1], item]
        elif operation == SUM:
            for item in range(items):
                registers[target, item] = c[k]
            for i in range(sources):
                term, weight = code[at + i], c[k + 1 + i]
                for item in range(items):
                    registers[target, item] += weight * registers[term, item]
        elif operation == RBF:
            for item in range(items):
                square = 0.0
                for i in range(sources):
                    gap = registers[code[at + i], item] - c[k + 1 + i]
                    square += gap * gap
                registers[target, item] = math.exp(-c[k] * square)
        else:
            for item in range(items):
                registers[target, item] = _function(operation, registers[source, item], c, k)
        at += sources
        k += constants
    for item in range(items):
        for i in range(outputs.size):
            vectors[(first + item) * outputs.size + i] = registers[outputs[i], item]


@kernel
def _interpolate(x: float, c: Vector, k: int, last: int) -> float:
    knot = k + 1
    while knot < last and x >= c[knot + 2]:
        knot += 2
    y = c[knot + 1] if x == x else c[k]
    if knot < last and x > c[knot]:
        y += (x - c[knot]) / (c[knot + 2] - c[knot]) * (c[knot + 3] - y)
    return float(y)


@kernel
def _function(operation: int, x: float, c: Vector, k: int) -> float:
    if operation == WITHIN:
        return x if c[k] <= x <= c[k + 1] else math.nan
    if operation == LOG:
        return math.log(c[k + 1] if x + c[k] < c[k + 1] else x + c[k])
    if operation == COSINE:
        return math.cos(c[k] * x + c[k + 1])
    return float(np.floor(x))
