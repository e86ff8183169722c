"""Array types, and the checks that turn a user's numbers into them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """A view that cannot be written to. Kernels get the original, which dispatches faster."""
    view = array.view()
    view.setflags(write=False)
    return view


def runs(values: Ints) -> Ints:
    """Where each run of equal values starts, and where the last one ends."""
    starts = np.ones(len(values) + 1, np.bool_)
    starts[1:-1] = values[1:] != values[:-1]
    return starts.nonzero()[0]


def real_array(name: str, value: ArrayLike) -> Floats:
    """`value` as floats, without a copy where it already is."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        found = "complex numbers" if array.dtype.kind == "c" else f"{value!r:.60}"
        raise InputError(f"{name} must hold real numbers, not {found}")
    return array.astype(np.float64, copy=False)


def complex_array(name: str, value: object) -> Complexes:
    """A copy of `value`, as complex numbers."""
    try:
        return np.array(value, np.complex128, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of complex numbers: {error}") from None


def one_each(name: str, value: ArrayLike, count: int, per: str, positive: bool = False) -> Floats:
    """A new array of `count` finite, non-negative numbers, from one for all or one for each."""
    result = np.empty(count)
    if isinstance(value, float) and 0 < value < np.inf:
        result.fill(value)
        return result
    array = real_array(name, value)
    if array.shape not in ((), (count,)):
        raise InputError(
            f"{name} must be one number or one per {per} ({count}), not of shape {array.shape}"
        )
    valid = (array > 0 if positive else array >= 0) & (array < np.inf)
    if np.count_nonzero(valid) < valid.size:
        index = int(np.argmin(valid))
        where = f" of {per} {index}" if array.ndim else ""
        rule = "positive" if positive else "at least 0"
        raise InputError(f"{name}{where} is {array.flat[index]}, but must be finite and {rule}")
    result[:] = array
    return result


def flag_each(name: str, value: ArrayLike, count: int) -> Bools:
    """A new array of one flag per node, from one for all or one for each."""
    array = np.asarray(value)
    if array.dtype != np.bool_ or array.shape not in ((), (count,)):
        raise InputError(f"{name} must be True, False or one of them per node ({count})")
    return np.full(count, array)
