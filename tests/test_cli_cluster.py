import json
import os
import signal
import subprocess
import sys
import time
from argparse import Namespace
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import clce
from clce import phantoms
from clce.cli import main
from clce.cli._batch import run_on_cluster
from clce.cli._inputs import FILE_OPTIONS
from clce.io import Scan, read_scan, write_geometry, write_scan
from command_line import GEOMETRY, run_fixture  # noqa: F401

distributed = pytest.importorskip("distributed")


@contextmanager
def cluster(workers, **scheduler):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False} | scheduler,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def one_worker():
    """It gives up on a task at the first death, which keeps the tests short."""
    with cluster(1, allowed_failures=0) as client:
        yield client


def test_a_scan_that_kills_its_worker_fails_alone(one_worker):
    def job(scan, args, progress):
        if Path(scan).name == "fatal":
            time.sleep(0.2)  # The next scan arrives, and waits on this worker.
            os.kill(os.getpid(), signal.SIGKILL)
        return {"status": "written"}

    args = Namespace(scans=["a", "fatal", "b", "c"], scheduler=one_worker.scheduler.address)
    vars(args).update(dict.fromkeys(["output", "threads", *FILE_OPTIONS]))
    outcomes = dict(run_on_cluster(job, args, lambda *_: None))
    assert [scan for scan in args.scans if outcomes[scan]["status"] != "written"] == ["fatal"]
    assert "died" in outcomes["fatal"]["error"]
    one_worker.wait_for_workers(1, timeout=120)  # Or the next test would wait for it without end.


def test_paths_mean_the_same_as_without_dask(one_worker, run):
    name = os.fsdecode(b"caf\xe9.npz")
    Path(name).symlink_to("scan.npz")
    run(f"reconstruct {name} -o b.v2/ --scheduler {one_worker.scheduler.address}")
    run(f"reconstruct {name} -o out --format npy --scheduler {one_worker.scheduler.address}")
    assert Path("b.v2/slice-0001.dcm").is_file()
    assert Path("out", name).with_suffix(".npy").is_file()


def test_ctrl_c_stops_the_work_on_the_worker(one_worker, run):
    def is_busy():
        return any(one_worker.run(lambda dask_worker: len(dask_worker.active_threads)).values())

    write_scan("long.npz", Scan(np.stack([read_scan("scan.npz").sinogram] * 400), GEOMETRY))
    line = "-m clce reconstruct long.npz -o a.npy --method iterative --size 256 --scheduler"
    with subprocess.Popen([sys.executable, *line.split(), one_worker.scheduler.address]) as job:
        while not is_busy():
            assert job.poll() is None
            time.sleep(0.02)
        job.send_signal(signal.SIGINT)
    while is_busy():
        time.sleep(0.02)
    assert job.returncode == 130
    assert not Path("a.npy").exists()


def test_losing_a_worker_midway_changes_nothing(tmp_path, monkeypatch):
    geometry = clce.FanBeam.lattice(720, 201).with_views(90)
    sinogram = phantoms.chest().sinogram(geometry)
    scans = [f"{number}.npy" for number in range(6)]
    for number, name in enumerate(scans):
        np.save(tmp_path / name, np.stack([sinogram * (1 + number / 10)] * 2))
    write_geometry(tmp_path / "g.toml", geometry, clce.Grid(128, 3.2))
    line = ["reconstruct", *scans, "-g", "g.toml", "--method", "iterative", "--iterations", "20"]

    with cluster(2) as client:
        monkeypatch.chdir(tmp_path)  # The workers stay in another folder.
        victim, pid = client.run(os.getpid).popitem()
        remote = [*line, "-o", "cluster", "--json", "--scheduler", client.scheduler.address]
        with subprocess.Popen(
            [sys.executable, "-m", "clce", *remote], stdout=subprocess.PIPE
        ) as job:
            while not (any(Path("cluster").glob("?.npy")) and client.processing()[victim]):
                assert job.poll() is None, "the run ended before a worker could be killed"
                time.sleep(0.005)
            os.kill(pid, signal.SIGKILL)
            results = json.loads(job.communicate(timeout=120)[0])["results"]
        assert job.returncode == 0
        assert victim not in client.nthreads()
        assert [result["scan"] for result in results] == scans

    assert main([*line, "-o", "plain"]) == 0
    for name in scans:
        assert Path("cluster", name).read_bytes() == Path("plain", name).read_bytes()
