"""CT DICOM to Hounsfield units on square pixels."""

import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from clce._arguments import Float32, Progress
from clce._geometry import Grid
from clce.io._guards import PathLike, reading, require_within_limits
from clce.io._placement import Placement, corner_to_center

if TYPE_CHECKING:
    from clce.io._dicom_series import Slice


@dataclass(frozen=True, eq=False)
class CTImage:
    """``hu[row, col]`` for one slice and ``hu[slice, row, col]`` for a series."""

    hu: Float32
    grid: Grid
    placement: Placement | None

    @property
    def positions(self) -> NDArray[np.float64] | None:
        """Each slice's ImagePositionPatient in mm, or None if the file gives none."""
        return None if self.placement is None else self.placement.positions(self.grid)


def read_ct(
    path: PathLike, *, series: int | str | None = None, progress: Progress | None = None
) -> CTImage:
    """Read a CT DICOM file, or the series in a folder, which is searched to any depth.

    Slices are sorted by position, and padding becomes air. Localizers, summaries and other files
    are left out. Where there are several series, the error lists them, and ``series`` takes the
    number, description or UID of one. Oblong pixels are resampled to square ones, with a warning.
    """
    from clce.io._dicom_pixels import read_stored, to_hu
    from clce.io._dicom_series import find_series

    slices = find_series(Path(path), series)
    first = slices[0]
    with reading(path):
        grid, placement = _square_grid(first), _placement(slices)
        require_within_limits((len(slices), *grid.shape))
    if grid.shape != first.shape:
        warnings.warn(
            f"{path} has unequal pixel spacing, {first.spacing[0]:g} x {first.spacing[1]:g} mm; "
            f"resampled to square pixels of {grid.pixel_size:g} mm",
            stacklevel=2,
        )

    by_file = defaultdict(list)
    for index, one in enumerate(slices):
        by_file[one.file].append((index, one))
    hu = np.empty((len(slices), *grid.shape), np.float32)
    for done, (file, frames) in enumerate(by_file.items(), 1):
        with reading(file):
            stored, padding = read_stored(file)
        for index, one in frames:
            image = to_hu(stored[one.frame], one.slope, one.intercept, padding)
            hu[index] = image if image.shape == grid.shape else _resample(image, one.spacing, grid)
        if progress:
            progress(done, len(by_file))
    return CTImage(hu[0] if len(hu) == 1 else hu, grid, placement)


def _square_grid(one: "Slice") -> Grid:
    pixel = min(one.spacing)
    sides = [side * step / pixel for side, step in zip(one.shape, one.spacing, strict=True)]
    # Keep the pixels only where the difference adds up to a tenth of one over the whole image.
    return Grid([int(np.ceil(side - 0.1)) for side in sides], pixel)


def _resample(image: Float32, spacing: tuple[float, ...], grid: Grid) -> Float32:
    from scipy.ndimage import affine_transform

    scale = grid.pixel_size / np.array(spacing)
    offset = (np.array(image.shape) - 1 - scale * (np.array(grid.shape) - 1)) / 2
    result = affine_transform(image, np.diag(scale), offset, grid.shape, order=1, mode="nearest")
    return np.asarray(result, np.float32)


def _placement(slices: list["Slice"]) -> Placement | None:
    first = slices[0]
    if not (first.position and first.orientation):
        return None
    orientation = np.reshape(first.orientation, (2, 3))
    corners = np.array([one.position for one in slices])
    centers = corners + corner_to_center(first.shape, first.spacing, orientation)
    return Placement(centers, orientation, first.thickness)
