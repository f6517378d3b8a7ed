"""A small scan, and a fixture that runs commands beside it."""

import shlex
from functools import cache
from pathlib import Path

import pytest

import clce
from clce import phantoms
from clce.cli import main
from clce.io import Scan, write_scan

GEOMETRY = clce.FanBeam.lattice(360, 101).with_views(90)
GRID = clce.Grid(64, 6.5)
SMALL = "views = 90\nchannels = 101\nchannel_angle_deg = 0.5\nsource_to_center = 595\n"


@cache
def _scan():
    return Scan(phantoms.chest().sinogram(GEOMETRY, rays=3), GEOMETRY, GRID)


@pytest.fixture(name="run")
def run_fixture(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that has small.toml and scan.npz; gives stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(SMALL)
    write_scan("scan.npz", _scan())

    def run(line, status=0):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == status, err
        return out, err

    return run
