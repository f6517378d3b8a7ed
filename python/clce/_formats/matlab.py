"""The numeric arrays of MATLAB files, named alike in every version: ``scan.2.sinogram``."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import h5py
import numpy as np

from clce._formats import hdf5
from clce._formats.catalog import Catalog, Entry, indivisible, loaded
from clce._formats.guards import require_within_limits

Entries: TypeAlias = Iterator[tuple[str, Entry]]


def version_5_catalog(path: Path) -> Catalog:
    """Each variable is parsed by itself, so that one of a foreign class spoils no other."""
    from scipy.io.matlab import varmats_from_mat, whosmat

    with path.open("rb") as stream:
        variables = varmats_from_mat(stream)
    catalog: Catalog = {}
    for name, stream in variables:
        try:
            ((_, shape, kind),) = whosmat(stream)
        except TypeError:  # An object, such as a string or a table, has no shape in its header.
            continue
        if kind in ("struct", "cell"):  # The format has no index of what these hold.
            require_within_limits(shape)
            catalog.update(_nested_entries(name, _load(stream, name)))
        elif name and kind.startswith(("double", "single", "int", "uint", "logical")):
            squeezed = tuple(side for side in shape if side != 1)
            load = partial(_load_real, stream, name)
            catalog[name] = indivisible(squeezed, np.dtype(float), load)
    return catalog


def version_73_catalog(file: Any) -> Catalog:
    return {
        key: entry
        for name in file
        if not name.startswith("#")
        for key, entry in _hdf5_entries(name, file[name])
    }


def _load(stream: IO[bytes], name: str) -> Any:
    from scipy.io import loadmat

    stream.seek(0)
    return loadmat(stream, simplify_cells=True)[name]


def _load_real(stream: IO[bytes], name: str) -> Any:
    """The header does not tell whether the values are complex."""
    return loaded(np.asarray(_load(stream, name))).read()


def _nested_entries(name: str, value: Any) -> Entries:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _nested_entries(f"{name}.{field}", item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for index, item in enumerate(value if isinstance(value, list) else value.flat, 1):
            yield from _nested_entries(f"{name}.{index}", item)
    elif (array := np.asarray(value)).dtype.kind in "fiubc":
        yield name, loaded(array)


def _hdf5_entries(name: str, item: Any) -> Entries:
    not_arrays = {"MATLAB_sparse", "MATLAB_empty", "MATLAB_object_decode"}
    if not_arrays & set(item.attrs) or item.attrs.get("MATLAB_class") == b"char":
        return
    if isinstance(item, h5py.Group):
        for field, child in item.items():
            if _holds_references(child) and "MATLAB_class" not in child.attrs:
                yield from _referred_entries(name, child, f".{field}")  # A struct array's field.
            else:
                yield from _hdf5_entries(f"{name}.{field}", child)
    elif _holds_references(item):
        yield from _referred_entries(name, item, "")
    elif item.shape is not None:
        stored = replace(hdf5.entry(item), identity=None)
        yield name, stored.transposed()  # MATLAB stores its axes in reverse.


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


def _referred_entries(name: str, references: Any, field: str) -> Entries:
    require_within_limits(references.shape)
    for index, reference in enumerate(references[()].T.flat, 1):
        number = f".{index}" if references.size > 1 else ""
        yield from _hdf5_entries(name + number + field, references.file[reference])
