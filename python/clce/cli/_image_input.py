"""An image in 1/mm, from any file that can hold one."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import clce
from clce._arguments import Float32
from clce._formats.arrays import file_format, read_array
from clce._formats.guards import shape_text
from clce._warnings import warn
from clce.cli._console import progress_bar
from clce.io import Placement, read_ct
from clce.io._images import require_window
from clce.io._scan_file import is_scan_file

_DEFAULT_WINDOW = (-1000.0, 1000.0)


class Image(NamedTuple):
    mu: Float32
    pixel_size: float
    placement: Placement | None = None


def read_image(
    path: str,
    pixel_size: float | None,
    *,
    water: float,
    units: str | None = None,
    window: tuple[float, float] | None = None,
    key: str | None = None,
    series: str | None = None,
) -> Image:
    """Without ``units``, DICOM and NIfTI hold HU, PNG holds a ``window``, and arrays hold 1/mm.

    ``pixel_size`` serves the formats that have none of their own.
    """
    name = _format(Path(path))
    require_window(window)
    if window and (name != "png" or units):
        raise ValueError("--window is for the grey values of a PNG, and replaces --units")
    if name in ("dicom", "nifti"):
        with progress_bar("reading") as progress:
            ct = read_ct(path, series=series, progress=progress)
        as_stored = name == "nifti" and units == "mu"
        if name == "nifti" and not units and ct.hu.min() > -200:
            warn(f"{path} was read as HU, but holds no air; if it is in 1/mm, add --units mu")
        mu = ct.hu if as_stored else clce.hu_to_mu(ct.hu, water=water)
        return Image(mu, ct.grid.pixel_size, ct.placement)

    if is_scan_file(path):
        raise ValueError(f"{path} is a scan file, not an image")
    values = read_array(path, key)
    if values.ndim not in (2, 3) or not values.size:
        raise ValueError(f"{path} has shape {shape_text(values.shape)}: no image or series")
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
        return Image(clce.hu_to_mu(values, water=water), pixel_size)
    if -np.inf < values.min() <= -500:
        raise ValueError(f"{path} looks like Hounsfield units; add --units hu")
    return Image(values.astype(np.float32, copy=False), pixel_size)


def _format(path: Path) -> str:
    from clce.io._dicom_series import files_below

    return "dicom" if path.is_dir() and any(files_below(path)) else file_format(path) or "dicom"
