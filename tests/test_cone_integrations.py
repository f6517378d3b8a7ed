"""Cone beams through SciPy, PyTorch and Dask."""

import numpy as np
import pytest

import clce
import clce.scipy
from scanners import cone, rms
from seeds import fresh

pytestmark = pytest.mark.filterwarnings("ignore::clce.GeometryWarning")
SMALL = cone(views=6, rows=3, channels=5).helix(2, 0.8), clce.VolumeGrid((2, 3, 4), 3, 3)


def test_scipy_gets_the_matrix_and_its_transpose():
    operator = clce.scipy.projector(*SMALL)
    matrix = operator @ np.eye(24)
    volume = np.random.default_rng(fresh(0)).random(SMALL[1].shape)
    np.testing.assert_allclose(matrix @ volume.ravel(), clce.project(volume, *SMALL).ravel(), 1e-5)
    np.testing.assert_allclose(operator.T @ np.eye(180), matrix.T, atol=1e-4)


@pytest.mark.parametrize("name", ["project", "backproject", "fbp"])
def test_torch_has_the_jacobian_in_every_mode(name):
    torch = pytest.importorskip("torch")
    operator = getattr(pytest.importorskip("clce.torch"), name)
    shape = SMALL[name == "project"].shape
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    expected = getattr(clce, name)(units, *SMALL).reshape(len(units), -1).T
    call, point = (lambda values: operator(values, *SMALL)), torch.ones(shape)
    for jacobian in (
        torch.func.jacrev(call)(point),
        torch.func.jacfwd(call)(point),
        torch.autograd.functional.jacobian(call, point, vectorize=True),
    ):
        np.testing.assert_allclose(
            jacobian.reshape(expected.shape), expected, atol=1e-3 * expected.max()
        )


@pytest.mark.parametrize(
    "geometry",
    [cone(views=20, rows=30, roll=0.05), cone(True, views=20, rows=6).helix(7, -1)],
    ids=["circle", "helix"],
)
@pytest.mark.parametrize("name", ["project", "backproject", "fbp"])
def test_dask_gives_the_whole_result(name, geometry):
    da, lazy = pytest.importorskip("dask.array"), pytest.importorskip("clce.dask")
    grid = clce.VolumeGrid((22, 12, 12), 7, 3.5)
    values = np.random.default_rng(fresh(1)).random((grid if name == "project" else geometry).shape)
    result = getattr(lazy, name)(da.from_array(values, chunks=16), geometry, grid, chunks=9)
    assert result.chunksize[0] == 9
    expected = getattr(clce, name)(values, geometry, grid)
    np.testing.assert_allclose(result, expected, atol=2e-4 * expected.max())


def test_a_dask_slab_reads_only_its_views_and_leaves_no_seam():
    da, lazy = pytest.importorskip("dask.array"), pytest.importorskip("clce.dask")
    geometry = cone(True, 4, 36, 6, 6, views=13).helix(9, 1)
    grid, head = clce.VolumeGrid((20, 32, 32), 6, 6), clce.phantoms.head()
    scan, read = head.projections(geometry, rays=2, photons=1e6, seed=fresh(2)), set()

    def load(block_id):
        read.add(block_id[0])
        return scan[13 * block_id[0] :][:13]

    array = da.map_blocks(load, chunks=((13,) * 9, (4,), (36,)), meta=np.empty((0, 0, 0), "f4"))
    result = lazy.reconstruct(array, geometry, grid, chunks=10, iterations=25, weights=1)
    result[:10].compute()
    assert 0 in read or 1 in read
    assert 8 not in read
    whole, truth = clce.reconstruct(scan, geometry, grid, iterations=25), head.volume(grid)
    assert rms((result.compute() - truth)[9:11]) < 1.1 * rms((whole - truth)[9:11])
    with pytest.raises(clce.DataError, match="the input has shape"):
        lazy.fbp(array[1:], geometry, grid)


def test_a_cluster_makes_the_slabs_that_one_process_does():
    da, lazy = pytest.importorskip("dask.array"), pytest.importorskip("clce.dask")
    distributed = pytest.importorskip("distributed")
    geometry, grid = (
        cone(True, 4, 24, 9, 9, views=13).helix(6, 1),
        clce.VolumeGrid((8, 20, 20), 9, 9),
    )
    scan = clce.phantoms.head().projections(geometry, photons=1e6, seed=fresh(3))
    result = lazy.reconstruct(
        da.from_array(scan, 13), geometry, grid, chunks=4, method="iterative", iterations=5
    )
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **settings) as cluster,
        distributed.Client(cluster),
    ):
        found = result.compute()
    assert found.any()
    np.testing.assert_array_equal(found, result.compute(scheduler="synchronous"))
