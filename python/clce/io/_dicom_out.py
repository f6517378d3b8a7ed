"""Images as derived CT DICOM."""

import datetime
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pydicom
from pydicom import uid
from pydicom.valuerep import format_number_as_ds

from clce._arguments import Float32
from clce._core import DataError, build_info
from clce._formats.guards import PathLike, reading
from clce._geometry import Grid
from clce.io._dicom_series import files_below, other_kind, read_header
from clce.io._placement import Placement

# The standard wants these present, and lets them be empty.
_PATIENT_TAGS = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientPosition"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
    *("PositionReferenceIndicator", "Laterality"),
)
_LINKS = ("StudyInstanceUID", "FrameOfReferenceUID")
_MUST_AGREE = {
    "StudyInstanceUID": "CT studies",
    "PatientID": "patient IDs",
    "FrameOfReferenceUID": "frames of reference",
    "PatientPosition": "patient positions",
}
_SERIES_NUMBER = 9001  # Above a scanner's own series numbers, in case this joins its study.


def read_patient(path: PathLike) -> dict[str, object]:
    """The patient and study details of a DICOM file, or of a folder whose slices agree on them."""
    slices: list[dict[str, object]] = []
    others: list[dict[str, object]] = []
    for file in files_below(Path(path)) if Path(path).is_dir() else [Path(path)]:
        with reading(file):
            header = read_header(file)
            if "StudyInstanceUID" in header and header.get("Modality") == "CT":
                tags = {tag: header.get(tag) for tag in _PATIENT_TAGS + _LINKS if header.get(tag)}
                (others if other_kind(header) else slices).append(tags)
    found = slices or others  # A localizer often has a frame of reference of its own.
    if not found:
        raise DataError(f"{path} holds no CT study")
    for tag, things in _MUST_AGREE.items():
        if (count := len({str(tags[tag]) for tags in found if tag in tags})) > 1:
            raise DataError(f"{path} holds {count} {things}; name one file of the source series")
    return max(found, key=len)


def datasets(
    slabs: Iterable[Float32], grid: Grid, placement: Placement, patient: dict[str, object]
) -> Iterator[pydicom.Dataset]:
    """One dataset for each slice of each slab, in HU as ``[slice, row, col]``."""
    shared = _series_tags(grid, placement) | patient
    positions = enumerate(placement.positions(grid), 1)
    for slab in slabs:
        # Whole HU fit 16 bits, except in dense metal.
        slope = max(1, int(np.ceil(max(float(slab.max()), -float(slab.min())) / 32767)))
        for hu, (number, position) in zip(slab, positions, strict=False):
            dataset = pydicom.Dataset()
            dataset.update(shared)  # type: ignore[arg-type]
            dataset.InstanceNumber, dataset.RescaleSlope = number, slope
            dataset.SOPInstanceUID = uid.generate_uid(None)
            dataset.ImagePositionPatient = _decimals(position)
            pixels = np.rint(hu / slope).astype("<i2")
            dataset.set_pixel_data(pixels, "MONOCHROME2", 16, generate_instance_uid=False)
            yield dataset


def _series_tags(grid: Grid, placement: Placement) -> dict[str, object]:
    now = datetime.datetime.now()
    return {
        **dict.fromkeys((*_PATIENT_TAGS, "KVP", "AcquisitionNumber", "Manufacturer")),
        **{tag: uid.generate_uid(None) for tag in (*_LINKS, "SeriesInstanceUID")},
        "SpecificCharacterSet": "ISO_IR 192",
        "SOPClassUID": uid.CTImageStorage,
        "Modality": "CT",
        "ImageType": ["DERIVED", "SECONDARY", "AXIAL"],
        "DerivationDescription": "Reconstructed by clce, research software; not for diagnosis",
        "SeriesDescription": "clce reconstruction",
        "SeriesNumber": _SERIES_NUMBER,
        "SoftwareVersions": f"clce {build_info()['version']}",
        "ContentDate": now.strftime("%Y%m%d"),
        "ContentTime": now.strftime("%H%M%S"),
        "ImageOrientationPatient": _decimals(placement.orientation.flat),
        "PixelSpacing": _decimals([grid.pixel_size] * 2),
        "SliceThickness": _decimals([placement.thickness] if placement.thickness else []),
        "RescaleIntercept": 0,
        "RescaleType": "HU",
        "WindowCenter": 40,
        "WindowWidth": 400,
    }


def _decimals(values: Iterable[float]) -> list[str]:
    """DICOM allows 16 characters for each."""
    return [format_number_as_ds(round(float(value), 12)) for value in values]
