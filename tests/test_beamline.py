"""DataExchange and NXtomo files, laid out as their specifications say."""

import json
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import clce
from clce.io import read_scan
from clce.phantoms import chest
from command_line import run_fixture  # noqa: F401
from seeds import fresh

DEGREES = np.arange(90) * 2.0
GEOMETRY = clce.FanBeam.parallel(angles=np.radians(DEGREES), channels=100, channel_pitch=4.5)
TRUE = GEOMETRY.with_center(53.3)
SINOGRAMS = np.multiply.outer([1, 0.5, 0.25], chest().sinogram(TRUE, rays=3))
GAIN = np.random.default_rng(fresh(0)).uniform(1e4, 2e4, (1, 3, 100))
COUNTS = 100 + GAIN * np.exp(-SINOGRAMS.swapaxes(0, 1))
FLATS, DARKS = 100 + GAIN * [[[0.9]], [[1.1]]], np.full((1, 3, 100), 100.0)
pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("run")]


def put(group, name, values, **attributes):
    group.create_dataset(name, data=values).attrs.update(attributes)


def write_exchange(order=(0, 1, 2), **attributes):
    with h5py.File("a.h5", "w") as file:
        for name, values in {"data": COUNTS, "data_white": FLATS, "data_dark": DARKS}.items():
            put(file, f"exchange/{name}", values.transpose(order), **attributes)
        put(file, "exchange/theta", DEGREES)
        put(file, "measurement/instrument/detector/actual_pixel_size_x", 4500, units="microns")


def write_nxtomo(entry="entry"):
    """Flat fields before and after the scan, an invalid frame, and the frames in another file."""
    frames = np.concatenate([DARKS, FLATS[:1], COUNTS, 0 * DARKS, FLATS[1:]])
    with h5py.File("frames.h5", "w") as file:
        file["data"] = frames
    with h5py.File("a.h5", "a") as file:
        detector = file.create_group(f"{entry}/instrument/camera")
        detector.attrs["NX_class"] = "NXdetector"
        detector["data"] = h5py.ExternalLink("frames.h5", "data")
        detector["image_key"] = [2, 1, *[0] * 90, 3, 1]
        put(detector, "x_pixel_size", 0.0045, units="m")
        angles = np.radians([0, 0, *DEGREES, 0, 0])
        put(file, f"{entry}/sample/rotation_angle", angles, units=np.bytes_("rad"))
        file[f"{entry}/notes"] = h5py.ExternalLink("absent.h5", "notes")


@pytest.mark.parametrize(
    "write",
    [write_exchange, lambda: write_exchange((1, 0, 2), axes="y:theta:x"), write_nxtomo],
    ids=["projections", "sinograms", "NXtomo"],
)
def test_angles_and_fields_are_found_without_options(write):
    write()
    scan = read_scan("a.h5")
    assert_allclose(scan.sinogram, SINOGRAMS, atol=1e-4)
    assert_allclose(scan.geometry.angles, GEOMETRY.angles)
    assert scan.geometry.with_angles(GEOMETRY.angles) == GEOMETRY
    assert_allclose(read_scan("a.h5", TRUE, slices=1).sinogram, SINOGRAMS[1], atol=1e-4)
    brighter = read_scan("a.h5", flat=100 + np.e * GAIN[0], slices=slice(1, None))
    assert_allclose(brighter.sinogram, SINOGRAMS[1:] + 1, atol=1e-4)
    with pytest.raises(ValueError, match=r"a\.h5: its slices are 0 to 2"):
        read_scan("a.h5", slices=7)


def test_naming_everything_by_hand_gives_the_same():
    write_exchange()
    fields = {"flat": ":exchange/data_white", "dark": ":exchange/data_dark"}
    scan = read_scan("a.h5", TRUE, key="exchange/data", axes="views,slices,channels", **fields)
    assert_allclose(scan.sinogram, SINOGRAMS, atol=1e-4)


def test_what_had_to_be_assumed_is_said():
    write_exchange()
    with h5py.File("a.h5", "r+") as file:
        del file["exchange/theta"], file["measurement"]
    with pytest.warns(UserWarning, match="no theta"), pytest.warns(UserWarning, match="1 mm wide"):
        geometry = read_scan("a.h5").geometry
    assert (geometry.channel_pitch, geometry.angles[-1]) == (1, np.pi)


def test_several_scans_and_missing_frames():
    write_nxtomo("first")
    write_nxtomo("second")
    with pytest.raises(ValueError, match="2 NXtomo scans; name one with --key: /first, /second"):
        read_scan("a.h5")
    assert read_scan("a.h5", key="second").slices == 3
    Path("frames.h5").unlink()
    with pytest.raises(ValueError, match=r"frames\.h5, which is missing"):
        read_scan("a.h5", key="second")


def test_one_command_finds_the_centre_and_gives_the_image(run):
    write_nxtomo()
    out, _ = run("reconstruct a.h5 --slices 0 --size 64 --pixel-size 6.5 -o a.npy --json")
    assert json.loads(out)["results"][0]["center"] == pytest.approx(53.3, abs=0.2)
    assert clce.psnr(np.load("a.npy"), chest().image(clce.Grid(64, 6.5)), data_range=0.04) > 28


def edit(**items):
    """Replaces datasets of a.h5, each by a value or by (value, attributes)."""
    with h5py.File("a.h5", "r+") as file:
        for name, item in items.items():
            path = name.replace("__", "/")
            file.pop(path, None)
            if item is not None:
                value, attributes = item if isinstance(item, tuple) else (item, {})
                put(file, path, value, **attributes)


def edit_camera(**items):
    edit(**{f"entry__instrument__camera__{name}": item for name, item in items.items()})


def assert_is_the_scan(expected=SINOGRAMS, **options):
    assert_allclose(read_scan("a.h5", **options).sinogram, expected, atol=1e-4)


@pytest.mark.parametrize(("size", "pitch"), [("4.5", 4.5), ("4500 um", 4.5), ("undefined", 1)])
def test_diamonds_subentry_among_other_detectors(size, pitch):
    warnings.filterwarnings("ignore", ".*1 mm wide")
    write_nxtomo("entry/tomo_entry")
    with h5py.File("a.h5", "r+") as file:
        scan = file["entry/tomo_entry"]
        scan.attrs["NX_class"], scan["definition"] = "NXsubentry", "NXtomo"
        del scan["instrument/camera/x_pixel_size"]
        put(scan, "instrument/camera/x_pixel_size", size, units="mm")
        for instrument in ("entry/instrument", "entry/tomo_entry/instrument"):
            monitor = file.create_group(f"{instrument}/actual_time")
            monitor.attrs["NX_class"], monitor["data"] = "NXdetector", np.ones(94)
        file["entry/instrument/actual_time/image_key"] = np.zeros(94, int)
    assert_is_the_scan()
    assert_is_the_scan(key="entry")
    assert read_scan("a.h5").geometry.channel_pitch == pitch


def half_turn(vector, value=180, units="deg"):
    return value, {"transformation_type": "rotation", "vector": vector, "units": units}


@pytest.mark.parametrize(
    ("marks", "axes"),
    [
        ({"x_flipped": True, "y_flipped": False}, 2),
        ({"y_flipped": True}, 0),
        (
            {
                "transformations__ry": half_turn([0, 1, 0]),
                "transformations__rx": half_turn([1, 0, 0], 0),
            },
            2,
        ),
        ({"transformations__rx": half_turn([1, 0, 0], np.pi, "rad")}, 0),
        ({"transformations__rz": half_turn([0, 0, 1])}, (0, 2)),
        (
            {
                "transformations__rz": half_turn([0, 0, 1]),
                "transformations__ry": half_turn([0, 1, 0]),
            },
            0,
        ),
    ],
)
def test_a_detectors_flips_are_applied(marks, axes):
    write_nxtomo()
    edit_camera(**marks)
    assert_is_the_scan(np.flip(SINOGRAMS, axes))
    assert_is_the_scan(np.flip(SINOGRAMS, axes)[0], slices=0, flat=100 + GAIN[0])


def test_distances_make_a_cone_where_the_cone_matters():
    write_nxtomo()
    edit_camera(distance=(0.5, {"units": "m"}), y_pixel_size=(9, {"units": "mm"}))
    edit(entry__instrument__source__distance=(-1, {"units": "m"}))
    scan = read_scan("a.h5")
    assert (scan.geometry.source_to_center, scan.geometry.source_to_detector) == (1000, 1500)
    assert (scan.geometry.ray_spacing, scan.geometry.row_spacing) == pytest.approx((3, 6))
    assert_allclose(scan.sinogram, SINOGRAMS.swapaxes(0, 1), atol=1e-4)
    edit(entry__instrument__source__distance=(-145, {"units": "m"}))
    far = read_scan("a.h5").geometry
    assert (far.detector, far.channel_pitch) == ("parallel", pytest.approx(4.5 * 145 / 145.5))


@pytest.mark.parametrize(
    ("stated", "center"), [(53.3, 53.3), (40.0, 40), (-2.0, 47.5), ("NaN", 49.5)]
)
def test_a_stated_axis_is_read_and_checked_and_rows_have_their_height(run, stated, center):
    write_nxtomo()
    edit_camera(x_rotation_axis_pixel_position=stated, y_pixel_size=(2, {"units": "mm"}))
    assert read_scan("a.h5").geometry.center == center
    out, _ = run("reconstruct a.h5 --size 16 --method fbp -o a.nii --json")
    (result,) = json.loads(out)["results"]
    assert result["center"] == pytest.approx(53.3, abs=0.2)
    assert ["puts the axis" in text for text in result["warnings"]] == [True] * (center < 49)
    assert clce.read_ct("a.nii").placement.spacing == pytest.approx(2)


@pytest.mark.parametrize("size", [(4500, {"unit": "um"}), 0.0045])
def test_a_pixel_size_with_another_attribute_or_in_metres_by_default(size):
    write_exchange()
    edit(measurement__instrument__detector__actual_pixel_size_x=size)
    assert read_scan("a.h5").geometry.channel_pitch == pytest.approx(4.5)


@pytest.mark.parametrize("form", [{"chunks": (1, 3, 100)}, {}, {"data": 0 * DARKS}])
def test_a_dark_field_that_was_never_taken(form):
    write_exchange()
    with h5py.File("a.h5", "r+") as file:
        del file["exchange/data_dark"]
        file.create_dataset("exchange/data_dark", DARKS.shape, "f4", **form)
    assert_is_the_scan(dark=100)
    edit(process__acquisition__dark_fields__dark_field_value=[100])
    assert_is_the_scan()


def test_counts_and_fields_each_have_their_own_axes():
    write_exchange(axes="theta:y:x")
    square = np.concatenate([FLATS, 100 + GAIN])  # As many frames as rows: the shape cannot tell.
    edit(exchange__data_white=(square.swapaxes(0, 1), {"axes": "y:theta_white:x"}))
    assert_is_the_scan()


@pytest.mark.parametrize("noise", [0, 3])
def test_a_row_outside_the_beam_is_named_and_left_empty(noise):
    write_exchange()
    counts, flats = COUNTS.copy(), FLATS.copy()
    for frames in (counts, flats):
        frames[:, 2] = np.random.default_rng(fresh(noise)).normal(
            100 + noise / 9, noise, (len(frames), 100)
        )
    edit(exchange__data=counts, exchange__data_white=flats)
    for first in (0, 2):
        with pytest.warns(clce.DataWarning, match="outside the beam.*left empty: 2$"):
            expected = (SINOGRAMS * [[[1]], [[1]], [[0]]])[first:].squeeze()
            assert_is_the_scan(expected, slices=slice(first, None))
    with pytest.raises(ValueError, match="swapped"):
        read_scan("a.h5", flat=":exchange/data_dark", dark=2e4)


def test_an_axis_near_the_edge_still_gives_the_whole_object(run):
    turn = GEOMETRY.with_angles(2 * GEOMETRY.angles)
    half = clce.FanBeam.parallel(angles=turn.angles, channels=60, channel_pitch=4.5, center=47.3)
    with h5py.File("a.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = chest().sinogram(half, rays=3), 2 * DEGREES
    edit(measurement__instrument__detector__actual_pixel_size_x=0.0045)
    (result,) = json.loads(run("reconstruct a.h5 -o a.npy --json")[0])["results"]
    grid = clce.Grid(result["shape"], result["pixel_size"])
    assert grid.shape[0] >= 2 * 47.3
    assert clce.psnr(np.load("a.npy"), chest().image(grid), data_range=0.04) > 26
