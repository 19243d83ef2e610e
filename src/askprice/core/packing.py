"""Hand a kernel a named tuple of many arrays as one argument.

Numba checks and converts each array of each call, and counts references to it while the kernel runs. For a
model of a dozen arrays that takes as long as a round's arithmetic. So the arrays are checked once, and a
kernel gets their addresses and shapes.
"""

import functools
import itertools
from typing import Any, ClassVar, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

from askprice.core.compiled import expires_kernels

Packed = NDArray[np.int64]

FLOAT, INDICES = types.float64, types.int64[::1]
VECTOR, MATRIX, MATRICES = FLOAT[::1], FLOAT[:, ::1], FLOAT[:, :, ::1]

expires_kernels(__name__, __file__)


class _Owner:
    """The base of a packed array. It holds the fields, so that they last as long as their addresses do."""

    def __init__(self, words: Packed, fields: tuple[Any, ...]) -> None:
        self.words, self.fields = words, fields
        self.__array_interface__ = words.__array_interface__


class Packable(tuple[Any, ...]):
    """A second base class for a named tuple of floats and contiguous arrays."""

    field_types: ClassVar[tuple[Any, ...]]  # As Numba names them.

    @functools.cached_property
    def packed(self) -> Packed:
        """For each field in turn: a float's bits, or an array's address and shape."""
        words: list[int] = []
        for field, field_type in zip(self, self.field_types, strict=True):
            if field_type == FLOAT:
                words.append(int(np.float64(field).view(np.int64)))
            elif numba.typeof(field) == field_type:
                words += field.ctypes.data, *field.shape
            else:
                raise TypeError(f"{type(self).__name__} has an array that its kernels can't read")
        return np.asarray(_Owner(np.array(words, np.int64), tuple(self)))

    def __getstate__(self) -> None:
        """A copy has other addresses, so it must not inherit these."""


_Record = TypeVar("_Record", bound=Packable)


def unpack(kind: type[_Record], packed: Packed) -> _Record:
    """In a kernel, the tuple that was packed. The kernel may write to its arrays, but must not return them.

    This body is what runs when NUMBA_DISABLE_JIT is set.
    """
    assert isinstance(packed.base, _Owner)
    return kind(*packed.base.fields)


def _type_of_unpacked(kind: Any, packed: Any) -> Any:
    return types.BaseTuple.from_types(kind.instance_class.field_types, kind.instance_class)


def _emit_unpack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_array(signature.args[1])(context, builder, arguments[1]).data
    words = (builder.load(cgutils.gep(builder, start, at)) for at in itertools.count())
    fields = [_emit_field(context, builder, kind, words) for kind in signature.return_type]
    return context.make_tuple(builder, signature.return_type, fields)


def _emit_field(context: Any, builder: Any, kind: Any, words: Any) -> Any:
    if kind == FLOAT:
        return builder.bitcast(next(words), context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [context.get_constant(types.intp, kind.dtype.bitwidth // 8)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


type_callable(unpack)(lambda _: _type_of_unpacked)
lower_builtin(unpack, types.NamedTupleClass, types.Array)(_emit_unpack)
