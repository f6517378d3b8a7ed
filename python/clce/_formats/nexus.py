"""Groups found by their NeXus class, and numbers with their units."""

import math
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats import hdf5
from clce._formats.angles import wrapped
from clce._formats.text import NUMBER, millimetres
from clce._warnings import warn


def children(group: Any, kind: str) -> list[Any]:
    """The groups of a class such as NXsample. The one named after it, sample, comes first."""
    if not isinstance(group, h5py.Group):
        return []
    usual = kind.removeprefix("NX")
    items = ((name, hdf5.follow(group, name)) for name in sorted(group, key=usual.__ne__))
    return [
        item
        for name, item in items
        if isinstance(item, h5py.Group)
        and (name == usual or hdf5.text(item.attrs.get("NX_class")) == kind)
    ]


def child(group: Any, step: str) -> Any:
    """By its name or its class. None if there is none, or no group."""
    name = step.removeprefix("NX")
    if isinstance(group, h5py.Group) and name in list(group):
        if (item := hdf5.follow(group, name)) is None:
            raise DataError(hdf5.broken_link(group, name))
        return item
    return next(iter(children(group, step)), None)


def find(group: Any, *paths: str) -> Any:
    """The first of these datasets."""
    for path in paths:
        item = group
        for step in path.split("/"):
            item = child(item, step)
        if isinstance(item, h5py.Dataset):
            return item
    return None


def definition(entry: Any) -> str:
    return hdf5.text(hdf5.follow(entry, "definition") or entry.attrs.get("definition"))


def number(dataset: Any) -> float | None:
    """The first value, also if it is text. None for whatever is no finite number."""
    if dataset is None or hdf5.is_blank(dataset):
        return None
    if dataset.dtype.kind not in "fiub":
        found = NUMBER.match(hdf5.text(dataset))
        return float(found[0]) if found else None
    value = float(hdf5.entry(dataset).read().flat[0])
    return value if math.isfinite(value) else None


def length(dataset: Any, default_unit: str = "") -> float | None:
    """In mm. None without a number and a known unit."""
    if (value := number(dataset)) is None:
        return None
    written = NUMBER.sub("", hdf5.text(dataset), 1).strip()  # As in "3.2 um".
    factor = millimetres(written or _unit(dataset) or default_unit)
    return factor and value * factor


def radians(dataset: Any, chosen: Any = slice(None)) -> NDArray[np.float64]:
    angles = hdf5.entry(dataset).read().astype(np.float64).ravel()[chosen]
    unit = _unit(dataset)
    if not unit and np.ptp(angles) <= 6.3:
        warn(f"{dataset.name} has no units; radians were assumed")
        unit = "rad"
    if unit and not unit.startswith(("deg", "rad", "\N{DEGREE SIGN}")):
        raise DataError(f"{dataset.name} is in {unit!r}, not in degrees or radians")
    return wrapped(angles if unit.startswith("rad") else np.radians(angles))


def flips(detector: Any) -> list[str]:
    """Which of x and y a detector's frames are mirrored along.

    Older files have flags. Newer ones have half turns: about y for x, about x for y, about z for
    both.
    """
    flagged = [bool(number(find(detector, f"{axis}_flipped"))) for axis in "xy"]
    turned = np.zeros(2, bool)
    for group in children(detector, "NXtransformations"):
        for step in filter(None, (find(group, name) for name in group)):
            if hdf5.text(step.attrs.get("transformation_type")) != "rotation":
                continue
            turns = (number(step) or 0) / (math.pi if _unit(step).startswith("rad") else 180)
            about = np.abs(np.ravel(step.attrs.get("vector", ()))) > 1e-6
            if abs(turns - round(turns)) > 1e-4 or (turns and (about.size, about.sum()) != (3, 1)):
                warn(
                    f"{step.name} turns the detector by {180 * turns:g} degrees, which was ignored"
                )
            elif round(turns) % 2:
                turned ^= ~about[:2]
    return [axis for axis, is_flipped in zip("xy", turned | flagged, strict=True) if is_flipped]


def _unit(dataset: Any) -> str:
    return (hdf5.text(dataset.attrs.get("units")) or hdf5.text(dataset.attrs.get("unit"))).lower()
