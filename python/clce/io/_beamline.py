"""DataExchange and NXtomo files, which hold their own angles, flat fields and dark fields."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from clce._cone_beam import ConeBeam
from clce._core import DataError
from clce._formats import hdf5, nexus
from clce._formats.guards import PathLike, shape_text
from clce._geometry import FanBeam
from clce._warnings import warn
from clce.io._frames import FRAMES, ROWS, Frames
from clce.io._layout import PROJECTIONS, SINOGRAMS, Layout, Order, Recording

_PROJECTION, _FLAT, _DARK = 0, 1, 2  # NXtomo's image_key.
_DETECTOR = "measurement/instrument/detector"
_RESOLUTION = "measurement/instrument/detection_system/objective/resolution"
_EXCHANGE_AXES = {"theta": "views", "y": "slices", "x": "channels"}
_LARGEST_PIXEL = 0.05  # In metres. A larger number with no unit is in micrometres, as at the APS.
_LARGEST_PARALLAX = 0.5  # In pixels: how far a ray may stray from a parallel one, in the field.


def open_recording(
    path: PathLike, files: ExitStack, key: str | None, views: int | None
) -> Recording | None:
    """None for other HDF5 files, and if ``key`` names an array, not a scan's group.

    ``views`` is their count, if it is known.
    """
    file = files.enter_context(hdf5.open_file(path))
    if key is None:
        entries = [hdf5.follow(file, name) for name in file]
        groups = [*entries, *(g for entry in entries for g in nexus.children(entry, "NXsubentry"))]
    else:
        entry = hdf5.follow(file, key)
        groups = [entry, *nexus.children(entry, "NXsubentry")]
    groups = [group for group in dict.fromkeys(groups) if isinstance(group, h5py.Group)]
    scans = [group for group in groups if _image_key(group) is not None]
    # Diamond's entry holds every device of the beamline, and its subentry is the scan.
    scans = [group for group in scans if nexus.definition(group) == "NXtomo"] or scans
    scans = [group for group in scans if not any(other.parent == group for other in scans)]
    if len(scans) > 1:
        names = ", ".join(group.name for group in scans[:8])
        raise DataError(f"it holds {len(scans)} NXtomo scans; name one with --key: {names}")
    layout = Layout(path, files, PROJECTIONS)
    if scans:
        return _nxtomo(scans[0], layout)
    exchanges = [g for g in groups if (key or g.name == "/exchange") and "data" in list(g)]
    return _data_exchange(exchanges[0], layout, views) if exchanges else None


def _camera(entry: Any) -> Any:
    """Of an entry's detectors, one that labels its frames, and has pictures for frames."""

    def rank(detector: Any) -> tuple[bool, int]:
        return "image_key" in detector, getattr(hdf5.follow(detector, "data"), "ndim", 3)

    instrument = nexus.child(entry, "NXinstrument")
    return max(nexus.children(instrument, "NXdetector"), key=rank, default=None)


def _image_key(entry: Any) -> Any:
    """The first form also marks the projections that are taken again for alignment."""
    return nexus.find(_camera(entry), "image_key_control", "image_key") or nexus.find(
        entry, "NXdata/image_key"
    )


def _nxtomo(entry: Any, layout: Layout) -> Recording:
    camera, sample = _camera(entry), nexus.child(entry, "NXsample")
    data = nexus.find(camera, "data") or nexus.find(entry, "NXdata/data")
    angles = nexus.find(entry, "NXsample/rotation_angle", "NXdata/rotation_angle")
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
    flips = nexus.flips(camera)
    layout = replace(layout, reversed=tuple(_EXCHANGE_AXES[axis] for axis in flips))
    frames = layout.frames(layout.path, hdf5.entry(data))
    rows, _, channels = frames.shape

    def labelled(key: int) -> Frames | None:
        return frames.select(FRAMES, np.flatnonzero(keys == key).tolist()) if key in keys else None

    center = nexus.number(nexus.find(camera, "x_rotation_axis_pixel_position"))
    if center is not None:
        center += (channels - 1) / 2 * (center < 0)  # The ESRF counts from the middle.
        center = channels - 1 - center if "x" in flips else center
        center = center if 0 < center < channels - 1 else None
    is_at_sample = nexus.length(nexus.find(sample, "x_pixel_size")) is not None
    width, height = (
        nexus.length(nexus.find(sample if is_at_sample else camera, f"{axis}_pixel_size"))
        for axis in "xy"
    )
    aspect = height / width if width and height else 1.0

    def geometry() -> FanBeam | ConeBeam:
        rays: dict[str, Any] = {
            "angles": nexus.radians(angles, keys == _PROJECTION),
            "center": center,
        }
        source = abs(nexus.length(nexus.find(entry, "NXinstrument/NXsource/distance")) or 0)
        behind = nexus.length(nexus.find(camera, "distance"))
        if not (source and width and (behind is not None or is_at_sample)):
            return _parallel(channels, width, **rays)
        zoom = 1 + abs(behind or 0) / source
        pitch = width if is_at_sample else width / zoom  # At the axis.
        if channels * max(channels, rows * aspect) * pitch / (4 * source) < _LARGEST_PARALLAX:
            return _parallel(channels, pitch, **rays)
        cone = ConeBeam.flat(
            rows=rows,
            channels=channels,
            row_pitch=pitch * zoom * aspect,
            channel_pitch=pitch * zoom,
            source_to_center=source,
            source_to_detector=source * zoom,
            **rays,
        )
        return cone if rows > 1 else cone.fan

    counts = labelled(_PROJECTION)
    assert counts
    fields = labelled(_FLAT), labelled(_DARK)
    return Recording(layout, counts, *fields, geometry, aspect, center is not None)


def _data_exchange(group: Any, layout: Layout, views: int | None) -> Recording | None:
    data, theta = nexus.find(group, "data"), nexus.find(group, "theta")
    if data is None or data.ndim not in (2, 3):
        return None
    count = views if theta is None else theta.size
    # The standard's order, unless only the other one fits.
    is_by_slice = data.ndim == 3 and data.shape[0] != count == data.shape[1]
    layout = replace(layout, order=_axes(data) or (SINOGRAMS if is_by_slice else PROJECTIONS))
    counts = layout.frames(layout.path, hdf5.entry(data))
    rows, found, channels = counts.shape
    if views is None and theta is not None and theta.size != found:
        raise DataError(f"it has {found} views, but {theta.size} angles in theta")

    def field(name: str, kind: str) -> Frames | None:
        places = (f"process/acquisition/{kind}_fields", _DETECTOR)
        stated = nexus.number(nexus.find(group.file, *(f"{p}/{kind}_field_value" for p in places)))
        constant = Frames.constant(stated) if stated else None
        dataset = nexus.find(group, name)
        if dataset is None or hdf5.is_blank(dataset):
            return constant
        absent = "slices" if data.ndim == 2 else "views"
        orders = [_axes(dataset)] if _axes(dataset) else [layout.order, PROJECTIONS, SINOGRAMS]
        readings = [
            replace(layout, order=order).frames(layout.path, hdf5.entry(dataset), absent)
            for order in orders
        ]
        frames = next((one for one in readings if one.shape[ROWS] == rows), readings[0])
        # A scan that takes no such field may still save one frame of zeros.
        is_unused = constant and frames.shape[FRAMES] == 1 and not frames.read().any()
        return constant if is_unused else frames

    width, height = (_exchange_pixel(group.file, axis) for axis in "xy")

    def geometry() -> FanBeam:
        if theta is None:
            warn("the file has no theta; 0 to 180 degrees inclusive were assumed")
        angles = np.linspace(0, np.pi, found) if theta is None else nexus.radians(theta)
        return _parallel(channels, width, angles=angles)

    fields = field("data_white", "flat"), field("data_dark", "dark")
    return Recording(layout, counts, *fields, geometry, height / width if width and height else 1)


def _axes(dataset: Any) -> Order:
    """As its attribute states them, such as ``theta_dark:y:x``; or none."""
    stated = dataset.attrs.get("axes", "")
    text = ":".join(map(hdf5.text, np.ravel(stated)))
    order = [_EXCHANGE_AXES.get(name.strip().split("_")[0], "") for name in text.split(":") if name]
    if not order:
        return ()
    if not len(set(order) - {""}) == len(order) == dataset.ndim:
        raise DataError(f"{dataset.name} has the axes {text}; give --key and --axes")
    return (*(axis for axis in PROJECTIONS if axis not in order), *order)


def _exchange_pixel(file: Any, axis: str) -> float | None:
    names = f"actual_pixel_size_{axis}", f"{axis}_actual_pixel_size"
    for path in (_RESOLUTION, *(f"{_DETECTOR}/{name}" for name in names)):
        dataset = nexus.find(file, path)
        is_large = (nexus.number(dataset) or 0) > _LARGEST_PIXEL
        size = nexus.length(dataset, "um" if is_large else "m")
        if size and size > 0:
            if is_large and nexus.length(dataset) is None and axis == "x":
                warn(f"{path} has no unit, and is too large for metres; micrometres were assumed")
            return size
    return None


def _parallel(channels: int, pitch: float | None, **rays: Any) -> FanBeam:
    if not pitch or pitch < 0:
        warn("the file states no pixel size with a unit, so a channel was taken as 1 mm wide")
        pitch = 1.0
    return FanBeam.parallel(channels=channels, channel_pitch=pitch, **rays)
