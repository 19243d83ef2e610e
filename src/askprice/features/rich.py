"""The features of the belief and auto policies."""

import math
from collections import Counter

import numpy as np

from askprice.features import numbers, text
from askprice.features.draft import Draft
from askprice.features.inputs import Inputs
from askprice.features.labels import LabelReader
from askprice.features.program import EQUALS
from askprice.policies.layout import Layout


def fit_rich(kinds, sample):
    readers = []
    for index, (kind, column) in enumerate(zip(kinds, sample.iter_columns())):
        if kind not in ("category", "text"):
            readers.append(None)
            continue
        counts = Counter(column.to_list())
        common = [label for label, count in counts.most_common(12) if count >= max(2, 0.01 * len(column))]
        units, words = Counter(), Counter()
        for label, count in counts.items():
            units.update(dict.fromkeys(text.quantities(label or ""), count))
            words[len(text.words(label or ""))] += count
        slots = min(max(words), 8) if len(counts) > 20 and max(words) > 1 else 0
        units = [unit for unit, count in units.most_common(6) if count > 0.1 * len(column)]
        readers.append(LabelReader(common, units, word_slots=slots, salt=index))
    inputs = Inputs(readers)
    draft = Draft(inputs.of_frame(sample))
    scale = 0.5 / math.sqrt(max(len(kinds), 1))
    dense, tokens, compact = [(draft.constant(1.0), 0.5, 0)], [], []

    def number(node, group, may_log=True):
        if not numbers.varies(node):
            return
        z = numbers.standardise(draft, node, may_log)
        dense.append((z, scale, group))
        compact.append((z, 0))
        if np.isnan(node.values).any():
            dense.append((draft.is_missing(node), scale, group))
        for bend, size in numbers.bends(draft, z, 3 if len(kinds) < 30 else 1):
            dense.append((bend, 0.3 * scale * size, group))

    for index, (kind, reader) in enumerate(zip(kinds, readers)):
        nodes = draft.inputs[inputs.starts[index] : inputs.starts[index + 1]]
        group = index + 1
        if reader is None:
            number(nodes[0], group, kind != "date")
            if kind == "date":
                for period in (365.25, 365.25 / 2, 365.25 / 3, 7):
                    dense += [(wave, 0.5 * scale, group) for wave in numbers.waves(draft, nodes[0], period)]
            continue
        for code in range(len(reader.common)):
            dense.append((draft.add(EQUALS, nodes[:1], [code]), 0.7 * scale, group))
        compact.append((nodes[0], len(reader.common) + 1))
        for node in nodes[1 : 1 + len(reader.units)]:
            number(node, group)
        whole, *words = nodes[1 + len(reader.units) :]
        tokens += [(whole, 0.7 * scale, 2 * index)] + [(word, 0.3 * scale, 2 * index + 1) for word in words]

    def renumber(entries):
        return np.unique(np.array([entry[2] for entry in entries], np.int64), return_inverse=True)[1]

    layout = Layout(
        np.array([entry[1] for entry in dense]),
        renumber(dense),
        renumber(tokens),
        np.array([entry[1] for entry in compact], np.int64),
        np.array([entry[1] for entry in tokens], float),
    )
    return inputs, draft.finish([entry[0] for entry in dense + tokens + compact]), layout
