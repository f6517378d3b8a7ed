import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import clce
from clce.phantoms import Ellipse, Phantom
from seeds import fresh

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")
lazy = pytest.importorskip("clce.dask")

GRID = clce.Grid((24, 28), 8.0)
GEOMETRY = clce.FanBeam.arc(views=36, channels=49, channel_angle=0.012, source_to_center=595)


@pytest.fixture(scope="module")
def images():
    return np.random.default_rng(fresh(0)).uniform(0, 0.02, (2, 5, *GRID.shape)).astype(np.float32)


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


def test_angles_weights_and_start_follow_their_slices(images):
    turns = np.linspace(0, 0.1, 10)
    geometries = [GEOMETRY.with_angles(GEOMETRY.angles + turn) for turn in turns]
    scans = lazy.project(da.from_array(images, chunks=(1, 2, -1, -1)), geometries, GRID)
    expected = [clce.project(images[1, n], geometries[5 + n], GRID) for n in range(5)]
    assert_same(scans[1].compute(), np.array(expected))
    weights = np.random.default_rng(fresh(1)).uniform(0.1, 1, (5, 1, 49))
    options = {"method": "iterative", "iterations": 2, "repair": False, "weights": weights}
    found = lazy.reconstruct(scans, geometries, GRID, start=da.from_array(images), **options)
    plain = clce.reconstruct(scans.compute(), geometries, GRID, start=images, **options)
    assert_same(found.compute(), plain)


def test_coupled_slices_show_no_seams():
    def blob(z):
        return Phantom([Ellipse((0, 0), (90, 80), 0.02), Ellipse((z, 9), (25, 15), 0.01)])

    sparse = [GEOMETRY.with_angles(GEOMETRY.angles[::3] + 0.2 * z % 0.52) for z in range(14)]
    scans = np.array(
        [blob(z).sinogram(one, photons=1e4, seed=fresh(z)) for z, one in enumerate(sparse)]
    )
    options = {"method": "iterative", "slice_spacing": 2, "repair": False}
    whole = clce.reconstruct(scans, sparse, GRID, **options)
    halves = [clce.reconstruct(scans[h], sparse[h], GRID, **options) for h in np.s_[:7, 7:]]
    found = lazy.reconstruct(da.from_array(scans, chunks=(7, -1, -1)), sparse, GRID, **options)
    assert found.chunks[0] == (7, 7)
    seam = np.std(np.concatenate(halves)[6:8] - whole[6:8])
    assert np.std(found.compute()[6:8] - whole[6:8]) < seam / 3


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
    for options in ({"cutoff": 5}, {"noise": -1}, {"weights": np.ones(3)}):
        with pytest.raises(ValueError, match=next(iter(options))):
            lazy.reconstruct(stack, GEOMETRY, GRID, **options)
    with pytest.raises(ValueError, match="cutoff"):
        lazy.fbp(stack, GEOMETRY, GRID, cutoff=5)
    with pytest.raises(ValueError, match="noise"):
        lazy.complete(stack, GEOMETRY, 72, noise=-1)
    with pytest.raises(ValueError, match="name a method"):
        lazy.reconstruct(stack, GEOMETRY, GRID, weights=stack + 1)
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
        # Its part of the scans is lost, and has to be made again.
        os.kill(client.run(os.getpid, workers=[holder])[holder], signal.SIGKILL)
        found = lazy.fbp(held, GEOMETRY, GRID).compute()
    np.testing.assert_array_equal(found, expected)


def test_missing_dask_names_the_cure():
    code = "import sys; sys.modules['dask'] = None; import clce.dask"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "dask[array,distributed]"' in run.stderr


def test_slices_keep_their_centres_and_a_chunk_may_be_empty():
    each = [clce.FanBeam.lattice(72, 21).with_center(center) for center in (8, 10, 11.5)]
    grid, images = clce.Grid(8, 24.0), np.random.default_rng(fresh(5)).random((3, 8, 8))
    lazy = clce.dask.project(da.from_array(images, chunks=((2, 0, 1), -1, -1)), each, grid)
    np.testing.assert_allclose(lazy, clce.project(images, each, grid), atol=1e-4)
