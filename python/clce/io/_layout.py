"""From a file's order of axes to [row, view, channel], for a sinogram and what goes with it."""

import itertools
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from clce._cone_beam import ConeBeam
from clce._core import DataError
from clce._formats.arrays import file_format, open_checked, open_raw, split_reference
from clce._formats.catalog import Entry, Shape, choose_entry, loaded
from clce._formats.guards import PathLike, reading, require_within_limits, shape_text
from clce._geometry import FanBeam
from clce.io._frames import Frames

Order: TypeAlias = tuple[str, ...]
Field: TypeAlias = PathLike | ArrayLike
"""A number, an array, ``"FILE"``, ``"FILE:KEY"``, or ``":KEY"`` in the sinogram's own file."""

SINOGRAMS: Order = ("slices", "views", "channels")
PROJECTIONS: Order = ("views", "slices", "channels")


@dataclass(frozen=True)
class Layout:
    """A sinogram's file and its order of axes. A raw file also has a type and an offset."""

    path: PathLike
    files: ExitStack
    """It keeps open whatever is still to be read."""
    order: Order = SINOGRAMS
    reversed: Order = ()
    dtype: str | None = None
    offset: int = 0

    def sinogram(self, key: str | None, geometry: FanBeam | ConeBeam) -> Frames:
        sides = sides_of(geometry)
        if self.dtype is not None:
            entry = self._raw(self.path, self.dtype, **sides | {"slices": -1})
        else:
            catalog = self.files.enter_context(open_checked(self.path))
            with reading(self.path):
                entry = choose_entry(catalog, key, geometry.shape)
        with reading(self.path):
            entry.require_numbers()
            require_within_limits(entry.shape, in_parts=True)
            require_fit(entry.shape, self.order, geometry)
        return self.frames(self.path, entry)

    def field(self, field: Field, name: str, shape: Shape) -> Frames:
        """The flat or dark field of counts that have this shape."""
        rows, _, channels = shape
        is_file = isinstance(field, str | os.PathLike) and Path(field).is_file()
        if self.dtype is not None and is_file and file_format(Path(str(field))) is None:
            path: PathLike = str(field)
            entry = self._raw(path, self.dtype, slices=rows, views=-1, channels=channels)
        else:
            path, entry = self._named(field, name)
        if sum(side > 1 for side in entry.shape) <= 1 and np.prod(entry.shape) in (1, channels):
            return self._list(path, entry, (1, 1, -1))
        # Two axes are the frames of one slice, or one frame of a detector with several rows.
        frames = self.frames(path, entry, absent="slices" if rows == 1 else "views")
        require_broadcast(frames, name, (rows, frames.shape[1], channels))
        return frames

    def weights(self, field: Field, shape: Shape, *, is_cone: bool) -> Frames:
        """A plain list is of the channels, as it broadcasts, or else of the views."""
        path, entry = self._named(field, "weights")
        if len(entry.shape) < 2:
            is_by_view = shape[2] != np.prod(entry.shape) == shape[1]
            frames = self._list(path, entry, (1, -1, 1) if is_by_view else (1, 1, -1))
        else:
            frames = self.frames(path, entry, absent="views" if is_cone else "slices")
        require_broadcast(frames, "weights", shape)
        return frames

    def frames(self, path: PathLike, entry: Entry, absent: str = "slices") -> Frames:
        if len(entry.shape) not in (2, 3) or 0 in entry.shape:
            raise DataError(f"{path} has shape {shape_text(entry.shape)}, not two or three axes")
        order = [axis for axis in self.order if len(entry.shape) == 3 or axis != absent]
        axes = [order.index(axis) if axis in order else None for axis in SINOGRAMS]
        return self._turned(Frames.of(path, entry, axes))

    def _turned(self, frames: Frames) -> Frames:
        for axis in self.reversed:
            frames = frames.select(SINOGRAMS.index(axis), slice(None, None, -1))
        return frames

    def _list(self, path: PathLike, entry: Entry, shape: Shape) -> Frames:
        with reading(path):
            values = entry.read().reshape(shape)
        return self._turned(Frames.of(path, loaded(values)))

    def _named(self, field: Field, name: str) -> tuple[PathLike, Entry]:
        if not isinstance(field, str | os.PathLike):
            return name, loaded(np.asarray(field))
        is_own = str(field).startswith(":")
        path, key = (self.path, str(field)[1:]) if is_own else split_reference(field)
        catalog = self.files.enter_context(open_checked(path))
        with reading(path):
            return path, choose_entry(catalog, key)

    def _raw(self, path: PathLike, dtype: str, **sides: int) -> Entry:
        shape = tuple(sides[axis] for axis in self.order)
        return self.files.enter_context(open_raw(path, dtype, self.offset, shape))


@dataclass(frozen=True)
class Recording:
    """What a scanner's or a beamline's own files hold."""

    layout: Layout
    counts: Frames
    flat: Frames | None
    dark: Frames | None
    geometry: Callable[[], FanBeam | ConeBeam]
    """Called only if none is given, since the files may fail to tell it."""
    aspect: float = 1.0
    """The height of a detector cell over its width."""
    states_center: bool = False


def parse_axes(axes: str | None, *, is_cone: bool) -> tuple[Order, Order]:
    """Their order, and those that a minus sign marks as reversed. Rows and slices are one axis."""
    if axes is None:
        return PROJECTIONS if is_cone else SINOGRAMS, ()
    words = axes.replace(",", " ").replace("rows", "slices").split()
    order = tuple(word.removeprefix("-") for word in words)
    order = order if "slices" in order else ("slices", *order)
    if sorted(order) != sorted(SINOGRAMS):
        raise ValueError(
            f"axes must order the words slices (or rows), views, channels, not {axes!r}"
        )
    return order, tuple(word[1:] for word in words if word.startswith("-"))


def sides_of(geometry: FanBeam | ConeBeam) -> dict[str, int]:
    rows = {"slices": geometry.rows} if isinstance(geometry, ConeBeam) else {}
    return {"views": geometry.views, **rows, "channels": geometry.channels}


def require_broadcast(frames: Frames, name: str, shape: Shape) -> None:
    if any(side not in (1, needed) for side, needed in zip(frames.shape, shape, strict=True)):
        raise DataError(
            f"{name} has shape {shape_text(frames.entry.shape)}, which does not fit a scan of "
            f"{shape[0]} rows or slices and {shape[2]} channels"
        )


def require_fit(shape: Shape, order: Order, geometry: FanBeam | ConeBeam) -> None:
    """From the shape alone, before any data are loaded."""
    needed = sides_of(geometry)

    def present(order: Order) -> list[str]:
        return [axis for axis in order if len(shape) == 3 or axis != "slices"]

    def fits(order: Order) -> bool:
        if len(shape) not in (2, 3) or 0 in shape:
            return False
        sides = dict(zip(present(order), shape, strict=True))
        return all(sides.get(axis, 1) == side for axis, side in needed.items())

    if fits(order):
        return
    other = next(filter(fits, itertools.permutations(SINOGRAMS)), None)
    hint = other and f": it looks transposed; try --axes {','.join(present(other))}"
    *first, last = (f"{side} {axis}" for axis, side in needed.items())
    rest = f"{', '.join(first)} and {last}{f'{hint} (in Python, axes=)' if hint else ''}"
    rest = rest.replace("slices", "rows") if "slices" in needed else rest
    raise DataError(f"the sinogram has shape {shape_text(shape)}, but the geometry has {rest}")
