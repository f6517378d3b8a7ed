"""Numeric arrays from files of any supported format, sized from their headers first."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats import nifti, pictures
from clce._formats.catalog import Catalog, Entry, Shape, choose_entry
from clce._formats.guards import PathLike, reading, shape_text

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


def raw_entry(path: PathLike, dtype: str, offset: int, shape: Shape) -> Entry:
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
    return Entry(whole, kind, lambda: np.fromfile(path, stored, offset=offset).reshape(whole))


def file_format(path: Path) -> str | None:
    """By content, not by suffix. A folder has the format of its pictures."""
    if path.is_dir():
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
    if start[512:].startswith(_HDF5):
        return "hdf5"
    return "nifti" if nifti.is_nifti(path) else None


@contextmanager
def open_catalog(path: Path) -> Iterator[Catalog]:
    match file_format(path):
        case "npy":
            yield {"": _npy_entry(lambda: path.open("rb"), path.stat().st_size)}
        case "npz":
            with zipfile.ZipFile(path) as archive:
                yield {
                    item.filename[:-4]: _npy_entry(partial(archive.open, item), item.file_size)
                    for item in archive.infolist()
                    if item.filename.endswith(".npy")
                }
        case "tiff" | "png" as name:
            yield {"": pictures.entry(path, name)}
        case "nifti":
            with nifti.open_image(path) as image:
                yield {"": nifti.entry(image)}
        case "matlab":
            from clce._formats import matlab

            yield matlab.version_5_catalog(path)
        case "hdf5" | "matlab-7.3" as name:
            import h5py

            from clce._formats import hdf5, matlab

            with h5py.File(path, "r") as file:
                yield hdf5.catalog(file) if name == "hdf5" else matlab.version_73_catalog(file)
        case _ if path.is_dir():
            raise DataError("it is a folder with no TIFF or PNG files")
        case _:
            raise DataError(
                "it is not a NumPy, TIFF, PNG, NIfTI, MATLAB or HDF5 file; "
                "for a raw sinogram, give its dtype"
            )


def _npy_entry(open_stream: Callable[[], IO[bytes]], size: int) -> Entry:
    with open_stream() as stream:
        old = np.lib.format.read_magic(stream) == (1, 0)
        parse = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = parse(stream)

    def load() -> Any:
        if math.prod(shape) * dtype.itemsize > size:
            raise DataError(f"it is cut off: {size} bytes cannot hold {shape_text(shape)} values")
        with open_stream() as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    return Entry(shape, dtype, load)
