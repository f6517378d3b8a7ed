import pickle
import warnings

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse.linalg import lsqr, svds

import clce
from clce.scipy import projector
from seeds import fresh

GRID = clce.Grid((6, 9), 10.0)
GEOMETRY = clce.FanBeam.arc(views=21, channels=25, channel_angle=0.01, source_to_center=500)


@pytest.fixture(scope="module")
def matrix():
    pixels = np.eye(54).reshape(54, *GRID.shape)
    return np.stack([clce.project(pixel, GEOMETRY, GRID).ravel() for pixel in pixels], axis=1)


@pytest.mark.parametrize("columns", [(), (1,), (5,)])
def test_products_equal_the_dense_matrix(matrix, columns):
    rng = np.random.default_rng(fresh(0))
    operator = projector(GEOMETRY, GRID)
    x, y = rng.normal(size=(54, *columns)), rng.normal(size=(21 * 25, *columns))
    np.testing.assert_allclose(operator @ x, matrix @ x, atol=1e-3)
    np.testing.assert_allclose(operator.T @ y, matrix.T @ y, atol=2e-3)
    assert (operator @ x).shape == y.shape


def test_lsqr_finds_the_least_squares_image(matrix):
    data = np.random.default_rng(fresh(1)).normal(size=len(matrix))
    found = lsqr(projector(GEOMETRY, GRID), data, atol=1e-7, btol=1e-7)[0]
    np.testing.assert_allclose(found, np.linalg.lstsq(matrix, data, rcond=None)[0], atol=1e-5)


def test_svds_finds_the_norm(matrix):
    norm = svds(projector(GEOMETRY, GRID), k=1, v0=np.ones(54), return_singular_vectors=False)
    assert norm[0] == pytest.approx(np.linalg.norm(matrix, 2), rel=1e-4)


def test_vectors_are_not_taken_for_hounsfield_units():
    with warnings.catch_warnings(action="error"):
        assert (projector(GEOMETRY, GRID) @ np.full(54, -1000.0)).min() < 0


def test_survives_pickling(matrix):
    operator = pickle.loads(pickle.dumps(projector(GEOMETRY, GRID)))
    np.testing.assert_allclose(operator @ np.ones(54), matrix.sum(axis=1), atol=1e-3)


def test_swapped_arguments_are_named():
    with pytest.raises(TypeError, match=r"geometry must be a clce\.FanBeam"):
        projector(GRID, GEOMETRY)


def test_a_geometry_for_each_slice_gives_a_block_diagonal_matrix(matrix):
    turned = GEOMETRY.with_angles(GEOMETRY.angles + 0.1)
    blocks = block_diag(matrix, projector(turned, GRID) @ np.eye(54))
    operator = projector([GEOMETRY, turned], GRID)
    rng = np.random.default_rng(fresh(0))
    x, y = rng.normal(size=(108, 2)), rng.normal(size=len(blocks))
    np.testing.assert_allclose(operator @ x, blocks @ x, atol=1e-3)
    np.testing.assert_allclose(operator.T @ y, blocks.T @ y, atol=2e-3)
