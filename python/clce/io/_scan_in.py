"""A scan from any supported file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from clce._arguments import Progress, real_number, whole_number
from clce._cone_beam import ConeBeam
from clce._core import DataError
from clce._formats.arrays import file_format
from clce._formats.guards import PathLike, reading
from clce._geometry import FanBeam
from clce._warnings import warn
from clce.io import _laboratory as laboratory
from clce.io._frames import FRAMES, ROWS, Frames
from clce.io._geometry_file import read_geometry
from clce.io._layout import (
    SINOGRAMS,
    Field,
    Layout,
    Recording,
    parse_axes,
    require_broadcast,
    require_fit,
)
from clce.io._placement import axial
from clce.io._scan import Scan, require_shape
from clce.io._scan_file import is_scan_file, open_scan_file
from clce.io._source import Beam, Source

# Air reads at least this many counts, and no line integral is as large.
_SMALLEST_COUNT = 100
_AIR_VIEWS, _AIR_ROWS, _AIR_WIDTH = 8, 64, 5


def read_scan(
    path: PathLike,
    geometry: FanBeam | ConeBeam | PathLike | None = None,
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
    bin: int = 1,
) -> Scan:
    """Read a scan file, the files of a beamline or a scanner, or a bare sinogram.

    Parameters
    ----------
    path : path
        DataExchange, NXtomo, Nikon's .xtekct and Bruker's .log hold their own geometry. A bare
        sinogram may be NumPy, TIFF, PNG, NIfTI, MATLAB, HDF5, text or raw binary, or a folder or
        a pattern of pictures.
    geometry : FanBeam, ConeBeam, path or str, optional
        Or a geometry file, or a preset. A bare sinogram needs it; it replaces the others' own.
    key : str, optional
        One of several arrays, or the group of one of several NXtomo scans.
    axes : str, optional
        Their order in the file, by default ``"slices,views,channels"``, and for a cone
        ``"views,rows,channels"``. A minus sign reverses an axis.
    dtype, offset : optional
        The type of a raw file's values, and the bytes before them.
    flat, dark : optional
        With these, the values are counts. Each is a number, an array, ``"FILE"``, ``"FILE:KEY"``,
        or ``":KEY"`` in the same file. ``flat="auto"`` takes the level of the scan's own air.
    scale : float
        A factor on the line integrals, as for a file that stores them as integers.
    weights : optional
        Those of `clce.reconstruct`, given like ``flat``, with the axes of the sinogram.
    slices : slice or int, optional
        The slices to keep. Of a cone, those of its volume, with the views and rows that they need.
    bin : int
        Average squares of this many detector rows and channels.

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
    with open_scan(
        path,
        geometry,
        key=key,
        axes=axes,
        dtype=dtype,
        offset=offset,
        flat=flat,
        dark=dark,
        scale=scale,
        weights=weights,
        slices=slices,
    ) as source:
        return read_source(source.binned(bin_width(bin)))


def read_source(source: Source, progress: Progress | None = None) -> Scan:
    """Of a cone, only what its wanted slices need."""
    if isinstance(source.geometry, ConeBeam) and source.wanted is not None:
        grid = source.volume()
        views, rows = source.geometry.needed_for(grid)
        source = source.on_grid(grid).select(rows, views)
    return source.read(progress)


@contextmanager
def open_scan(
    path: PathLike,
    geometry: Beam | PathLike | None = None,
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
) -> Iterator[Source]:
    """`read_scan` up to the point of reading the values."""
    grid = None
    if geometry is not None and not isinstance(geometry, FanBeam | ConeBeam):
        geometry, grid = read_geometry(geometry)
    if not 0 < abs(real_number(scale, "scale")) < np.inf:
        raise ValueError(f"scale must be finite and not 0, not {scale}")
    with ExitStack() as files:
        if is_scan_file(path):
            if offset or any(option is not None for option in (key, axes, dtype, flat, dark)):
                raise DataError(
                    f"{path} is a scan file: key, axes, dtype, flat and dark do not apply"
                )
            source = _with_geometry(open_scan_file(path, files), geometry)
            layout = Layout(path, files, *parse_axes(None, is_cone=_is_cone(source)))
        else:
            if dtype is None and offset:
                raise ValueError("an offset is for raw files, which need a dtype too")
            order = parse_axes(axes, is_cone=isinstance(geometry, ConeBeam))
            layout = Layout(path, files, *order, dtype, whole_number(offset, "offset"))
            found = _recording(layout, geometry, key) if axes is None and dtype is None else None
            source = _recorded(found, geometry) if found else _bare(layout, geometry, key)
            layout = found.layout if found else layout
            source = _with_fields(replace(source, scale=scale), layout, flat, dark)
        if weights is not None:
            trust = layout.weights(weights, source.values.shape, is_cone=_is_cone(source))
            source = replace(source, weights=trust)
        source = replace(source.on_grid(grid) if grid else source, scale=scale)
        if slices is not None and not isinstance(slices, slice):
            index = whole_number(slices, "slices")
            slices = slice(index, index + 1 or None)
        if slices is not None:
            source = replace(source, wanted=slices) if _is_cone(source) else source.select(slices)
        yield source


def bin_width(width: int) -> int:
    if whole_number(width, "bin") < 1:
        raise ValueError(f"bin must be at least 1, not {width}")
    return int(width)


def _is_cone(source: Source) -> bool:
    return isinstance(source.geometry, ConeBeam)


def _with_geometry(source: Source, geometry: Beam | None) -> Source:
    """Another geometry for a scan file."""
    if geometry is None:
        return source
    with reading(source.path):
        if isinstance(geometry, ConeBeam) != _is_cone(source):
            kinds = ("cone-beam", "fan-beam")[:: 1 if _is_cone(source) else -1]
            raise DataError("it is a {} scan, and the geometry is a {} one".format(*kinds))
        require_shape(source.values.entry.shape, geometry.shape)
    return replace(source, geometry=geometry)


def _recording(layout: Layout, geometry: Beam | None, key: str | None) -> Recording | None:
    path = Path(layout.path)
    if header := laboratory.find_header(path):
        return laboratory.open_recording(header, layout.files)
    if file_format(path) != "hdf5":
        return None
    from clce.io._beamline import open_recording

    with reading(layout.path):
        return open_recording(layout.path, layout.files, key, geometry.views if geometry else None)


def _recorded(found: Recording, given: Beam | None) -> Source:
    path = found.layout.path
    with reading(path):
        geometry = given or found.geometry()
        require_fit(found.counts.shape, SINOGRAMS, geometry)
    placement = None
    if isinstance(geometry, FanBeam):
        spacing = geometry.ray_spacing * found.aspect
        placement = axial(np.arange(found.counts.shape[ROWS]) * spacing, spacing)
    return Source(
        path,
        found.counts,
        geometry,
        placement=placement,
        flat=found.flat,
        dark=found.dark,
        needs_calibration=given is None,
        states_center=given is not None or found.states_center,
    )


def _bare(layout: Layout, geometry: Beam | None, key: str | None) -> Source:
    if geometry is None:
        raise DataError(
            f"{layout.path} is not a clce scan file, nor that of a beamline or a scanner; a bare "
            "sinogram needs a geometry file, given with --geometry (in Python, geometry=)"
        )
    values, placement = layout.sinogram(key, geometry), None
    # The slices of a stack of parallel projections are the rows of a camera's square cells.
    if geometry.detector == "parallel" and layout.order[0] == "views" and values.shape[ROWS] > 1:
        spacing = geometry.ray_spacing
        placement = axial(np.arange(values.shape[ROWS]) * spacing, spacing)
    return Source(layout.path, values, geometry, placement=placement)


def _with_fields(source: Source, layout: Layout, flat: Field | None, dark: Field | None) -> Source:
    shape = source.values.shape
    if dark is not None:
        source = replace(source, dark=layout.field(dark, "the dark field", shape))
    if isinstance(flat, str) and flat == "auto":
        source = replace(source, flat=Frames.constant(_air_level(source.values)))
    elif flat is not None:
        source = replace(source, flat=layout.field(flat, "the flat field", shape))
    elif source.flat is None and _is_cone(source) and source.scale == 1:
        level = _air_level(source.values) if source.values.dtype.kind in "iu" else 0
        if level > _SMALLEST_COUNT:
            warn(
                f"{source.path} holds counts and no flat field, so air was taken as {level:.0f} "
                "everywhere; --flat gives a field or another level (in Python, flat=)"
            )
            source = replace(source, flat=Frames.constant(level))
    if source.flat is None and dark is not None:
        raise ValueError("a dark field needs a flat field too")
    with reading(source.path):
        for name, field in (("the flat field", source.flat), ("the dark field", source.dark)):
            if field:
                require_broadcast(field, name, (shape[0], field.shape[FRAMES], shape[2]))
        source.require_beam()
    return source


def _air_level(counts: Frames) -> float:
    """The median of the brightest readings, which are smoothed so that noise does not lift it."""
    rows, views, channels = counts.shape
    sample = counts.select(FRAMES, slice(None, None, -(-views // _AIR_VIEWS)))
    values = sample.select(ROWS, slice(None, None, -(-rows // _AIR_ROWS))).read()
    width = min(_AIR_WIDTH, channels)
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(values, width, axis=2), axis=3)
    smooth = smooth[np.isfinite(smooth)]
    if not smooth.size or (top := np.percentile(smooth, 99)) <= 0:
        return 0.0
    return float(np.median(smooth[smooth >= 0.9 * top]))
