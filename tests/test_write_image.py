import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import clce
from clce.io import Placement, write_image
from clce.io._atomic import atomic_folder, atomic_write
from seeds import fresh
from synthetic_dicom import write_ct

GRID = clce.Grid((6, 8), 2 / 3)
HU = np.random.default_rng(fresh(0)).integers(-1000, 2000, (3, 6, 8))
MU = clce.hu_to_mu(HU)
TILTED = Placement([[5, -7, z] for z in (1, 3.5, 6)], [1, 0, 0, 0, 0.8, -0.6], 2.5)


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def names(folder="."):
    return sorted(entry.name for entry in Path(folder).iterdir())


@pytest.mark.parametrize(("name", "read"), [("a.npy", np.load), ("a.TIFF", tifffile.imread)])
def test_arrays_hold_attenuation_or_hu(name, read):
    write_image(name, MU, GRID)
    assert_array_equal(read(name), MU, strict=True)
    write_image(name, MU[0], GRID, units="hu", overwrite=True)
    assert_allclose(read(name), HU[0], atol=1e-3)


def test_the_callers_array_is_left_as_it_is():
    image = MU.copy()
    write_image("a.nii", image, GRID, placement=Placement(TILTED.centers, np.eye(3)[:2]))
    assert_array_equal(image, MU)


def test_png_shows_its_window():
    write_image("pictures", MU, GRID, format="png", window=(-55, 200))
    with Image.open("pictures/slice-0003.png") as picture:
        assert_array_equal(picture, np.clip(HU[2] + 55, 0, 255))
    write_image("blank.png", 0 * MU[0], GRID)
    with Image.open("blank.png") as picture:
        assert picture.getextrema() == (0, 0)


def test_dicom_is_derived_in_hu_and_in_place():
    write_image("out", MU, GRID, placement=TILTED)
    files = [pydicom.dcmread(Path("out", name)) for name in names("out")]
    for file, hu, z in zip(files, HU, (1, 3.5, 6), strict=True):
        assert_array_equal(file.pixel_array * file.RescaleSlope + file.RescaleIntercept, hu)
        assert_allclose(file.ImagePositionPatient, [5 - 7 / 3, -7 - 4 / 3, z + 1], atol=1e-9)
        assert (file.ImageType[0], file.PatientName, file.SliceThickness) == ("DERIVED", "", 2.5)
    assert len({file.SOPInstanceUID for file in files}) == 3
    assert len({file.SeriesInstanceUID for file in files}) == 1
    assert_array_equal(clce.read_ct("out").hu, HU)


def test_dense_metal_does_not_overflow():
    write_image("a.dcm", 100 * MU[0], GRID)
    assert_allclose(clce.read_ct("a.dcm").hu, 100 * HU[0] + 99000, atol=6)


def write_with_patient():
    details = {"PatientName": "M\xfcller^Test", "PatientID": "7", "FrameOfReferenceUID": "1.5"}
    source = write_ct(Path("in/a.dcm"), SpecificCharacterSet="ISO_IR 100", **details)
    write_image("named", MU, GRID, placement=TILTED, patient_from="in")
    return pydicom.dcmread(source)


def test_patient_details_are_copied_when_asked():
    source, result = write_with_patient(), pydicom.dcmread("named/slice-0001.dcm")
    for tag in ("PatientName", "PatientID", "StudyInstanceUID", "FrameOfReferenceUID"):
        assert result.get(tag) == source.get(tag)
    assert result.SeriesInstanceUID != source.SeriesInstanceUID


def test_a_backslash_in_a_patient_id_is_copied():
    write_ct(Path("a.dcm"), PatientID="A\\B")
    write_image("b.dcm", MU[0], GRID, patient_from="a.dcm")
    assert b"A\\B" in Path("b.dcm").read_bytes()


def test_the_frame_of_reference_is_the_slices_own_or_an_error():
    write_ct(Path("in/a"), FrameOfReferenceUID="1.5")
    write_ct(Path("in/z"), FrameOfReferenceUID="1.6", ImageType=["ORIGINAL", "", "LOCALIZER"])
    write_image("out", MU, GRID, placement=TILTED, patient_from="in")
    assert pydicom.dcmread("out/slice-0001.dcm").FrameOfReferenceUID == "1.5"
    write_ct(Path("in/b"), FrameOfReferenceUID="1.7", SeriesInstanceUID="1.9")
    with pytest.raises(ValueError, match="2 frames of reference; name one file"):
        write_image("other", MU, GRID, placement=TILTED, patient_from="in")


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="dicom3tools is not installed")
def test_an_outside_validator_finds_no_error():
    write_with_patient()
    with pytest.warns(UserWarning, match="positions are unknown"):
        write_image("plain", MU, GRID)
    for folder in ("named", "plain"):
        files = sorted(Path(folder).iterdir())
        for command in (["dciodvfy", files[0]], ["dcentvfy", *files]):
            result = subprocess.run(command, capture_output=True, text=True, check=False)
            assert result.returncode == 0, result.stderr
            assert "Error" not in result.stderr


@pytest.mark.parametrize(
    ("name", "image", "cause"),
    [
        ("a.jpg", MU[0], "suffix must be one of"),
        ("a.dcm", MU, "one slice, and there are 3"),
        ("a.npy", MU[:, :5], "grid needs 6 x 8"),
        ("a.png", MU[0] * np.nan, "48 NaN"),
    ],
)
def test_bad_requests_leave_nothing(name, image, cause):
    with pytest.raises(ValueError, match=cause):
        write_image(name, image, GRID)
    assert names() == []


def test_a_folder_is_replaced_only_on_request_and_only_if_it_holds_slices():
    write_image("out", MU, GRID, placement=TILTED)
    with pytest.raises(FileExistsError, match="--force"):
        write_image("out", MU[0], GRID)
    write_image("out", MU[0], GRID, overwrite=True)
    assert (names(), names("out")) == (["out"], ["slice-0001.dcm"])
    Path("out/thesis.tex").touch()
    with pytest.raises(FileExistsError, match=r"thesis\.tex"):
        write_image("out", MU[0], GRID, overwrite=True)
    assert len(names("out")) == 2


def test_an_interrupted_write_keeps_the_old_output():
    Path("a").write_text("old")
    Path("b").mkdir()
    Path("b/slice-1.png").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write("a", overwrite=True) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt), atomic_folder("b", overwrite=True) as create:
        with create("slice-1.png") as stream:
            stream.write(b"new")
        raise KeyboardInterrupt
    assert names() == ["a", "b"]
    assert Path("a").read_text() == Path("b/slice-1.png").read_text() == "old"


def test_a_file_that_appears_meanwhile_is_kept():
    with pytest.raises(FileExistsError), atomic_write("a") as stream:
        stream.write(b"ours")
        Path("a").write_text("theirs")
    assert (names(), Path("a").read_text()) == (["a"], "theirs")


def test_file_systems_without_hard_links(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    with atomic_write("new/a") as stream:
        stream.write(b"ours")
    assert (names("new"), Path("new/a").read_text()) == (["a"], "ours")
