import numpy as np
import pytest

import clce
from scanners import WATER, arc, disc, flat, naive_projection, random_setup, rms
from seeds import fresh


@pytest.mark.parametrize("scanner", [arc, flat])
def test_an_off_centre_disc_gives_its_chords_out_to_the_edge_channels(scanner):
    geometry, grid = scanner(views=24, half_fan=0.3, center=81.25), clce.Grid(800, 0.5)
    center, radius = 70 - 50j, 100
    heading = geometry.angles[:, None] + geometry.fan_angles
    source = 500 * np.exp(1j * geometry.angles[:, None])
    miss = np.abs(((center - source) * np.exp(-1j * heading)).imag)
    chords = 2 * np.sqrt(np.maximum(radius**2 - miss**2, 0))
    lengths = clce.project(disc(radius, (70, -50)).image(grid), geometry, grid) / WATER
    clear_of_the_rim = np.abs(miss - radius) > 3
    assert (chords[:, [0, -1]].max(axis=0) > 100).all()
    assert rms((lengths - chords)[clear_of_the_rim]) < 0.05
    assert np.abs(lengths - chords)[clear_of_the_rim].max() < 0.3


@pytest.mark.parametrize("scanner", [arc, flat])
def test_a_point_peaks_where_the_conventions_predict(scanner):
    geometry, grid = scanner(600, views=10, center=290.4), clce.Grid(401, 1.0)
    image = np.zeros(grid.shape)
    image[200 + 120, 200 - 160] = 1
    seen = 500 - (-160 + 120j) * np.exp(-1j * geometry.angles)
    expected = np.interp(np.angle(seen), geometry.fan_angles, np.arange(600))
    assert np.abs(clce.project(image, geometry, grid).argmax(axis=1) - expected).max() < 0.6


@pytest.mark.parametrize("seed", range(60))
def test_any_scan_and_stack_matches_the_naive_projector(seed):
    geometry, grid, rng = random_setup(seed)
    images = rng.random((rng.choice([1, 2, 3, 5, 19]), *grid.shape))
    dirty = np.full((len(images), *geometry.shape), np.nan, np.float32)
    clce.project(images, geometry, grid, out=dirty)
    expected = naive_projection(images[-1], geometry, grid)
    assert np.isfinite(dirty).all()
    assert np.abs(dirty[-1] - expected).max() <= 3e-5 * grid.pixel_size * max(grid.shape)


@pytest.mark.parametrize("seed", range(60))
def test_backproject_is_the_adjoint(seed):
    geometry, grid, rng = random_setup(seed)
    slices = rng.choice([1, 2, 3, 5, 19])
    images, scans = rng.random((slices, *grid.shape)), rng.random((slices, *geometry.shape))
    forward = np.sum(clce.project(images, geometry, grid) * scans, axis=(1, 2))
    backward = np.sum(clce.backproject(scans, geometry, grid) * images, axis=(1, 2))
    assert forward == pytest.approx(backward, rel=1e-5)


def test_the_adjoint_holds_at_clinical_size():
    geometry, grid = clce.FanBeam.lattice().with_views(1164), clce.Grid(512, 0.82)
    rng = np.random.default_rng(fresh(0))
    image, scan = rng.standard_normal(grid.shape), rng.standard_normal(geometry.shape)
    projected = clce.project(image, geometry, grid)
    gap = np.vdot(projected, scan) - np.vdot(clce.backproject(scan, geometry, grid), image)
    assert abs(gap) < 1e-5 * rms(projected) * np.sqrt(scan.size)


@pytest.mark.parametrize("angle", [0, np.pi / 4, np.pi / 2, np.pi])
def test_axis_aligned_views_are_continuous(angle):
    geometry, grid = arc(41, 0.1, angles=angle + np.array([-1e-7, 0, 1e-7])), clce.Grid(64, 2.0)
    views = clce.project(np.random.default_rng(fresh(0)).random(grid.shape), geometry, grid)
    assert views.min() > 0
    assert np.abs(np.diff(views, axis=0)).max() < 1e-4 * views.max()


def test_rays_that_miss_the_grid_are_exactly_zero():
    sinogram = clce.project(np.ones((8, 8)), arc(), clce.Grid(8, 2.0))
    assert not sinogram[:, :70].any()
    assert sinogram[:, 80].all()


@pytest.mark.parametrize("operator", [clce.project, clce.backproject, clce.fbp, clce.reconstruct])
def test_a_grid_that_reaches_the_source_is_refused(operator):
    with pytest.raises(clce.GeometryError, match="reaches the source"):
        operator(np.zeros((90, 90)), arc(90, views=90), clce.Grid(90, 10.0))
