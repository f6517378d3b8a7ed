"""Coupled slices. The scans are exact chords of ellipses that change from slice to slice."""

from dataclasses import replace

import numpy as np
import pytest

import clce
from clce.phantoms import Ellipse, Phantom
from scanners import WATER, arc, rms
from seeds import fresh

GRID = clce.Grid(64, 6.0)
SPACING = 6.0


def body(height, seed=0):
    """A trunk with winding rods of changing width, cut at ``height`` mm."""
    rng = np.random.default_rng(fresh(seed))
    parts = [Ellipse((0, 0), (170, 150), WATER)]
    for _ in range(24):
        center = rng.uniform(-85, 85, 2) + 30 * np.sin(height / 120 + rng.uniform(0, 6, 2))
        radii = rng.uniform(7, 20, 2) * (1 + 0.3 * np.sin(height / 60 + rng.uniform(0, 6)))
        parts.append(Ellipse(tuple(center), tuple(radii), WATER * rng.uniform(-0.3, 0.6)))
    return Phantom(parts)


def scan(phantoms, views=10, stagger=0.382, channels=72):
    steps = np.arange(views) + stagger * np.arange(len(phantoms))[:, None] % 1
    geometries = [arc(channels, angles=row * 2 * np.pi / views) for row in steps]
    sinograms = [
        phantom.sinogram(geometry, rays=3, photons=1e6, seed=fresh(seed))
        for seed, (phantom, geometry) in enumerate(zip(phantoms, geometries, strict=True))
    ]
    return np.stack(sinograms), geometries


def iterate(sinogram, geometries, grid=GRID, **options):
    return clce.reconstruct(sinogram, geometries, grid, method="iterative", **options)


def gain(phantoms, spacing, **how):
    """Of coupling, in dB."""
    scans, truth = scan(phantoms, **how), np.stack([phantom.image(GRID) for phantom in phantoms])
    alone, coupled = (rms(iterate(*scans, slice_spacing=s) - truth) for s in (None, spacing))
    return 20 * np.log10(alone / coupled)


def series(count, spacing=SPACING):
    return [body(index * spacing) for index in range(count)]


def test_staggered_slices_share_their_views():
    assert gain(series(7), SPACING, views=11) > 3


# Over the bodies, the next three gains have means of 0.16, 0.08 and -0.07 dB, and standard
# deviations of 0.11, 0.06 and 0.22.
def test_slices_with_equal_angles_lose_little():
    assert gain(series(5), SPACING, views=24, stagger=0) > -0.3


@pytest.mark.parametrize("stated", [SPACING, 6 * SPACING])
def test_distant_slices_lose_little_whatever_spacing_is_stated(stated):
    assert gain(series(4, 6 * SPACING), stated, views=24, stagger=0) > -0.2


def test_unrelated_contents_in_one_outline_lose_little():
    assert gain([body(0, seed) for seed in range(4)], SPACING, views=24) > -1


def test_a_wide_spacing_is_the_same_as_none():
    scans = scan(series(3))
    assert np.array_equal(iterate(*scans, slice_spacing=1000), iterate(*scans))


def test_an_empty_slice_parts_the_series():
    sinogram, geometries = scan(series(5))
    sinogram[2] = 0
    image = iterate(sinogram, geometries, slice_spacing=SPACING)
    assert not image[2].any()
    assert np.array_equal(image[3:], iterate(sinogram[3:], geometries[3:], slice_spacing=SPACING))


def test_a_long_series_has_no_seam_and_reports_each_slice():
    grid, phantoms = clce.Grid(32, 12.0), series(40)
    sinogram, geometries = scan(phantoms, views=7, channels=36)
    done = []
    image, info = iterate(
        sinogram,
        geometries,
        grid,
        slice_spacing=SPACING,
        return_info=True,
        progress=lambda count, total: done.append(count / total),
    )
    assert len(info.slices) == 40
    assert (done, done[-1]) == (sorted(done), 1)
    # The two slabs meet at slice 20, and these 20 slices are one slab.
    one_slab = iterate(sinogram[10:30], geometries[10:30], grid, slice_spacing=SPACING)
    changes = []
    for index in range(15, 25):
        truth = phantoms[index].image(grid)
        error = rms(one_slab[index - 10] - truth)
        changes.append(rms(image[index] - one_slab[index - 10]) / error)
        assert rms(image[index] - truth) < 1.15 * error
    assert np.mean(changes) < 0.3


@pytest.mark.parametrize("stagger", [0, 0.382])
def test_threads_change_no_bit(stagger):
    scans = scan(series(5), stagger=stagger)
    one, three = (iterate(*scans, slice_spacing=SPACING, iterations=8, threads=n) for n in (1, 3))
    assert np.array_equal(one, three)


def test_a_feature_of_one_slice_stays_in_it():
    phantoms, spot = series(5), Ellipse((0, 120), (15, 15), 0.3 * WATER)
    marked = [*phantoms[:2], Phantom([*phantoms[2].ellipses, spot]), *phantoms[3:]]
    plain, image = (iterate(*scan(p, views=24), slice_spacing=SPACING) for p in (phantoms, marked))
    core = Phantom([replace(spot, radii=(9, 9))]).image(GRID) > 0.5 * spot.attenuation
    kept = (image - plain)[:, core].mean(axis=1) / spot.attenuation
    assert kept == pytest.approx([0, 0, 1, 0, 0], abs=0.15)
