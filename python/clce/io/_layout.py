"""From a file's order of axes to [slice, view, channel], for a sinogram and what goes with it."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce._core import DataError
from clce._formats.arrays import file_format, open_catalog, raw_entry, read_array, split_reference
from clce._formats.catalog import Shape, choose_entry
from clce._formats.guards import PathLike, reading, shape_text

Order: TypeAlias = tuple[str, ...]
Field: TypeAlias = PathLike | ArrayLike
"""A number, an array, ``"FILE"``, ``"FILE:KEY"``, or ``":KEY"`` in the sinogram's own file."""

STANDARD: Order = ("slices", "views", "channels")


@dataclass(frozen=True)
class Layout:
    """A sinogram's file and its order of axes. A raw file also has a type and an offset."""

    path: PathLike
    order: Order = STANDARD
    dtype: str | None = None
    offset: int = 0

    def sinogram(self, key: str | None, views: int, channels: int) -> NDArray[Any]:
        if self.dtype is not None:
            return self._raw(self.path, self.dtype, slices=-1, views=views, channels=channels)
        with reading(self.path), open_catalog(Path(self.path)) as catalog:
            entry = choose_entry(catalog, key, (views, channels))
            entry.require_readable()
            require_fit(entry.shape, self.order, views, channels)
            return self._standard(entry.read())

    def frames(self, field: Field, slices: int, channels: int) -> NDArray[Any]:
        """A flat or dark field, as [slice, frame, channel]."""
        if self.dtype is not None and isinstance(field, str | os.PathLike):
            file = Path(field)
            if file.is_file() and file_format(file) is None:
                return self._raw(file, self.dtype, slices=slices, views=-1, channels=channels)
        values = self._named(field)
        if values.size in (1, channels) and values.squeeze().ndim <= 1:
            return values.reshape(1, 1, -1)
        # Two axes are the frames of one slice, or one frame of a detector with several rows.
        return self._standard(values, absent="slices" if slices == 1 else "views")

    def weights(self, field: Field, views: int, channels: int) -> NDArray[Any]:
        """A plain list is of the channels, as it broadcasts, or else of the views."""
        values = self._named(field)
        if values.ndim < 2:
            return values.reshape((1, -1, 1) if channels != values.size == views else (1, 1, -1))
        return self._standard(values)

    def _named(self, field: Field) -> NDArray[Any]:
        if not isinstance(field, str | os.PathLike):
            return np.asarray(field)
        if str(field).startswith(":"):
            return read_array(self.path, str(field)[1:])
        return read_array(*split_reference(field))

    def _raw(self, path: PathLike, dtype: str, **sides: int) -> NDArray[Any]:
        entry = raw_entry(path, dtype, self.offset, tuple(sides[axis] for axis in self.order))
        with reading(path):
            return self._standard(entry.read())

    def _standard(self, values: NDArray[Any], absent: str = "slices") -> NDArray[Any]:
        if values.ndim == 2:
            values = np.expand_dims(values, self.order.index(absent))
        axes = [self.order.index(axis) for axis in STANDARD]
        return values.transpose(axes) if values.ndim == 3 else values


def axis_order(axes: str | None) -> Order:
    order = STANDARD if axes is None else tuple(axes.replace(",", " ").split())
    order = order if "slices" in order else ("slices", *order)
    if sorted(order) != sorted(STANDARD):
        raise ValueError(f"axes must order the words {', '.join(STANDARD)}, not {axes!r}")
    return order


def require_fit(shape: Shape, order: Order, views: int, channels: int) -> None:
    """From the shape alone, before any data are loaded."""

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
