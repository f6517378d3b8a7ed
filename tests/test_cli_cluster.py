import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import clce
from clce import phantoms
from clce.cli import main
from clce.io import write_geometry

distributed = pytest.importorskip("distributed")


def test_losing_a_worker_midway_changes_nothing(tmp_path, monkeypatch):
    geometry = clce.FanBeam.lattice(720, 201).with_views(90)
    sinogram = phantoms.chest().sinogram(geometry)
    scans = [f"{number}.npy" for number in range(10)]
    for number, name in enumerate(scans):
        np.save(tmp_path / name, np.stack([sinogram * (1 + number / 10)] * 2))
    write_geometry(tmp_path / "g.toml", geometry, clce.Grid(128, 3.2))
    line = ["reconstruct", *scans, "-g", "g.toml", "--method", "iterative", "--iterations", "20"]

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        monkeypatch.chdir(tmp_path)  # The workers stay in another folder.
        victim, pid = client.run(os.getpid).popitem()
        remote = [*line, "-o", "cluster", "--json", "--scheduler", cluster.scheduler_address]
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
