"""Where slices lie in the patient."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce._cone_beam import VolumeGrid
from clce._core import DataError
from clce._geometry import Grid


@dataclass(frozen=True, eq=False)
class Placement:
    """Slices in DICOM patient coordinates, in mm. It holds for any grid.

    Parameters
    ----------
    centers : array_like
        ``[slice, 3]``: where the axis meets each slice, which is the middle of a centred grid.
    orientation : array_like
        Two unit vectors: the direction of rising column index, then that of rising row index.
    thickness : float, optional
        Of a slice.

    Examples
    --------
    >>> axial = clce.io.Placement([[0, 0, 0], [0, 0, 2.5]], [[1, 0, 0], [0, 1, 0]])
    >>> axial.spacing
    2.5
    """

    centers: NDArray[np.float64]
    orientation: NDArray[np.float64]
    thickness: float | None = None

    def __post_init__(self) -> None:
        centers = np.array(self.centers, np.float64, ndmin=2)
        if centers.shape[1:] != (3,) or not np.isfinite(centers).all():
            raise DataError("slice positions must be three finite numbers for each slice")
        axes = np.array(self.orientation, np.float64)
        axes = axes.reshape(2, 3) if axes.size == 6 else np.zeros((2, 3))
        if not np.allclose(axes @ axes.T, np.eye(2), atol=0.01):
            raise DataError("the orientation must be two perpendicular unit vectors")
        if self.thickness is not None and not 0 < self.thickness < np.inf:
            raise DataError(f"the slice thickness must be positive, not {self.thickness}")
        object.__setattr__(self, "centers", centers)
        object.__setattr__(self, "orientation", axes)

    def positions(self, grid: Grid) -> NDArray[np.float64]:
        """Each slice's ImagePositionPatient: the centre of pixel [0, 0].

        Parameters
        ----------
        grid : Grid
            The image's pixels.

        Returns
        -------
        numpy.ndarray
            ``[slice, 3]``, in mm.

        Examples
        --------
        >>> axial = clce.io.Placement([[0, 0, 0], [0, 0, 2.5]], [[1, 0, 0], [0, 1, 0]])
        >>> axial.positions(clce.Grid(5, 1.0))[1]
        array([-2. , -2. ,  2.5])
        """
        spacing = (grid.pixel_size, grid.pixel_size)
        middles = self.centers + np.array(grid.center) @ self.orientation
        return np.asarray(middles - corner_to_center(grid.shape, spacing, self.orientation))

    @property
    def spacing(self) -> float | None:
        """The widest gap between neighbours; None for one slice, or for slices out of order."""
        gaps = np.diff(self.centers @ np.cross(*self.orientation))
        is_ordered = gaps.size and ((gaps > 0).all() or (gaps < 0).all())
        return float(np.abs(gaps).max()) if is_ordered else None


def axial(heights: ArrayLike, thickness: float | None = None) -> Placement:
    """Slices at these z, with the scanner's x, y and z as the patient's."""
    return Placement(
        np.outer(np.asarray(heights, float), [0.0, 0.0, 1.0]), np.eye(3)[:2], thickness
    )


def regridded(placement: Placement, old: VolumeGrid, new: VolumeGrid) -> Placement:
    """The slices of ``new`` in the patient, if those of ``old`` have this placement."""
    if np.array_equal(old.heights, new.heights):
        return placement
    first, last, length = placement.centers[0], placement.centers[-1], np.ptp(old.heights)
    along = (last - first) / length if length else np.cross(*placement.orientation)
    is_as_thick = old.slice_spacing == new.slice_spacing
    return Placement(
        first + np.outer(new.heights - old.heights[0], along),
        placement.orientation,
        placement.thickness if is_as_thick else new.slice_spacing,
    )


def corner_to_center(
    shape: tuple[int, ...], spacing: tuple[float, ...], orientation: NDArray[np.float64]
) -> NDArray[np.float64]:
    down, across = (np.array(shape) - 1) / 2 * spacing
    return np.asarray(across * orientation[0] + down * orientation[1])


def require_slice_count(placement: Placement | None, count: int) -> None:
    if placement is not None and len(placement.centers) != count:
        raise DataError(f"there are {count} slices, but {len(placement.centers)} slice positions")
