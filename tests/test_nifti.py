from pathlib import Path

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import clce
from clce.io import Placement, read_scan, write_image
from command_line import run_fixture  # noqa: F401
from seeds import fresh

GRID = clce.Grid((6, 8), 0.75)
HU = np.random.default_rng(fresh(0)).integers(-1000, 2000, (3, 6, 8))
MU = clce.hu_to_mu(HU)
AXES = Rotation.from_euler("xyz", [20, -35, 110], degrees=True).as_matrix()
OBLIQUE = Placement(np.outer([12, 14.5, 17], AXES[2]) + 7, AXES[:2], 2.5)


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def itk():
    return pytest.importorskip("SimpleITK")


def assert_same_place(found, expected):
    assert found.GetSize() == expected.GetSize()
    for name in ("GetOrigin", "GetSpacing", "GetDirection"):
        assert_allclose(getattr(found, name)(), getattr(expected, name)(), atol=1e-4)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_dicom_and_nifti_land_in_the_same_place(itk, name):
    for path in (name, "dicom"):
        write_image(path, MU, clce.Grid(GRID.shape, 0.75, (9, -4)), placement=OBLIQUE)
    series = itk.ReadImage(itk.ImageSeriesReader.GetGDCMSeriesFileNames("dicom"))
    volume = itk.ReadImage(name)
    assert_same_place(volume, series)
    middle = volume.TransformContinuousIndexToPhysicalPoint((3.5, 2.5, 0))
    assert_allclose(middle, OBLIQUE.centers[0] + 9 * AXES[0] - 4 * AXES[1], atol=1e-4)
    assert_allclose(itk.GetArrayFromImage(volume), itk.GetArrayFromImage(series), atol=1e-3)


@pytest.mark.parametrize("handedness", [1, -1])
def test_a_volume_comes_back_in_its_place(itk, run, handedness):
    y, x = np.mgrid[:40, :48]
    hu = np.array([np.where(np.hypot(x - 28, y - 16) < 12, z, -1000) for z in (0, 300)], np.int16)
    volume = itk.GetImageFromArray(hu)
    volume.SetOrigin((10, -20, 30))
    volume.SetSpacing((6, 6, 2))
    volume.SetDirection((AXES.T * [1, handedness, 1]).ravel())
    itk.WriteImage(volume, "in.nii.gz")
    run("simulate in.nii.gz -g small.toml --grid-center 30 -10 -o a.npz")
    run("reconstruct a.npz -o out.nii.gz")
    result = itk.ReadImage("out.nii.gz")
    assert_same_place(result, volume)
    assert_allclose(itk.GetArrayFromImage(result)[:, 12:20, 24:32].mean((1, 2)), [0, 300], atol=10)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_units_scaling_and_a_misleading_name(kind):
    image = kind(((HU + 1000) // 2).T.astype(np.uint16)[..., None], np.diag([-750, -750, 2000, 1]))
    image.header.set_slope_inter(2, -1000)
    image.header.set_xyzt_units("micron")
    Path("volume").write_bytes(image.to_bytes())
    ct = clce.read_ct("volume")
    assert_array_equal(ct.hu, HU // 2 * 2)
    assert ct.grid == GRID
    assert_allclose(ct.positions, [[0, 0, 0], [0, 0, 2], [0, 0, 4]], atol=1e-9)


def test_a_tilt_is_kept_as_a_shear_and_uneven_gaps_are_refused():
    tilted = Placement([[5, -7, z] for z in (1, 3.5, 6)], [1, 0, 0, 0, 0.8, -0.6])
    with pytest.warns(UserWarning, match="shear"):
        write_image("a.nii", MU, GRID, placement=tilted)
    assert_allclose(clce.read_ct("a.nii").positions, tilted.positions(GRID), atol=1e-5)
    uneven = Placement([[0, 0, z] for z in (0, 1, 3)], np.eye(3)[:2])
    with pytest.raises(ValueError, match="evenly spaced"):
        write_image("b.nii", MU, GRID, placement=uneven)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_a_sinogram_is_read_and_a_cut_off_file_refused(name):
    sinogram = np.random.default_rng(fresh(0)).random((3, 60, 8), np.float32)
    nibabel.save(nibabel.Nifti1Image(sinogram.T, np.eye(4)), name)
    assert_array_equal(read_scan(name, clce.FanBeam.lattice(60, 8)).sinogram, sinogram)
    Path(name).write_bytes(Path(name).read_bytes()[:-6])
    with pytest.raises(ValueError, match="cut off"):
        clce.read_ct(name)


def test_a_time_series_is_refused():
    nibabel.save(nibabel.Nifti1Image(np.zeros((4, 4, 3, 2)), np.eye(4)), "a.nii")
    with pytest.raises(ValueError, match="4 x 4 x 3 x 2; save one volume"):
        clce.read_ct("a.nii")


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8", "i1"])
def test_integers_that_cannot_hold_air(tmp_path, dtype):
    values = np.arange(24, dtype=dtype).reshape(2, 3, 4)
    nibabel.Nifti1Image(values.T, np.eye(4), dtype=dtype).to_filename(tmp_path / "a.nii")
    np.testing.assert_array_equal(clce.read_ct(tmp_path / "a.nii").hu, values)
