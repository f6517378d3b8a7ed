"""Cuts a cone beam's work into tasks that each need only part of the input."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from clce._cone_beam import ConeBeam, VolumeGrid


@dataclass(frozen=True)
class Piece:
    """The operator on ``input[reads]`` gives a result whose ``[keeps]`` is a chunk of the whole."""

    geometry: ConeBeam
    grid: VolumeGrid
    reads: tuple[slice, ...]
    slices: slice
    """Those of the whole grid that ``grid`` has."""
    keeps: slice


def slabs(geometry: ConeBeam, grid: VolumeGrid, size: int, overlap: int) -> Iterator[Piece]:
    """From a scan to a volume, with ``overlap`` more slices on each side that are then dropped."""
    for first in range(0, grid.shape[0], size):
        end, start = min(first + size, grid.shape[0]), max(first - overlap, 0)
        slices = slice(start, end + overlap)
        reads = geometry.needed_for(slab := grid.select(slices))
        yield Piece(geometry.select(*reads), slab, reads, slices, slice(first - start, end - start))


def runs_of_views(geometry: ConeBeam, grid: VolumeGrid, size: int) -> Iterator[Piece]:
    """From a volume to a scan."""
    corner = math.hypot(*grid.center[:2]) + math.hypot(*grid.shape[1:]) * grid.pixel_size / 2
    # Interpolation reaches three cells past a rolled detector, and a slice past a ray.
    rows = max(geometry.center_row, geometry.rows - geometry.center_row) + 4
    sideways = abs(geometry.roll) * (geometry.channels + 4) * geometry.ray_spacing
    magnified = 1 + corner / geometry.source_to_center
    reach = (rows * geometry.row_spacing + sideways) * magnified + grid.slice_spacing
    for first in range(0, geometry.views, size):
        part = geometry.select(slice(first, first + size))
        low, high = grid.heights.searchsorted(
            [min(part.heights) - reach, max(part.heights) + reach]
        )
        slices = slice(start := min(int(low), grid.shape[0] - 1), max(int(high), start + 1))
        yield Piece(part, grid.select(slices), (slices,), slices, slice(0, part.views))
