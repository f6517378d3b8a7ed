"""Nikon's and Bruker's cone-beam scans: a text header beside a TIFF file for each view.

Both store the top row first, so the rows are reversed for z to point up. Neither maker publishes
the signs of its offsets, so the centre, the roll and the direction are left to `calibrate`.
"""

import re
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from clce._cone_beam import ConeBeam
from clce._core import DataError
from clce._formats import pictures
from clce._formats.angles import read_angles, wrapped
from clce._formats.guards import reading, shape_text
from clce._formats.headers import Header, read_header
from clce._formats.text import millimetres
from clce._warnings import warn
from clce.io._frames import Frames
from clce.io._layout import PROJECTIONS, Layout, Recording

_SECTIONS = {".xtekct": "XTekCT", ".log": "Acquisition"}


def find_header(path: Path) -> Path | None:
    """The file itself, or the header of the one scan in a folder."""
    files = sorted(path.glob("[!.]*")) if path.is_dir() else [path]
    found = [file for file in files if _header(file) is not None]
    if not found and path.is_file() and path.suffix.lower() == ".xtekct":
        raise DataError(f"{path}: it has no section [XTekCT]")
    # Reconstructions leave copies under longer names, such as NAME_recon.xtekct and NAME_rec.log.
    found = [file for file in found if not re.search("_rec(on)?$", file.stem)] or found
    if len(found) > 1:
        names = ", ".join(file.name for file in found[:8])
        raise DataError(f"{path} holds {len(found)} scans; name one of {names}")
    return found[0] if found else None


def input_files(path: Path) -> list[Path]:
    """The pictures that may be the projections of a header's scan."""
    header = _header(path)
    if header is None:
        return []
    files = pictures.files_in(_picture_folder(path, header), "tiff")
    return [file for file in files if file.stem[-1:].isdigit()]


def open_recording(path: Path, files: ExitStack) -> Recording:
    layout = Layout(path, files, PROJECTIONS, reversed=("slices",))
    with reading(path):
        header = _header(path)
        assert header is not None
        return (_nikon if path.suffix.lower() == ".xtekct" else _skyscan)(path, header, layout)


def _header(path: Path) -> Header | None:
    section = _SECTIONS.get(path.suffix.lower())
    header = read_header(path, section) if section and path.is_file() else None
    is_foreign = section == "Acquisition" and header and "Rotation Step (deg)" not in header
    return None if is_foreign else header


def _nikon(path: Path, header: Header, layout: Layout) -> Recording:
    views = header.count("Projections")
    rows, channels = header.count("DetectorPixelsY"), header.count("DetectorPixelsX")
    separator = header.text("InputSeparator") or "_"
    names = [header.text("InputName"), header.text("Name"), path.stem]
    prefixes = [name + mark for name in names if name for mark in (separator, "")]
    numbered = _numbered(_picture_folder(path, header), prefixes, views, views + 1)
    # A scan may end with one more picture, at the first angle.
    counts = _counts(layout, numbered[:views], rows, channels)

    def geometry() -> ConeBeam:
        unit = millimetres(header.text("Units") or "mm")
        if unit is None:
            raise DataError(f"Units is {header.text('Units')!r}, not a unit of length")
        if tilt := header.number("ObjectTilt", 0):
            warn(f"ObjectTilt leans the axis {tilt:g} degrees along the beam, which was ignored")
        height = header.positive("DetectorPixelSizeY")
        if shift := header.number("DetectorOffsetY", 0):
            warn(f"DetectorOffsetY, {shift / height:.3g} rows, was ignored, as its sign is unknown")
        return ConeBeam.flat(
            angles=wrapped(np.radians(_nikon_degrees(path, header, views))),
            rows=rows,
            channels=channels,
            row_pitch=unit * height,
            channel_pitch=unit * header.positive("DetectorPixelSizeX"),
            source_to_center=unit * header.positive("SrcToObject"),
            source_to_detector=unit * header.positive("SrcToDetector"),
        )

    flat = Frames.constant(header.positive("WhiteLevel")) if "WhiteLevel" in header else None
    return Recording(layout, counts, flat, None, geometry)


def _nikon_degrees(path: Path, header: Header, views: int) -> NDArray[np.float64]:
    """The stage's log if there is one with a line for each view, or else the stated steps."""
    for name in dict.fromkeys([path.stem, header.text("Name")]):
        for log in (path.with_name(name + end) for end in ("_ctdata.txt", ".ang") if name):
            if log.is_file():
                logged = read_angles(log, None, 2)
                if len(logged) in (views, views + 1):
                    return logged[:views]
                warn(f"{log.name} has {len(logged)} angles for {views} views, and was ignored")
    steps = np.arange(views, dtype=np.float64)
    return header.number("InitialAngle", 0) + steps * header.number("AngularStep")


def _skyscan(path: Path, header: Header, layout: Layout) -> Recording:
    if header.number("Number Of Horizontal Offset Positions", 1) > 1:
        raise DataError("it was scanned at several camera positions, which clce cannot join")
    stated = header.count("Number of Files")
    rows, channels = header.count("Number of Rows"), header.count("Number of Columns")
    prefixes = [header.text("Filename Prefix"), path.stem]
    numbered = _numbered(path.parent, [name for name in prefixes if name], stated - 1, stated)
    counts = _counts(layout, numbered, rows, channels)

    def geometry() -> ConeBeam:
        if (orbit := header.text("Scanning Trajectory")).upper() not in ("", "ROUND"):
            raise DataError(f"its trajectory is {orbit}, which needs a geometry file")
        source = header.positive("Object to Source (mm)")
        detector = header.positive("Camera to Source (mm)")
        # The size at the axis is the calibrated one, and allows for binning.
        pitch = header.positive("Image Pixel Size (um)") / 1000 * detector / source
        return ConeBeam.flat(
            angles=np.radians(np.arange(len(numbered)) * header.positive("Rotation Step (deg)")),
            rows=rows,
            channels=channels,
            row_pitch=pitch,
            channel_pitch=pitch,
            source_to_center=source,
            source_to_detector=detector,
            center_row=header.number("Optical Axis (line)", (rows - 1) / 2),
        )

    level = "Reference Intensity"
    flat = Frames.constant(header.positive(level)) if level in header else None
    return Recording(layout, counts, flat, None, geometry)


def _picture_folder(path: Path, header: Header) -> Path:
    """The stated folder is often one of the scanner's own computer."""
    stated = path.parent / PureWindowsPath(header.text("InputFolderName")).name
    return stated if stated.is_dir() and pictures.files_in(stated, "tiff") else path.parent


def _numbered(folder: Path, prefixes: list[str], fewest: int, most: int) -> list[Path]:
    """The files named by one of the prefixes and a number, which must have no gap."""
    files = pictures.files_in(folder, "tiff")
    for prefix in prefixes:
        pattern = re.compile(re.escape(prefix) + r"(\d+)", re.IGNORECASE | re.ASCII)
        found = {int(match[1]): file for file in files if (match := pattern.fullmatch(file.stem))}
        if not found:
            continue
        numbers = range(min(*found, 1), max(found) + 1)
        if (gap := next((n for n in numbers if n not in found), None)) is not None:
            raise DataError(f"the projection {prefix}{gap:04} is missing from {folder}")
        if not fewest <= len(found) <= most:
            raise DataError(f"{folder} holds {len(found)} projections, not {fewest} or {most}")
        return [found[number] for number in numbers]
    raise DataError(f"{folder} holds no projections named like {prefixes[0]}0001.tif")


def _counts(layout: Layout, files: list[Path], rows: int, channels: int) -> Frames:
    entry = pictures.stack_of(files, "tiff")
    if entry.shape[1:] != (rows, channels):
        raise DataError(
            f"it states {rows} x {channels} pixels, but {files[0].name} has "
            f"{shape_text(entry.shape[1:])}"
        )
    return layout.frames(layout.path, entry)
