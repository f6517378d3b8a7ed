"""Parallel rays, grids off the axis, and a geometry for each slice."""

import pickle

import numpy as np
import pytest

import clce
from clce.phantoms import chest
from scanners import WATER, arc, coordinates, disc, flat, parallel, rms
from seeds import fresh

HALF_TURN = np.arange(90) * np.pi / 90
GRID = clce.Grid(160, 2.5)


def chords(geometry, radius, x, y):
    """From the documented line of each ray."""
    offsets = (np.arange(geometry.channels) - geometry.center) * geometry.channel_pitch
    miss = offsets - (x * np.sin(geometry.angles) - y * np.cos(geometry.angles))[:, None]
    return 2 * WATER * np.sqrt(np.maximum(radius**2 - miss**2, 0))


@pytest.mark.parametrize("slices", [1, 16])
@pytest.mark.parametrize("center", [None, 70.3])
def test_projection_gives_the_chords_of_a_disc(center, slices):
    geometry = parallel(angles=HALF_TURN + 0.1 * (center is not None), center=center)
    image, exact = disc(90, (40, -25)).image(GRID), chords(geometry, 90, 40, -25)
    for operator in (clce.project, clce.simulate):
        found = operator([image] * slices, geometry, GRID)[-1]
        np.testing.assert_allclose(found[exact > 1.5], exact[exact > 1.5], atol=0.03)
        assert rms((found - exact)[exact > 1.5]) < 0.006


@pytest.mark.parametrize("method", ["fbp", "completion", "iterative"])
@pytest.mark.parametrize(
    "angles", [HALF_TURN, np.linspace(0, np.pi, 91), np.arange(91) / 91 * 2 * np.pi]
)
def test_every_method_recovers_a_disc(angles, method):
    geometry, grid = parallel(angles=angles, center=83.4), clce.Grid(100, 3.2)
    x, y = coordinates(grid)
    image = clce.reconstruct(chords(geometry, 90, 40, -25), geometry, grid, method=method)
    assert rms(image[np.hypot(x - 40, y + 25) < 80] - WATER) < 0.01 * WATER


def test_a_half_turn_is_as_good_as_the_full_turn_that_it_stands_for():
    half, full = parallel(angles=HALF_TURN), parallel(views=180)
    half_error, full_error = (
        rms(clce.reconstruct(chest().sinogram(one, rays=3), one, GRID) - chest().image(GRID))
        for one in (half, full)
    )
    assert half_error == pytest.approx(full_error, rel=0.05)


@pytest.mark.parametrize("method", ["wiener", "clce", "spline", "linear"])
def test_every_method_completes_a_half_turn(method):
    geometry = parallel(angles=HALF_TURN, center=80.2)
    dense = clce.complete(chest().sinogram(geometry, rays=3), geometry, 500, method=method)
    assert rms(dense - chest().sinogram(geometry.with_views(500), rays=3)) < 0.03


def test_a_parallel_geometry_is_a_value():
    geometry = clce.FanBeam.parallel(views=4, channels=5, channel_pitch=0.3)
    assert repr(geometry) == "FanBeam.parallel(views=4, channels=5, channel_pitch=0.3, center=2.0)"
    assert pickle.loads(pickle.dumps(geometry)) == geometry != geometry.with_center(1)
    assert (geometry.source_to_center, geometry.ray_spacing) == (np.inf, 0.3)
    np.testing.assert_allclose(geometry.ray_offsets([0, 2.5]), [-0.6, 0.15])
    with pytest.raises(clce.GeometryError, match="no lattice"):
        clce.to_lattice(np.zeros((4, 5)), geometry)


@pytest.mark.parametrize("slices", [1, 2, 9])
@pytest.mark.parametrize("geometry", [arc(views=48), flat(views=50, center=70), parallel(views=48)])
@pytest.mark.parametrize(("top", "left"), [(10, 95), (65, 20), (100, 100)])
def test_a_grid_off_the_axis_is_a_part_of_the_whole(geometry, slices, top, left):
    part = np.s_[..., top : top + 30, left : left + 30]
    zoom = clce.Grid(30, 2.5, center=((left + 14.5 - 79.5) * 2.5, (top + 14.5 - 79.5) * 2.5))
    rng = np.random.default_rng(fresh(0))
    sinogram, image = rng.random((slices, *geometry.shape)), np.zeros((slices, *GRID.shape))
    image[part] = rng.random((slices, 30, 30))
    for operator in (clce.backproject, clce.fbp):
        whole = operator(sinogram, geometry, GRID)[part]
        assert rms(operator(sinogram, geometry, zoom) - whole) < 1e-3 * rms(whole)
    whole = clce.project(image, geometry, GRID)
    assert rms(clce.project(image[part], geometry, zoom) - whole) < 1e-4 * rms(whole)


@pytest.mark.parametrize("method", ["completion", "iterative"])
def test_a_zoom_shows_what_the_whole_image_does(method):
    geometry, grid = arc(views=90), clce.Grid(128, 3.0)
    sinogram = chest().sinogram(geometry, rays=3)
    whole = clce.reconstruct(sinogram, geometry, grid, method=method)[30:62, 70:102]
    zoom = clce.reconstruct(sinogram, geometry, clce.Grid(32, 3.0, (66, -54)), method=method)
    assert rms(zoom - whole) < 0.015 * WATER


@pytest.mark.parametrize("center", [(1,), 3.0, (np.nan, 0), (0, 1e12), ("a", "b")])
def test_a_bad_grid_center_is_named(center):
    with pytest.raises(ValueError, match="center"):
        clce.Grid(8, 1.0, center)


@pytest.mark.parametrize("name", ["project", "simulate", "backproject", "fbp", "reconstruct"])
def test_each_slice_may_have_its_own_angles_and_centre(name):
    operator, grid = getattr(clce, name), clce.Grid(40, 8.0)
    base = arc(60, views=36)
    geometries = [base.with_angles(base.angles + shift) for shift in (0, 0.05, 0.05, 0.11)]
    geometries[2] = geometries[2].with_center(31.7)
    if name in ("project", "simulate"):
        stack = np.array([disc(60 + 10 * i, (30, 10)).image(grid) for i in range(4)])
    else:
        stack = np.array([chest().sinogram(one) for one in geometries])
    expected = [operator(*pair, grid) for pair in zip(stack, geometries, strict=True)]
    np.testing.assert_allclose(
        operator(stack, geometries, grid), expected, atol=1e-4 * np.max(expected)
    )
    with pytest.raises(clce.GeometryError, match="3 geometries for 4 slices"):
        operator(stack, geometries[:3], grid)
    with pytest.raises(clce.GeometryError, match="slice 3 has another detector"):
        operator(stack, [*geometries[:3], arc(60, 0.3, views=36)], grid)


def test_slices_with_their_own_angles_get_their_own_noise():
    base, grid = arc(60, views=36), clce.Grid(8, 8.0)
    geometries = [base, base.with_angles(base.angles + 0.1)]
    first, second = clce.simulate(np.zeros((2, 8, 8)), geometries, grid, photons=1e4, seed=fresh(0))
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.1
