"""A detector's readings as [row, frame, channel], whatever their file's order, read on demand."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clce._arguments import Progress
from clce._formats.catalog import Entry, Shape, loaded
from clce._formats.guards import PathLike, reading, require_within_limits
from clce._formats.plain import plain_entry

Index: TypeAlias = range | list[int]

ROWS, FRAMES, CHANNELS = 0, 1, 2
_PIECE_BYTES = 16 << 20
_THIN_BLOCK = 16  # Blocks up to this thick are decoded about once, however the slabs are cut.


@dataclass(frozen=True)
class Frames:
    """The rows of a stack are its slices, and the frames of a scan are its views.

    An axis of length 1 stands for any length, as in broadcasting.
    """

    path: PathLike
    entry: Entry
    axes: tuple[int | None, ...]
    """The entry's axis for each of ours, or None if it lacks that one."""
    index: tuple[Index, ...]
    """What is taken along each axis, before binning."""
    binning: Shape = (1, 1, 1)
    bins_by_least: bool = False
    """A bin has the least of its values, not their mean."""

    @classmethod
    def of(cls, path: PathLike, entry: Entry, axes: Sequence[int | None] = (0, 1, 2)) -> "Frames":
        with reading(path):
            entry.require_numbers()
            sides = [1 if axis is None else entry.shape[axis] for axis in axes]
            require_within_limits(sides, in_parts=True)
        index = tuple(map(range, sides))
        return cls(path, entry, tuple(axes), index)

    @classmethod
    def constant(cls, value: float) -> "Frames":
        return cls.of("", loaded(np.full((1, 1, 1), value)))

    @property
    def shape(self) -> Shape:
        return tuple(len(at) // n for at, n in zip(self.index, self.binning, strict=True))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("f4") if max(self.binning) > 1 else self.entry.dtype.newbyteorder("=")

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def select(self, axis: int, chosen: slice | list[int]) -> "Frames":
        old, width = self.index[axis], self.binning[axis]
        if self.shape[axis] == 1:
            return self
        bins = range(self.shape[axis])[chosen] if isinstance(chosen, slice) else chosen
        new: Index
        if isinstance(chosen, slice) and width == 1:
            new = old[chosen]
        else:
            new = [old[n * width + k] for n in bins for k in range(width)]
        return replace(self, index=(*self.index[:axis], new, *self.index[axis + 1 :]))

    def binned(self, width: int, *, by_least: bool = False) -> "Frames":
        """Squares of detector cells. Those left over at the far ends are dropped."""
        widths = min(width, self.shape[ROWS]), 1, min(width, self.shape[CHANNELS])
        index = tuple(at[: len(at) // n * n] for at, n in zip(self.index, widths, strict=True))
        return replace(self, index=index, binning=widths, bins_by_least=by_least)

    def is_cheap_to_cut(self, axis: int) -> bool:
        """Whether reading it in slabs along this axis costs about as much as reading it once."""
        is_raw = max(self.binning) == 1 and not self.entry.is_sequential
        return is_raw and self._block()[axis] <= _THIN_BLOCK

    def read(self, progress: Progress | None = None, *, by_frame: bool = False) -> NDArray[Any]:
        """With ``by_frame``, each frame is contiguous in memory, not each row."""
        with reading(self.path):
            require_within_limits(self.shape)
        axis, start = self._slowest_axis(), 0
        order = (FRAMES, ROWS, CHANNELS) if by_frame else (ROWS, FRAMES, CHANNELS)
        values = np.empty([self.shape[one] for one in order], self.dtype).transpose(order)
        for piece in self._pieces(axis, progress):
            values[(slice(None),) * axis + (slice(start, start + piece.shape[axis]),)] = piece
            start += piece.shape[axis]
        return values

    def in_memory(self, progress: Progress | None = None) -> "Frames":
        return Frames.of(self.path, loaded(self.read(progress)))

    def copied_to(self, scratch: IO[bytes], progress: Progress | None = None) -> "Frames":
        """The same values, decoded once into a file from which any slab is cheap to read."""
        axis = self._slowest_axis()
        order = [axis, *(other for other in range(3) if other != axis)]
        for piece in self._pieces(axis, progress):
            scratch.write(np.ascontiguousarray(piece.transpose(order)).data)
        scratch.flush()
        shape = tuple(self.shape[one] for one in order)
        entry = plain_entry(scratch, 0, self.nbytes, shape, self.dtype)
        return Frames.of(self.path, entry, [order.index(one) for one in range(3)])

    def _block(self) -> Shape:
        block = self.entry.block or self.entry.shape
        return tuple(1 if axis is None else block[axis] for axis in self.axes)

    def _slowest_axis(self) -> int:
        """The one along which it can be read in the smallest pieces, with no block read twice."""
        present = {stored: axis for axis, stored in enumerate(self.axes) if stored is not None}
        block = self._block()
        if self.entry.is_sequential:
            return min(present.values(), key=lambda axis: block[axis], default=ROWS)
        fractions = {axis: block[axis] / len(self.index[axis]) for axis in present.values()}
        return min(fractions, key=fractions.__getitem__, default=ROWS)

    def _pieces(self, axis: int, progress: Progress | None) -> Iterator[NDArray[Any]]:
        count, width = self.shape[axis], self.binning[axis]
        layer_bytes = math.prod(map(len, self.index)) * self.entry.dtype.itemsize // count
        layers = math.lcm(self._block()[axis], width) // width
        layers *= max(1, _PIECE_BYTES // (layer_bytes * layers))
        for start in range(0, count, layers):
            index = list(self.index)
            index[axis] = index[axis][start * width : (start + layers) * width]
            yield self._bin(self._load(index))
            if progress:
                progress(min(start + layers, count), count)

    def _load(self, index: Sequence[Index]) -> NDArray[Any]:
        """Scattered positions are taken from the span around them, or run by run if it is long."""
        spans, picks = [], []
        for axis, at in enumerate(index):
            first, last = min(at), max(at)
            if isinstance(at, range):
                spans.append(slice(first, last + 1, abs(at.step)))
                picks.append(slice(None, None, 1 if at.step > 0 else -1))
            elif last - first < 2 * len(at) or self._block()[axis] > _THIN_BLOCK:
                spans.append(slice(first, last + 1))
                picks.append(np.subtract(at, first))  # type: ignore[arg-type]
            else:
                parts = [self._load([*index[:axis], run, *index[axis + 1 :]]) for run in _runs(at)]
                return np.concatenate(parts, axis)
        present = [axis for axis in self.axes if axis is not None]
        with reading(self.path):
            part = tuple(spans[self.axes.index(axis)] for axis in range(len(present)))
            values = np.asarray(self.entry.load(part)).transpose(present)
        values = np.expand_dims(values, [n for n, axis in enumerate(self.axes) if axis is None])
        for axis, pick in enumerate(picks):
            values = values[(slice(None),) * axis + (pick,)]
        return values

    def _bin(self, values: NDArray[Any]) -> NDArray[Any]:
        rows, _, channels = self.binning
        if rows == channels == 1:
            return values
        combine = np.minimum if self.bins_by_least else np.add
        result = values[::rows, :, ::channels].astype(np.float32)
        for row, channel in list(itertools.product(range(rows), range(channels)))[1:]:
            combine(result, values[row::rows, :, channel::channels], out=result)
        return result if self.bins_by_least else result / np.float32(rows * channels)


def _runs(positions: Sequence[int]) -> Iterator[range]:
    for _, group in itertools.groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
        run = [position for _, position in group]
        yield range(run[0], run[-1] + 1)
