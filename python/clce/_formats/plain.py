"""Arrays that lie in a file as plain values in C order, read in parts."""

import math
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats.catalog import Entry, Part, Shape
from clce._formats.guards import shape_text

_BYTES_PER_READ = 16 << 20  # A stream from an archive copies all that it is asked for.


def plain_entry(
    stream: IO[bytes], offset: int, size: int, shape: Shape, dtype: np.dtype[Any]
) -> Entry:
    """The array at ``offset`` of a stream of ``size`` bytes.

    A memory map would count towards the process's memory, and crash if the file shrank.
    """

    def read_into(values: NDArray[Any], position: int) -> None:
        if stream.tell() != position:
            stream.seek(position)
        target = values.reshape(-1).view(np.uint8)
        for start in range(0, target.size, _BYTES_PER_READ):
            piece = target[start : start + _BYTES_PER_READ]
            if stream.readinto(piece) != piece.size:  # type: ignore[attr-defined]
                raise DataError("it was cut off while it was read")

    def fill(values: NDArray[Any], position: int, sides: Shape, part: Part) -> None:
        if values.shape == sides:
            return read_into(values, position)
        wanted, stride = range(sides[0])[part[0]], math.prod(sides[1:]) * dtype.itemsize
        if wanted.step == 1 and values.shape[1:] == sides[1:]:
            read_into(values, position + wanted.start * stride)
        elif len(sides) == 1 or (len(sides) == 2 and wanted.step == 1):
            lines = np.empty((wanted[-1] + 1 - wanted.start, *sides[1:]), dtype)
            read_into(lines, position + wanted.start * stride)
            values[...] = lines[:: wanted.step, *part[1:]]
        else:
            for inner, index in zip(values, wanted, strict=True):
                fill(inner, position + index * stride, sides[1:], part[1:])

    def load(part: Part) -> NDArray[Any]:
        if offset + math.prod(shape) * dtype.itemsize > size:
            raise DataError(f"it is cut off: {size} bytes cannot hold {shape_text(shape)} values")
        values = np.empty([len(range(n)[at]) for n, at in zip(shape, part, strict=True)], dtype)
        if values.size:
            fill(values, offset, shape, part)
        return values

    return Entry(shape, dtype, load, row_block(shape))


def row_block(shape: Shape) -> Shape:
    return (1,) * (len(shape) - 1) + shape[-1:]
