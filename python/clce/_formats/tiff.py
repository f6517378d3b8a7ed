"""TIFF files through tifffile, checked for missing pages and read a page at a time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats.catalog import Entry, indivisible, stacked
from clce._formats.colour import grey_levels, grey_values
from clce._formats.plain import plain_entry

_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)


@contextmanager
def open_entry(path: Path) -> Iterator[Entry]:
    with tifffile.TiffFile(path) as file, path.open("rb") as stream:
        if any(series.shape != file.series[0].shape for series in file.series):
            raise DataError("its pages differ in size")
        _require_every_page(file)
        parts = [_series_entry(series, stream) for series in file.series]
        stored = parts[0] if len(parts) == 1 else stacked(parts)
        curve = _imagej_calibration(file.imagej_metadata or {})
        yield stored if curve is None else _calibrated(stored, curve)


def _series_entry(series: Any, stream: Any) -> Entry:
    layout, shape, file = series.keyframe, tuple(series.shape), series.keyframe.parent
    is_palette = layout.photometric == tifffile.PHOTOMETRIC.PALETTE
    levels = grey_levels(layout.colormap) if is_palette else None
    samples = _colour_axis(layout)
    if series.dataoffset is not None and levels is None and samples is None:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return plain_entry(stream, series.dataoffset, file.filehandle.size, shape, dtype)

    def grey(pixels: NDArray[Any]) -> NDArray[Any]:
        if samples is not None:
            return grey_values(np.moveaxis(pixels, samples, -1))
        return pixels if levels is None else levels[pixels.astype(np.intp)]

    def load(numbers: range, read: Any) -> NDArray[Any]:
        for number in numbers:
            if series[number] is None or not _is_whole(series[number]):
                raise DataError(f"the pixels of plane {number + 1} of {len(series)} are missing")
        return grey(read())

    dtype = series.dtype if levels is None else levels.dtype
    is_paged = len(series) > 1 and shape == (len(series), *layout.shape)
    if samples is not None:
        shape = tuple(np.delete(shape, samples).tolist())
    if not is_paged:
        return indivisible(shape, dtype, lambda: load(range(len(series)), series.asarray))

    def page(number: int) -> Entry:
        numbers = range(number, number + 1)
        return indivisible(
            shape[1:], dtype, lambda: load(numbers, lambda: series[number].asarray())
        )

    return stacked([page(number) for number in range(len(series))])


def _colour_axis(page: Any) -> int | None:
    """Counted from the end. tifffile marks any three or four planes of floats as RGB."""
    is_grey = page.photometric in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.MINISWHITE)
    if "S" not in page.axes or (is_grey and not set(page.extrasamples) & set(_ALPHA)):
        return None
    axis = int(page.axes.index("S") - len(page.axes))
    return None if axis != -1 and page.dtype.kind == "f" else axis


def _calibrated(stored: Entry, curve: NDArray[np.float32]) -> Entry:
    return replace(
        stored,
        dtype=curve.dtype,
        load=lambda part: np.polyval(curve, stored.load(part).astype("f4")),
    )


def _require_every_page(file: Any) -> None:
    """Where pages are missing, tifffile only logs it, and returns zeros or fewer of them."""
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise DataError("it is cut off: some of its pages are missing")
    stated = (file.imagej_metadata or {}).get("images", 1)
    found = sum(math.prod(part.shape) // math.prod(part.keyframe.shape) for part in file.series)
    if found < stated:
        raise DataError(f"it is cut off: ImageJ's header states {stated} images")


def _is_whole(page: Any) -> bool:
    """Some versions of tifffile pad a short strip with zeros."""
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
