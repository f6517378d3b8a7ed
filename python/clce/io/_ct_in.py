"""A CT image or series from DICOM or NIfTI."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from clce._arguments import Progress
from clce._formats.guards import PathLike, reading, require_within_limits
from clce._formats.nifti import is_nifti
from clce.io._ct_image import CTImage, on_grid, square_grid
from clce.io._nifti import read_nifti
from clce.io._placement import Placement, corner_to_center

if TYPE_CHECKING:
    from clce.io._dicom_series import Slice


def read_ct(
    path: PathLike, *, series: int | str | None = None, progress: Progress | None = None
) -> CTImage:
    """Read a CT image or series from DICOM or NIfTI.

    DICOM slices are sorted by position, and padding becomes air. Localizers, summaries and other
    files are left out. Oblong pixels are resampled to square ones, with a warning.

    Parameters
    ----------
    path : path
        A DICOM or NIfTI file, or a folder of DICOM files, which is searched to any depth.
    series : int or str, optional
        The number, description or UID of one of several series. Without it, the error lists them.
    progress : callable, optional
        Called as ``progress(done, total)`` for each DICOM file.

    Returns
    -------
    CTImage
        Hounsfield units, with their grid and placement.

    Examples
    --------
    >>> clce.io.write_image("water.dcm", np.full((8, 8), 0.02), clce.Grid(8, 0.5))
    >>> ct = clce.read_ct("water.dcm")
    >>> print(ct.hu.max(), ct.grid.pixel_size)
    0.0 0.5
    """
    if not (Path(path).is_file() and is_nifti(Path(path))):
        return _read_dicom(path, series, progress)
    if series is not None:
        raise ValueError(f"{path} is a NIfTI file, which has no series to choose from")
    return read_nifti(path)


def _read_dicom(path: PathLike, series: int | str | None, progress: Progress | None) -> CTImage:
    from clce.io._dicom_pixels import read_stored, to_hu
    from clce.io._dicom_series import find_series

    slices = find_series(Path(path), series)
    with reading(path):
        grid, placement = square_grid(slices[0].shape, slices[0].spacing, path), _placement(slices)
        require_within_limits((len(slices), *grid.shape))

    by_file = defaultdict(list)
    for index, one in enumerate(slices):
        by_file[one.file].append((index, one))
    hu = np.empty((len(slices), *grid.shape), np.float32)
    for done, (file, frames) in enumerate(by_file.items(), 1):
        with reading(file):
            stored, padding = read_stored(file)
        for index, one in frames:
            image = to_hu(stored[one.frame], one.slope, one.intercept, padding)
            hu[index] = on_grid(image, one.spacing, grid)
        if progress:
            progress(done, len(by_file))
    return CTImage(hu[0] if len(hu) == 1 else hu, grid, placement)


def _placement(slices: list["Slice"]) -> Placement | None:
    first = slices[0]
    if not (first.position and first.orientation):
        return None
    orientation = np.reshape(first.orientation, (2, 3))
    corners = np.array([one.position for one in slices])
    centers = corners + corner_to_center(first.shape, first.spacing, orientation)
    return Placement(centers, orientation, first.thickness)
