"""A scan from any supported file."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce._arguments import whole_number
from clce._core import DataError
from clce._formats.arrays import file_format, open_catalog, raw_entry, read_array, split_reference
from clce._formats.catalog import Entry, choose_entry
from clce._formats.geometry_toml import read_optional_grid
from clce._formats.guards import PathLike, reading
from clce._geometry import FanBeam, Grid
from clce.io._axes import Order, axis_order, in_standard_order, require_fit
from clce.io._counts import line_integrals
from clce.io._scan_file import Scan, is_scan_file, read_scan_file

Field: TypeAlias = PathLike | ArrayLike | None

_LARGEST_LINE_INTEGRAL = 100  # Five metres of water.


def read_scan(
    path: PathLike,
    geometry: FanBeam | PathLike | None = None,
    *,
    key: str | None = None,
    axes: str | None = None,
    dtype: str | None = None,
    offset: int = 0,
    flat: Field = None,
    dark: Field = None,
) -> Scan:
    """Read a scan file, or a sinogram from a NumPy, TIFF, MATLAB, HDF5 or raw file.

    ``geometry`` is a `FanBeam`, a geometry file or the name of a preset. A scan file has its own,
    which this replaces. ``key`` names one of several arrays. ``axes`` gives their order in the
    file, by default ``"slices,views,channels"``. ``dtype`` marks a raw file, whose values start
    ``offset`` bytes in. With ``flat`` and ``dark``, the values are counts; each is a number, an
    array, ``"FILE"``, ``"FILE:KEY"``, or ``":KEY"`` in the same file.
    """
    grid = None
    if geometry is not None and not isinstance(geometry, FanBeam):
        grid, geometry = read_optional_grid(geometry, Grid), FanBeam.from_toml(geometry)
    if is_scan_file(path):
        if offset or any(option is not None for option in (key, axes, dtype, flat, dark)):
            raise DataError(f"{path} is a scan file: key, axes, dtype, flat and dark do not apply")
        scan = read_scan_file(path)
        with reading(path):
            return Scan(scan.sinogram, geometry or scan.geometry, grid or scan.grid, scan.placement)
    if geometry is None:
        raise DataError(
            f"{path} is not a clce scan file; a bare sinogram needs a geometry file, given with "
            "--geometry (in Python, geometry=)"
        )
    if flat is None and dark is not None:
        raise ValueError("a dark field needs a flat field too")
    if dtype is None and offset:
        raise ValueError("an offset is for raw files, which need a dtype too")

    source = _Source(path, axis_order(axes), dtype, whole_number(offset, "offset"))
    sinogram = source.sinogram(key, *geometry.shape)
    if flat is not None:
        fields = [source.field(f, sinogram.shape) for f in (flat, 0 if dark is None else dark)]
        sinogram = line_integrals(sinogram, *fields)
    elif _LARGEST_LINE_INTEGRAL < sinogram.max() < np.inf:
        warnings.warn(
            f"{path} reaches {sinogram.max():g}, too much for line integrals; if it holds counts, "
            "give the flat field with --flat (in Python, flat=)",
            stacklevel=2,
        )
    return Scan(sinogram[0] if len(sinogram) == 1 else sinogram, geometry, grid)


@dataclass(frozen=True)
class _Source:
    """A sinogram's file and layout, which the arrays that go with it share."""

    path: PathLike
    order: Order
    dtype: str | None
    offset: int

    def sinogram(self, key: str | None, views: int, channels: int) -> NDArray[Any]:
        if self.dtype is not None:
            return self._raw(self.path, self.dtype, slices=-1, views=views, channels=channels)
        with reading(self.path), open_catalog(Path(self.path)) as catalog:
            entry: Entry = choose_entry(catalog, key, (views, channels))
            entry.require_readable()
            require_fit(entry.shape, self.order, views, channels)
            return in_standard_order(entry.read(), self.order)

    def field(self, field: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        """A flat or dark field, as [slice, frame, channel]."""
        slices, _, channels = shape
        is_file = isinstance(field, str | os.PathLike) and Path(field).is_file()
        if self.dtype is not None and is_file and file_format(Path(field)) is None:
            return self._raw(field, self.dtype, slices=slices, views=-1, channels=channels)
        values = self._named(field)
        if values.size in (1, channels) and values.squeeze().ndim <= 1:
            return values.reshape(1, 1, -1)
        if values.ndim not in (2, 3):
            return values
        # Two axes are the frames of one slice, or one frame of a detector with several rows.
        return in_standard_order(values, self.order, "slices" if slices == 1 else "views")

    def _named(self, field: Any) -> NDArray[Any]:
        if not isinstance(field, str | os.PathLike):
            return np.asarray(field)
        if str(field).startswith(":"):
            return read_array(self.path, str(field)[1:])
        return read_array(*split_reference(field))

    def _raw(self, path: PathLike, dtype: str, **sides: int) -> NDArray[Any]:
        entry = raw_entry(path, dtype, self.offset, tuple(sides[axis] for axis in self.order))
        with reading(path):
            return in_standard_order(entry.read(), self.order)
