import numpy as np
import pytest
from scipy import ndimage, stats

import clce
from clce.phantoms import Ellipse, Phantom
from seeds import fresh

GRID = clce.Grid((40, 52), 4)
ARC = clce.FanBeam.arc(views=24, channels=71, channel_angle=0.008, source_to_center=500)
DISTANCES = {"source_to_center": 400, "source_to_detector": 800}
FLAT = clce.FanBeam.flat(
    angles=[1, 0.7, -2, 3], channels=60, channel_pitch=8, center=33.3, **DISTANCES
)
IMAGE = np.random.default_rng(fresh(0)).random(GRID.shape, np.float32) * 0.02
AIR = clce.FanBeam.lattice(views=1000, channels=200)


@pytest.mark.parametrize("geometry", [ARC, FLAT])
@pytest.mark.parametrize(("upsampling", "rays"), [(2, 3), (3, 2), (1, 1)])
def test_matches_scipy_zoom_and_shifted_detectors(geometry, upsampling, rays):
    fine = ndimage.zoom(IMAGE, upsampling, order=3, grid_mode=True, mode="grid-constant")
    grid = clce.Grid(fine.shape, GRID.pixel_size / upsampling)
    centers = geometry.center + (np.arange(rays) + 0.5) / rays - 0.5
    expected = np.mean([clce.project(fine, geometry.with_center(c), grid) for c in centers], 0)
    sinogram = clce.simulate(IMAGE, geometry, GRID, upsampling=upsampling, rays=rays)
    np.testing.assert_allclose(sinogram, expected, atol=2e-4)


def test_is_close_to_the_exact_scan():
    phantom = Phantom([Ellipse((20, -10), (70, 40), 0.02, angle=0.5)])
    error = clce.simulate(phantom.image(GRID), FLAT, GRID) - phantom.sinogram(FLAT, rays=3)
    assert np.abs(error).mean() < 0.006


@pytest.mark.parametrize("photons", [1, 4, 9.9, 10, 37, 1e3, 1e6])
def test_counts_follow_the_poisson_law(photons):
    sinogram = Phantom([]).sinogram(AIR, photons=photons, seed=fresh(1))
    counts = np.rint(photons * np.exp(-sinogram.astype(float))).ravel()
    assert counts.min() >= 1
    law = stats.poisson(photons)
    tops = np.unique(np.maximum(law.ppf(np.linspace(0.0005, 0.9995, 40)), 1))
    expected = np.diff([0, *law.cdf(tops), 1]) * counts.size
    # The limit is the fraction of seeds on which a right generator fails.
    assert stats.chisquare(np.bincount(np.searchsorted(tops, counts)), expected).pvalue > 1e-6


def test_noise_is_white_and_differs_by_seed():
    a, b = (Phantom([]).sinogram(AIR, photons=1e4, seed=fresh(seed)).ravel() for seed in (0, 1))
    others = [b, np.roll(b, 1), np.roll(b, -1), np.roll(a, 1), np.roll(a, AIR.channels)]
    assert np.abs(np.corrcoef(a, others)[0, 1:]).max() < 0.01


def test_noise_grows_with_attenuation():
    clean = clce.simulate(IMAGE, ARC, GRID)
    noisy = clce.simulate([IMAGE] * 20, ARC, GRID, photons=1e5, seed=fresh(0))
    scaled = (noisy - clean) * np.sqrt(1e5 * np.exp(-clean))
    assert scaled.std() == pytest.approx(1, abs=0.02)
    assert np.abs(np.corrcoef(scaled.reshape(20, -1)) - np.eye(20)).max() < 0.12


def test_only_the_seed_decides_the_noise():
    def scan(**options):
        return clce.simulate([IMAGE] * 3, ARC, GRID, photons=1e4, **options)

    np.testing.assert_array_equal(scan(seed=2**63, threads=1), scan(seed=2**63, threads=3))
    assert not np.array_equal(scan(), scan())


def test_a_ray_without_photons_counts_one():
    sinogram = clce.simulate(IMAGE * 1e4, ARC, GRID, photons=100, seed=fresh(0))
    assert np.isfinite(sinogram).all()
    assert sinogram.max() == pytest.approx(np.log(100))


def test_a_stack_equals_its_slices():
    scales = np.arange(1, 11, dtype=np.float32).reshape(2, 5, 1, 1)
    steps = []
    stack = clce.simulate(IMAGE * scales, FLAT, GRID, progress=lambda *step: steps.append(step))
    np.testing.assert_allclose(stack / scales - clce.simulate(IMAGE, FLAT, GRID), 0, atol=1e-4)
    assert steps[-1] == (10, 10)
    assert clce.simulate(np.empty((0, *GRID.shape)), ARC, GRID).shape == (0, *ARC.shape)


def test_hounsfield_units_get_a_warning():
    with pytest.warns(UserWarning, match="hu_to_mu") as caught:
        sinogram = clce.simulate(clce.mu_to_hu(IMAGE), ARC, GRID, photons=1e5)
    assert caught[0].filename == __file__
    assert np.isfinite(sinogram).all()


@pytest.mark.parametrize(
    "options",
    [
        {"photons": 0},
        {"photons": np.nan},
        {"photons": "many"},
        {"seed": -1},
        {"seed": 0.5},
        {"rays": 0},
        {"upsampling": 100},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        clce.simulate(IMAGE, ARC, GRID, **options)
