"""Numeric arrays from NumPy, TIFF, MATLAB, HDF5 and raw files, sized from their headers first."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce.io._guards import PathLike, reading, require_within_limits, shape_text

Shape: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Entry:
    """An array that has not been loaded yet."""

    shape: Shape
    dtype: np.dtype[Any]
    load: Callable[[], Any]

    def read(self) -> NDArray[Any]:
        if self.dtype.kind not in "fiub":
            why = " (pickled objects are never loaded)" if self.dtype.hasobject else ""
            raise DataError(f"it holds values of type {self.dtype}, not real numbers{why}")
        require_within_limits(self.shape)
        return np.asarray(self.load())


Catalog: TypeAlias = dict[str, Entry]


def read_array(path: PathLike, key: str | None = None, *, sides: Shape = ()) -> NDArray[Any]:
    """The array named ``key``; by default the only one, or the only one that has these sides."""
    with reading(path), open_catalog(Path(path)) as catalog:
        return _choose(catalog, key, sides).read()


def read_reference(reference: PathLike, folder: Path = Path()) -> NDArray[Any]:
    """The array that ``FILE`` or ``FILE:KEY`` names."""
    file, colon, key = str(reference).rpartition(":")
    if colon and not (folder / reference).exists() and (folder / file).is_file():
        return read_array(folder / file, key)
    return read_array(folder / reference)


def read_raw(path: PathLike, dtype: str, offset: int, slice_size: int) -> NDArray[Any]:
    """Whole slices of bare values, as one flat array. They are little-endian unless marked."""
    try:
        kind = np.dtype(dtype)
    except TypeError:
        kind = np.dtype(object)
    if kind.kind not in "fiu" or str(dtype) in ("float", "int", "uint"):
        raise ValueError(f"dtype must be a type such as float32, uint16 or '>u2', not {dtype!r}")
    with reading(path):
        size = Path(path).stat().st_size - offset
        slices, rest = divmod(size, slice_size * kind.itemsize)
        if offset < 0 or slices < 1 or rest:
            raise DataError(
                f"its {size} bytes after the offset are not whole slices of {slice_size} {dtype} "
                f"values; check the type, the offset, the views and the channels"
            )
        require_within_limits((slices, slice_size, 1))
        return np.fromfile(path, kind.newbyteorder("<") if kind.isnative else kind, offset=offset)


def file_format(path: Path) -> str | None:
    """By content, since names mislead."""
    if path.is_dir():
        return "tiffs" if _tiffs_in(path) else None
    with path.open("rb") as stream:
        start = stream.read(520)
    hdf5 = b"\x89HDF"
    if start.startswith(b"MATLAB"):
        return "matlab-7.3" if start[512:].startswith(hdf5) else "matlab"
    if start[128:132] == b"DICM":  # Its preamble may pose as a TIFF.
        return None
    signatures = {
        "npy": b"\x93NUMPY",
        "npz": b"PK\3\4",
        "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        "hdf5": hdf5,
    }
    for name, signature in signatures.items():
        if start.startswith(signature):  # type: ignore[arg-type]
            return name
    return "hdf5" if start[512:].startswith(hdf5) else None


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
        case "tiff":
            yield {"": _tiff_entry(path)}
        case "tiffs":
            yield {"": _tiff_folder_entry(path)}
        case "matlab":
            yield _matlab_catalog(path)
        case "hdf5" | "matlab-7.3" as name:
            import h5py

            with h5py.File(path, "r") as file:
                yield _hdf5_catalog(file, matlab=name != "hdf5")
        case _ if path.is_dir():
            raise DataError("it is a folder with no TIFF files")
        case _:
            raise DataError(
                "it is not a NumPy, TIFF, MATLAB or HDF5 file; for a raw sinogram, give its dtype"
            )


def _choose(catalog: Catalog, key: str | None, sides: Shape) -> Entry:
    if key is not None:
        names = [name for name in catalog if _parts(name) == _parts(key)]
        problem = f"it has no array {key!r}"
    else:
        images = [name for name, entry in catalog.items() if sum(n > 1 for n in entry.shape) > 1]
        fitting = [name for name in images if set(sides) <= set(catalog[name].shape)]
        names = fitting or images or list(catalog)
        problem = "name the array to read with --key, or as FILE:KEY"
    if len(names) == 1:
        return catalog[names[0]]
    if not catalog:
        raise DataError("it holds no array")
    largest = sorted(catalog, key=lambda name: -math.prod(catalog[name].shape))[:8]
    listing = ", ".join(
        f"{name or 'one array'} ({shape_text(catalog[name].shape)})" for name in largest
    )
    raise DataError(f"{problem}; it holds {listing}{', ...' if len(catalog) > 8 else ''}")


def _parts(key: str) -> list[str]:
    return re.split("[./]", key.strip("/"))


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


def _tiff_entry(path: Path) -> Entry:
    import tifffile

    with tifffile.TiffFile(path) as file:
        parts = file.series
        shape, dtype = tuple(parts[0].shape), parts[0].dtype
        if parts[0].axes.endswith("S") and parts[0].dtype == np.uint8:
            raise DataError("it is a colour picture, not measured values")
        if any(part.shape != shape for part in parts):
            raise DataError("its pages differ in size")
        _require_last_page(file)

    def load() -> Any:
        with tifffile.TiffFile(path) as file:
            arrays = [part.asarray() for part in file.series]
        return arrays[0] if len(arrays) == 1 else np.stack(arrays)

    return Entry(shape if len(parts) == 1 else (len(parts), *shape), dtype, load)


def _require_last_page(file: Any) -> None:
    """Where a page points beyond the end of the file, tifffile only logs it and reads fewer."""
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise DataError("it is cut off: some of its pages are missing")


def _tiffs_in(folder: Path) -> list[Path]:
    """In natural order: view2 comes before view10."""
    files = [f for f in folder.glob("[!.]*") if f.suffix.lower() in (".tif", ".tiff")]
    return sorted(files, key=lambda f: re.sub(r"\d+", lambda number: number[0].zfill(20), f.name))


def _tiff_folder_entry(folder: Path) -> Entry:
    entries: list[Entry] = []
    for file in _tiffs_in(folder):
        with reading(file.name):
            entries.append(_tiff_entry(file))
            if entries[-1].shape != entries[0].shape:
                raise DataError("it differs in size from the files before it")
    shape = (len(entries), *entries[0].shape)
    return Entry(shape, entries[0].dtype, lambda: np.stack([entry.read() for entry in entries]))


def _matlab_catalog(path: Path) -> Catalog:
    """This format has no index of what a struct holds, so everything is loaded."""
    from scipy.io import loadmat, whosmat

    for _, shape, _ in whosmat(path, appendmat=False):
        require_within_limits(shape)
    return dict(_matlab_entries("", loadmat(path, appendmat=False, simplify_cells=True)))


def _matlab_entries(name: str, value: Any) -> Iterator[tuple[str, Entry]]:
    if isinstance(value, dict):
        for field, item in value.items():
            if not field.startswith("__"):
                yield from _matlab_entries(f"{name}.{field}" if name else field, item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for index, item in enumerate(value if isinstance(value, list) else value.flat, 1):
            yield from _matlab_entries(f"{name}.{index}", item)
    elif (array := np.asarray(value)).dtype.kind in "fiubc":
        yield name, Entry(array.shape, array.dtype, lambda: array)


def _hdf5_catalog(file: Any, *, matlab: bool) -> Catalog:
    import h5py

    catalog = {}

    def add(name: str) -> None:
        item = file.get(name)
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        if not matlab:
            catalog[name] = Entry(item.shape, item.dtype, lambda: item[()])
        elif name[0] != "#" and item.attrs.get("MATLAB_class") != b"char":
            # MATLAB stores its axes in reverse.
            entry = Entry(item.shape[::-1], item.dtype, lambda: item[()].T)
            catalog[name.replace("/", ".")] = entry

    file.visit(add)
    return catalog
