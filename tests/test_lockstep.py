"""Uncoupled slices share the iterative method's projector, and must share nothing else."""

import warnings

import numpy as np
import pytest

import clce
from scanners import arc, rms
from seeds import fresh

GRID = clce.Grid(72, 5.6)
SCANNER = arc(views=61)


def iterate(sinogram, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The moved slice contradicts the geometry.
        return clce.reconstruct(
            sinogram, SCANNER, GRID, method="iterative", return_info=True, **options
        )


@pytest.fixture(scope="module")
def unlike_slices():
    """They stop at different steps, need different grids, or no steps, or a second attempt."""
    chest = clce.phantoms.chest()
    scans = [
        chest.sinogram(SCANNER, rays=3, photons=10.0**power, seed=fresh(0)) for power in range(3, 9)
    ]
    wide = clce.project(np.full((40, 40), 0.01), SCANNER, clce.Grid(40, 11.0))
    moved = scans[3].copy()
    moved[20:40] = np.roll(moved[20:40], 3, axis=1)
    return np.stack([*scans, np.zeros(SCANNER.shape), wide, moved, 50 * scans[2], scans[1][::-1]])


@pytest.fixture(scope="module")
def together(unlike_slices):
    return iterate(unlike_slices, threads=2)


def test_each_slice_comes_out_as_it_does_alone(unlike_slices, together):
    images, info = together
    all_steps = [one.steps for one in info.slices]
    assert len(set(all_steps)) > 4
    changes = []
    for sinogram, image, steps in zip(unlike_slices, images, all_steps, strict=True):
        alone, its_info = iterate(sinogram)
        changes.append(abs(steps - its_info.steps))
        # Rounding may move the last step, and near the end each moves the image by about 0.04 %.
        assert rms(image - alone) <= 5e-4 * (2 + changes[-1]) * rms(alone)
    assert np.median(changes) <= 1


@pytest.mark.parametrize("threads", [1, 5])
def test_the_thread_count_changes_no_bit(unlike_slices, together, threads):
    assert np.array_equal(iterate(unlike_slices, threads=threads)[0], together[0])


@pytest.mark.parametrize("spacing", [None, 1.0])
def test_progress_rises_within_a_batch_and_ends_once(unlike_slices, spacing):
    calls = []
    iterate(
        unlike_slices,
        iterations=6,
        slice_spacing=spacing,
        progress=lambda done, total: calls.append(done / total),
    )
    assert len(calls) > 6
    assert np.all(np.diff(calls) > 0)
    assert calls[-1] == 1
