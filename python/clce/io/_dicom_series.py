"""Finds the slices of one CT series from DICOM headers alone."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import uid

from clce._core import DataError
from clce._formats.guards import printable, reading, require_within_limits, shape_text
from clce._geometry import Grid

_CT_CLASSES = (
    uid.CTImageStorage,
    uid.EnhancedCTImageStorage,
    uid.LegacyConvertedEnhancedCTImageStorage,
)
_MAX_FRAMES = 100_000
# Maps from spectral CT. Files in HU spell their type in many ways, so only these can be known.
_NOT_HU = ("MGML", "Z_EFF", "ED", "EDW", "PCT", "OD")


@dataclass(frozen=True)
class Slice:
    """One frame of one file."""

    file: Path
    frame: int
    instance_uid: str
    series_uid: str
    series_number: str
    description: str
    acquisition: str
    shape: tuple[int, int]
    spacing: tuple[float, ...]
    slope: float
    intercept: float
    position: tuple[float, ...]  # Empty if the tag is missing, like the orientation.
    orientation: tuple[float, ...]
    thickness: float | None

    @property
    def height(self) -> float:
        """The distance along the slice's normal."""
        normal = np.cross(self.orientation[:3], self.orientation[3:])
        return float(normal @ self.position)


def looks_like_dicom(file: Path) -> bool:
    with file.open("rb") as stream:
        start = stream.read(132)
    # Old files have no preamble, and open with one of the first tags of group 2 or 8.
    bare = start[:2] in (b"\2\0", b"\x08\0") and start[3:4] == b"\0" and start[2] <= 0x18
    return start[128:] == b"DICM" or bare


def read_header(file: Path) -> pydicom.Dataset:
    if not looks_like_dicom(file):
        raise DataError("it is not a DICOM file, or is cut off")
    with file.open("rb") as stream:
        header = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
        deflated = header.file_meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian
        ends_here = not deflated and not stream.read(1)
    if ends_here and (not header or _sop_class(header) in _CT_CLASSES):
        raise DataError("it is cut off before its pixels")
    return header


def _sop_class(header: pydicom.Dataset) -> uid.UID:
    stated = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
    return uid.UID(stated or "")


def files_below(folder: Path) -> Iterator[Path]:
    """Every DICOM file, without hidden ones. A damaged .dcm counts, so that it is reported."""

    def fail(error: OSError) -> None:
        raise error

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        seen.add(Path(parent).resolve())
        folders[:] = sorted(
            name for name in folders if name[0] != "." and Path(parent, name).resolve() not in seen
        )
        for file in (Path(parent, name) for name in sorted(names) if name[0] != "."):
            named = file.suffix.lower() in (".dcm", ".ima")
            if named or (file.is_file() and looks_like_dicom(file)):
                yield file


def find_series(path: Path, choice: int | str | None) -> list[Slice]:
    """The chosen series, or the only one, sorted along the slices' normal."""
    slices: list[Slice] = []
    faults: list[tuple[set[str], DataError]] = []
    left_out = "it holds no DICOM file"
    for file in files_below(path) if path.is_dir() else [path]:
        with reading(file):
            header = read_header(file)
            kind = other_kind(header)
        if kind:
            left_out = f"{'it' if file == path else file.name} is {kind}"
            continue
        try:
            with reading(file):
                slices += _slices(file, header)
        except DataError as fault:
            names = {
                _text(header, f"Series{tag}") for tag in ("InstanceUID", "Number", "Description")
            }
            if choice is None or str(choice) in names:
                raise
            faults.append((names, fault))
    with reading(path):
        if not slices and not faults:
            raise DataError(f"found no CT slice: {left_out}")
        series = _choose(_group(slices), choice) if slices else []
    for names, error in faults:  # A fault matters only in the series that was chosen.
        if not series or series[0].series_uid in names:
            raise error
    with reading(path):
        return _sorted(series) if len(series) > 1 else series


def other_kind(header: pydicom.Dataset) -> str | None:
    """What the file is, if not a CT slice."""
    sop_class, modality = _sop_class(header), header.get("Modality")
    if modality and modality != "CT":
        return f"of modality {modality}, not CT"
    if sop_class not in _CT_CLASSES and sop_class.type == "SOP Class":
        return f"of class {sop_class.name}, not a CT slice"
    if "LOCALIZER" in str(header.get("ImageType", "")):
        return "a localizer"
    if units := _other_units(header):
        return f"in units of {units}, not HU"
    if sop_class and sop_class.is_private and "Rows" not in header:
        return "a maker's private record"
    return None


def _other_units(header: pydicom.Dataset) -> str | None:
    """An enhanced file states its units in its functional groups, and has one spelling for HU."""
    groups = [
        *(header.get("SharedFunctionalGroupsSequence") or []),
        *(header.get("PerFrameFunctionalGroupsSequence") or []),
    ]
    rescales = [item for g in groups for item in g.get("PixelValueTransformationSequence") or []]
    is_enhanced = _sop_class(header) == uid.EnhancedCTImageStorage
    for units in (_text(tags, "RescaleType").upper() for tags in (header, *rescales)):
        if units in _NOT_HU or (is_enhanced and units not in ("", "HU")):
            return units
    return None


def _slices(file: Path, header: pydicom.Dataset) -> list[Slice]:
    shape = int(_required(header, "Rows")), int(_required(header, "Columns"))
    frames = int(header.get("NumberOfFrames") or 1)
    require_within_limits((frames, *shape))
    if not 1 <= frames <= _MAX_FRAMES:
        raise DataError(f"NumberOfFrames is {frames}, outside the limits of 1 to {_MAX_FRAMES}")
    if header.get("SamplesPerPixel", 1) != 1:
        raise DataError("it is a colour image, not a CT slice")
    per_frame = header.get("PerFrameFunctionalGroupsSequence") or []
    if (per_frame or frames > 1) and len(per_frame) != frames:
        raise DataError(f"NumberOfFrames is {frames}, but it describes {len(per_frame)} frames")
    shared = list(header.get("SharedFunctionalGroupsSequence") or [])
    return [
        _slice(file, frame, shape, header, [*per_frame[frame : frame + 1], *shared])
        for frame in range(frames)
    ]


def _slice(
    file: Path, frame: int, shape: tuple[int, int], header: pydicom.Dataset, groups: list[Any]
) -> Slice:
    def holder(sequence: str) -> Any:
        """An enhanced file keeps a tag with its frame, or with all frames; others at the top."""
        return next((group.get(sequence)[0] for group in groups if group.get(sequence)), header)

    measures = holder("PixelMeasuresSequence")
    rescale = holder("PixelValueTransformationSequence")
    spacing = _numbers(measures, "PixelSpacing", 2)
    for step in spacing:
        if step <= 0:
            raise DataError(f"PixelSpacing must be positive, not {step}")
        Grid(shape, step)
    (slope,) = _numbers(rescale, "RescaleSlope", 1)
    if slope == 0:
        raise DataError("RescaleSlope is 0")
    thickness = _numbers(measures, "SliceThickness", 1, optional=True)
    return Slice(
        file=file,
        frame=frame,
        instance_uid=str(header.get("SOPInstanceUID") or file),
        series_uid=str(header.get("SeriesInstanceUID") or ""),
        series_number=_text(header, "SeriesNumber"),
        description=_text(header, "SeriesDescription"),
        acquisition=_text(header, "AcquisitionNumber")
        + _text(holder("FrameContentSequence"), "TemporalPositionIndex"),
        shape=shape,
        spacing=spacing,
        slope=slope,
        intercept=_numbers(rescale, "RescaleIntercept", 1)[0],
        position=_numbers(
            holder("PlanePositionSequence"), "ImagePositionPatient", 3, optional=True
        ),
        orientation=_numbers(
            holder("PlaneOrientationSequence"), "ImageOrientationPatient", 6, optional=True
        ),
        thickness=thickness[0] if thickness and thickness[0] > 0 else None,
    )


def _text(tags: pydicom.Dataset, keyword: str) -> str:
    value = tags.get(keyword)
    return "" if value is None else str(value).strip()


def _required(tags: pydicom.Dataset, keyword: str) -> Any:
    if not _text(tags, keyword):
        raise DataError(f"the tag {keyword} is missing")
    return tags.get(keyword)


def _numbers(
    tags: pydicom.Dataset, keyword: str, count: int, *, optional: bool = False
) -> tuple[float, ...]:
    if optional and not _text(tags, keyword):
        return ()
    values = np.array(_required(tags, keyword), np.float64, ndmin=1)
    if len(values) != count or not np.isfinite(values).all():
        raise DataError(f"the tag {keyword} needs {count} finite numbers, not {values}")
    return tuple(values.tolist())


def _group(slices: list[Slice]) -> list[list[Slice]]:
    """Stacks of like slices. One series may hold several: other planes, or repeated passes."""
    unique = {(one.instance_uid, one.frame, one.position, one.series_uid): one for one in slices}
    stacks: list[list[Slice]] = []
    for one in unique.values():
        stack = next((stack for stack in stacks if _alike(stack[0], one)), None)
        if stack is None:
            stacks.append([one])
        else:
            stack.append(one)
    result: list[list[Slice]] = []
    for stack in stacks:
        passes = defaultdict(list)
        repeats = len({one.position for one in stack}) < len(stack)
        for one in stack:
            passes[one.acquisition if repeats and one.position else ""].append(one)
        result += passes.values()
    return result


def _alike(first: Slice, other: Slice) -> bool:
    # A slice with no orientation stays in its stack, to be reported by name.
    pairs = zip(first.spacing + first.orientation, other.spacing + other.orientation, strict=False)
    same = (first.series_uid, first.shape) == (other.series_uid, other.shape)
    return same and all(abs(a - b) < 1e-4 for a, b in pairs)


def _choose(stacks: list[list[Slice]], choice: int | str | None) -> list[Slice]:
    numbers = [stack[0].series_number or "0" for stack in stacks]
    labels = [
        number if numbers.count(number) == 1 else f"{number}-{numbers[:index].count(number) + 1}"
        for index, number in enumerate(numbers)
    ]
    matches = [
        stack
        for label, stack in zip(labels, stacks, strict=True)
        if choice is None or str(choice) in (label, stack[0].series_uid, stack[0].description)
    ]
    if len(matches) == 1:
        return matches[0]
    listing = "; ".join(
        f"{label} ({printable(stack[0].description) or 'no description'}, "
        f"{shape_text((len(stack), *stack[0].shape))})"
        for label, stack in zip(labels, stacks, strict=True)
    )
    problem = "" if choice is None else f"{choice!r} does not name one series; "
    raise DataError(
        f"{problem}it holds {len(stacks)} CT series: {listing}. "
        f"Choose one with --series {labels[0]} (in Python, series={labels[0]!r})"
    )


def _sorted(series: list[Slice]) -> list[Slice]:
    for one in series:
        if not (one.position and one.orientation):
            tag = "ImageOrientationPatient" if one.position else "ImagePositionPatient"
            raise DataError(f"the tag {tag} is missing in {one.file}, so the order is unknown")
    series = sorted(series, key=lambda one: one.height)
    for lower, upper in pairwise(series):
        if upper.height - lower.height < 1e-4:
            raise DataError(f"{lower.file} and {upper.file} hold slices at the same position")
    return series
