"""Made-up markets as the vectors that an encoder would give: [dense | tokens | compact]."""

import math

import numpy as np

from askprice.policies import Link
from askprice.policies.common.constraints import make_constraints
from askprice.policies.common.layout import Layout

LINK = Link("log", math.log(100), math.log(10))
CONSTRAINTS = make_constraints(10, 1000)
NUMBERS = 3
# Dense: the constant, three numbers, and a flag that one item in four has. Compact: the numbers and the flag.
FLAG, TOKEN = NUMBERS + 1, NUMBERS + 2
LAYOUT = Layout(
    prior=np.array([0.3, 0.12, 0.12, 0.12, 0.12]),
    groups=np.arange(5),
    token_groups=np.zeros(1, np.int64),
    levels=np.array([0, 0, 0, 2]),
    token_prior=np.array([0.1]),
)


def build(policy, **options):
    return policy(LAYOUT.dim, link=LINK, layout=LAYOUT, **options)


def market(rounds, seed=0):
    """The vectors, each item's worth, and a standard normal draw for each."""
    rng = np.random.default_rng(seed)
    numbers, flag = rng.normal(size=(rounds, NUMBERS)).clip(-2.5, 2.5), rng.random(rounds) < 0.25
    X = np.column_stack([np.ones(rounds), numbers, flag, np.zeros(rounds), numbers, flag])
    return X, 90 * np.exp(0.3 * numbers[:, 0] - 0.2 * numbers[:, 1] + 0.2 * flag), rng.normal(size=rounds)


def share(run, values, rows=slice(None)):
    return (run.prices * run.sold)[rows].sum() / values[rows].sum()


def best_share(worths, values):
    """Of a seller who knows each worth, and asks the best multiple of it."""
    revenues = [(m * worths)[m * worths <= values].sum() for m in np.geomspace(0.3, 2, 400)]
    return max(revenues) / values.sum()
