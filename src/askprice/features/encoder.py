"""An item's cells to a vector."""

import hashlib
import math
from collections.abc import Sequence
from typing import Self

import numpy as np
import polars as pl

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.interfaces import option
from askprice.core.state import State
from askprice.features.inputs import Inputs
from askprice.features.labels import LabelReader
from askprice.features.plain import fit_plain
from askprice.features.program import Program, damaged
from askprice.features.rich import fit_rich
from askprice.features.vocabulary import ID_KIND, LABEL_KINDS
from askprice.policies.common.layout import Layout
from askprice.tables import Cells, Schema

_VERSION = 2

# Each of these is a dense feature, and a round of the belief costs the square of their count.
MOST_NUMBER_COLUMNS = 1_000

_FITTED_ROWS = 5_000
_KINDS_IN_ORDER = ("number", "category", "boolean", "date", "time", "text", ID_KIND)


class Encoder:
    """Turns an item's cells into a vector. It is fitted once, to a sample of items, and never sees a price.

    `layout` describes a rich vector. For a plain one it is None, and `radius` is that of a ball of
    weights that is wide enough to give every score from -1 to 1.
    """

    def __init__(self, inputs: Inputs, program: Program, layout: Layout | None, radius: float) -> None:
        self.dim = int(program.outputs.size)
        self.layout = layout
        self.radius = radius
        self._inputs = inputs
        self._program = program

    @classmethod
    def fit(
        cls, schema: Schema, sample: pl.DataFrame, style: str = "rich", id_column: int | None = None
    ) -> Self:
        """Fit to a sample. `style` is "rich", for belief and auto, or "plain", for the paper's policies.

        The column at `id_column` gives a rich vector the item's id, and a plain one nothing.
        """
        kinds: list[str] = [column.kind for column in schema.columns]
        _check(kinds, sample, style)
        if id_column is not None:
            kinds[id_column] = ID_KIND
            # The sample's ids must not even decide which of its rows are fitted.
            sample = sample.with_columns(pl.lit(None, pl.String).alias(sample.columns[id_column]))
        order = list(range(len(kinds))) if schema.is_legacy else _order_by_content(kinds, sample)
        if kinds:
            kinds, sample = [kinds[at] for at in order], pl.DataFrame([sample.to_series(at) for at in order])
        # Sorted, the sample gives the same bits whatever order it came in.
        sample = sample.sort(pl.all()) if kinds else sample
        if sample.height > _FITTED_ROWS and kinds:
            sample = sample[np.linspace(0, sample.height - 1, _FITTED_ROWS).astype(np.int64)]
        if style == "rich":
            inputs, program, layout = fit_rich(kinds, sample, schema.is_legacy)
            return cls(Inputs(inputs.readers, order), program, layout, 1.0)
        inputs, program, radius = fit_plain(kinds, sample)
        return cls(Inputs(inputs.readers, order), program, None, radius)

    @property
    def order(self) -> list[int]:
        """The positions of the columns, in an order that doesn't depend on the table's."""
        return self._inputs.order

    @property
    def label_readers(self) -> list[LabelReader | None]:
        """For each column, what is read from its labels. None for a number or a date."""
        return [self._inputs.readers[at] for at in np.argsort(self.order)]

    def encode(self, cells: Cells) -> Vector:
        return self._program.run(self._inputs.of_item(cells))

    def encode_batch(self, frame: pl.DataFrame) -> Matrix:
        """A row for each item, with the same bits as `encode` gives."""
        return self._program.run_rows(self._inputs.of_frame(frame))

    def read_inputs(self, items: Sequence[Cells]) -> Matrix:
        """The first half of `encode`, for each item. Each input comes from one column alone."""
        doubles = bytearray().join(map(self._inputs.of_item, items))
        return np.frombuffer(doubles).reshape(len(items), self._inputs.width)

    @property
    def input_columns(self) -> list[int]:
        """The position of the column that each input comes from."""
        spans = zip(self.order, self._inputs.spans, strict=True)
        return [position for position, span in spans for _ in range(span.start, span.stop)]

    def encode_inputs(self, inputs: Matrix) -> Matrix:
        """The second half of `encode`, for each row of inputs."""
        return self._program.run_rows(inputs)

    def state(self) -> State:
        return {
            "version": _VERSION,
            "readers": [reader.state() if reader else None for reader in self._inputs.readers],
            "order": self.order,
            "program": self._program.state(),
            "layout": self.layout.state() if self.layout else None,
            "radius": self.radius,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        try:
            if state["version"] not in (1, _VERSION):
                raise AskpriceError("the encoder was saved by a newer release; upgrade askprice to read it")
            readers = [
                None if reader is None else LabelReader.from_state(column, reader)
                for column, reader in enumerate(state["readers"])
            ]
            order = state["order"] if state["version"] > 1 else range(len(readers))
            if sorted(order) != list(range(len(readers))):
                raise damaged()
            inputs = Inputs(readers, list(map(int, order)))
            program = Program.from_state(inputs.width, state["program"])
            layout = None if state["layout"] is None else Layout.from_state(state["layout"])
            if (layout and layout.dim != program.outputs.size) or not 0 < state["radius"] < math.inf:
                raise damaged()
            return cls(inputs, program, layout, float(state["radius"]))
        except (LookupError, TypeError) as error:
            raise damaged() from error


def _order_by_content(kinds: list[str], sample: pl.DataFrame) -> list[int]:
    """Order the columns by what they hold, so that their order in the table moves no price.

    A name decides only between columns that hold the same cells, as often. Markets are rebuilt in this order,
    so it must never change.
    """

    def key(position: int) -> tuple[int, int, int, bytes, str]:
        column = sample.to_series(position)
        cells = column.drop_nulls().sort()
        is_text = cells.dtype == pl.String
        content = "\0".join(cells).encode() if is_text else (cells.to_numpy() + 0.0).astype("<f8").tobytes()
        kind = _KINDS_IN_ORDER.index(kinds[position])
        return kind, cells.n_unique(), len(cells), hashlib.sha256(content).digest(), column.name

    return sorted(range(len(kinds)), key=key)


def _check(kinds: list[str], sample: pl.DataFrame, style: str) -> None:
    if style not in ("rich", "plain"):
        raise AskpriceError(f"the style of features must be rich or plain, not {style!r}", "style")
    if sample.height == 0:
        raise AskpriceError("the sample of items is empty; give at least one item", "items")
    number_columns = sum(kind not in LABEL_KINDS for kind in kinds)
    if number_columns > MOST_NUMBER_COLUMNS:
        raise AskpriceError(
            f"the items have {number_columns:,} columns of numbers or dates, and the limit is "
            f"{MOST_NUMBER_COLUMNS:,}; leave some out with {option('ignore')}",
            "items",
        )
