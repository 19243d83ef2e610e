"""The features of the paper's policies: few, and of norm at most 1."""

import math
from collections import Counter

from askprice.features import numbers
from askprice.features.draft import Draft
from askprice.features.inputs import Inputs
from askprice.features.labels import LabelReader
from askprice.features.program import EQUALS, SUM


def fit_plain(kinds, sample):
    readers = [
        LabelReader([label for label, count in Counter(column.to_list()).most_common(12) if count > 1])
        if kind in ("category", "text")
        else None
        for kind, column in zip(kinds, sample.iter_columns())
    ]
    inputs = Inputs(readers)
    draft = Draft(inputs.of_frame(sample))
    features, square = [draft.constant(1.0)], 1.0
    for start, reader in zip(inputs.starts, readers):
        node = draft.inputs[start]
        if not numbers.varies(node):
            continue
        square += 1
        if reader:
            features += [draft.add(EQUALS, [node], [code]) for code in range(1, len(reader.common))]
        else:
            features.append(draft.curve(numbers.standardise(draft, node), [-3, 3], [-1, 1]))
    norm = math.sqrt(square)
    outputs = [draft.add(SUM, [feature], [0, 1 / norm]) for feature in features]
    return inputs, draft.finish(outputs), norm * (2 if len(features) > 1 else 1)
