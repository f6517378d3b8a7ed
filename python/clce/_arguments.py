"""Turns what users pass into what the strict core takes."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce._core import DataError

Float32: TypeAlias = NDArray[np.float32]
Progress: TypeAlias = Callable[[int, int], object]
"""Called as ``progress(done, total)``. An exception from it stops the work."""

T = TypeVar("T")


def as_stack(values: ArrayLike, name: str) -> tuple[Float32, tuple[int, ...]]:
    """A C-contiguous float32 array with three axes, and the leading axes that its first merges."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise DataError(f"{name} has masked values; fill them first")
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise DataError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim < 2:
        raise DataError(f"{name} needs at least two axes, but has shape {array.shape}")
    leading = array.shape[:-2]
    with np.errstate(over="ignore"):  # The core reports the inf, with its place.
        clean = np.require(array, np.float32, ["C_CONTIGUOUS", "ALIGNED"])
    return clean.reshape(math.prod(leading), *array.shape[-2:]), leading


def apply(
    compute: Callable[[Float32, Float32], object],
    values: ArrayLike,
    name: str,
    unit_shape: tuple[int, ...],
    out: Float32 | None = None,
) -> Float32:
    """Run ``compute(input stack, output stack)``; the result keeps the input's leading axes.

    A result of two axes is a slice, and all slices go in one call. One of three is a volume or a
    cone's scan, and each has a call of its own.
    """
    stack, leading = as_stack(values, name)
    units = stack[None]
    if len(unit_shape) == 3:
        if not leading:
            raise DataError(f"{name} needs three axes for a cone beam, not shape {stack.shape[1:]}")
        units = stack.reshape(math.prod(leading[:-1]), leading[-1], *stack.shape[1:])
        leading = leading[:-1]
    shape = (*leading, *unit_shape)
    if out is not None:
        _require_out(out, shape)
    if out is None or not out.flags.carray or np.may_share_memory(out, stack):
        result = np.empty(shape, np.float32)
    else:
        result = out
    parts = result.reshape(len(units), *(len(stack), *unit_shape)[-3:])
    for unit, part in zip(units, parts, strict=True):
        compute(unit, part)
    if out is None or out is result:
        return result
    out[...] = result
    return out


def _require_out(out: object, shape: tuple[int, ...]) -> None:
    if not isinstance(out, np.ndarray) or out.dtype != np.float32:
        found = getattr(out, "dtype", type(out).__name__)
        raise DataError(f"out must be a float32 NumPy array, not {found}")
    if out.shape != shape:
        raise DataError(f"out has shape {out.shape}, but the result has shape {shape}")
    if not out.flags.writeable:
        raise DataError("out is read-only")


def whole_number(value: Any, name: str) -> int:
    """An integer that fits the core's types; the core checks its range."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if abs(number) >= 2**31:
        raise ValueError(f"{name} is {number}, far beyond the limit")
    return number


def real_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "fiu":
        raise ValueError(f"{name} must be a number, not {value!r}")
    return float(value)


def thread_count(threads: int | None) -> int:
    """The core's form, in which 0 means every core."""
    if threads is None:
        return 0
    if whole_number(threads, "threads") < 1:
        raise ValueError(f"threads must be at least 1, or None for every core, not {threads}")
    return int(threads)


def choose(value: object, options: Mapping[str, T], name: str) -> T:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return options[value]
