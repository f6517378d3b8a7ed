"""What every reader shares: size limits, and errors that name the file."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from clce._core import MAX_SLICE_SAMPLES, MAX_VIEWS, DataError, GeometryError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_VALUES = 1 << 33
"""In one array or series: 32 GiB as float32."""
_MAX_DETECTOR_SIDE = 1 << 15


def require_within_limits(shape: Sequence[int], *, in_parts: bool = False) -> None:
    """Call this with what a header claims, before allocating it.

    An array that is read ``in_parts`` may be larger, if a scanner could have made it.
    """
    sides = [int(side) for side in shape]
    is_exempt = (
        in_parts
        and len(sides) == 3
        and sorted(sides)[1] <= _MAX_DETECTOR_SIDE
        and max(sides) <= MAX_VIEWS
    )
    for count, limit, what in (
        (math.prod(sides[-2:]), MAX_SLICE_SAMPLES, "a slice"),
        (0 if is_exempt else math.prod(sides), MAX_VALUES, "in all"),
    ):
        if count > limit:
            raise DataError(
                f"its shape, {shape_text(sides)}, is above the limit of {limit} values {what}"
            )


def shape_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape)) or "one number"


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Put the file's name before any error. Parsers raise all kinds on a damaged file."""
    try:
        yield
    except (DataError, GeometryError) as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise type(error)(f"{path}: {error}") from error.__cause__
    except (ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = str(error) or type(error).__name__
        raise DataError(f"{path}: it is damaged or cut off ({cause})") from error


def printable(text: str) -> str:
    """Control characters and undecodable bytes of file names, written out as escapes."""

    def escaped(character: str) -> str:
        if "\udc80" <= character <= "\udcff":
            return f"\\x{ord(character) - 0xDC00:02x}"
        return character.encode("unicode_escape").decode()

    return "".join(c if c.isprintable() else escaped(c) for c in text)
