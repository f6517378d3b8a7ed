"""An image in 1/mm, from any file that can hold one."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from clce._arguments import Float32, Progress
from clce._formats.arrays import file_format, read_array
from clce._formats.guards import PathLike, reading, shape_text
from clce._units import hu_to_mu
from clce._warnings import warn
from clce.io._array_images import read_description
from clce.io._ct_in import read_ct
from clce.io._images import require_window
from clce.io._placement import Placement
from clce.io._scan_file import is_scan_file

_DEFAULT_WINDOW = (-1000.0, 1000.0)


class Image(NamedTuple):
    mu: Float32
    pixel_size: float
    placement: Placement | None = None
    center: tuple[float, float] = (0.0, 0.0)
    """Of its grid. The placement is that of the axis, at (0, 0)."""


def read_image(
    path: PathLike,
    pixel_size: float | None,
    *,
    water: float,
    units: str | None = None,
    window: tuple[float, float] | None = None,
    key: str | None = None,
    series: str | None = None,
    progress: Progress | None = None,
) -> Image:
    """Without ``units``, DICOM and NIfTI hold HU, PNG holds a ``window``, and arrays hold 1/mm.

    A TIFF or HDF5 file that clce wrote says what it holds. ``pixel_size`` serves the formats that
    have none of their own.
    """
    name = _format(Path(path))
    require_window(window)
    if window and (name != "png" or units):
        raise ValueError("--window is for the grey values of a PNG, and replaces --units")
    if name in ("dicom", "nifti"):
        ct = read_ct(path, series=series, progress=progress)
        as_stored = name == "nifti" and units == "mu"
        if name == "nifti" and not units and ct.hu.min() > -200:
            warn(f"{path} was read as HU, but holds no air; if it is in 1/mm, add --units mu")
        mu = ct.hu if as_stored else hu_to_mu(ct.hu, water=water)
        return Image(mu, ct.grid.pixel_size, ct.placement)

    if is_scan_file(path):
        raise ValueError(f"{path} is a scan file, not an image")
    values = read_array(path, key)
    if values.ndim not in (2, 3) or not values.size:
        raise ValueError(f"{path} has shape {shape_text(values.shape)}: no image or series")
    with reading(path):
        own = read_description(Path(path), name, values.shape)
    if own and own.has_units:
        water, units = own.water or water, "hu" if own.water else "mu"
    place = (own.placement, own.grid.center) if own else ()
    pixel_size = own.grid.pixel_size if own else pixel_size
    if not pixel_size:
        raise ValueError(f"{path} does not tell its pixel size; give --pixel-size in mm")
    if name == "png" and not units:
        black, white = window or _DEFAULT_WINDOW
        if not window:
            warn(
                f"black and white in {path} were taken as {black:g} and {white:g} HU; "
                "set them with --window"
            )
        values, units = black + values / np.iinfo(values.dtype).max * (white - black), "hu"
    if units == "hu":
        return Image(hu_to_mu(values, water=water), pixel_size, *place)
    if -np.inf < values.min() <= -500:
        raise ValueError(f"{path} looks like Hounsfield units; add --units hu")
    return Image(values.astype(np.float32, copy=False), pixel_size, *place)


def _format(path: Path) -> str:
    from clce.io._dicom_series import files_below

    return "dicom" if path.is_dir() and any(files_below(path)) else file_format(path) or "dicom"
