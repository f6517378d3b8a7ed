"""The commands on scans that are not one sound, even turn."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clce
from clce.io import Placement, Scan, read_scan, write_geometry, write_image, write_scan
from clce.phantoms import chest
from command_line import GEOMETRY, GRID, run_fixture  # noqa: F401
from seeds import fresh

TRUTH = chest().image(GRID)
SINOGRAM = chest().sinogram(GEOMETRY, rays=3, photons=1e6, seed=fresh(0))
JITTER = np.random.default_rng(fresh(0)).normal(0, 1e-3, 90)
SCANS = {
    "short": GEOMETRY.with_angles(np.linspace(0, 4.3, 90)),
    "golden": GEOMETRY.with_angles(np.arange(90) * 2.39996 % (2 * np.pi)),
    "jitter": GEOMETRY.with_angles(GEOMETRY.angles + JITTER),
    "half turn": clce.FanBeam.parallel(angles=GEOMETRY.angles / 2, channels=101, channel_pitch=5),
}


def result(run, line):
    return json.loads(run(f"reconstruct {line} -o a.npy --force --json")[0])["results"][0]


def psnr():
    return clce.psnr(np.load("a.npy"), TRUTH, data_range=0.04)


@pytest.mark.parametrize("name", SCANS)
def test_any_angles_with_a_centre_given_as_an_offset(run, name):
    np.save(
        "p.npy", chest().sinogram(SCANS[name].with_center(53.3), rays=3, photons=1e6, seed=fresh(0))
    )
    write_geometry("g.toml", SCANS[name].with_center(3.3), GRID)
    assert "offset from the middle" in run("check p.npy -g g.toml -o fixed.npz")[0]
    assert read_scan("fixed.npz").geometry.center == pytest.approx(53.3, abs=0.3)
    found = result(run, "fixed.npz")
    assert found["warnings"] == [] and psnr() > 28
    if name in ("jitter", "half turn"):
        assert found["method"] == "completion"
        run("complete fixed.npz -o dense.npz")
        assert read_scan("dense.npz").geometry.views == 360
    assert "the channel is 46.7" in run("check p.npy -g g.toml --center -3.3", 1)[1]


def test_faults_are_repaired_and_reported_unless_that_is_turned_off(run):
    faulty = SINOGRAM.copy()
    faulty[40] = 0
    write_scan("faulty.npz", Scan(faulty, GEOMETRY, GRID))
    found = result(run, "faulty.npz")
    assert found["faults"]["bad_views"] == found["each_slice"][0]["faults"]["bad_views"] == [40]
    repaired = psnr()
    assert "--no-repair" in run("complete faulty.npz -o dense.npz")[1]
    assert result(run, "faulty.npz --no-repair")["faults"]["bad_views"] == []
    assert psnr() < repaired
    assert "--repair needs" in run("check faulty.npz --repair", 1)[1]
    run("check faulty.npz -o same.npz")
    assert_array_equal(read_scan("same.npz").sinogram, faulty)
    assert json.loads(run("check faulty.npz --repair -o sound.npz --json")[0])["bad_views"] == [40]
    assert np.std(read_scan("sound.npz").sinogram[40] - SINOGRAM[40]) < 0.1


def test_weights_travel_in_the_scan_file(run):
    weights = np.ones(GEOMETRY.shape)
    weights[10:30, 40] = 0
    np.savez("p.npz", p=np.where(weights, SINOGRAM, np.nan), w=weights)
    run("check p.npz -g small.toml --key p --weights :w -o weighted.npz")
    assert_array_equal(read_scan("weighted.npz").weights, weights)
    result(run, "weighted.npz --size 64 --pixel-size 6.5")
    assert psnr() > 28
    run("complete weighted.npz -o dense.npz")
    assert np.isfinite(read_scan("dense.npz").sinogram).all()
    assert "weights applies to" in run("reconstruct weighted.npz -o b.npy --method fbp", 1)[1]


def test_counts_get_one_warning(run):
    np.save("p.npy", np.exp(-SINOGRAM))
    (warning,) = [w for w in result(run, "p.npy -g small.toml")["warnings"] if "counts" in w]
    assert "--flat" in warning


def test_a_zoomed_grid_shows_its_region(run):
    run("reconstruct scan.npz -o whole.npy --method fbp")
    result(run, "scan.npz --method fbp --size 16 --pixel-size 6.5 --grid-center 52 -26")
    assert_allclose(np.load("a.npy"), np.load("whole.npy")[20:36, 32:48], atol=1e-4)


def test_a_start_image_in_any_format(run):
    line = "scan.npz --method iterative --iterations 2"
    start = clce.hu_to_mu(np.rint(clce.mu_to_hu(TRUTH)))
    options = {"method": "iterative", "iterations": 2, "start": start}
    sinogram = read_scan("scan.npz").sinogram
    expected, info = clce.reconstruct(sinogram, GEOMETRY, GRID, return_info=True, **options)
    for name in ("start.npy", "start.dcm"):
        write_image(name, start, GRID)
        found = result(run, f"{line} --start {name}")
        assert (found["steps"], found["converged"]) == (info.steps, info.converged)
        assert_array_equal(np.load("a.npy"), expected)
    assert "1 x 32 x 32" in run(f"reconstruct {line} --start start.npy --size 32 -o b.npy", 1)[1]


def test_a_staggered_series_through_every_command(run):
    placement = Placement([[0, 0, z] for z in (0, 1.5, 3, 4.5)], np.eye(3)[:2])
    write_image("in.nii", [TRUTH] * 4, GRID, placement=placement)
    run("simulate in.nii -g small.toml --views 30 --stagger -o series.npz")
    scan = read_scan("series.npz")
    for geometry, fraction in zip(scan.geometry, (0, 0.382, 0.764, 0.146), strict=True):
        assert_allclose(np.degrees(geometry.angles), (np.arange(30) + fraction) * 12)
    assert_allclose(scan.sinogram[2], clce.simulate(TRUTH, scan.geometry[2], GRID), atol=1e-3)

    line = "series.npz --method iterative --iterations 3"
    for flag, spacing in [("", 1.5), ("--slice-spacing 4", 4), ("--slice-spacing off", None)]:
        assert result(run, f"{line} {flag}")["slice_spacing"] == spacing
        options = {"method": "iterative", "iterations": 3, "slice_spacing": spacing}
        expected = clce.reconstruct(scan.sinogram, scan.geometry, GRID, **options)
        assert_array_equal(np.load("a.npy"), expected)
    assert result(run, "series.npz")["slice_spacing"] is None

    run("check series.npz --center 52 --repair -o checked.npz")
    assert read_scan("checked.npz").geometry[3].center == pytest.approx(50, abs=0.2)
    run("complete series.npz --views 60 -o dense.npz")
    dense = read_scan("dense.npz")
    assert dense.geometry[1] == scan.geometry[1].with_views(60)
    assert_array_equal(dense.sinogram[1], clce.complete(scan.sinogram[1], scan.geometry[1], 60))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("reconstruct scan.npz --slice-spacing 2", "--slice-spacing applies to method 'iterative'"),
        ("reconstruct scan.npz --allow-negative", "--allow-negative applies"),
        ("simulate chest --stagger", "needs a series"),
    ],
)
def test_an_option_that_would_be_ignored_is_an_error(run, line, cause):
    assert cause in run(f"{line} -o a.npy", 1)[1]
    assert not Path("a.npy").exists()


def test_the_thread_count_reaches_a_phantoms_noise(run, monkeypatch):
    counts = []
    monkeypatch.setattr(clce._core, "add_noise", lambda *arguments: counts.append(arguments[-1]))
    run("simulate shepp-logan -g small.toml --photons 1e5 --threads 1 -o a.npz")
    assert counts == [1]
