"""Grey values from TIFF and PNG files, and from folders of them."""

import re
import struct
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from decimal import Decimal
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats.catalog import Entry, Part, indivisible, stacked
from clce._formats.colour import grey_values
from clce._formats.guards import reading, shape_text
from clce._warnings import warn

_SUFFIXES = {"tiff": (".tif", ".tiff"), "png": (".png",)}
_SIGN = r"(?:(?<![^\W_])-)?"  # After a letter or a digit, a hyphen only joins.
_DECIMAL = rf"({_SIGN}\d+(?:[.,]\d+)?)"


def is_collection(path: Path) -> bool:
    """A folder, or a pattern such as ``scan/proj_*.tif``."""
    return path.is_dir() or ("*" in path.name and not path.exists())


def folder_format(folder: Path) -> str | None:
    return next((name for name in _SUFFIXES if files_in(folder, name)), None)


def files_in(folder: Path, format: str) -> list[Path]:
    found = folder.iterdir() if folder.is_dir() else folder.parent.glob(folder.name)
    return [f for f in found if f.suffix.lower() in _SUFFIXES[format] and f.name[0] != "."]


def in_numeric_order(files: Sequence[Path]) -> list[Path]:
    """view2 before view10, and angles by their value: -5, 0, 0.25, 0.5."""
    # What all names share is no part of a number, so the hyphen of "a-5" beside "a5" is a sign.
    letters = zip(*(file.stem for file in files), strict=False)
    common = "".join(same[0] for same in takewhile(lambda each: len(set(each)) == 1, letters))
    shared = len(re.sub(rf"{_DECIMAL}[.,]?$|(?<![^\W_])-$", "", common))
    fractions = {digits for f in files for digits in re.findall(r"\d[.,](\d+)", f.stem[shared:])}
    widths = set(map(len, fractions))
    # In run1.9 and run1.10, the point only separates.
    is_counter = len(widths) > 1 and any(len(n) > 1 and n.endswith("0") for n in fractions)
    number = re.compile(rf"({_SIGN}\d+)" if is_counter else _DECIMAL, re.ASCII)

    def key(file: Path) -> tuple[list[Any], str]:
        parts: list[Any] = number.split(file.stem[shared:])
        parts[1::2] = [Decimal(text.replace(",", ".")) for text in parts[1::2]]
        return parts, file.name

    return sorted(files, key=key)


def open_entry(path: Path, format: str) -> AbstractContextManager[Entry]:
    if is_collection(path):
        files = in_numeric_order(files_in(path, format))
        entry = stack_of(files, format)
        _warn_of_odd_names(path, files)
        return nullcontext(entry)
    if format == "png":
        return nullcontext(_png_entry(path))
    from clce._formats import tiff

    return tiff.open_entry(path)


def stack_of(files: Sequence[Path], format: str) -> Entry:
    entries = [_closed_entry(file, format) for file in files]
    ((usual, _),) = Counter(entry.shape for entry in entries).most_common(1)
    for file, entry in zip(files, entries, strict=True):
        if entry.shape != usual:
            raise DataError(
                f"{file.name} has {shape_text(entry.shape)} pixels, and the other files have "
                f"{shape_text(usual)}; move it, or name the others by a pattern such as 'p*.tif'"
            )
    return stacked(entries)


def _closed_entry(file: Path, format: str) -> Entry:
    """It opens its file for each read, since a folder may hold more than can be open at once."""

    def load(part: Part) -> Any:
        with reading(file.name), open_entry(file, format) as entry:
            return entry.load(part)

    with reading(file.name), open_entry(file, format) as entry:
        return Entry(entry.shape, entry.dtype, load)


def _warn_of_odd_names(folder: Path, files: Sequence[Path]) -> None:
    """Flat fields and previews often lie among the projections."""
    forms = [re.sub(r"[-+.,\d]+", "*", file.stem) for file in files]
    ((usual, count),) = Counter(forms).most_common(1)
    if len(files) / 2 < count < len(files):
        odd = next(file for file, form in zip(files, forms, strict=True) if form != usual)
        warn(
            f"{odd.name} is named unlike most pictures in {folder}, and was read as one of them; "
            f"a pattern such as '{usual}{odd.suffix}' names only the others"
        )


def _png_entry(path: Path) -> Entry:
    with path.open("rb") as stream:
        width, height, bits = struct.unpack_from(">IIB", stream.read(25), 16)

    def load() -> NDArray[Any]:
        import imagecodecs  # Pillow would cut 16 bits to 8 where grey is stored as RGB.

        data = path.read_bytes()
        if b"IEND" not in data[-1024:]:
            raise DataError("it is cut off")
        return grey_values(np.atleast_3d(imagecodecs.png_decode(data)))

    return indivisible((height, width), np.dtype(np.uint16 if bits == 16 else np.uint8), load)
