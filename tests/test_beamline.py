"""DataExchange and NXtomo files, laid out as their specifications say."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import clce
from clce.io import read_scan
from clce.phantoms import chest
from command_line import run_fixture  # noqa: F401

DEGREES = np.arange(90) * 2.0
GEOMETRY = clce.FanBeam.parallel(angles=np.radians(DEGREES), channels=100, channel_pitch=4.5)
TRUE = GEOMETRY.with_center(53.3)
SINOGRAMS = np.multiply.outer([1, 0.5, 0.25], chest().sinogram(TRUE, rays=3))
GAIN = np.random.default_rng(0).uniform(1e4, 2e4, (1, 3, 100))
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
