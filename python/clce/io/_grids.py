"""The grid of a scan that states none, and changes to a grid."""

from collections.abc import Sequence
from contextlib import suppress

from clce._cone_beam import ConeBeam, VolumeGrid
from clce._core import GeometryError
from clce._geometry import FanBeam, Grid
from clce._stacks import AnyGrid

_LARGEST_DEFAULT_SIDE = 2048


def field_of_view(geometry: FanBeam) -> Grid:
    """The square round the measured circle, with pixels as wide as a channel is at the axis."""
    # The corners must not reach the source.
    width = 2 * min(geometry.field_radius, 0.7 * geometry.source_to_center)
    pixel_size = max(geometry.ray_spacing, width / _LARGEST_DEFAULT_SIDE)
    return Grid(min(2 * int(width / pixel_size / 2) + 2, _LARGEST_DEFAULT_SIDE), pixel_size)


def scanned_volume(cone: ConeBeam) -> VolumeGrid:
    """The field of view, over the scanned length of the axis, in slices as thick as rows."""
    plane, spacing = field_of_view(cone.fan), cone.row_spacing
    lowest, highest = float(cone.heights.min()), float(cone.heights.max())
    slices = cone.rows + int((highest - lowest) / spacing) * cone.is_helical
    z = (lowest + highest) / 2 + ((cone.rows - 1) / 2 - cone.center_row) * spacing
    seen = VolumeGrid((slices, *plane.shape), plane.pixel_size, spacing, (0, 0, z))
    # Only the middle of a circle's volume is covered out to the edge, so it keeps its ends.
    radius = plane.shape[0] * plane.pixel_size / 2 * cone.is_helical
    covered = range(slices)
    with suppress(GeometryError):  # FBP cannot take these views, but the iterative method can.
        covered = cone.covered_slices(seen, radius) or cone.covered_slices(seen) or covered
    return seen.select(slice(covered.start, covered.stop))


def plane_of(grid: AnyGrid) -> Grid:
    return grid.plane if isinstance(grid, VolumeGrid) else grid


def some_slices(grid: VolumeGrid, slices: slice) -> VolumeGrid:
    """`VolumeGrid.select`, with any positive step."""
    kept = range(grid.shape[0])[slices]
    if kept.step < 0:
        raise GeometryError("the slices of a cone beam's volume cannot be reversed")
    z = grid.select(slice(kept[0], kept[-1] + 1)).center[2]
    shape, spacing = (len(kept), *grid.shape[1:]), grid.slice_spacing * kept.step
    return VolumeGrid(shape, grid.pixel_size, spacing, (*grid.center[:2], z))


def resized(
    grid: AnyGrid,
    size: int | None = None,
    pixel_size: float | None = None,
    center: Sequence[float] | None = None,
    slice_spacing: float | None = None,
) -> AnyGrid:
    """``size`` or ``pixel_size`` alone keeps the extent, as ``slice_spacing`` does."""
    old = plane_of(grid)
    shape = old.shape
    if size:
        shape, pixel_size = (size, size), pixel_size or old.pixel_size * max(old.shape) / size
    elif pixel_size:
        rows, cols = (max(1, round(side * (old.pixel_size / pixel_size))) for side in old.shape)
        shape = rows, cols
    plane = Grid(shape, pixel_size or old.pixel_size, old.center if center is None else center)
    if not isinstance(grid, VolumeGrid):
        return plane
    spacing = slice_spacing or grid.slice_spacing
    slices = max(1, round(grid.shape[0] * (grid.slice_spacing / spacing)))
    return VolumeGrid((slices, *shape), plane.pixel_size, spacing, (*plane.center, grid.center[2]))


def coarser(grid: AnyGrid, factor: int) -> AnyGrid:
    spacing = grid.slice_spacing * factor if isinstance(grid, VolumeGrid) else None
    return resized(grid, pixel_size=grid.pixel_size * factor, slice_spacing=spacing)
