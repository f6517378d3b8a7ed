"""CT images in Hounsfield units on square pixels, whichever format they came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clce._arguments import Float32
from clce._formats.guards import PathLike
from clce._geometry import Grid
from clce._warnings import warn
from clce.io._placement import Placement

AIR = -1000
_LOWEST_HU = -1024
_PADDING_BELOW = -1400  # Makers pad with -1500, -2048 or -3024; noise in air stays above this.


@dataclass(frozen=True, eq=False)
class CTImage:
    """A CT image or series, as `read_ct` gives it.

    Attributes
    ----------
    hu : numpy.ndarray
        float32 Hounsfield units: ``[row, col]`` for one slice, ``[slice, row, col]`` for a series.
    grid : Grid
        The shape and the pixel size.
    placement : Placement or None
        Where the slices lie in the patient, if the file gives that.
    """

    hu: Float32
    grid: Grid
    placement: Placement | None

    @property
    def positions(self) -> NDArray[np.float64] | None:
        """Each slice's ImagePositionPatient in mm, or None if the file gives none."""
        return None if self.placement is None else self.placement.positions(self.grid)


def with_air(hu: NDArray[Any]) -> Float32:
    """Values far below air are padding, and become air."""
    values = hu.astype(np.float32, copy=False)  # An unsigned type cannot hold air.
    return np.where(values < _PADDING_BELOW, np.float32(AIR), np.maximum(values, _LOWEST_HU))


def square_grid(shape: tuple[int, ...], spacing: tuple[float, ...], path: PathLike) -> Grid:
    pixel = min(spacing)
    sides = [side * step / pixel for side, step in zip(shape, spacing, strict=True)]
    # Keep the pixels only where the difference adds up to a tenth of one over the whole image.
    grid = Grid([int(np.ceil(side - 0.1)) for side in sides], pixel)
    if grid.shape != shape:
        warn(
            f"{path} has unequal pixel spacing, {spacing[0]:g} x {spacing[1]:g} mm; "
            f"resampled to square pixels of {pixel:g} mm"
        )
    return grid


def on_grid(image: Float32, spacing: tuple[float, ...], grid: Grid) -> Float32:
    if image.shape == grid.shape:
        return image
    from scipy.ndimage import affine_transform

    scale = grid.pixel_size / np.array(spacing)
    offset = (np.array(image.shape) - 1 - scale * (np.array(grid.shape) - 1)) / 2
    result = affine_transform(image, np.diag(scale), offset, grid.shape, order=1, mode="nearest")
    return np.asarray(result, np.float32)
