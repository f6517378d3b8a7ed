"""DataExchange and NXtomo files, which hold their own angles, flat fields and dark fields."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats import hdf5
from clce._formats.angles import wrapped
from clce._formats.catalog import Entry, loaded
from clce._formats.guards import shape_text
from clce._warnings import warn

_PROJECTION, _FLAT, _DARK = 0, 1, 2  # NXtomo's image_key.
_MILLIMETRES = {
    **dict.fromkeys(("m", "meter", "metre"), 1e3),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 10.0),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1.0),
    **dict.fromkeys(("um", "\u00b5m", "\u03bcm", "micron", "micrometer", "micrometre"), 1e-3),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-6),
}
_EXCHANGE_PIXELS = (
    "measurement/instrument/detection_system/objective/resolution",
    "measurement/instrument/detector/actual_pixel_size_x",
    "measurement/instrument/detector/x_actual_pixel_size",
)


@dataclass(frozen=True)
class Acquisition:
    """The counts and fields have the axes [slice, view or frame, channel]."""

    counts: Entry
    flat: Entry | None
    dark: Entry | None
    slices: int
    """In the file, whichever of them were asked for."""
    view_axis: int
    """In the file, 0 or 1."""
    _angles: Any
    _pixel_size: Any
    _views: Any

    def angles(self) -> NDArray[np.float64]:
        """In radians."""
        if self._angles is None:
            warn("the file has no theta; 0 to 180 degrees inclusive were assumed")
            return np.linspace(0, np.pi, self.counts.shape[1])
        angles = hdf5.entry(self._angles).read().astype(np.float64).ravel()[self._views]
        units = hdf5.text(self._angles.attrs.get("units")).lower()
        if not units and np.ptp(angles) <= 6.3:
            warn(f"{self._angles.name} has no units; radians were assumed")
            units = "rad"
        if units and not units.startswith(("deg", "rad", "\N{DEGREE SIGN}")):
            raise DataError(f"{self._angles.name} is in {units!r}, not in degrees or radians")
        return wrapped(angles if units.startswith("rad") else np.radians(angles))

    def channel_pitch(self) -> float:
        """In mm."""
        if self._pixel_size is not None:
            units = hdf5.text(self._pixel_size.attrs.get("units")).lower().removesuffix("s")
            sizes = hdf5.entry(self._pixel_size).read().ravel()
            if units in _MILLIMETRES and sizes.size and 0 < sizes[0] < np.inf:
                return float(sizes[0]) * _MILLIMETRES[units]
        warn("the file states no pixel size with a unit, so a channel was taken as 1 mm wide")
        return 1.0


@contextmanager
def open_acquisition(
    path: Path, key: str | None, slices: slice, views: int | None
) -> Iterator[Acquisition | None]:
    """None for other HDF5 files, and if ``key`` names an array, not a scan's group.

    Only the detector rows ``slices`` are read. ``views`` is their count, if it is known.
    """
    with h5py.File(path, "r") as file:
        if key is None:
            top = [hdf5.follow(file, name) for name in file]
            groups = [*top, *(g for entry in top for g in _subentries(entry))]
        else:
            groups = [hdf5.follow(file, key)]
        groups = [group for group in dict.fromkeys(groups) if isinstance(group, h5py.Group)]
        scans = [group for group in groups if _image_key(group) is not None]
        if len(scans) > 1:
            names = ", ".join(group.name for group in scans[:8])
            raise DataError(f"it holds {len(scans)} NXtomo scans; name one with --key: {names}")
        exchanges = [g for g in groups if (key or g.name == "/exchange") and "data" in list(g)]
        if scans:
            yield _nxtomo(scans[0], slices)
        else:
            yield _data_exchange(exchanges[0], slices, views) if exchanges else None


def _subentries(entry: Any) -> list[Any]:
    children = [hdf5.follow(entry, name) for name in entry] if isinstance(entry, h5py.Group) else []
    return [child for child in children if _is_class(child, "NXsubentry")]


def _is_class(item: Any, name: str) -> bool:
    return isinstance(item, h5py.Group) and hdf5.text(item.attrs.get("NX_class")) == name


def _find(group: Any, *paths: str) -> Any:
    """The first of these datasets. A step of a path is a name, or a NeXus class."""
    for path in paths:
        item = group
        for step in path.split("/"):
            item = _child(item, step) if isinstance(item, h5py.Group) else None
        if isinstance(item, h5py.Dataset):
            return item
    return None


def _child(group: Any, step: str) -> Any:
    name = step.removeprefix("NX")
    if name in list(group):
        if (item := hdf5.follow(group, name)) is None:
            raise DataError(hdf5.broken_link(group, name))
        return item
    children = (hdf5.follow(group, name) for name in group)
    return next((child for child in children if _is_class(child, step)), None)


def _image_key(group: Any) -> Any:
    """The first form also marks the projections that are taken again for alignment."""
    detector = "NXinstrument/NXdetector/image_key"
    return _find(group, f"{detector}_control", detector, "NXdata/image_key")


def _nxtomo(entry: Any, slices: slice) -> Acquisition:
    data = _find(entry, "NXinstrument/NXdetector/data", "NXdata/data")
    angles = _find(entry, "NXsample/rotation_angle", "NXdata/rotation_angle")
    keys = hdf5.entry(_image_key(entry)).read().ravel()
    if data is None or angles is None:
        raise DataError(f"{entry.name} has no {'data' if data is None else 'rotation_angle'}")
    if not data.shape[:1] == (keys.size,) == (angles.size,):
        raise DataError(
            f"{data.name} has shape {shape_text(data.shape)}, with {keys.size} image keys "
            f"and {angles.size} angles"
        )
    if _PROJECTION not in keys:
        raise DataError(f"{entry.name} has no projections: no image_key is {_PROJECTION}")
    frames = _by_slice(data, 0, slices).read()
    counts, flat, dark = (loaded(frames[:, keys == key]) for key in (_PROJECTION, _FLAT, _DARK))
    return Acquisition(
        counts,
        flat if _FLAT in keys else None,
        dark if _DARK in keys else None,
        data.shape[1] if data.ndim == 3 else 1,
        0,
        angles,
        _find(entry, "NXsample/x_pixel_size", "NXinstrument/NXdetector/x_pixel_size"),
        keys == _PROJECTION,
    )


def _data_exchange(group: Any, slices: slice, views: int | None) -> Acquisition | None:
    data, theta = _find(group, "data"), _find(group, "theta")
    if data is None or data.ndim not in (2, 3):
        return None
    if stated := hdf5.text(data.attrs.get("axes")):
        if stated not in ("theta:y:x", "y:theta:x", "theta:x"):
            raise DataError(f"{data.name} has the axes {stated}; give --key and --axes")
        view_axis = stated.split(":").index("theta")
    else:  # The standard's order, unless only the other one fits.
        count = views if theta is None else theta.size
        view_axis = int(data.ndim == 3 and data.shape[0] != count == data.shape[1])
    if views is None and theta is not None and theta.size != data.shape[view_axis]:
        raise DataError(f"it has {data.shape[view_axis]} views, but {theta.size} angles in theta")

    def field(name: str) -> Entry | None:
        frames = _find(group, name)
        if frames is None or not frames.size:
            return None
        if frames.ndim == 2 and data.ndim == 3:  # One frame.
            return loaded(hdf5.entry(frames, (slices,)).read()[:, None])
        return _by_slice(frames, view_axis, slices)

    return Acquisition(
        _by_slice(data, view_axis, slices),
        field("data_white"),
        field("data_dark"),
        data.shape[1 - view_axis] if data.ndim == 3 else 1,
        view_axis,
        theta,
        _find(group.file, *_EXCHANGE_PIXELS),
        slice(None),
    )


def _by_slice(dataset: Any, view_axis: int, slices: slice) -> Entry:
    if dataset.ndim == 2:
        one = hdf5.entry(dataset)
        return replace(one, shape=(1, *one.shape), load=lambda: one.load()[None])
    if dataset.ndim != 3:
        raise DataError(f"{dataset.name} has shape {shape_text(dataset.shape)}, not three axes")
    if view_axis == 1:
        return hdf5.entry(dataset, (slices,))
    part = hdf5.entry(dataset, (slice(None), slices))
    frames, rows, channels = part.shape
    return replace(part, shape=(rows, frames, channels), load=lambda: part.load().swapaxes(0, 1))
