"""A scan from any supported file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clce._arguments import real_number, whole_number
from clce._core import DataError
from clce._formats.arrays import file_format
from clce._formats.geometry_toml import read_optional_grid
from clce._formats.guards import PathLike, reading
from clce._geometry import FanBeam, Grid
from clce._repair import weight_stack
from clce._units import intensity_complaint
from clce._warnings import warn
from clce.io._counts import line_integrals
from clce.io._layout import STANDARD, Field, Layout, axis_order, require_fit
from clce.io._scan import Scan, no_such_slices
from clce.io._scan_file import is_scan_file, read_scan_file

_LARGEST_LINE_INTEGRAL = 100  # Five metres of water.


def read_scan(
    path: PathLike,
    geometry: FanBeam | PathLike | None = None,
    *,
    key: str | None = None,
    axes: str | None = None,
    dtype: str | None = None,
    offset: int = 0,
    flat: Field | None = None,
    dark: Field | None = None,
    scale: float = 1.0,
    weights: Field | None = None,
    slices: slice | int | None = None,
) -> Scan:
    """Read a scan file, a DataExchange or NXtomo file, or a bare sinogram.

    Parameters
    ----------
    path : path
        A bare sinogram may be NumPy, TIFF, PNG, NIfTI, MATLAB, HDF5 or raw binary.
    geometry : FanBeam, path or str, optional
        Or a geometry file, or a preset. A bare sinogram needs it; it replaces the others' own.
    key : str, optional
        One of several arrays, or the group of one of several NXtomo scans.
    axes : str, optional
        Their order in the file, by default ``"slices,views,channels"``.
    dtype, offset : optional
        The type of a raw file's values, and the bytes before them.
    flat, dark : optional
        With these, the values are counts. Each is a number, an array, ``"FILE"``, ``"FILE:KEY"``,
        or ``":KEY"`` in the same file.
    scale : float
        A factor on the line integrals, as for a file that stores them as integers.
    weights : optional
        Those of `clce.reconstruct`, given like ``flat``, with the axes of the sinogram.
    slices : slice or int, optional
        The slices to keep. Of a DataExchange or NXtomo file, no others are read.

    Returns
    -------
    Scan
        Line integrals with their geometry.

    Examples
    --------
    >>> np.save("counts.npy", np.full((1164, 689), 500))
    >>> print(clce.io.read_scan("counts.npy", "paper", flat=1000).sinogram[0, 0].round(3))
    0.693
    """
    grid = None
    if geometry is not None and not isinstance(geometry, FanBeam):
        grid, geometry = read_optional_grid(geometry, Grid), FanBeam.from_toml(geometry)
    if not 0 < abs(real_number(scale, "scale")) < np.inf:
        raise ValueError(f"scale must be finite and not 0, not {scale}")
    rows = _as_slice(slices)
    is_own = is_scan_file(path)
    if is_own:
        if offset or any(option is not None for option in (key, axes, dtype, flat, dark)):
            raise DataError(f"{path} is a scan file: key, axes, dtype, flat and dark do not apply")
        scan = read_scan_file(path)
        trust = scan.weights
        if weights is not None:
            trust = Layout(path).weights(weights, *scan.sinogram.shape[-2:])
            trust = trust[0] if len(trust) == 1 else trust
        with reading(path):
            scan = replace(
                scan, geometry=geometry or scan.geometry, grid=grid or scan.grid, weights=trust
            )
            scan = scan if slices is None else scan.select(rows)
    else:
        if dtype is None and offset:
            raise ValueError("an offset is for raw files, which need a dtype too")
        layout = Layout(path, axis_order(axes), dtype, whole_number(offset, "offset"))
        is_hdf5 = axes is None and dtype is None and file_format(Path(path)) == "hdf5"
        readings = _beamline_readings(path, geometry, key, rows) if is_hdf5 else None
        readings = readings or _bare_readings(layout, geometry, key, rows)
        scan = replace(_convert(readings, flat, dark, weights), grid=grid)
    if scale != 1:
        scan = replace(scan, sinogram=scan.sinogram * np.float32(scale))
    if not is_own:
        _warn_if_counts(path, scan)
    return scan


@dataclass(frozen=True)
class _Readings:
    """The ``rows`` of a file that has ``slices`` in all, as [slice, view or frame, channel]."""

    values: NDArray[Any]
    geometry: FanBeam
    layout: Layout
    slices: int
    rows: slice
    flat: NDArray[Any] | None = None
    dark: NDArray[Any] | None = None

    def field(self, given: Field | None, own: NDArray[Any] | None) -> NDArray[Any] | None:
        if given is None:
            return own
        return self.part(self.layout.frames(given, self.slices, self.geometry.channels))

    def part(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[self.rows] if len(values) == self.slices else values


def _as_slice(slices: slice | int | None) -> slice:
    if slices is None or isinstance(slices, slice):
        return slices or slice(None)
    index = whole_number(slices, "slices")
    return slice(index, index + 1 or None)


def _bare_readings(
    layout: Layout, geometry: FanBeam | None, key: str | None, rows: slice
) -> _Readings:
    if geometry is None:
        raise DataError(
            f"{layout.path} is not a clce scan file, nor DataExchange or NXtomo; a bare sinogram "
            "needs a geometry file, given with --geometry (in Python, geometry=)"
        )
    values = layout.sinogram(key, *geometry.shape)
    if not len(values[rows]):
        with reading(layout.path):
            raise no_such_slices(len(values))
    return _Readings(values[rows], geometry, layout, len(values), rows)


def _beamline_readings(
    path: PathLike, geometry: FanBeam | None, key: str | None, rows: slice
) -> _Readings | None:
    from clce.io._beamline import open_acquisition

    views = None if geometry is None else geometry.views
    with reading(path), open_acquisition(Path(path), key, rows, views) as found:
        if found is None:
            return None
        if not found.counts.shape[0]:
            raise no_such_slices(found.slices)
        geometry = geometry or FanBeam.parallel(
            angles=found.angles(),
            channels=found.counts.shape[2],
            channel_pitch=found.channel_pitch(),
        )
        if found.counts.shape[1:] != geometry.shape:
            require_fit(found.counts.shape[1:], STANDARD, *geometry.shape)
        flat, dark = (field.read() if field else None for field in (found.flat, found.dark))
        layout = Layout(path, STANDARD if found.view_axis else ("views", "slices", "channels"))
        return _Readings(found.counts.read(), geometry, layout, found.slices, rows, flat, dark)


def _convert(
    readings: _Readings, flat: Field | None, dark: Field | None, weights: Field | None
) -> Scan:
    values, geometry = readings.values, readings.geometry
    trust = None
    if weights is not None:
        trust = readings.part(readings.layout.weights(weights, *geometry.shape))
        trust = weight_stack(trust, values.shape)
    air, floor = readings.field(flat, readings.flat), readings.field(dark, readings.dark)
    if air is not None:
        if trust is not None:  # The count of an ignored ray may be NaN, or 0.
            values = np.where(trust == 0, np.max(air), values)
        values = line_integrals(values, air, 0 if floor is None else floor)
    elif dark is not None:
        raise ValueError("a dark field needs a flat field too")
    scan = Scan(values, geometry, weights=trust)
    return scan.select([0]) if len(values) == 1 else scan


def _warn_if_counts(path: PathLike, scan: Scan) -> None:
    hint = "give the flat field with --flat (in Python, flat=)"
    largest = np.max(scan.sinogram, where=np.isfinite(scan.sinogram), initial=0)
    if largest > _LARGEST_LINE_INTEGRAL:
        message = (
            f"{path} reaches {largest:g}, too much for line integrals; if it holds counts, {hint}; "
            "if it holds line integrals in other units, convert them with --scale"
        )
    elif intensity_complaint(scan.sinogram.reshape(-1, *scan.sinogram.shape[-2:])):
        message = f"{path} looks like counts or transmission, not line integrals; {hint}"
    else:
        return
    warn(message)
