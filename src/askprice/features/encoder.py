"""An item's cells to a vector."""

from dataclasses import asdict

from askprice.features.inputs import Inputs
from askprice.features.labels import LabelReader
from askprice.features.plain import fit_plain
from askprice.features.program import Program
from askprice.features.rich import fit_rich
from askprice.policies.layout import Layout


class Encoder:
    def __init__(self, inputs, program, layout, radius):
        self._inputs, self._program, self.layout, self.radius = inputs, program, layout, radius
        self.dim = program.outputs.size

    @classmethod
    def fit(cls, schema, sample, style="rich"):
        kinds = [column.kind for column in schema.columns]
        if kinds:
            sample = sample.sort(sample.columns)
        if style == "rich":
            return cls(*fit_rich(kinds, sample), 1.0)
        inputs, program, radius = fit_plain(kinds, sample)
        return cls(inputs, program, None, radius)

    def encode(self, cells):
        return self._program.run(self._inputs.of_item(cells))

    def encode_batch(self, frame):
        return self._program.run_rows(self._inputs.of_frame(frame))

    def state(self):
        return {
            "readers": [reader and reader.state() for reader in self._inputs.readers],
            "program": self._program.state(),
            "layout": self.layout and asdict(self.layout),
            "radius": self.radius,
        }

    @classmethod
    def from_state(cls, state):
        inputs = Inputs([reader and LabelReader.from_state(reader) for reader in state["readers"]])
        layout = state["layout"] and Layout(**state["layout"])
        return cls(inputs, Program.from_state(inputs.width, state["program"]), layout, state["radius"])
