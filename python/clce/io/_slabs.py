"""Cuts the work on a scan into slabs of slices that fit a budget of memory."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from clce._cone_beam import ConeBeam
from clce._per_slice import OVERLAP
from clce._warnings import warn
from clce.io._frames import FRAMES
from clce.io._source import Source

_LANES = 16  # Slices that share their rays run this many at a time.
_FIXED_BYTES = 250 * 10**6  # Python, its libraries, and the buffers of FBP.
# Repair holds this many more copies of a cone's projections.
_REPAIR_COPIES = 2
# Each thread that completes a slice holds this many copies of its sinogram and image.
_COMPLETION_COPIES = 12
_FEWEST_VIEWS_A_PASS = 64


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


@dataclass(frozen=True)
class Planner:
    source: Source
    """With its final grid."""
    memory: float
    method: str
    threads: int
    is_coupled: bool

    @property
    def budget(self) -> int:
        """The bytes that are left for arrays."""
        return int(max(self.memory - _FIXED_BYTES, self.memory / 4))

    def fits_whole(self) -> bool:
        rows, views, _ = self.source.values.shape
        return self._cost(self.source.slices, rows, views, images=1) <= self.budget

    def slabs(self) -> list[Slab]:
        count, (rows, views, _) = self.source.slices, self.source.values.shape
        if self.fits_whole():
            return [Slab(slice(0, count), slice(0, count), slice(0, rows))]
        if isinstance(self.source.geometry, ConeBeam):
            return list(self._cone_slabs(self.source.geometry))
        margin = OVERLAP * self.is_coupled
        size = self._largest(rows, lambda n: self._cost(n + 2 * margin, n + 2 * margin, views))
        size = max(size, margin, 1)
        spans = (_widened(first, first + size, rows, margin) for first in range(0, rows, size))
        return [Slab(slices, kept, slices) for slices, kept in spans]

    def _cost(self, slices: int, rows: int, views: int, images: int = 2) -> int:
        """Of making slices from rows and views. The last slab's image is still held, as a rule."""
        source = self.source
        assert source.grid is not None
        channels, pixels = source.beam.channels, math.prod(source.grid.shape[-2:])
        arrays = [frames for frames in (source.values, source.weights) if frames]
        reading = sum(4 + frames.dtype.itemsize * (frames.dtype != "f4") for frames in arrays)
        fields = sum(f.shape[FRAMES] * f.dtype.itemsize for f in (source.flat, source.dark) if f)
        work = 0
        if self.method == "completion":
            work = _COMPLETION_COPIES * min(slices, self.threads) * (views * channels + pixels)
        elif isinstance(source.geometry, ConeBeam) and self.method != "fbp":
            work = _REPAIR_COPIES * rows * views * channels
        return 4 * (images * slices * pixels + work) + rows * channels * (views * reading + fields)

    def _largest(self, most: int, cost: Callable[[int], int]) -> int:
        size = bisect_right(range(1, most + 1), self.budget, key=cost)
        return size - size % _LANES if _LANES < size < most else size

    def _cone_slabs(self, cone: ConeBeam) -> Iterator[Slab]:
        grid, count, margin = self.source.volume(), self.source.slices, OVERLAP * self.is_coupled

        def slab_of(first: int, passes: int, size: int) -> Slab:
            slices, kept = _widened(first, first + size, count, margin)
            views, rows = cone.needed_for(grid.select(slices))
            sets = (slice(views.start + n, views.stop, passes) for n in range(passes))
            return Slab(slices, kept, rows, tuple(sets))

        def cost(first: int, passes: int, size: int) -> int:
            slab = slab_of(first, passes, size)
            views, rows = range(cone.views)[slab.passes[0]], range(cone.rows)[slab.rows]
            slices = range(count)[slab.slices]
            return self._cost(len(slices), len(rows), len(views), images=2 + (passes > 1))

        choices = _pass_counts(cone) if self.method == "fbp" else [1]
        first, largest = 0, 0
        while first < count:
            # The rows that a slab needs overlap its neighbours', so thin slabs repeat much work.
            fewest = min(_LANES, count - first, max(1, self.budget // self._cost(2, 0, 0)))
            fitting = (n for n in choices if cost(first, n, fewest) <= self.budget)
            passes = next(fitting, max(choices))
            size = max(fewest, self._largest(count - first, partial(cost, first, passes)))
            yield slab_of(first, passes, size)
            first, largest = first + size, max(largest, cost(first, passes, size))
        if largest > 1.1 * self.budget:
            remedy = "--bin" if self.method == "fbp" else "--bin or --method fbp"
            warn(
                f"the rays through a few slices take {(largest - self.budget) / 1e6:.3g} MB more "
                f"than the budget of memory allows, which was exceeded; {remedy} needs less"
            )


def _widened(first: int, end: int, count: int, margin: int) -> tuple[slice, slice]:
    start = max(first - margin, 0)
    return slice(start, min(end + margin, count)), slice(first - start, min(end, count) - start)


def _pass_counts(cone: ConeBeam) -> list[int]:
    """By preference. A helix has one, since its FBP interpolates between neighbouring views."""
    counts = range(1, 2 if cone.is_helical else max(cone.views // _FEWEST_VIEWS_A_PASS, 1) + 1)
    # Sets of one size give each view of a full turn exactly the weight that it has in the whole.
    return sorted(counts, key=lambda n: n * (2 if cone.views % n else 1))
