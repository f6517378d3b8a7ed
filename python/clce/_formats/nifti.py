"""Single-file NIfTI, plain or gzipped, through nibabel."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from clce._core import DataError
from clce._formats.catalog import Entry, indivisible
from clce._formats.guards import shape_text


def is_nifti(path: Path) -> bool:
    try:
        with _open(path) as stream:
            return _version(stream) is not None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return False


@contextmanager
def open_image(path: Path) -> Iterator[Any]:
    """nibabel's own `load` would go by the suffix."""
    import nibabel

    with _open(path) as stream:
        kind: Any = nibabel.Nifti1Image if _version(stream) == 1 else nibabel.Nifti2Image
        stream.seek(0)
        yield kind.from_stream(stream)
        while stream.read(1 << 20):  # gzip tests its checksum only at the end.
            pass


def entry(image: Any) -> Entry:
    """The scaled values as [slice, row, col], which are NIfTI's axes k, j and i."""
    if any(side != 1 for side in image.shape[3:]):
        raise DataError(f"it has shape {shape_text(image.shape)}; save one volume of it")
    shape = (*image.shape, 1, 1)[2::-1]
    stored = image.dataobj
    dtype = stored.dtype if (stored.slope, stored.inter) == (1, 0) else np.dtype(float)
    return indivisible(shape, dtype, lambda: np.asarray(stored).T.reshape(shape))


def _open(path: Path) -> Any:
    with path.open("rb") as stream:
        zipped = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def _version(stream: Any) -> int | None:
    start = stream.read(348)
    return 1 if start[344:] == b"n+1\0" else 2 if start[4:8] == b"n+2\0" else None
