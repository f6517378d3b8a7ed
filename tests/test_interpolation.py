import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

import clce
from seeds import fresh


def scanner(angles, channels=150):
    return clce.FanBeam.arc(
        angles=angles, channels=channels, channel_angle=0.002, source_to_center=500
    )


@pytest.mark.parametrize(("method", "degree"), [("linear", 1), ("spline", 3)])
@pytest.mark.parametrize(("views", "dense"), [(3, 8), (4, 4), (45, 720), (50, 33), (97, 1)])
def test_matches_scipy(method, degree, views, dense):
    stack = np.random.default_rng(fresh(views)).random((2, views, 150))
    closed = np.concatenate([stack, stack[:, :1]], axis=1)
    ends = "periodic" if degree == 3 else None
    curve = make_interp_spline(np.arange(views + 1), closed, degree, bc_type=ends, axis=1)
    geometry = scanner(1 - np.arange(views) * 2 * np.pi / views)
    result = clce.complete(stack, geometry, dense, method=method)
    np.testing.assert_allclose(result, curve(np.arange(dense) * views / dense), atol=1e-6)


@pytest.mark.parametrize("method", ["linear", "spline"])
def test_measured_views_are_kept_and_a_closing_view_is_left_out(method):
    sinogram = np.random.default_rng(fresh(0)).random((21, 150), np.float32)
    angles = np.linspace(0, 2 * np.pi, 21)
    dense = clce.complete(sinogram, scanner(angles), 60, method=method)
    np.testing.assert_array_equal(dense[::3], sinogram[:-1])
    without = clce.complete(sinogram[:-1], scanner(angles[:-1]), 60, method=method, threads=1)
    np.testing.assert_array_equal(dense, without)


@pytest.mark.parametrize("method", ["linear", "spline"])
def test_one_view_is_repeated(method):
    dense = clce.complete([[1.0, 2.0]], scanner([0.0], channels=2), 5, method=method)
    np.testing.assert_allclose(dense, [[1, 2]] * 5, rtol=1e-6)
