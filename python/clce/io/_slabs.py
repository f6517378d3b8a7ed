"""Cuts the work on a scan into slabs of slices that fit a budget of memory."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from clce._cone_beam import ConeBeam
from clce._warnings import warn
from clce.io._frames import FRAMES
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


def fits_whole(source: Source, memory: int, *, is_fbp: bool) -> bool:
    rows, views, _ = source.values.shape
    return _cost(source, source.slices, rows, views, is_fbp) <= memory


def plan(source: Source, memory: int, *, is_coupled: bool, is_fbp: bool) -> list[Slab]:
    """For a source that has its final grid."""
    rows, views, _ = source.values.shape
    if fits_whole(source, memory, is_fbp=is_fbp):
        return [Slab(slice(0, source.slices), slice(0, source.slices), slice(0, rows))]
    margin = _OVERLAP * is_coupled
    if isinstance(source.geometry, ConeBeam):
        return list(_cone_slabs(source, source.geometry, memory, margin, is_fbp))
    size = max(1, margin, memory // _cost(source, 1, 1, views, is_fbp) - 2 * margin)
    size -= size % _LANES if size > _LANES else 0
    spans = (_widened(first, first + size, rows, margin) for first in range(0, rows, size))
    return [Slab(slices, kept, slices) for slices, kept in spans]


def _cost(source: Source, slices: int, rows: int, views: int, is_fbp: bool) -> int:
    """The bytes of the arrays that make these slices from so many rows and views."""
    assert source.grid is not None
    arrays = [frames for frames in (source.values, source.weights) if frames]
    reading = sum(4 + frames.dtype.itemsize * (frames.dtype != "f4") for frames in arrays)
    if isinstance(source.geometry, ConeBeam) and not is_fbp:
        reading += 4 * _REPAIR_COPIES
    fields = sum(
        one.shape[FRAMES] * one.dtype.itemsize for one in (source.flat, source.dark) if one
    )
    image = 4 * _IMAGE_COPIES * math.prod(source.grid.shape[-2:])
    return slices * image + rows * source.beam.channels * (views * reading + fields)


def _widened(first: int, end: int, count: int, margin: int) -> tuple[slice, slice]:
    start = max(first - margin, 0)
    return slice(start, min(end + margin, count)), slice(first - start, min(end, count) - start)


def _cone_slabs(
    source: Source, cone: ConeBeam, memory: int, margin: int, is_fbp: bool
) -> Iterator[Slab]:
    grid, count = source.volume(), source.slices

    def slab_of(first: int, size: int, passes: int = 1) -> Slab:
        slices, kept = _widened(first, first + size, count, margin)
        views, rows = cone.needed_for(grid.select(slices))
        start, stop, _ = views.indices(cone.views)
        return Slab(
            slices, kept, rows, tuple(slice(start + n, stop, passes) for n in range(passes))
        )

    def cost(slab: Slab) -> int:
        views, rows = len(range(cone.views)[slab.passes[0]]), len(range(cone.rows)[slab.rows])
        return _cost(source, len(range(count)[slab.slices]), rows, views, is_fbp)

    first, largest = 0, 0
    while first < count:
        # The rows that a slab needs overlap its neighbours', so thin slabs repeat much work.
        fewest = min(_LANES, count - first, max(1, memory // _cost(source, 2, 0, 0, is_fbp)))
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
