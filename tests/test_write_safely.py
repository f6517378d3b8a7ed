"""No command loses a file: not on a full disk, to a signal, or by writing over its input."""

import os
import signal
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import tifffile

import clce
from clce.io import read_scan, write_image
from command_line import SMALL, run_fixture  # noqa: F401
from synthetic_dicom import write_ct

resource = pytest.importorskip("resource")


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@contextmanager
def file_size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("command", "output"),
    [
        *(
            ("reconstruct scan.npz --method fbp --size 100", name)
            for name in ("a.npy", "a.tif", "a.h5", "a.png", "a.dcm", "a.nii", "a.nii.gz", "series")
        ),
        ("complete scan.npz --method linear", "a.npz"),
    ],
)
def test_a_write_that_falls_just_short_keeps_the_old_output(run, command, output):
    line = f"{command} -o {output} --force"
    run(line)
    before = contents()
    size = next(len(data) for file, data in before.items() if output in file.parts)
    with file_size_limit(size - 300):
        _, error = run(line, 1)
    assert f"{output}: the write failed (File too large); the old one is kept" in error
    assert contents() == before


@pytest.mark.parametrize(
    "line",
    [
        "complete raw.npy -g small.toml -o raw.npy",
        "check raw.npy -g small.toml -o ./link",
        "check raw.npy -g small.toml -o small.toml",
        "check raw.npy -g logged.toml -o angles.npy",
        "reconstruct raw.npy -g small.toml --flat fields.npz:air -o fields.npz",
        "reconstruct tiffs -g small.toml -o tiffs/1.tif",
        "reconstruct scan.npz --patient-from ct/slice-0001.dcm -o ct",
        "reconstruct raw.npy -g small.toml --flat out/raw.npy --format npy -o out",
        "simulate ct -o ct/slice-0001.dcm",
    ],
)
def test_no_input_is_replaced_even_by_force(run, line):
    scan = read_scan("scan.npz")
    for folder in ("tiffs", "out"):
        Path(folder).mkdir()
    for name in ("raw.npy", "out/raw.npy"):
        np.save(name, scan.sinogram)
    np.save("angles.npy", scan.geometry.angles)
    np.savez("fields.npz", air=np.full(101, 9))
    Path("link").symlink_to("raw.npy")
    Path("logged.toml").write_text(SMALL + 'angles = "angles.npy"')
    tifffile.imwrite("tiffs/1.tif", scan.sinogram)
    write_ct(Path("ct/slice-0001.dcm"))
    before = contents()
    assert "would replace the input" in run(f"{line} --force", 1)[1]
    assert contents() == before


def test_permissions_stay(tmp_path):
    def mode(path):
        return stat.S_IMODE(path.stat().st_mode)

    def write(path):
        write_image(path, np.zeros((4, 4)), clce.Grid(4, 1), overwrite=True)

    file, folder, fresh = tmp_path / "a.npy", tmp_path / "series", tmp_path / "b.npy"
    file.touch(0o600)
    folder.mkdir(0o700)
    for path in (file, folder, fresh):
        write(path)
    assert (mode(file), mode(folder)) == (0o600, 0o700)
    (tmp_path / "plain").touch()
    assert mode(fresh) == mode(tmp_path / "plain")
    (folder / "slice-0001.dcm").chmod(0o640)
    write(folder)
    assert mode(folder / "slice-0001.dcm") == 0o640


SIGNALLED = """
import os, numpy, clce
sync = os.fsync
os.fsync = lambda file: (sync(file), os.kill(os.getpid(), {number}))
clce.io.write_image("out", numpy.zeros((3, 4, 4)), clce.Grid(4, 1), format="png")
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_during_a_write_ends_the_process_and_leaves_nothing(tmp_path, number):
    process = subprocess.run(
        [sys.executable, "-c", SIGNALLED.format(number=int(number))],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # As nohup ignores SIGHUP.
    )
    assert (process.returncode, list(tmp_path.iterdir())) == (-number, [])


def test_names_are_shown_as_plain_text(run):
    latin_1, escape = os.fsdecode(b"caf\xe9"), "\x1b[2J"
    for name in (latin_1, escape):
        Path(f"{name}.npz").symlink_to("scan.npz")
    out, _ = run(f"reconstruct {latin_1}.npz {escape}.npz -o out --method fbp")
    assert r"out/caf\xe9.npy" in out and r"out/\x1b[2J.npy" in out
    assert Path(f"out/{latin_1}.npy").is_file()
    write_ct(Path("ct/a"), SeriesDescription=escape)
    write_ct(Path("ct/b"), SeriesInstanceUID="1.9")
    _, error = run("simulate ct -o a.npz", 1)
    assert r"\x1b[2J" in error and escape not in out + error
