import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import clce

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")
lazy = pytest.importorskip("clce.dask")

GRID = clce.Grid((24, 28), 8.0)
GEOMETRY = clce.FanBeam.arc(views=36, channels=49, channel_angle=0.012, source_to_center=595)


@pytest.fixture(scope="module")
def images():
    return np.random.default_rng(0).uniform(0, 0.02, (2, 5, *GRID.shape)).astype(np.float32)


@pytest.fixture(scope="module")
def sinograms(images):
    return clce.project(images, GEOMETRY, GRID)


def assert_same(found, expected):
    # The size of a chunk decides how slices share vector lanes, and so the order of sums.
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("name", "last", "options"),
    [
        ("backproject", GRID, {}),
        ("fbp", GRID, {"filter": "hann"}),
        ("complete", 72, {}),
        ("complete", 72, {"method": "linear"}),
        ("reconstruct", GRID, {"threads": 2}),
    ],
)
def test_equals_the_plain_call(sinograms, name, last, options):
    chunked = da.from_array(sinograms, chunks=(1, 2, -1, -1))
    result = getattr(lazy, name)(chunked, GEOMETRY, last, **options)
    expected = getattr(clce, name)(sinograms, GEOMETRY, last, **options)
    assert (result.shape, result.dtype) == (expected.shape, np.float32)
    assert result.chunks[:2] == chunked.chunks[:2]
    assert_same(result.compute(), expected)


def test_joins_tiles_and_takes_one_slice(images, sinograms):
    assert_same(lazy.project(da.from_array(images, chunks=7), GEOMETRY, GRID), sinograms)
    one = da.from_array(images[0, 0].astype(">f8"), chunks=7)
    assert_same(lazy.project(one, GEOMETRY, GRID), sinograms[0, 0])


def test_reads_only_the_slices_that_are_asked_for(images, sinograms):
    read = []

    def note(block, block_id=None):
        read.append(block_id[0])
        return block

    source = da.from_array(images[0], chunks=(1, -1, -1)).map_blocks(note, meta=images[0, :0])
    result = lazy.project(source, GEOMETRY, GRID)
    assert read == []
    assert_same(result[3].compute(), sinograms[0, 3])
    assert read == [3]


def test_nearly_equal_geometries_are_different_tasks(images):
    source = da.from_array(images[0])
    angles = GEOMETRY.angles + 0.1
    other = GEOMETRY.with_angles(angles)
    angles[7] += 1e-3
    scans = GEOMETRY, other, GEOMETRY.with_angles(angles), other
    assert len({lazy.project(source, scan, GRID).name for scan in scans}) == 3


def test_bad_arguments_fail_before_any_work():
    stack = da.zeros((1000, *GEOMETRY.shape))
    with pytest.raises(ValueError, match="transposed"):
        lazy.fbp(stack.swapaxes(1, 2), GEOMETRY, GRID)
    with pytest.raises(ValueError, match="filter must be one of"):
        lazy.fbp(stack, GEOMETRY, GRID, filter="han")
    with pytest.raises(ValueError, match="two axes"):
        lazy.fbp(stack[0, 0], GEOMETRY, GRID)
    with pytest.raises(TypeError, match="no out"):
        lazy.fbp(stack, GEOMETRY, GRID, out=np.empty(1))


def test_cluster_that_loses_a_worker_gives_the_same_values(images):
    scans = lazy.project(da.from_array(images, chunks=(1, 1, -1, -1)), GEOMETRY, GRID)
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    expected = lazy.fbp(scans, GEOMETRY, GRID).compute(scheduler="synchronous")
    with (
        distributed.LocalCluster(host="127.0.0.1", **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        held = scans.persist()
        distributed.wait(held)
        holder = next(address for address, keys in client.has_what().items() if keys)
        # Its share of the scans is lost, and has to be made again.
        os.kill(client.run(os.getpid, workers=[holder])[holder], signal.SIGKILL)
        found = lazy.fbp(held, GEOMETRY, GRID).compute()
    np.testing.assert_array_equal(found, expected)


def test_missing_dask_names_the_cure():
    code = "import sys; sys.modules['dask'] = None; import clce.dask"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "dask[array,distributed]"' in run.stderr
