import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clce
from clce import phantoms
from clce.io import Scan, read_scan, write_image, write_scan
from command_line import GEOMETRY, GRID, SMALL, run_fixture  # noqa: F401
from seeds import fresh
from synthetic_dicom import write_ct


def test_help_and_version_load_nothing_heavy():
    heavy = {"scipy", "pydicom", "matplotlib", "h5py", "tifffile", "dask", "imagecodecs"}
    command = [sys.executable, "-X", "importtime", "-m", "clce", "--version"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout == f"clce {clce.__version__}\n"
    assert not {line.split()[-1] for line in result.stderr.splitlines()} & heavy


@pytest.mark.parametrize("command", ["study", "simulate", "check", "complete", "reconstruct"])
def test_the_examples_in_the_help_parse(run, monkeypatch, command):
    examples = run(f"{command} --help")[0].split("examples:\n")[1].splitlines()
    calls = []
    monkeypatch.setattr(f"clce.cli.{command}.run", calls.append)
    for example in examples:
        run(example.strip().removeprefix("clce"))
    assert len(calls) == len(examples) >= 3


def test_bare_forms(run):
    run("simulate chest -o full")
    assert read_scan("full").geometry == clce.FanBeam.lattice().with_views(1164)
    report = json.loads(run("complete scan.npz -o dense.npz --json")[0])
    assert report == {"output": "dense.npz", "slices": 1, "views": 360, "channels": 101}
    scan, dense = read_scan("scan.npz"), read_scan("dense.npz")
    assert (dense.geometry, dense.grid) == (GEOMETRY.with_views(360), GRID)
    assert_array_equal(dense.sinogram, clce.complete(scan.sinogram, GEOMETRY, 360))
    assert run("reconstruct scan.npz -o a.npy") == (
        "wrote a.npy: 1 slice, 64 x 64 pixels of 6.5 mm, by completion\n",
        "",
    )
    assert_array_equal(np.load("a.npy"), clce.reconstruct(scan.sinogram, GEOMETRY, GRID))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--method fbp --filter hann --cutoff 0.8",
            {"method": "fbp", "filter": "hann", "cutoff": 0.8},
        ),
        (
            "--method iterative --strength 2 --iterations 3 --allow-negative --noise 0.1",
            {
                "method": "iterative",
                "strength": 2,
                "iterations": 3,
                "nonnegative": False,
                "noise": 0.1,
            },
        ),
    ],
)
def test_options_reach_the_method(run, flags, options):
    run(f"reconstruct scan.npz -o a.npy --size 32 --units hu --water 0.019 {flags}")
    image = clce.reconstruct(read_scan("scan.npz").sinogram, GEOMETRY, clce.Grid(32, 13), **options)
    assert_array_equal(np.load("a.npy"), clce.mu_to_hu(image, water=0.019))


def test_an_array_in_hu_is_scanned_with_repeatable_noise(run):
    hu = clce.mu_to_hu(phantoms.chest().image(GRID))
    np.save("hu.npy", hu)
    line = "simulate hu.npy -g small.toml --views 45 -o a.npz --photons 1e5 --seed 3"
    assert "--pixel-size" in run(line, 1)[1]
    assert "--units hu" in run(f"{line} --pixel-size 6.5", 1)[1]
    run(f"{line} --pixel-size 6.5 --units hu")
    scan = read_scan("a.npz")
    assert scan.geometry.views == 45
    expected = clce.simulate(clce.hu_to_mu(hu), scan.geometry, GRID, photons=1e5, seed=3)
    assert_array_equal(scan.sinogram, expected)
    _, warning = run(f"{line} --pixel-size 10 --units hu --force")
    assert warning.startswith("clce: warning:") and warning.count("\n") == 1
    assert "truncated" in warning


def test_a_png_is_scanned_through_its_window(run):
    image = phantoms.chest().image(GRID)
    write_image("a.png", image, GRID, window=(-1000, 1550))
    line = "simulate a.png -g small.toml --pixel-size 6.5 -o a.npz --force"
    assert "taken as -1000 and 1000 HU" in run(line)[1]
    assert run(f"{line} --window -1000 1550")[1] == ""
    assert_allclose(read_scan("a.npz").sinogram, clce.simulate(image, GEOMETRY, GRID), atol=0.04)


@pytest.mark.parametrize("command", ["simulate chest -o a.npz", "check scan.npz"])
def test_an_assumed_detector_is_named(run, command):
    pitch = SMALL.replace("channel_angle_deg = 0.5", "channel_pitch = 9\nsource_to_detector = 1000")
    Path("g.toml").write_text(pitch)
    assert "a flat one was assumed" in run(f"{command} -g g.toml")[1]
    Path("g.toml").write_text(f'{pitch}detector = "arc"')
    assert run(f"{command} -g g.toml --force")[1] == ""


def test_a_tilted_series_comes_back_in_place_on_another_grid(run):
    y, x = np.mgrid[:64, :64] - 31.5
    for z in (0, 4, 9):
        pixels = np.where(np.hypot(x, y) < 25, 20 * z, -1000).astype(np.int16)
        tags = {"ImageOrientationPatient": [1, 0, 0, 0, 0.8, -0.6], "PatientName": "Private"}
        write_ct(Path(f"in/{-z}"), pixels, z=z, PixelSpacing=[5, 5], **tags)
    run("simulate in -g small.toml -o series.npz")
    run("reconstruct series.npz -o out --size 40")
    before, after = clce.read_ct("in"), clce.read_ct("out")
    assert after.grid == clce.Grid(40, 8)
    assert_allclose(after.hu[:, 15:25, 15:25].mean(axis=(1, 2)), [0, 80, 180], atol=4)
    assert_allclose(after.placement.centers, before.placement.centers, atol=1e-6)
    assert_allclose(after.placement.orientation, before.placement.orientation)
    for file in (Path("series.npz"), *Path("out").iterdir()):
        assert b"Private" not in file.read_bytes()


def test_every_way_to_carry_a_correction_on(run):
    true = GEOMETRY.with_angles(-GEOMETRY.angles).with_center(52.3)
    np.save("p.npy", phantoms.chest().sinogram(true, rays=3, photons=1e6, seed=fresh(0)))
    text, _ = run("check p.npy -g small.toml -o fixed.toml")
    assert "WRONG" in text
    report = json.loads(run("check p.npy -g small.toml -o fixed.npz --json")[0])
    assert (report["sense"], report["center"]) == ("wrong", pytest.approx(52.3, abs=0.15))
    assert list(report["residuals"]) == list("123456789")
    assert json.loads(run("check fixed.npz --json")[0])["sense"] == "right"
    sources = ["fixed.npz", "p.npy -g fixed.toml", "p.npy -g small.toml --calibrate"]
    for number, source in enumerate(sources):
        assert run(f"reconstruct {source} -o {number}.npy --size 64 --pixel-size 6.5")[1] == ""
        assert_array_equal(np.load(f"{number}.npy"), np.load("0.npy"))
    assert clce.psnr(np.load("0.npy"), phantoms.chest().image(GRID), data_range=0.04) > 28


def test_check_takes_a_lattice_as_it_is(run):
    lattice = GEOMETRY.with_views(360)
    sinogram = phantoms.chest().sinogram(lattice, rays=3)
    write_scan("lattice.npz", Scan(sinogram, lattice))
    report = json.loads(run("check lattice.npz --json --filtered")[0])
    assert report["resampled_to"] is None
    assert (
        report["residuals"]["6"]["mae"] == clce.consistency(sinogram, lattice, filtered=True)[6].mae
    )


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "COMMAND"),
        ("simulate chest", 2, "-o"),
        ("simulate chest -o a --views 0", 2, "at least 1"),
        ("simulate absent.dcm -o a", 1, "absent.dcm: No such file"),
        ("simulate small.toml -o a", 1, "not a DICOM file"),
        ("simulate scan.npz -o a", 1, "is a scan file"),
        ("simulate chest -o a -g papr", 1, "presets are"),
        ("check small.toml", 1, "--geometry"),
        ("check scan.npz -g paper", 1, "geometry needs 1164 x 689"),
        ("complete scan.npz -o a --views 999999999", 1, "limit"),
        ("reconstruct scan.npz -o a.jpg", 1, "suffix"),
        ("reconstruct scan.npz -o a.png --window 5 0", 1, "window"),
        ("reconstruct scan.npz -o a.npy --size 99999", 1, "limit"),
        ("reconstruct scan.npz -o a.npy --strength 2", 1, "iterative"),
        ("reconstruct scan.npz -o scan.npz/a.npy", 1, "not a folder"),
        ("reconstruct scan.npz -o . --force", 1, "new folder"),
        ("reconstruct scan.npz other/scan.npz -o out", 1, "both be written"),
        ("reconstruct scan.npz b.npz -o out.npy", 1, "must be a folder"),
        ("reconstruct a.npy b.npy -o . --force", 1, "replace the input"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(run, line, status, cause):
    out, err = run(line, status)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("clce: error: ") and cause in err
    assert sorted(file.name for file in Path().iterdir()) == ["scan.npz", "small.toml"]


@pytest.mark.parametrize("command", ["simulate", "check", "complete", "reconstruct"])
def test_a_taken_output_is_refused_before_the_input_is_read(run, command):
    Path("taken.npy").write_text("mine")
    assert "taken.npy exists; replace it with --force" in run(f"{command} x -o taken.npy", 1)[1]
    assert Path("taken.npy").read_text() == "mine"


def test_many_scans_skip_what_is_done_and_outlast_a_bad_one(run):
    scan = read_scan("scan.npz")
    write_scan("two.npz", Scan(np.stack([scan.sinogram] * 2), GEOMETRY, GRID))
    Path("bad.npz").write_bytes(Path("two.npz").read_bytes()[:999])
    line = "reconstruct scan.npz bad.npz two.npz -o out --format png --json"

    def statuses(out):
        return [result["status"] for result in json.loads(out)["results"]]

    out, err = run(line, 1)
    assert statuses(out) == ["written", "failed", "written"]
    assert "bad.npz: it is damaged" in err and "1 of 3 scans failed" in err
    assert Path("out/scan.png").is_file() and Path("out/two/slice-0002.png").is_file()
    write_scan("bad.npz", scan, overwrite=True)
    assert statuses(run(line)[0]) == ["skipped", "written", "skipped"]
    assert statuses(run(f"{line} --force")[0]) == ["written"] * 3


def test_a_scheduler_without_dask_names_the_pip_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    _, err = run("reconstruct scan.npz -o a.npy --scheduler unused", 1)
    assert 'pip install "dask[distributed]"' in err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(run):
    import termios

    write_scan("long.npz", Scan(np.stack([read_scan("scan.npz").sinogram] * 400), GEOMETRY))
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    line = "-m clce reconstruct long.npz -o out --method iterative --size 256"
    with subprocess.Popen([sys.executable, *line.split()], stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b"%|") < 2:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 130
    assert b"reconstructing" in shown and b"Traceback" not in shown
    assert len(list(Path().iterdir())) == 3
