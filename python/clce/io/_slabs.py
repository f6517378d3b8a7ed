"""Cuts the work on a scan into slabs of slices that fit a budget of memory."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from clce._cone_beam import ConeBeam, VolumeGrid
from clce._stacks import AnyGrid
from clce._warnings import warn
from clce.io._source import Source

_LANES = 16  # Slices that share their rays run this many at a time.
_OVERLAP = 4  # Slices on each side of a slab, beyond which coupling no longer shows.
_REPAIR_COPIES = 2  # Of a cone's projections, beside those that were read.
_IMAGE_COPIES = 3  # The slab, the one that is being written, and that one in HU.
_FEWEST_VIEWS = 64  # In one of the passes over a cone's views.


@dataclass(frozen=True)
class Slab:
    slices: slice
    """Those that are reconstructed, of all."""
    kept: slice
    """Of those, the ones that are no neighbour's."""
    rows: slice
    passes: tuple[slice, ...] = (slice(0, None),)
    """The views. FDK is linear, so it can average the images of interleaved sets of them."""

    @property
    def count(self) -> int:
        return int(self.kept.stop - self.kept.start)


def plan(
    source: Source, grid: AnyGrid, memory: int, *, is_coupled: bool, is_fbp: bool
) -> list[Slab]:
    margin = _OVERLAP * is_coupled
    pixels = math.prod(grid.shape[-2:])
    arrays = [frames for frames in (source.values, source.weights) if frames]
    stored = sum(4 + frames.dtype.itemsize * (frames.dtype != "f4") for frames in arrays)
    if isinstance(source.geometry, ConeBeam):
        assert isinstance(grid, VolumeGrid)
        sizes = 4 * _IMAGE_COPIES * pixels, stored + 4 * _REPAIR_COPIES * (not is_fbp)
        return list(_cone_slabs(source.geometry, grid, memory, *sizes, margin, is_fbp))
    rows, views, channels = source.values.shape
    each = stored * views * channels + 4 * _IMAGE_COPIES * pixels
    size = rows if rows * each <= memory else max(1, margin, memory // each - 2 * margin)
    size -= size % _LANES if _LANES < size < rows else 0
    spans = (_widened(first, first + size, rows, margin) for first in range(0, rows, size))
    return [Slab(slices, kept, slices) for slices, kept in spans]


def _widened(first: int, end: int, count: int, margin: int) -> tuple[slice, slice]:
    start = max(first - margin, 0)
    return slice(start, min(end + margin, count)), slice(first - start, min(end, count) - start)


def _cone_slabs(
    cone: ConeBeam,
    grid: VolumeGrid,
    memory: int,
    slice_bytes: int,
    reading_bytes: int,
    margin: int,
    is_fbp: bool,
) -> Iterator[Slab]:
    count = grid.shape[0]

    def slab_of(first: int, size: int, passes: int = 1) -> Slab:
        slices, kept = _widened(first, first + size, count, margin)
        views, rows = cone.needed_for(grid.select(slices))
        start, stop, _ = views.indices(cone.views)
        return Slab(
            slices, kept, rows, tuple(slice(start + n, stop, passes) for n in range(passes))
        )

    def cost(slab: Slab) -> int:
        views, rows = len(range(cone.views)[slab.passes[0]]), len(range(cone.rows)[slab.rows])
        slices = len(range(count)[slab.slices])
        return slices * slice_bytes + views * rows * cone.channels * reading_bytes

    # The whole scan serves if it fits, as it does in a call of `reconstruct`.
    whole = Slab(slice(0, count), slice(0, count), slice(0, cone.rows))
    if cost(whole) <= memory:
        yield whole
        return
    first, largest = 0, 0
    while first < count:
        # The rows that a slab needs overlap its neighbours', so thin slabs repeat much work.
        fewest = min(_LANES, count - first, max(1, memory // (2 * slice_bytes)))
        choices = _pass_counts(cone) if is_fbp else [1]
        fitting = (n for n in choices if cost(slab_of(first, fewest, n)) <= memory)
        passes = next(fitting, max(choices))
        sizes = range(1, count - first + 1)
        size = max(
            fewest, bisect_right(sizes, memory, key=lambda n: cost(slab_of(first, n, passes)))
        )
        size -= size % _LANES if _LANES < size < count - first else 0
        slab = slab_of(first, size, passes)
        first, largest = first + size, max(largest, cost(slab))
        yield slab
    if largest > 1.1 * memory:
        remedy = "--bin" if is_fbp else "--bin or --method fbp"
        warn(
            f"the rays through a few slices take {(largest - memory) / 1e6:.3g} MB more than the "
            f"budget of memory allows, which was exceeded; {remedy} needs less"
        )


def _pass_counts(cone: ConeBeam) -> list[int]:
    """By preference. A helix has one, since its FBP interpolates between neighbouring views."""
    counts = range(1, 2 if cone.is_helical else max(cone.views // _FEWEST_VIEWS, 1) + 1)
    # Sets of one size give each view of a full turn exactly the weight that it has in the whole.
    return sorted(counts, key=lambda n: n * (2 if cone.views % n else 1))
