"""The arrays of a file, known by their headers, and the choice of one of them."""

import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats.guards import require_within_limits, shape_text

Shape: TypeAlias = tuple[int, ...]
Part: TypeAlias = tuple[slice, ...]
"""One rising slice for each axis."""


@dataclass(frozen=True)
class Entry:
    """An array that has not been loaded yet."""

    shape: Shape
    dtype: np.dtype[Any]
    load: Callable[[Part], Any]
    block: Shape = ()
    """The least that can be read at once, as a chunk or a picture is; by default the whole."""
    is_sequential: bool = False
    """Going back means starting again, as in an archive."""
    identity: Hashable = None
    """Equal for all the links to one array."""
    is_signal: bool = False
    """The file marks it as its main data."""
    fault: str = ""
    """Why it cannot be reached, as for a broken link."""

    def require_numbers(self) -> None:
        if self.fault:
            raise DataError(self.fault)
        if self.dtype.kind not in "fiub":
            why = " (pickled objects are never loaded)" if self.dtype.hasobject else ""
            raise DataError(f"it holds values of type {self.dtype}, not real numbers{why}")

    def read(self) -> NDArray[Any]:
        self.require_numbers()
        require_within_limits(self.shape)
        return np.asarray(self.load((slice(None),) * len(self.shape)))

    def transposed(self) -> "Entry":
        return replace(
            self,
            shape=self.shape[::-1],
            block=self.block[::-1],
            load=lambda part: self.load(part[::-1]).T,
        )


Catalog: TypeAlias = dict[str, Entry]


def loaded(array: NDArray[Any]) -> Entry:
    return Entry(array.shape, array.dtype, array.__getitem__, (1,) * array.ndim)


def indivisible(shape: Shape, dtype: np.dtype[Any], load: Callable[[], Any]) -> Entry:
    """An array of a format that can only be read whole."""
    return Entry(shape, dtype, lambda part: load()[part])


def stacked(entries: Sequence[Entry]) -> Entry:
    """Arrays of one shape, along a new first axis."""
    shape, dtype = entries[0].shape, np.result_type(*{entry.dtype for entry in entries})

    def load(part: Part) -> NDArray[Any]:
        return np.stack([entry.load(part[1:]) for entry in entries[part[0]]], dtype=dtype)

    return Entry((len(entries), *shape), dtype, load, (1, *(entries[0].block or shape)))


def choose_entry(catalog: Catalog, key: str | None, sides: Shape = ()) -> Entry:
    """The array named ``key``; by default the only one, or the only one that has these sides."""
    arrays = _without_aliases(catalog)
    if key is not None:
        names = [name for name in catalog if _parts(name) == _parts(key)]
        problem = f"it has no array {key!r}"
    else:
        images = [name for name, entry in arrays.items() if sum(n > 1 for n in entry.shape) > 1]
        fitting = [name for name in images if set(sides) <= set(arrays[name].shape)]
        signals = {entry.identity for entry in catalog.values() if entry.is_signal}
        marked = [name for name in fitting if arrays[name].identity in signals]
        names = marked or fitting or images or list(arrays)
        problem = "name the array to read with --key, or as FILE:KEY"
        faults = [entry.fault for entry in catalog.values() if entry.fault]
        if faults and not marked:  # An unreachable array may be the wanted one.
            raise DataError(f"{faults[0]}; to read another array, name it with --key")
    if len(names) == 1:
        return catalog[names[0]]
    if not catalog:
        raise DataError("it holds no array")
    largest = sorted(arrays, key=lambda name: -math.prod(arrays[name].shape))[:8]
    listing = ", ".join(
        f"{name or 'one array'} ({shape_text(arrays[name].shape)})" for name in largest
    )
    raise DataError(f"{problem}; it holds {listing}{', ...' if len(arrays) > 8 else ''}")


def _without_aliases(catalog: Catalog) -> Catalog:
    first_names: dict[Hashable, str] = {}
    for name, entry in catalog.items():
        first_names.setdefault(name if entry.identity is None else entry.identity, name)
    return {name: catalog[name] for name in first_names.values()}


def _parts(key: str) -> list[str]:
    return re.split("[./]", key.strip("/"))
