"""`reconstruct` for cone beams, on exact projections."""

import warnings
from functools import cache

import numpy as np
import pytest

import clce
from clce import _core
from clce._cone_beam import native_volume_grid
from clce.phantoms import Ellipsoid, Phantom3D
from scanners import WATER, cone, rms
from seeds import fresh

pytestmark = pytest.mark.filterwarnings("error")
GRID = clce.VolumeGrid((8, 32, 32), 5, 5)
# Longer than any scan here.
BODY = Phantom3D(
    [
        Ellipsoid((0, 0, 0), (70, 55, 2000), WATER),
        Ellipsoid((28, -18, 8), (17, 17, 14), WATER),
        Ellipsoid((-30, 10, -6), (22, 14, 30), -WATER / 2),
    ]
)
SIZES = {"channels": 40, "ray_spacing": 5, "row_spacing": 5}
CIRCLE = cone(views=13, rows=14, center=19.25, **SIZES)
HELIX = cone(True, views=13, rows=6, **SIZES).helix(-4, 1)
DENSE = cone(views=64, rows=14, **SIZES)


@cache
def scan_of(geometry, photons=1e6):
    scan = BODY.projections(geometry, rays=2, photons=photons, seed=fresh(0))
    scan.flags.writeable = False
    return scan


@cache
def reconstructed(geometry):
    return clce.reconstruct(scan_of(geometry), geometry, GRID, return_info=True)


def error(volume, grid=GRID, axis=None):
    return np.sqrt(np.mean((volume - BODY.volume(grid)) ** 2, axis)) / WATER


@pytest.mark.parametrize("geometry", [CIRCLE, HELIX], ids=["circle", "helix"])
def test_a_sparse_scan_is_solved_with_no_bright_or_dark_ends(geometry):
    volume, info = reconstructed(geometry)
    assert (info.method, len(info.slices), bool(info.faults)) == ("iterative", 8, False)
    assert error(volume) < 0.4 * error(clce.fbp(scan_of(geometry), geometry, GRID))
    np.testing.assert_allclose(volume.mean((1, 2)), BODY.volume(GRID).mean((1, 2)), rtol=0.01)


@pytest.mark.parametrize(
    "geometry",
    [
        CIRCLE.replace(roll=0.08),
        cone(
            rows=6,
            angles=np.arange(39) * 2 * np.pi / 13,
            heights=np.repeat([-22, 0, 22], 13),
            **SIZES,
        ),
        cone(views=15, rows=26, channels=40, ray_spacing=2.75, row_spacing=2.75),
    ],
    ids=["rolled", "three circles", "wider than the field"],
)
def test_other_scans_are_solved_too(geometry):
    volume = clce.reconstruct(scan_of(geometry), geometry, GRID, method="iterative", iterations=40)
    middle = (volume - BODY.volume(GRID))[:, 9:23, 9:23] / WATER
    assert rms(middle) < 0.07
    # Truncation leaves the level open, but no slice may stand out.
    assert np.ptp(middle.mean((1, 2))) < 0.03


def test_a_dense_short_scan_of_a_wide_object_gets_fbp():
    geometry = cone(angles=np.linspace(0, 3.7, 160), rows=12, channels=64, ray_spacing=3)
    body = Phantom3D([Ellipsoid((0, 0, 0), (170, 150, 900), WATER)])
    grid = clce.VolumeGrid((4, 32, 32), 4, 3)
    volume, info = clce.reconstruct(body.projections(geometry), geometry, grid, return_info=True)
    assert info.method == "fbp"
    assert rms(volume - WATER) < 0.05 * WATER


@pytest.mark.parametrize(
    "grid",
    [clce.VolumeGrid((2, 32, 32), 5, 15), clce.VolumeGrid((9, 16, 16), 2.5, 2, (25, -15, 9))],
    ids=["thick", "zoomed"],
)
def test_any_voxels_are_served(grid):
    volume = clce.reconstruct(scan_of(CIRCLE), CIRCLE, grid, iterations=25)
    # Five times the views show what the cells can resolve.
    assert error(volume, grid) < 1.3 * error(clce.fbp(scan_of(DENSE), DENSE, grid), grid)
    assert volume.mean() == pytest.approx(BODY.volume(grid).mean(), rel=0.02)


@pytest.mark.parametrize(
    "geometry",
    [HELIX.helix(9, 1, views=13), cone(views=13, rows=72, source_to_center=260, **SIZES)],
    ids=["each by itself", "in sweeps"],
)
def test_slabs_leave_no_seam(geometry):
    grid = clce.VolumeGrid((36, 32, 32), 5, 5)
    volumes = np.empty((2, *grid.shape), np.float32)
    for volume, slab_bytes in zip(volumes, (2**30, 1), strict=True):
        arguments = scan_of(geometry), geometry._native, native_volume_grid(grid), volume
        _core.reconstruct_with_constants(*arguments, {}, slab_bytes, 40, 0)
    assert not np.array_equal(*volumes)
    whole, cut = (error(volume, grid, (1, 2)) for volume in volumes)
    assert (cut < whole + 0.25 * whole.mean()).all()


def test_weights_start_and_progress():
    scan, weights = scan_of(HELIX).copy(), np.ones((1, 6, 40))
    scan[:, 2, 10:14], weights[:, 2, 10:14] = np.nan, 0
    calls, best = [], reconstructed(HELIX)[0]
    options = {"weights": weights, "iterations": 8, "progress": lambda *done: calls.append(done)}
    cold = clce.reconstruct(scan, HELIX, GRID, **options)
    assert calls == sorted(calls) and len(calls) > 5 and calls[-1][0] == calls[-1][1]
    warm = clce.reconstruct(scan, HELIX, GRID, start=best, **options)
    # Against the truth, the voxels' own error would hide most of the difference.
    assert rms(warm - best) < 0.6 * rms(cold - best)


def test_a_collimators_shadow_in_the_corners_spares_the_middle_slices():
    geometry, grid = cone(views=13, rows=40, **SIZES), clce.VolumeGrid((40, 32, 32), 5, 5)
    shadowed = scan_of(geometry).copy()
    shadowed[:, :2, :4] = shadowed[:, :2, -4:] = 5
    with warnings.catch_warnings(action="ignore"):
        plain, found = (
            clce.reconstruct(scan, geometry, grid, iterations=15, repair=False)
            for scan in (scan_of(geometry), shadowed)
        )
    middle = np.s_[12:28]
    assert error(found[middle], grid.select(middle)) < 1.1 * error(
        plain[middle], grid.select(middle)
    )


def test_a_dense_scan_gets_fbp_with_a_filter_that_suits_its_noise():
    volume, info = reconstructed(DENSE)
    assert (info.method, info.steps, info.cutoff) == ("fbp", 0, 1)
    np.testing.assert_array_equal(volume, clce.fbp(scan_of(DENSE), DENSE, GRID, filter=info.filter))
    noisy = scan_of(DENSE, 60)
    volume, info = clce.reconstruct(noisy, DENSE, GRID, return_info=True)
    errors = [
        error(clce.fbp(noisy, DENSE, GRID, filter=name)) for name in ("ram-lak", "cosine", "hann")
    ]
    assert error(volume) < min(1.05 * min(errors), 0.85 * errors[0])


def test_dense_fbp_fills_in_rays_and_extends_a_wide_object():
    geometry = cone(views=64, rows=30, channels=36, ray_spacing=2.5, row_spacing=2.5)
    scan, weights = scan_of(geometry).copy(), np.ones((64, 1, 1))
    scan[7], weights[7] = np.nan, 0
    volume, info = clce.reconstruct(scan, geometry, GRID, weights=weights, return_info=True)
    inside = np.s_[:, 10:22, 10:22]
    plain = clce.fbp(scan_of(geometry), geometry, GRID)
    assert info.method == "fbp"
    assert rms((volume - BODY.volume(GRID))[inside]) < 0.4 * rms(
        (plain - BODY.volume(GRID))[inside]
    )


def test_slices_beyond_the_scan_are_named_and_empty():
    grid = clce.VolumeGrid((3, 32, 32), 5, 5, (0, 0, 400))
    with pytest.warns(clce.GeometryWarning, match="does not cover slices 0 to 2"):
        assert not clce.reconstruct(scan_of(CIRCLE), CIRCLE, grid).any()


def test_an_empty_scan_gives_an_empty_volume():
    with warnings.catch_warnings(action="ignore"):
        for geometry in (CIRCLE, DENSE):
            assert not clce.reconstruct(np.zeros(geometry.shape), geometry, GRID).any()


@pytest.mark.parametrize(
    ("geometry", "options", "cause"),
    [
        (CIRCLE, {"method": "completion"}, "completion does not serve a cone"),
        (CIRCLE, {"slice_spacing": 5}, "that of its grid"),
        (CIRCLE, {"filter": "hann"}, "filter applies to.*'auto' chose"),
        (DENSE, {"strength": 2}, "strength applies to.*'auto' chose"),
        (DENSE, {"method": "fbp", "weights": 1}, "weights applies to"),
        (CIRCLE, {"start": np.zeros((7, 32, 32))}, "start has shape 7 x 32 x 32"),
        (CIRCLE, {"start": np.full(GRID.shape, 1000)}, "must be attenuation"),
        (CIRCLE, {"strength": 0}, "strength must be"),
    ],
)
def test_options_that_do_not_apply_are_refused(geometry, options, cause):
    with pytest.raises(ValueError, match=cause):
        clce.reconstruct(scan_of(geometry), geometry, GRID, **options)
