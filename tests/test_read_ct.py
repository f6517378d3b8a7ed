import sys

import imagecodecs
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid
from pydicom.encaps import encapsulate

import clce
from synthetic_dicom import ct_dataset, level, save, write_ct

RAMP = np.arange(-24, 24, dtype=np.int16).reshape(6, 8) * 40


def test_one_slice_has_two_axes_and_its_grid(tmp_path):
    ct = clce.read_ct(write_ct(tmp_path / "a.IMA", RAMP, z=7))
    assert ct.hu.dtype == np.float32
    assert_array_equal(ct.hu, RAMP)
    assert ct.grid == clce.Grid((6, 8), 0.5)
    assert_allclose(ct.positions, [[-10, -20, 7]])
    assert_allclose(ct.placement.centers, [[-8.25, -18.75, 7]])


def test_each_slice_has_its_own_slope_and_intercept(tmp_path):
    write_ct(tmp_path / "a", level(1064, np.uint16), z=0, RescaleIntercept=-1024)
    write_ct(
        tmp_path / "b", level(40000, np.uint16), z=1, RescaleSlope=0.05, RescaleIntercept=-1000
    )
    assert_allclose(clce.read_ct(tmp_path).hu[:, 0, 0], [40, 1000])


@pytest.mark.parametrize("padding", [-3024, -2048, -1500])
@pytest.mark.parametrize("tag", [None, ("SS", 0), ("SS", -32768), ("US", 63536)])
def test_padding_becomes_air_whatever_the_tag_says(tmp_path, padding, tag):
    pixels = level(padding)
    pixels[2:4] = 0
    dataset = ct_dataset(pixels)
    if tag:
        dataset.add_new("PixelPaddingValue", *tag)
    hu = clce.read_ct(save(dataset, tmp_path / "a.dcm")).hu
    assert_array_equal(hu, np.where(pixels == 0, 0, -1000))


def test_high_values_are_padding_only_if_the_tag_says_so(tmp_path):
    dataset = ct_dataset(level(63536, np.uint16))
    assert clce.read_ct(save(dataset, tmp_path / "a.dcm")).hu[0, 0] == 63536
    dataset.add_new("PixelPaddingValue", "US", 63536)
    assert clce.read_ct(save(dataset, tmp_path / "a.dcm")).hu[0, 0] == -1000


@pytest.mark.parametrize(
    ("value", "limit", "padded"),
    [(65535, None, 65535), (-1, None, 65535), (65535, 65000, 65200), (0, 10, 5)],
)
def test_declared_padding_is_air_wherever_it_lies(tmp_path, value, limit, padded):
    pixels = level(1064, np.uint16)
    pixels[2:4, 3] = padded
    dataset = ct_dataset(pixels, RescaleIntercept=-1024)
    dataset.add_new("PixelPaddingValue", "SS" if value < 0 else "US", value)
    if limit is not None:
        dataset.add_new("PixelPaddingRangeLimit", "US", limit)
    hu = clce.read_ct(save(dataset, tmp_path / "a.dcm")).hu
    assert_array_equal(hu, np.where(pixels == padded, -1000, 40))


def test_saturated_metal_is_not_padding(tmp_path):
    pixels = level(1024, np.uint16)
    pixels[2, 3] = 4095
    dataset = ct_dataset(pixels, RescaleIntercept=-1024)
    dataset.add_new("PixelPaddingValue", "US", 4095)
    assert clce.read_ct(save(dataset, tmp_path / "a.dcm")).hu[2, 3] == 3071


def test_a_folder_is_sorted_by_position_and_the_rest_left_out(tmp_path):
    for number, z in enumerate([5, 10, -5, 0]):
        write_ct(tmp_path / "deep" / "down" / f"{number}", level(z), z=z, InstanceNumber=number)
    (tmp_path / "copy").write_bytes((tmp_path / "deep" / "down" / "0").read_bytes())
    write_ct(tmp_path / "scout.dcm", ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    write_ct(tmp_path / "dose.dcm", SOPClassUID=uid.SecondaryCaptureImageStorage)
    write_ct(tmp_path / "DICOMDIR", SOPClassUID=uid.MediaStorageDirectoryStorage, Modality=None)
    write_ct(tmp_path / "pet.dcm", Modality="PT")
    (tmp_path / "notes.txt").write_text("not an image")
    (tmp_path / "._0.dcm").write_bytes(b"a resource fork")
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    steps = []
    ct = clce.read_ct(tmp_path, progress=lambda *step: steps.append(step))
    assert_array_equal(ct.hu[:, 0, 0], [-5, 0, 5, 10])
    assert_allclose(ct.positions[:, 2], [-5, 0, 5, 10])
    assert steps[-1] == (4, 4)


def test_tilted_slices_keep_their_plane(tmp_path):
    tilt = [1, 0, 0, 0, 0.8, -0.6]
    for z in (3, 0):
        write_ct(tmp_path / f"{-z}", level(z), z=z, ImageOrientationPatient=tilt)
    ct = clce.read_ct(tmp_path)
    assert_allclose(ct.positions, [[-10, -20, 0], [-10, -20, 3]], atol=1e-12)
    assert_allclose(ct.placement.centers[0], [-8.25, -19, -0.75])


def test_two_series_are_listed_and_can_be_chosen(tmp_path):
    write_ct(tmp_path / "a", level(1), SeriesDescription="soft")
    write_ct(tmp_path / "b", level(2), SeriesInstanceUID="1.9", SeriesNumber=7)
    with pytest.raises(ValueError, match=r"2 CT series: 2 \(soft, 1 x 6 x 8\); 7 .*--series"):
        clce.read_ct(tmp_path)
    for choice, value in [(2, 1), ("soft", 1), ("7", 2), ("1.9", 2)]:
        assert clce.read_ct(tmp_path, series=choice).hu[0, 0] == value
    with pytest.raises(ValueError, match="3 does not name one series"):
        clce.read_ct(tmp_path, series=3)


def test_passes_over_the_same_positions_count_as_series(tmp_path):
    for phase in (1, 2):
        for z in (0, 1):
            write_ct(tmp_path / f"{phase}{z}", level(phase), z=z, AcquisitionNumber=phase)
    assert_array_equal(clce.read_ct(tmp_path, series="2-2").hu[:, 0, 0], [2, 2])
    write_ct(tmp_path / "again", z=1, AcquisitionNumber=2)
    with pytest.raises(ValueError, match="same position"):
        clce.read_ct(tmp_path, series="2-2")


def test_a_fault_in_another_series_does_not_block_the_chosen_one(tmp_path):
    write_ct(tmp_path / "a", level(1))
    write_ct(tmp_path / "b", SeriesInstanceUID="1.9", SeriesNumber=7, PixelSpacing=None)
    assert clce.read_ct(tmp_path, series=2).hu[0, 0] == 1
    write_ct(tmp_path / "c", z=1, SeriesNumber=None, PixelSpacing=None)
    for choice, file in [(None, "b"), (7, "b"), (2, "c")]:
        with pytest.raises(ValueError, match=f"{file}: the tag PixelSpacing is missing"):
            clce.read_ct(tmp_path, series=choice)


def item(**tags):
    dataset = pydicom.Dataset()
    dataset.update(tags)
    return [dataset]


@pytest.mark.parametrize("groups", ["Shared", "PerFrame"])
@pytest.mark.parametrize("units", ["MGML", "US"])
def test_enhanced_maps_in_other_units_are_left_out(tmp_path, groups, units):
    rescale = item(RescaleSlope=1, RescaleIntercept=0, RescaleType=units)
    tags = {f"{groups}FunctionalGroupsSequence": item(PixelValueTransformationSequence=rescale)}
    path = write_ct(tmp_path / "map", z=9, SOPClassUID=uid.EnhancedCTImageStorage, **tags)
    with pytest.raises(ValueError, match=f"{units}, not HU"):
        clce.read_ct(path)
    write_ct(tmp_path / "slice", level(5))
    assert_array_equal(clce.read_ct(tmp_path).hu, level(5))


def test_enhanced_frames_are_sorted_and_rescaled_one_by_one(tmp_path):
    frames = [
        item(
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, z]),
            PixelValueTransformationSequence=item(RescaleSlope=z, RescaleIntercept=-100),
        )[0]
        for z in (3, 1, 2)
    ]
    path = write_ct(
        tmp_path / "a.dcm",
        np.stack([level(10), level(20), level(40)]),
        SOPClassUID=uid.EnhancedCTImageStorage,
        PixelSpacing=None,
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=item(PixelMeasuresSequence=item(PixelSpacing=[2, 2])),
    )
    ct = clce.read_ct(path)
    assert_array_equal(ct.hu[:, 0, 0], [-80, -20, -70])
    assert ct.grid.pixel_size == 2


def test_oblong_pixels_are_resampled_in_place(tmp_path):
    y, x = np.mgrid[:20, :30] * np.array([1.5, 1.0])[:, None, None]
    path = write_ct(tmp_path / "a", (10 * y + 3 * x).astype(np.int16), PixelSpacing=[1.5, 1])
    with pytest.warns(UserWarning, match="unequal pixel spacing"):
        ct = clce.read_ct(path)
    assert ct.grid == clce.Grid((30, 30), 1)
    y, x = np.mgrid[:30, :30] + (ct.positions[0, 1::-1] - [-20, -10])[:, None, None]
    assert_allclose(ct.hu[1:-1], (10 * y + 3 * x)[1:-1], atol=1e-3)


def test_a_file_with_no_preamble_and_no_position(tmp_path):
    dataset = ct_dataset(RAMP, ImagePositionPatient=None)
    del dataset.file_meta
    dataset.save_as(tmp_path / "old", implicit_vr=True, little_endian=True)
    ct = clce.read_ct(tmp_path)
    assert_array_equal(ct.hu, RAMP)
    assert ct.positions is None


ENCODERS = {
    uid.JPEGLosslessSV1: lambda a: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=16),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda a: imagecodecs.jpeg2k_encode(a, codecformat="j2k", level=0),
}


def write_compressed(path, syntax, pixels=RAMP, keep=slice(None)):
    dataset = ct_dataset(RAMP)
    # Some versions of imagecodecs return their whole buffer, past the end marker.
    stream, marker, _ = bytes(ENCODERS[syntax](pixels.view(np.uint16))).partition(b"\xff\xd9")
    dataset.PixelData = encapsulate([(stream + marker)[keep]])
    dataset["PixelData"].VR = "OB"
    dataset.file_meta.TransferSyntaxUID = syntax
    return save(dataset, path)


@pytest.mark.parametrize("syntax", ENCODERS, ids=lambda syntax: syntax.keyword)
def test_compressed_pixels(tmp_path, syntax):
    path = tmp_path / "a.dcm"
    assert_array_equal(clce.read_ct(write_compressed(path, syntax)).hu, RAMP)
    with pytest.raises(ValueError, match=r"a\.dcm.*cut off"):
        clce.read_ct(write_compressed(path, syntax, keep=slice(-20)))
    for other_size in (RAMP[:4], np.tile(RAMP, (9, 9))):
        with pytest.raises(ValueError, match=r"a\.dcm"):
            clce.read_ct(write_compressed(path, syntax, other_size))


def test_a_missing_codec_names_the_pip_command(tmp_path, monkeypatch):
    path = write_compressed(tmp_path / "a.dcm", uid.JPEGLSLossless)
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.raises(ImportError, match=r"a\.dcm.*pip install imagecodecs"):
        clce.read_ct(path)


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ({"Modality": "MR", "SOPClassUID": uid.MRImageStorage}, "modality MR"),
        ({"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]}, "localizer"),
        ({"PixelSpacing": None}, "PixelSpacing is missing"),
        ({"PixelSpacing": [0, 1]}, "PixelSpacing must be positive"),
        ({"PixelSpacing": [1]}, "PixelSpacing needs 2"),
        ({"PixelSpacing": [1e-4, 10]}, "limit"),
        ({"RescaleIntercept": None}, "RescaleIntercept is missing"),
        ({"RescaleType": "Z_EFF"}, "Z_EFF, not HU"),
        ({"RescaleSlope": 0}, "RescaleSlope is 0"),
        ({"ImageOrientationPatient": [0] * 6}, "orientation"),
        ({"Rows": 65535, "Columns": 65535}, "limit"),
        ({"NumberOfFrames": 2_000_000_000}, "limit"),
        ({"NumberOfFrames": 100_000}, "100000, but it describes 0 frames"),
        ({"Rows": 9000}, "cut off"),
        ({"Rows": 3}, "header is wrong"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, tags, cause):
    with pytest.raises(ValueError, match=rf"bad\.dcm.*{cause}"):
        clce.read_ct(write_ct(tmp_path / "bad.dcm", **tags))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("compressed", [False, True])
def test_a_file_cut_off_anywhere_is_never_passed_over(tmp_path, compressed):
    write_ct(tmp_path / "good.dcm", z=5)
    path = tmp_path / "bad.dcm"
    write_compressed(path, uid.JPEGLSLossless) if compressed else write_ct(path)
    whole = path.read_bytes()
    for size in range(0, len(whole) - 8, 3):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"bad\.dcm.*cut off"):
            clce.read_ct(tmp_path)


def test_a_series_needs_positions_and_a_folder_needs_slices(tmp_path):
    with pytest.raises(FileNotFoundError):
        clce.read_ct(tmp_path / "absent")
    with pytest.raises(ValueError, match="no DICOM file"):
        clce.read_ct(tmp_path)
    write_ct(tmp_path / "a")
    write_ct(tmp_path / "b", ImagePositionPatient=None)
    with pytest.raises(ValueError, match=r"ImagePositionPatient is missing in .*b"):
        clce.read_ct(tmp_path)
