"""Cones and helices through the commands."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clce
from clce.io import Scan, read_scan, reconstruct_file, write_scan
from clce.phantoms import Ellipsoid, Phantom3D
from command_line import run_fixture  # noqa: F401
from seeds import fresh
from synthetic_dicom import write_ct

PANEL = """views = 60
channels = 48
channel_pitch = 10
row_pitch = 8
source_to_center = 500
source_to_detector = 1000
"""
ORBITS = {"circle": ("rows = 24", ""), "helix": ("rows = 6\ndetector = 'arc'", "--pitch -0.9")}
CIRCLE = clce.ConeBeam.flat(
    views=128,
    rows=48,
    channels=48,
    row_pitch=9,
    channel_pitch=10,
    source_to_center=500,
    source_to_detector=1000,
)
CONES = {"circle": CIRCLE, "helix": CIRCLE.replace(rows=12, center_row=5.5).helix(5, 0.8, views=40)}
GRID = clce.VolumeGrid((36, 32, 32), 6, 4)
RODS = Phantom3D(
    [
        Ellipsoid((0, 0, 0), (90, 70, 400), 0.02),
        Ellipsoid((40, 20, 0), (20, 15, 400), 0.02),
        Ellipsoid((-30, -20, 20), (15, 25, 30), 0.01),
    ]
)
pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("run")]


def write_series():
    """A cylinder of water with a ball of bone at x, y, z = 140, 30, 312 in the patient."""
    y, x = (np.mgrid[:32, :32] - 15.5) * 5
    for z in range(280, 328, 4):
        ball = np.sqrt((x - 30) ** 2 + (y + 20) ** 2 + (z - 312) ** 2) < 12
        pixels = np.where(np.hypot(x, y) < 70, 1000 * ball, -1000).astype(np.int16)
        write_ct(
            Path(f"in/{-z}"), pixels, ImagePositionPatient=[32.5, -27.5, z], PixelSpacing=[5, 5]
        )


def bone(ct):
    """Its centre of mass in the patient."""
    mass = np.maximum(ct.hu - 300, 0)
    place = [np.average(index, weights=mass) for index in np.indices(mass.shape)]
    corner = [np.interp(place[0], range(len(mass)), axis) for axis in ct.positions.T]
    return corner + ct.grid.pixel_size * np.array([place[2], place[1], 0])


@pytest.mark.parametrize("orbit", ORBITS)
def test_a_series_comes_back_the_right_way_up_and_in_place(run, orbit):
    keys, option = ORBITS[orbit]
    write_series()
    Path("cone.toml").write_text(PANEL + keys)
    assert run(f"simulate in -g cone.toml {option} --grid-center 10 -5 -o cone.npz")[1] == ""
    before = clce.read_ct("in")
    assert_allclose(bone(before), [140, 30, 312], atol=0.1)
    assert run("reconstruct cone.npz --method fbp -o out")[1] == ""
    after = clce.read_ct("out")
    assert_allclose(after.positions, before.positions, atol=1e-6)
    assert abs(after.hu[2:5, 12:20, 8:16].mean()) < 10
    run("reconstruct cone.npz --method fbp --size 40 --slice-spacing 2 --slices 6:24 -o fine.nii")
    run("reconstruct cone.npz --method fbp --bin 2 -o coarse.nii")
    for name, slices, error in [("out", 12, 0.5), ("fine.nii", 18, 0.5), ("coarse.nii", 6, 2)]:
        assert len(clce.read_ct(name).hu) == slices
        assert_allclose(bone(clce.read_ct(name)), bone(before), atol=error)


def test_the_helical_preset_takes_views_turns_and_pitch(run):
    out, _ = run("simulate shepp-logan -g helical-64 --views 2 --turns 1.5 --pitch 0.5 -o a.npz")
    assert out.endswith("3 views x 64 rows x 736 channels\n")
    assert_allclose(np.diff(read_scan("a.npz").geometry.heights), 0.5 * 64 * 0.6 / 2, rtol=1e-3)


@pytest.mark.parametrize("orbit", CONES)
def test_slabs_leave_no_seam(orbit, monkeypatch):
    cone, seen = CONES[orbit], []
    scan = Scan(RODS.projections(cone), cone, GRID)
    write_scan("a.npz", scan)
    whole = clce.fbp(scan.sinogram, cone, GRID)
    read = clce.io._source.Source.read
    monkeypatch.setattr(
        "clce.io._source.Source.read", lambda part, *_: seen.append(part.values.shape) or read(part)
    )
    reconstruct_file("a.npz", "a.npy", method="fbp", memory={"circle": 2e6, "helix": 2.4e6}[orbit])
    assert len(seen) > 1 and max(map(np.prod, seen)) < 0.9 * scan.sinogram.size
    assert_allclose(np.load("a.npy"), whole, atol=2e-6)
    monkeypatch.undo()
    part = scan.select(slice(20, 28, 1))
    assert part.sinogram.size < scan.sinogram.size
    assert_allclose(clce.fbp(part.sinogram, part.geometry, part.grid), whole[20:28], atol=2e-6)


def test_some_slices_of_a_cone_are_read_with_the_rays_that_they_need():
    cone = CONES["helix"]
    scan = Scan(np.random.default_rng(fresh(0)).random(cone.shape), cone, GRID)
    write_scan("a.npz", scan)
    read, selected = read_scan("a.npz", slices=slice(3, 9, 2)), scan.select([3, 5, 7])
    assert (read.geometry, read.grid) == (selected.geometry, selected.grid)
    assert_array_equal(read.sinogram, selected.sinogram)
    assert_allclose(read.grid.heights, GRID.heights[3:9:2])


@pytest.mark.parametrize("orbit", CONES)
def test_a_cone_with_no_grid_gets_the_slices_that_it_covers(run, orbit):
    cone = CONES[orbit]
    write_scan("a.npz", Scan(np.zeros(cone.shape), cone))
    (result,) = json.loads(run("reconstruct a.npz --method fbp -o a.png --json")[0])["results"]
    assert result["warnings"] == []
    assert result["slice_spacing"] == 4.5 and result["slices"] * 4.5 > 140


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate chest -g helical-64", "one slice"),
        ("simulate chest --pitch 1", "--pitch is for a cone beam, and paper is a fan beam"),
        ("simulate shepp-logan -g helical-64 --stagger", "--stagger is for a fan beam"),
        ("simulate a.npy --pixel-size 1 -g helical-64", "give --slice-spacing"),
        ("complete cone.npz", "cannot be completed"),
        ("reconstruct cone.npz -g paper", "it is a cone-beam scan, and the geometry is a fan"),
        ("reconstruct cone.npz --slices 99", "its slices are 0 to 35"),
    ],
)
def test_errors(run, line, cause):
    np.save("a.npy", np.zeros((3, 4, 4)))
    write_scan("cone.npz", Scan(np.zeros(CIRCLE.shape), CIRCLE, GRID))
    assert cause in run(f"{line} -o b.npy", 1)[1]


def mistaken_scan(orbit):
    """A scan with a dead cell, whose file has every sign and offset of its geometry wrong."""
    stated = CONES[orbit]
    true = stated.replace(angles=-stated.angles, heights=-stated.heights, center=25.2)
    true = true if stated.is_helical else true.replace(roll=0.02)
    projections = RODS.projections(true, photons=1e6, seed=fresh(0))
    projections[:, 8, 20] = 0
    write_scan("a.npz", Scan(projections, stated, GRID))
    return true


def assert_is_near(found, true):
    assert found.center == pytest.approx(true.center, abs=0.2)
    assert found.roll == pytest.approx(true.roll, abs=0.004)
    assert_allclose([found.angles, found.heights], [true.angles, true.heights], atol=1e-9)


@pytest.mark.parametrize("orbit", CONES)
def test_check_finds_the_geometry_and_the_faults(run, orbit):
    true = mistaken_scan(orbit)
    text, _ = run("check a.npz -o fixed.toml")
    assert text.count("WRONG") == 1 + true.is_helical and "bad cells       (8, 20)" in text
    assert_is_near(clce.ConeBeam.from_toml("fixed.toml"), true)
    assert clce.VolumeGrid.from_toml("fixed.toml") == GRID
    report = json.loads(run("check a.npz -g fixed.toml --json")[0])
    assert (report["sense"], report.get("feed", "right")) == ("right", "right")
    done = reconstruct_file("a.npz", "a.npy", method="fbp", calibrate=True, memory=9e6)
    assert_is_near(done.geometry, true)


def test_the_default_repairs_a_helix_in_slabs_and_counts_its_views_as_the_file_does(run):
    """The last of the slabs, which holds the blank view, starts well after view 0."""
    cone = CIRCLE.replace(rows=12, center_row=5.5).helix(7, 0.8, views=60)
    grid = clce.VolumeGrid((56, 16, 16), 12, 4)
    projections = RODS.projections(cone, photons=1e6, seed=fresh(0))
    projections[330] = 0
    write_scan("a.npz", Scan(projections, cone, grid))
    out, _ = run("reconstruct a.npz -o whole.npy --json")
    sliced, _ = run("reconstruct a.npz -o slabs.npy --json --memory 10M")
    for (result,) in (json.loads(text)["results"] for text in (out, sliced)):
        assert result["faults"]["bad_views"] == [330]
        assert sum("repaired" in text for text in result["warnings"]) == 1
    whole, slabs = np.load("whole.npy"), np.load("slabs.npy")
    assert np.std(slabs - whole) < 0.3 * np.std(whole - RODS.volume(grid))
