"""Decodes the pixels of a DICOM file, and turns them into HU."""

import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.encaps import generate_frames

from clce._arguments import Float32
from clce._core import DataError
from clce.io._ct_image import AIR, with_air

_PADDING_ABOVE = 3000
_TOP_OF_12_BITS = 3071

# pydicom's own plug-ins would take three libraries, and its only one for 12-bit JPEG is GPL.
_CODECS = {
    **dict.fromkeys(uid.JPEGTransferSyntaxes, "jpeg_decode"),
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, "jpegls_decode"),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, "jpeg2k_decode"),
}


def read_stored(file: Path) -> tuple[NDArray[Any], range]:
    """The stored values as [frame, row, column], and those that the header calls padding."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "End of file reached")
        dataset = pydicom.dcmread(file, force=True)
    if not dataset.get("PixelData"):
        raise DataError("it has no pixel data, or is cut off")
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit, _ = dataset.original_encoding
        plain = uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
        dataset.file_meta.TransferSyntaxUID = plain
    syntax = dataset.file_meta.TransferSyntaxUID
    shape = int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns
    for keyword in ("BitsAllocated", "BitsStored", "PixelRepresentation"):
        if dataset.get(keyword) is None:
            raise DataError(f"the tag {keyword} is missing")
    if syntax in _CODECS:
        stored = _decompress(dataset, _CODECS[syntax], shape)
    elif syntax == uid.RLELossless:
        stored = dataset.pixel_array
    elif syntax in uid.UncompressedTransferSyntaxes:
        needed, found = int(np.prod(shape)) * dataset.BitsAllocated // 8, len(dataset.PixelData)
        if not needed <= found < needed + dataset.Columns + 1:
            cause = "it is cut off" if found < needed else "its header is wrong"
            raise DataError(f"{cause}: it has {found} bytes of pixels, and should have {needed}")
        stored = dataset.pixel_array
    else:
        raise DataError(f"its transfer syntax, {syntax.name}, is not supported")
    return stored.reshape(shape), _padding_range(dataset)


def to_hu(stored: NDArray[Any], slope: float, intercept: float, padding: range) -> Float32:
    """The padding tag is often missing or wrong, so a lone value counts only if it is extreme."""
    hu = stored * np.float64(slope) + intercept
    padded = (stored >= padding.start) & (stored < padding.stop)
    if len(padding) == 1:
        # Metal saturates a 12-bit scale, but unlike padding it does not reach the image's edge.
        at_edge = padded[[0, -1]].any() or padded[:, [0, -1]].any()
        padded &= hu > (_PADDING_ABOVE if at_edge else _TOP_OF_12_BITS)
    return with_air(np.where(padded, AIR, hu))


def _padding_range(dataset: pydicom.Dataset) -> range:
    """PS3.3 C.7.5.1.1.2. Files often give these tags the wrong sign for their pixels."""
    value, limit = dataset.get("PixelPaddingValue"), dataset.get("PixelPaddingRangeLimit")
    if not isinstance(value, int):
        return range(0)
    lowest = -32768 if dataset.PixelRepresentation else 0
    ends = [(end - lowest) % 65536 + lowest for end in (value, limit) if isinstance(end, int)]
    return range(min(ends), max(ends) + 1)


def _decompress(dataset: pydicom.Dataset, codec: str, shape: tuple[int, int, int]) -> NDArray[Any]:
    try:
        import imagecodecs
    except ImportError:
        name = dataset.file_meta.TransferSyntaxUID.name
        raise ImportError(
            f"{dataset.filename}: {name} needs a codec: pip install imagecodecs"
        ) from None

    frames = []
    for data in generate_frames(dataset.PixelData, number_of_frames=shape[0]):
        if b"\xff\xd9" not in data[-16:]:  # A JPEG decoder would fill in the rest with grey.
            raise DataError("its compressed pixels are cut off")
        if codec == "jpeg2k_decode" and _jpeg2000_shape(data) != shape[1:]:
            raise DataError("its compressed pixels do not match Rows and Columns")
        # With a buffer of its own, a stream that claims a larger image cannot allocate it.
        buffer = bytearray(4 * shape[1] * shape[2])
        frames.append(getattr(imagecodecs, codec)(data, out=buffer).astype(np.int32))
    if len(frames) != shape[0] or any(frame.shape != shape[1:] for frame in frames):
        raise DataError("its compressed pixels do not match Rows, Columns and NumberOfFrames")
    # Most codecs return unsigned values; the header decides the sign.
    span = 1 << dataset.BitsStored
    lowest = -span // 2 if dataset.PixelRepresentation else 0
    return np.asarray((np.stack(frames).astype(np.int64) - lowest) % span + lowest)


def _jpeg2000_shape(data: bytes) -> tuple[int, int]:
    """From the stream's SIZ marker, since this decoder allocates before it looks at the buffer."""
    right, bottom, left, top = struct.unpack_from(">4I", data, data.index(b"\xff\x4f\xff\x51") + 8)
    return bottom - top, right - left
