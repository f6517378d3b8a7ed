"""Numeric arrays from files of any supported format, sized from their headers first."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats import nifti, pictures
from clce._formats.catalog import Catalog, Entry, Shape, choose_entry, loaded
from clce._formats.guards import PathLike, reading
from clce._formats.plain import plain_entry
from clce._formats.tables import read_table
from clce._formats.text import is_text

_HDF5 = b"\x89HDF"
_SIGNATURES = {
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\3\4",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "png": (b"\x89PNG",),
    "hdf5": (_HDF5,),
}


def read_array(path: PathLike, key: str | None = None) -> NDArray[Any]:
    """The array named ``key``, or the only one."""
    with reading(path), open_catalog(Path(path)) as catalog:
        return choose_entry(catalog, key).read()


def split_reference(reference: PathLike, folder: Path = Path()) -> tuple[Path, str | None]:
    """The file and the key that ``FILE`` or ``FILE:KEY`` names."""
    file, colon, key = str(reference).rpartition(":")
    if colon and not (folder / reference).exists() and (folder / file).is_file():
        return folder / file, key
    return folder / reference, None


@contextmanager
def open_raw(path: PathLike, dtype: str, offset: int, shape: Shape) -> Iterator[Entry]:
    """Bare values, little-endian unless marked. The file's size gives the side that is -1."""
    try:
        kind = np.dtype(dtype)
    except TypeError:
        kind = np.dtype(object)
    if kind.kind not in "fiu" or str(dtype) in ("float", "int", "uint"):
        raise ValueError(f"dtype must be a type such as float32, uint16 or '>u2', not {dtype!r}")
    if name := file_format(Path(path)):
        raise DataError(f"{path} has the format {name}; a dtype is only for raw files")
    size, slice_size = Path(path).stat().st_size - offset, -math.prod(shape)
    slices, rest = divmod(size, slice_size * kind.itemsize)
    if offset < 0 or slices < 1 or rest:
        raise DataError(
            f"{path}: its {size} bytes after the offset are not whole slices of {slice_size} "
            f"{dtype} values; check the type, the offset, the views and the channels"
        )
    stored = kind.newbyteorder("<") if kind.isnative else kind
    whole = tuple(slices if side == -1 else side for side in shape)
    with Path(path).open("rb") as stream:
        yield plain_entry(stream, offset, offset + size, whole, stored)


def file_format(path: Path) -> str | None:
    """By content, not by suffix. A folder or a pattern has the format of its pictures."""
    if pictures.is_collection(path):
        return pictures.folder_format(path)
    with path.open("rb") as stream:
        start = stream.read(520)
    if start.startswith(b"MATLAB"):
        return "matlab-7.3" if start[512:].startswith(_HDF5) else "matlab"
    if start[128:132] == b"DICM":  # A DICOM preamble may hold a TIFF header.
        return None
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if _has_hdf5_signature(path):
        return "hdf5"
    return "nifti" if nifti.is_nifti(path) else None


@contextmanager
def open_checked(path: PathLike) -> Iterator[Catalog]:
    """`open_catalog` for a long block: only the errors of opening and closing get the name."""
    with ExitStack() as files:
        with reading(path):
            catalog = files.enter_context(open_catalog(Path(path)))
        yield catalog
        with reading(path):
            files.close()


@contextmanager
def open_catalog(path: Path) -> Iterator[Catalog]:
    match file_format(path):
        case "npy":
            with path.open("rb") as stream:
                yield {"": _npy_entry(stream, path.stat().st_size)}
        case "npz":
            with zipfile.ZipFile(path) as archive, ExitStack() as members:
                yield {
                    item.filename[:-4]: members.enter_context(_open_member(archive, item))
                    for item in archive.infolist()
                    if item.filename.endswith(".npy")
                }
        case "tiff" | "png" as name:
            with pictures.open_entry(path, name) as entry:
                yield {"": entry}
        case "nifti":
            with nifti.open_image(path) as image:
                yield {"": nifti.entry(image)}
        case "matlab":
            from clce._formats import matlab

            yield matlab.version_5_catalog(path)
        case "hdf5" | "matlab-7.3" as name:
            from clce._formats import hdf5, matlab

            with hdf5.open_file(path) as file:
                yield hdf5.catalog(file) if name == "hdf5" else matlab.version_73_catalog(file)
        case _ if pictures.is_collection(path):
            kind = "is a folder with" if path.is_dir() else "matches"
            raise DataError(f"it {kind} no TIFF or PNG files")
        case _ if is_text(path):
            yield {"": loaded(read_table(path))}
        case _:
            raise DataError(
                "it is not a NumPy, TIFF, PNG, NIfTI, MATLAB, HDF5 or text file; "
                "for a raw sinogram, give its dtype"
            )


def _has_hdf5_signature(path: Path) -> bool:
    """It stands at the start, or after a user block of 512 bytes times a power of two."""
    with path.open("rb") as stream:
        for power in range(9, path.stat().st_size.bit_length()):
            stream.seek(1 << power)
            if stream.read(8) == _HDF5 + b"\r\n\x1a\n":
                return True
    return False


def _npy_entry(stream: IO[bytes], size: int) -> Entry:
    old = np.lib.format.read_magic(stream) == (1, 0)
    parse = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, is_fortran, dtype = parse(stream)
    entry = plain_entry(stream, stream.tell(), size, shape[::-1] if is_fortran else shape, dtype)
    return entry.transposed() if is_fortran else entry


@contextmanager
def _open_member(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> Iterator[Entry]:
    with archive.open(item) as stream:
        entry, start = _npy_entry(stream, item.file_size), stream.tell()
        yield replace(entry, is_sequential=True)
        while stream.tell() > start and stream.read(1 << 20):  # The checksum is tested at the end.
            pass
