"""From a file's order of axes to [slice, view, channel]."""

import itertools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats.catalog import Shape
from clce._formats.guards import shape_text

Order: TypeAlias = tuple[str, ...]

STANDARD: Order = ("slices", "views", "channels")


def axis_order(axes: str | None) -> Order:
    order = STANDARD if axes is None else tuple(axes.replace(",", " ").split())
    order = order if "slices" in order else ("slices", *order)
    if sorted(order) != sorted(STANDARD):
        raise ValueError(f"axes must order the words {', '.join(STANDARD)}, not {axes!r}")
    return order


def require_fit(shape: Shape, order: Order, views: int, channels: int) -> None:
    """From the shape alone, so that nothing is loaded in vain."""

    def present(order: Order) -> list[str]:
        return [axis for axis in order if len(shape) == 3 or axis != "slices"]

    def fits(order: Order) -> bool:
        if len(shape) not in (2, 3) or 0 in shape:
            return False
        sides = dict(zip(present(order), shape, strict=True))
        return (sides["views"], sides["channels"]) == (views, channels)

    if fits(order):
        return
    other = next(filter(fits, itertools.permutations(STANDARD)), None)
    hint = other and f": it looks transposed; try --axes {','.join(present(other))}"
    raise DataError(
        f"the sinogram has shape {shape_text(shape)}, but the geometry has {views} views and "
        f"{channels} channels{f'{hint} (in Python, axes=)' if hint else ''}"
    )


def in_standard_order(values: NDArray[Any], order: Order, absent: str = "slices") -> NDArray[Any]:
    """An array of two axes lacks the axis ``absent``."""
    if values.ndim == 2:
        values = np.expand_dims(values, order.index(absent))
    return values.transpose([order.index(axis) for axis in STANDARD])
