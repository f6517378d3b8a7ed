"""Grey values from TIFF and PNG files, and from folders of them."""

import math
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats.catalog import Entry
from clce._formats.guards import reading

_SUFFIXES = {"tiff": (".tif", ".tiff"), "png": (".png",)}
_COLOUR = "it is a colour picture, not measured values"


def folder_format(folder: Path) -> str | None:
    return next((name for name in _SUFFIXES if files_in(folder, name)), None)


def files_in(folder: Path, format: str) -> list[Path]:
    """In natural order: view2 comes before view10."""
    files = [f for f in folder.glob("[!.]*") if f.suffix.lower() in _SUFFIXES[format]]
    return sorted(files, key=lambda f: re.sub(r"\d+", lambda number: number[0].zfill(20), f.name))


def entry(path: Path, format: str) -> Entry:
    if not path.is_dir():
        return _png_entry(path) if format == "png" else _tiff_entry(path)
    entries: list[Entry] = []
    for file in files_in(path, format):
        with reading(file.name):
            entries.append(_png_entry(file) if format == "png" else _tiff_entry(file))
            if entries[-1].shape != entries[0].shape:
                raise DataError("it differs in size from the files before it")
    shape = (len(entries), *entries[0].shape)
    return Entry(shape, entries[0].dtype, lambda: np.stack([entry.read() for entry in entries]))


def _png_entry(path: Path) -> Entry:
    with path.open("rb") as stream:
        width, height, bits = struct.unpack_from(">IIB", stream.read(25), 16)

    def load() -> NDArray[Any]:
        import imagecodecs  # Pillow would cut 16 bits to 8 where grey is stored as RGB.

        data = path.read_bytes()
        if b"IEND" not in data[-1024:]:
            raise DataError("it is cut off")
        pixels = np.atleast_3d(imagecodecs.png_decode(data))
        if pixels.shape[2] in (2, 4):
            if (pixels[..., -1] != np.iinfo(pixels.dtype).max).any():
                raise DataError("it has transparent pixels, whose values are unknown")
            pixels = pixels[..., :-1]
        if (pixels != pixels[..., :1]).any():
            raise DataError(_COLOUR)
        return pixels[..., 0]

    return Entry((height, width), np.dtype(np.uint16 if bits == 16 else np.uint8), load)


def _tiff_entry(path: Path) -> Entry:
    import tifffile

    with tifffile.TiffFile(path) as file:
        parts = file.series
        shape, dtype = tuple(parts[0].shape), parts[0].dtype
        if parts[0].axes.endswith("S") and parts[0].dtype == np.uint8:
            raise DataError(_COLOUR)
        if any(part.shape != shape for part in parts):
            raise DataError("its pages differ in size")
        _require_every_page(file)
        calibration = _imagej_calibration(file.imagej_metadata or {})

    def load() -> Any:
        with tifffile.TiffFile(path) as file:
            for part in file.series:
                _require_every_strip(part)
            arrays = [part.asarray() for part in file.series]
        stored = arrays[0] if len(arrays) == 1 else np.stack(arrays)
        return stored if calibration is None else np.polyval(calibration, stored.astype("f4"))

    return Entry(shape if len(parts) == 1 else (len(parts), *shape), dtype, load)


def _require_every_page(file: Any) -> None:
    """Where pages are missing, tifffile only logs it, and returns zeros or fewer of them."""
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise DataError("it is cut off: some of its pages are missing")
    stated = (file.imagej_metadata or {}).get("images", 1)
    found = sum(math.prod(part.shape) // math.prod(part.keyframe.shape) for part in file.series)
    if found < stated:
        raise DataError(f"it is cut off: ImageJ's header states {stated} images")


def _require_every_strip(series: Any) -> None:
    """Some versions of tifffile pad a short strip with zeros."""
    if series.dataoffset is not None:  # One contiguous block.
        if series.dataoffset + series.nbytes > series.keyframe.parent.filehandle.size:
            raise DataError("it is cut off: some of its pixels are missing")
        return
    for number, page in enumerate(series.pages, 1):
        if page is None or not _is_whole(page):
            raise DataError(f"the pixels of plane {number} of {len(series.pages)} are missing")


def _is_whole(page: Any) -> bool:
    strips = zip(page.dataoffsets, page.databytecounts, strict=True)
    if not all(size and start + size <= page.parent.filehandle.size for start, size in strips):
        return False
    layout = page.keyframe
    is_packed = layout.compression != 1 or layout.is_subsampled
    return bool(is_packed or 8 * sum(page.databytecounts) >= layout.size * layout.bitspersample)


def _imagej_calibration(header: dict[str, Any]) -> NDArray[np.float32] | None:
    """Polynomial coefficients, the highest first. ImageJ stores signed 16 bits plus 32768."""
    if "c0" not in header:
        return None
    function = header.get("cf", 0)
    if function not in range(4):  # Its functions 0 to 3 are the polynomials of degree 1 to 4.
        raise DataError(
            f"it has ImageJ's calibration function {function}; convert it to 32 bits in ImageJ"
        )
    return np.array([header[f"c{power}"] for power in range(function + 1, -1, -1)], np.float32)
