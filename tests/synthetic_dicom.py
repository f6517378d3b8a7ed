"""Small CT DICOM files for tests."""

import numpy as np
import pydicom
from pydicom import uid

SERIES_UID = "1.2.3.4"


def ct_dataset(pixels=None, z=0.0, bits=16, **tags):
    """A tag set to None is left out."""
    pixels = np.zeros((6, 8), np.int16) if pixels is None else pixels
    dataset = pydicom.Dataset()
    dataset.set_pixel_data(pixels, "MONOCHROME2", bits)
    defaults = {
        "SOPClassUID": uid.CTImageStorage,
        "Modality": "CT",
        "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
        "StudyInstanceUID": "1.2.3",
        "SeriesInstanceUID": SERIES_UID,
        "SeriesNumber": 2,
        "PixelSpacing": [0.5, 0.5],
        "ImagePositionPatient": [-10, -20, z],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "RescaleSlope": 1,
        "RescaleIntercept": 0,
    }
    dataset.update({tag: value for tag, value in (defaults | tags).items() if value is not None})
    return dataset


def save(dataset, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
    return path


def write_ct(path, pixels=None, **tags):
    return save(ct_dataset(pixels, **tags), path)


def level(value, dtype=np.int16):
    return np.full((6, 8), value, dtype)
