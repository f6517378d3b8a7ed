import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clce

LOSSY = {"ct_j2k_lossy.dcm": 1.5, "ct_jpeg_12bit_lossy.dcm": 6, "ct_jpegls_near.dcm": 1}


def test_lossless_syntaxes_are_identical_and_lossy_ones_close(shared_data):
    folder = shared_data / "dicom-forms" / "syntaxes"
    reference = clce.read_ct(folder / "ct_explicit_le.dcm").hu
    errors = {
        file.name: np.sqrt(np.mean((clce.read_ct(file).hu - reference) ** 2))
        for file in folder.iterdir()
    }
    assert len(errors) == 12
    for name, rms in errors.items():
        assert rms <= LOSSY.get(name, 0), name


@pytest.mark.parametrize(
    "pattern",
    [
        "slices/*",
        "series/*",
        "dicom-forms/CT1_J2KR",
        "dicom-forms/unknown_vr_j2k.dcm",
        "dicom-forms/coronal_reformat.dcm",
        "dicom-forms/syntaxes/ct_explicit_le.dcm",
    ],
)
def test_slices_agree_with_pydicom_and_are_padded_with_air(shared_data, pattern):
    files = list(shared_data.glob(pattern))
    assert files
    for file in files:
        ct, dataset = clce.read_ct(file), pydicom.dcmread(file)
        hu = pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset)
        assert_array_equal(ct.hu[hu >= -1024], hu[hu >= -1024])
        assert (ct.hu[hu <= -1500] == -1000).all()
        assert ct.hu.min() >= -1024
        assert ct.grid == clce.Grid(512, float(dataset.PixelSpacing[0]))
        assert_allclose(ct.positions[0], dataset.ImagePositionPatient, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "shape", "first", "step"),
    [
        ("series", (12, 512, 512), -213.6, 0.8),
        ("dicom-forms/study_with_localizer", (8, 512, 512), 731.21, 5),
        ("dicom-forms/multiframe_38x23.dcm", (3, 38, 23), -177.75, 2.5),
    ],
)
def test_series(shared_data, name, shape, first, step):
    ct = clce.read_ct(shared_data / name)
    assert ct.hu.shape == shape
    assert_allclose(ct.positions[:, 2], first + step * np.arange(shape[0]), atol=1e-4)


def test_oblong_pixels_keep_their_extent(shared_data):
    with pytest.warns(UserWarning, match="unequal pixel spacing"):
        ct = clce.read_ct(shared_data / "dicom-forms" / "nonsquare_pixels.dcm")
    extent = np.array(ct.hu.shape) * ct.grid.pixel_size
    assert_allclose(extent, [512 * 1.6796875, 512 * 1.3671875], atol=0.1)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("S1000/I10", "localizer"), ("S4010/I30", "Secondary Capture"), ("DIRFILE", "Directory")],
)
def test_other_files_of_a_study_are_named_for_what_they_are(shared_data, name, cause):
    with pytest.raises(ValueError, match=cause):
        clce.read_ct(shared_data / "dicom-forms" / "study_with_localizer" / name)
