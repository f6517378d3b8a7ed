"""HDF5 datasets, reached through any link, and checked for parts that would read as zeros."""

import math
import os
import re
from collections import Counter, deque
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from clce._core import DataError
from clce._formats.catalog import Catalog, Entry, Part
from clce._formats.guards import PathLike
from clce._formats.plain import row_block
from clce._warnings import warn

_MAX_GROUP_NAMES = 8  # Cyclic links give a group infinitely many paths.


def open_file(path: PathLike) -> Any:
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if not re.search("unable to lock|already open", str(error), re.IGNORECASE):
            raise
        raise DataError(
            "it is in use: another program has it open for writing; close it there "
            "(if that program has crashed, h5clear -s frees the file)"
        ) from error


def catalog(file: Any) -> Catalog:
    entries: Catalog = {}
    for path, group, name, item in walk(file):
        if item is None:
            entries[path] = Entry((), np.dtype(float), list, fault=broken_link(group, name))
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            # NeXus names a group's main data on the group, and formerly on the dataset.
            signal = text(group.attrs.get("signal")) == name or "signal" in item.attrs
            entries[path] = entry(item, is_signal=signal)
    return entries


def walk(file: Any) -> Iterator[tuple[str, Any, str, Any]]:
    """Path, parent, name and object of every link, short paths first. A broken link has None."""
    visits = Counter([file.id])
    groups = deque([("", file)])
    while groups:
        prefix, group = groups.popleft()
        for name in group:
            item = follow(group, name)
            yield f"{prefix}{name}", group, name, item
            if isinstance(item, h5py.Group) and visits[item.id] < _MAX_GROUP_NAMES:
                visits[item.id] += 1
                groups.append((f"{prefix}{name}/", item))


def follow(group: Any, name: str) -> Any:
    try:
        return group[name]
    except (KeyError, RuntimeError):  # Soft links that form a loop raise RuntimeError.
        return None


def broken_link(group: Any, name: str) -> str:
    link = group.get(name, getlink=True)
    path = f"{group.name.rstrip('/')}/{name}"
    if isinstance(link, h5py.HardLink):
        return f"{path} is damaged"
    file = f" in {link.filename}" if isinstance(link, h5py.ExternalLink) else ""
    return f"{path} links to {link.path}{file}, which is missing"


def entry(dataset: Any, *, is_signal: bool = False) -> Entry:
    require_readable = cache(lambda: _require_readable(dataset))

    def load(part: Part) -> Any:
        require_readable()
        return dataset[part]

    shape = dataset.shape
    # The sources of a virtual dataset are as a rule files of whole frames.
    block = (1, *shape[1:]) if dataset.is_virtual else dataset.chunks or row_block(shape)
    return Entry(shape, dataset.dtype, load, block, identity=dataset.id, is_signal=is_signal)


def is_blank(dataset: Any) -> bool:
    """Whether it has no values, or none was ever written."""
    is_elsewhere = dataset.is_virtual or dataset.external
    return not (dataset.size and (is_elsewhere or dataset.id.get_storage_size()))


def text(value: Any) -> str:
    """An attribute or a small dataset, whichever of HDF5's string types it has."""
    if isinstance(value, h5py.Dataset):
        value = value[()] if value.size == 1 else None
    if isinstance(value, np.ndarray):
        value = value.item() if value.size == 1 else None
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip() if isinstance(value, str) else ""


def _require_readable(dataset: Any) -> None:
    """HDF5 silently gives the fill value for whatever it cannot find."""
    if not dataset.size:
        return
    if dataset.is_virtual:
        _require_sources(dataset)
    elif dataset.external:
        _require_external_files(dataset)
    elif dataset.chunks:
        _require_filters(dataset)
        counts = (-(-side // n) for side, n in zip(dataset.shape, dataset.chunks, strict=True))
        needed, found = math.prod(counts), dataset.id.get_num_chunks()
        if found < needed:
            raise DataError(
                f"{needed - found} of the {needed} chunks of {dataset.name} were never written"
            )
    elif not dataset.id.get_storage_size():
        raise DataError(f"the values of {dataset.name} were never written")


def _require_filters(dataset: Any) -> None:
    properties = dataset.id.get_create_plist()
    for index in range(properties.get_nfilters()):
        code, _, _, name = properties.get_filter(index)
        if h5py.h5z.filter_avail(code):
            continue
        needed = f"{dataset.name} needs the HDF5 filter {code} ({text(name).split(';')[0]})"
        try:
            import hdf5plugin  # noqa: F401  (Importing it registers its filters.)
        except ImportError:
            file = dataset.file.filename
            raise ImportError(f"{file}: {needed}: pip install hdf5plugin") from None
        if not h5py.h5z.filter_avail(code):
            raise DataError(f"{needed}, which hdf5plugin does not have")


def _require_external_files(dataset: Any) -> None:
    remaining = dataset.nbytes
    for name, offset, size in dataset.external:
        needed = min(size, remaining)
        remaining -= needed
        if needed and Path(name).is_file() and Path(name).stat().st_size < offset + needed:
            raise DataError(f"{name}, which holds the values of {dataset.name}, is cut off")


def _require_sources(dataset: Any) -> None:
    mapped = 0
    for region, file_name, name, selection in dataset.virtual_sources():
        if "%b" in file_name + name:  # A numbered series, whose extent is that of the files found.
            return
        place = f"{dataset.name} takes values from {name} in {file_name}"
        path = _source_file(Path(dataset.file.filename), file_name)
        if path is None:
            raise DataError(f"{place}, and that file is missing")
        with open_file(path) as file:
            source = follow(file, name)
            if not isinstance(source, h5py.Dataset):
                raise DataError(f"{place}, which has no such dataset")
            _require_readable(source)
            if _is_unlimited(region):
                mapped = dataset.size
            elif _covers(source, selection, region.get_select_npoints()):
                mapped += region.get_select_npoints()
            else:
                raise DataError(f"{place}, which holds fewer than it should")
    if mapped < dataset.size:
        warn(
            f"{dataset.size - mapped} values of {dataset.name} have no source, "
            f"and read as {dataset.fillvalue}"
        )


def _source_file(parent: Path, name: str) -> Path | None:
    """The places that HDF5 searches, in its order."""
    if name == ".":
        return parent
    stated = Path(name.replace("%%", "%"))
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(parent.parent))
    folders = [Path(folder) for folder in prefixes.split(os.pathsep) if folder]
    folders += [parent.parent, Path(), parent.resolve().parent]
    places = [folder / (stated.name if stated.is_absolute() else stated) for folder in folders]
    return next((p for p in [stated] * stated.is_absolute() + places if p.is_file()), None)


def _is_unlimited(region: Any) -> bool:
    if region.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not region.is_regular_hyperslab():
        return False
    _, _, count, block = region.get_regular_hyperslab()
    return h5py.h5s.UNLIMITED in (*count, *block)


def _covers(source: Any, selection: Any, count: int) -> bool:
    if selection.get_select_type() == h5py.h5s.SEL_ALL:
        return bool(source.size >= count)
    _, last = selection.get_select_bounds()
    return len(last) == source.ndim and all(np.less(last, source.shape))
