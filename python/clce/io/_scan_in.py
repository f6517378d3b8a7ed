"""A scan from any supported file."""

import itertools
import math
import os
import warnings
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce._arguments import whole_number
from clce._core import DataError
from clce._geometry import FanBeam
from clce.io._arrays import file_format, read_array, read_raw, read_reference
from clce.io._counts import line_integrals
from clce.io._geometry_file import read_geometry, read_optional_grid
from clce.io._guards import PathLike, reading, shape_text
from clce.io._scan_file import Scan, is_scan_file, read_scan_file

Field: TypeAlias = PathLike | ArrayLike | None

_AXES = ("slices", "views", "channels")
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
        grid, geometry = read_optional_grid(geometry), read_geometry(geometry)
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

    order = _axis_order(axes)
    sizes = {"slices": -1, "views": geometry.views, "channels": geometry.channels}
    if dtype is None:
        values = read_array(path, key, sides=geometry.shape)
    else:
        values = _raw(path, dtype, offset, [sizes[axis] for axis in order])
    with reading(path):
        sinogram = _arrange(values, order, geometry)
    if flat is not None:
        fields = [
            _field(field, path, dtype, offset, order, sinogram.shape)
            for field in (flat, 0 if dark is None else dark)
        ]
        sinogram = line_integrals(sinogram, *fields)
    elif _LARGEST_LINE_INTEGRAL < sinogram.max() < np.inf:
        warnings.warn(
            f"{path} reaches {sinogram.max():g}, too much for line integrals; if it holds counts, "
            "give the flat field with --flat (in Python, flat=)",
            stacklevel=2,
        )
    return Scan(sinogram[0] if len(sinogram) == 1 else sinogram, geometry, grid)


def _axis_order(axes: str | None) -> list[str]:
    order = list(_AXES) if axes is None else axes.replace(",", " ").split()
    order = order if "slices" in order else ["slices", *order]
    if sorted(order) != sorted(_AXES):
        raise ValueError(f"axes must order the words {', '.join(_AXES)}, not {axes!r}")
    return order


def _raw(path: PathLike, dtype: str, offset: int, shape: list[int]) -> NDArray[Any]:
    if name := file_format(Path(path)):
        raise DataError(f"{path} has the format {name}; a dtype is only for raw files")
    size = -math.prod(shape)  # One side is -1.
    return read_raw(path, dtype, whole_number(offset, "offset"), size).reshape(shape)


def _arrange(values: NDArray[Any], order: list[str], geometry: FanBeam) -> NDArray[Any]:
    """The values as [slice, view, channel]."""

    def arranged(order: list[str]) -> NDArray[Any] | None:
        stack = np.expand_dims(values, order.index("slices")) if values.ndim == 2 else values
        if stack.ndim != 3 or stack.size == 0:
            return None
        stack = _standard(stack, order)
        return stack if stack.shape[1:] == geometry.shape else None

    if (result := arranged(order)) is not None:
        return result
    hint = ""
    for other in map(list, itertools.permutations(_AXES)):
        if not hint and arranged(other) is not None:
            named = ",".join(axis for axis in other if values.ndim == 3 or axis != "slices")
            hint = f": it looks transposed; try --axes {named} (in Python, axes=)"
    raise DataError(
        f"the sinogram has shape {shape_text(values.shape)}, but the geometry has "
        f"{geometry.views} views and {geometry.channels} channels{hint}"
    )


def _standard(stack: NDArray[Any], order: list[str]) -> NDArray[Any]:
    return stack.transpose([order.index(axis) for axis in _AXES])


def _field(
    field: Any, path: PathLike, dtype: str | None, offset: int, order: list[str], shape: Any
) -> NDArray[Any]:
    """A flat or dark field, laid out like the counts, as [slice, frame, channel]."""
    slices, _, channels = shape
    if not isinstance(field, str | os.PathLike):
        values = np.asarray(field)
    elif str(field).startswith(":"):
        values = read_array(path, str(field)[1:])
    elif dtype is not None and Path(field).is_file() and file_format(Path(field)) is None:
        sizes = {"slices": slices, "views": -1, "channels": channels}
        values = _raw(field, dtype, offset, [sizes[axis] for axis in order])
    else:
        values = read_reference(field)
    if values.size in (1, channels) and values.squeeze().ndim <= 1:
        return values.reshape(1, 1, -1)
    if values.ndim == 2:
        # For one slice these are its frames; for several, one frame of the whole detector.
        values = np.expand_dims(values, order.index("slices" if slices == 1 else "views"))
    return _standard(values, order) if values.ndim == 3 else values
