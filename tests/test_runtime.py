"""Instruction sets, threads, fork, Ctrl-C and import."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import clce
import every_kernel
from scanners import arc, rms


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def single_threaded():
    return every_kernel.results(threads=1)


def assert_identical(found, expected):
    assert [name for name in expected if not np.array_equal(found[name], expected[name])] == []


def test_every_instruction_set_agrees_with_the_portable_one(tmp_path):
    runs = {}
    for isa in clce.build_info()["available_isas"]:
        assert python(every_kernel.__file__, tmp_path / isa, CLCE_ISA=isa).stderr == ""
        runs[isa] = dict(np.load(tmp_path / f"{isa}.npz"))
        assert runs[isa].pop("isa") == isa
    for run in runs.values():
        for name, expected in runs["portable"].items():
            assert rms(run[name] - expected) < 1e-4 * rms(expected), name


def test_the_environment_cannot_raise_the_instruction_set_or_misspell_it():
    show = "import clce; print(clce.build_info()['isa'])"
    assert (
        python("-c", show, CLCE_ISA="avx512").stdout.strip()
        == clce.build_info()["available_isas"][-1]
    )
    assert "CLCE_ISA must be" in python("-c", show, CLCE_ISA="avx3").stderr


@pytest.mark.parametrize("threads", [2, 5])
def test_results_do_not_depend_on_the_thread_count(threads, single_threaded):
    assert_identical(every_kernel.results(threads), single_threaded)


def test_calls_from_several_python_threads(single_threaded):
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(every_kernel.results, [2, 1, 2]):
            assert_identical(found, single_threaded)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_use_threads(single_threaded):
    every_kernel.results(threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_identical(pool.apply_async(every_kernel.results, [2]).get(120), single_threaded)


def test_ctrl_c_stops_a_call_that_has_released_the_gil():
    geometry, grid = arc(views=90), clce.Grid(128, 3.0)
    scans = np.stack([clce.phantoms.chest().sinogram(geometry)] * 500)
    images = np.full((500, *grid.shape), np.nan, np.float32)
    # The timer's thread can send the signal only if the call lets go of the GIL.
    timer = threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            clce.reconstruct(scans, geometry, grid, method="iterative", out=images)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert np.isnan(images[-1]).all()


def test_import_loads_nothing_heavier_than_numpy():
    loaded = python("-c", "import sys, clce; print(*sys.modules)").stdout.split()
    heavy = {"scipy", "matplotlib", "pydicom", "h5py", "tifffile", "PIL", "tqdm", "torch", "dask"}
    assert "clce._core" in loaded
    assert not heavy & set(loaded)


@pytest.mark.parametrize("progress", ["None", "lambda *step: time.sleep(0.001)"])
def test_python_exits_cleanly_while_a_daemon_thread_is_in_a_call(progress):
    script = f"""
import threading, time, numpy as np, clce

class Lingerer:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)

def work():
    geometry, grid = clce.FanBeam.lattice(400, 100), clce.Grid(128, 2)
    while True:
        clce.project(np.ones((200, 128, 128)), geometry, grid, threads=2, progress={progress})

threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
time.lingerer = Lingerer()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")
