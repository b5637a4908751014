"""Array types, and the checks that turn users' values into them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flowtrack.errors import InputError
from flowtrack.threads import each, ranges

__all__ = [
    "Array",
    "Bools",
    "Floats",
    "Ints",
    "as_finite",
    "as_floats",
    "as_integers",
    "assembled",
    "compact",
    "concatenated_ranges",
    "frozen",
    "gathered",
    "ranks",
    "require",
]

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_LARGEST_WHOLE_FLOAT = 2**53
_LONG = 2**20  # values that are worth checking on several threads


def require(holds: Bools, values: Array, name: str, rule: str) -> None:
    """Raise an InputError that names the first value for which a rule does not hold.

    Args:
        holds: Whether the rule holds, for each of the values.
        values: The array that was checked.
        name: What the message calls the array.
        rule: The words that follow "must be" in the message.
    """
    if not holds.all():
        where = np.unravel_index(np.argmin(holds), holds.shape)
        position = f"[{', '.join(map(str, where))}]" if where else ""
        raise InputError(f"{name}{position} is {values[where]}, but must be {rule}")


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Return `values` as float64, with NaN where they are masked.

    Args:
        values: Real numbers. Anything else raises an InputError.
        name: What the error calls them.
    """
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values")
        if getattr(getattr(values, "dtype", None), "kind", None) in ("m", "M"):
            raise TypeError("dates or durations, whose unit would be a guess")
        if hasattr(values, "mask") and isinstance(values, np.ma.MaskedArray):
            values = np.where(values.mask, np.nan, values.data)  # what lies under a mask is no data
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error


def as_finite(values: ArrayLike, name: str) -> Floats:
    """Return `values` as float64, all of them finite.

    Args:
        values: Real numbers. Anything else, NaN and infinity included, raises an InputError.
        name: What the error calls them.
    """
    floats = as_floats(values, name)
    is_long = floats.ndim == 1 and len(floats) > _LONG
    if not (is_long and everywhere(len(floats), lambda block: np.isfinite(floats[block]))):
        require(np.isfinite(floats), floats, name, "a finite number")
    return floats


def as_integers(values: ArrayLike, name: str) -> Ints:
    """Return `values` as int64.

    Args:
        values: Integral numbers of any type. Anything else raises an InputError.
        name: What the error calls them.
    """
    array = np.asanyarray(values)
    if array.dtype.kind != "i" or type(array) is not np.ndarray:
        array = as_finite(array, name)
        whole = (array == np.rint(array)) & (np.abs(array) <= _LARGEST_WHOLE_FLOAT)
        require(whole, array, name, "a whole number")
    return array.astype(np.int64, copy=False)


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """Return a read-only view, so that no term or solver can change data that others share.

    Args:
        values: Any array. It is not copied.
    """
    view = values.view()
    view.flags.writeable = False
    return view


def uniform(value: float, size: int) -> Floats:
    """`size` equal values that take the memory of one."""
    # As `np.broadcast_to`, which takes ten times as long.
    return np.ndarray((size,), np.float64, np.float64(value).tobytes(), strides=(0,))


def is_uniform(values: Array) -> bool:
    """Whether `values` is one number, stored once."""
    return values.size > 0 and not any(values.strides)


def compact(values: Floats) -> Floats:
    """Return `values`, or an array of length 1 if they are one number that is stored once.

    Args:
        values: A one-dimensional array, such as the costs of a block.
    """
    return values[:1] if is_uniform(values) else values


def combined(operation: np.ufunc, first: Floats, second: Floats) -> Floats:
    """`operation` on two arrays of one length. The result is uniform if both are."""
    if max(compact(first).size, compact(second).size) <= 1:
        return np.broadcast_to(operation(compact(first), compact(second)), first.shape)
    first, second = np.broadcast_arrays(first, second)
    result = np.empty(first.shape, np.result_type(first, second))
    each(lambda b: operation(first[b], second[b], out=result[b]), ranges(len(result)))
    return frozen(result)


def concatenated_ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """List the integers of many ranges at once.

    Args:
        start: The first integer of each range.
        stop: The integer after the last of each range.

    Returns:
        Every integer of every `range(start[i], stop[i])`, and the i that it came from.
    """
    length = stop - start
    owner = np.repeat(np.arange(len(start)), length)
    return np.arange(len(owner)) + (start - np.cumsum(length) + length)[owner], owner


def ranks(group: Ints, key: Array | None = None) -> Ints:
    """Return the place of each entry within its group, counted from 0.

    Args:
        group: The group of each entry.
        key: What orders the entries of a group. Without it, and in a tie, they keep their order.
    """
    order = np.lexsort((group,) if key is None else (key, group))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - group[order].searchsorted(group[order])
    return rank


def assembled(length: int, part: Callable[[slice], Array]) -> Array:
    """Return an array that is made a block at a time, on several threads.

    Whatever a block needs on the way stays small, and in the processor's cache.

    Args:
        length: The length of the array.
        part: Gives the values for a slice of it, always of the same type.
    """
    if len(blocks := ranges(length)) == 1:
        return part(blocks[0])
    sample = part(slice(0, 1))
    values = np.empty((length, *sample.shape[1:]), sample.dtype)
    each(lambda block: values.__setitem__(block, part(block)), blocks)
    return values


def gathered(values: Array, positions: Ints) -> Array:
    """Return `values[positions]`, on several threads if there are many.

    Args:
        values: An array.
        positions: Positions along its first axis.
    """
    if type(positions) is not np.ndarray or positions.ndim != 1 or positions.dtype == bool:
        return values[positions]
    return assembled(len(positions), lambda block: values[positions[block]])


def everywhere(length: int, holds: Callable[[slice], Bools]) -> bool:
    """Whether a condition holds throughout, which is asked a block at a time."""
    return all(each(lambda block: holds(block).all(), ranges(length)))


def ascends(values: Array, *, strictly: bool = False) -> bool:
    follows, later = np.greater if strictly else np.greater_equal, values[1:]
    return everywhere(len(later), lambda block: follows(later[block], values[block]))


def counting(length: int, dtype: type = np.int64) -> Array:
    """`np.arange`, on several threads."""
    return assembled(length, lambda block: np.arange(block.start, block.stop, dtype=dtype))
