"""Arrays that reach a kernel by address."""

import copy
import pickle
import weakref

import numpy as np
import pytest

from askprice.policies.belief import prior
from askprice.policies.belief.model import unpack_belief
from askprice.policies.belief.rounds import learn
from askprice.policies.common.initial_set import InitialSet
from askprice.policies.common.links import IDENTITY


def new_belief():
    return prior.from_initial_set(InitialSet(3, 1.0, None))


def test_a_kernel_sees_every_field_as_it_is():
    belief = new_belief()
    for seen, field in zip(unpack_belief(belief.packed), belief, strict=True):
        np.testing.assert_array_equal(seen, field, strict=True)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda belief: pickle.loads(pickle.dumps(belief))])
def test_a_copy_learns_in_its_own_arrays(copied):
    belief = new_belief()
    learn(belief.packed, np.ones(3), 0.5, IDENTITY.packed, 1.0)
    other = copied(belief)
    learn(other.packed, np.ones(3), 0.5, IDENTITY.packed, 1.0)
    assert (belief.totals[0], other.totals[0]) == (1, 2)


def test_the_arrays_last_as_long_as_their_addresses():
    belief = new_belief()
    packed, totals = belief.packed, weakref.ref(belief.totals)
    del belief
    assert totals() is not None
    del packed
    assert totals() is None


@pytest.mark.parametrize("totals", [np.zeros(2, np.float32), np.zeros(4)[::2], np.zeros((2, 1))])
def test_an_array_of_another_kind_is_refused(totals):
    with pytest.raises(TypeError, match="can't read"):
        _ = new_belief()._replace(totals=totals).packed
