"""The cone beam's projector, against a naive one, exact chords and the fan's."""

import numpy as np
import pytest

import clce
from clce._operators import fbp_transpose
from clce.phantoms import Ellipsoid, Phantom3D
from scanners import cone, rms
from seeds import fresh

BALLS = Phantom3D(
    [
        Ellipsoid((6, -4, 1), (80, 60, 30), 0.02, angle=0.4),
        Ellipsoid((-30, 15, 9), (20, 14, 12), 0.01),
    ]
)


def random_case(seed, rolled=False):
    """Any mix of detector, path, offsets and scales."""
    random = np.random.default_rng(fresh(seed))
    views, rows, channels = random.integers(1, (12, 70, 40))
    curved = not rolled and random.random() < 0.5
    scales = np.exp(random.normal(0, random.choice([0.2, 1.2]), 2)).clip(0.1, 10)
    shape = random.integers(1, (150, 22, 22))
    geometry = cone(
        curved,
        rows,
        channels,
        *scales,
        angles=random.uniform(-7, 5, views),
        heights=random.normal(0, random.choice([0, 30]), views),
        center=random.uniform(0, channels - 1),
        center_row=random.uniform(-2, rows + 1),
        source_to_center=max(random.choice([22, 60, 900]), channels * scales[0], rows * scales[1]),
        **({"roll": random.uniform(-0.7, 0.7) * random.choice([0.03, 1])} if rolled else {}),
    )
    return geometry, clce.VolumeGrid(shape, 1, 1, random.uniform(-2, 2, 3)), random


def naive_project(volume, geometry, grid):
    """Each voxel's weight in each ray, in float64."""
    y, x = np.indices(grid.shape[1:]).reshape(2, -1) - (np.array(grid.shape[1:])[:, None] - 1) / 2
    points = (x + 1j * y) * grid.pixel_size + complex(*grid.center[:2])
    slopes = (np.arange(geometry.rows) - geometry.center_row) * geometry.row_pitch
    slopes /= geometry.source_to_detector
    padded = np.pad(volume.reshape(len(volume), -1), ((1, 1), (0, 0)))
    fan, is_arc = geometry.fan.fan_angles, geometry.detector == "arc"
    scan = np.zeros(geometry.shape)
    for view, (angle, height) in enumerate(zip(geometry.angles, geometry.heights, strict=True)):
        seen = points - geometry.source_to_center * np.exp(1j * angle)
        rays = -np.exp(1j * (angle + fan))[:, None]
        step = grid.pixel_size * np.maximum(abs(rays.real), abs(rays.imag))
        across = np.maximum(1 - abs((seen / rays).imag) / step, 0) * grid.pixel_size**2 / step
        distances = abs(seen) if is_arc else -(seen * np.exp(-1j * angle)).real
        places = (height + slopes[:, None] * distances - grid.heights[0]) / grid.slice_spacing + 1
        knots = np.arange(len(padded))
        values = [
            np.interp(at, knots, column) for at, column in zip(places.T, padded.T, strict=True)
        ]
        secants = np.hypot(1, slopes[:, None] * (1 if is_arc else np.cos(fan)))
        scan[view] = (across @ np.array(values)).T * secants
    return scan


@pytest.mark.parametrize("seed", range(30))
def test_project_equals_the_naive_method(seed):
    geometry, grid, random = random_case(seed)
    volume = random.normal(size=grid.shape)
    expected = naive_project(volume, geometry, grid)
    np.testing.assert_allclose(clce.project(volume, geometry, grid), expected, atol=2e-3)


def mismatch(forward, transpose, image_shape, scan_shape, random):
    """Of the two inner products, as a fraction of their typical size."""
    volume, scan = random.normal(size=image_shape), random.normal(size=scan_shape)
    forth, back = forward(volume), transpose(scan)
    size = np.linalg.norm(forth) + np.linalg.norm(back) + 1e-20
    return abs(np.vdot(forth, scan) - np.vdot(volume, back)) / size


@pytest.mark.parametrize("seed", range(100, 160))
def test_backproject_is_the_transpose(seed):
    geometry, grid, random = random_case(seed, rolled=seed % 3 == 0)
    forward = lambda volume: clce.project(volume, geometry, grid)  # noqa: E731
    transpose = lambda scan: clce.backproject(scan, geometry, grid)  # noqa: E731
    assert mismatch(forward, transpose, grid.shape, geometry.shape, random) < 2e-4


@pytest.mark.filterwarnings("ignore::clce.GeometryWarning")
@pytest.mark.parametrize("seed", range(200, 224))
def test_fbp_has_a_transpose(seed):
    geometry, grid, random = random_case(seed, rolled=seed % 3 == 0)
    geometry = geometry.replace(views=24, heights=None, center_row=None)
    if seed % 2:
        # Over two turns with next to no feed are refused, as angles in degrees. A steep roll makes
        # a flat detector so tall that any feed is next to none.
        pitch = random.choice([-1, 1]) * random.uniform(0.1, 1.4)
        geometry = geometry.helix(random.choice([-2, 1.8] if geometry.roll else [-3, 2.5]), pitch)
    else:
        geometry = geometry.replace(angles=np.delete(geometry.angles, np.s_[3 : seed % 8]))
    options = {"interpolation": "band-limited"} if seed % 5 == 0 else {}
    forward = lambda volume: fbp_transpose(volume, geometry, grid, **options)  # noqa: E731
    transpose = lambda scan: clce.fbp(scan, geometry, grid, **options)  # noqa: E731
    assert mismatch(forward, transpose, grid.shape, geometry.shape, random) < 2e-3


@pytest.mark.parametrize(
    "geometry",
    [
        cone(views=7, center=29.3, center_row=10.2),
        cone(views=7, roll=0.2, center=53.1, rows=44, channels=100, ray_spacing=2, row_spacing=2),
        cone(views=7, roll=-0.05, row_spacing=2, rows=40),
        cone(True, views=5, rows=8).helix(-3, -1.2),
        cone(views=5, rows=100, row_spacing=0.7, ray_spacing=0.8, channels=240),
    ],
    ids=["offset", "rolled", "rolled with thin rows", "helix", "fine cells"],
)
def test_project_and_simulate_come_close_to_the_chords(geometry):
    grid = clce.VolumeGrid((44, 90, 90), 2, 1.5, center=(3, -2, 1))
    volume = BALLS.volume(grid)
    exact = BALLS.projections(geometry)
    assert rms(clce.project(volume, geometry, grid) - exact) < 0.025 * rms(exact)
    cells = BALLS.projections(geometry, rays=3)
    assert rms(clce.simulate(volume, geometry, grid) - cells) < 0.015 * rms(exact)


@pytest.mark.parametrize("curved", [False, True])
def test_one_row_gives_the_fans_result(curved):
    random = np.random.default_rng(fresh(1))
    geometry = cone(curved, rows=1, angles=np.linspace(0.1, 4.2, 70), center=30.3)
    grid = clce.VolumeGrid((1, 50, 45), 3, 0.7, center=(5, -7, 0))
    image, scan = random.random(grid.shape), random.random(geometry.shape)
    pairs = [(clce.project, image, image[0]), (clce.backproject, scan, scan[:, 0])]
    for operator, for_cone, for_fan in [*pairs, (clce.fbp, scan, scan[:, 0])]:
        expected = operator(for_fan, geometry.fan, grid.plane)
        found = operator(for_cone, geometry, grid).reshape(expected.shape)
        np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max())


def test_a_long_helix_adds_up_from_its_slabs():
    """The volume is taller than a slab of the projector."""
    geometry = cone(True, 16, 12, 1, 1, views=10).helix(60, 1.25)
    grid = clce.VolumeGrid((1100, 6, 7), 1, 1)
    random = np.random.default_rng(fresh(2))
    volume, scan = random.normal(size=grid.shape), random.normal(size=geometry.shape)
    forth = clce.project(volume, geometry, grid)
    np.testing.assert_allclose(forth, naive_project(volume, geometry, grid), atol=2e-3)
    back = clce.backproject(scan, geometry, grid)
    assert np.vdot(back, volume) == pytest.approx(np.vdot(forth, scan), abs=1e-4 * rms(forth) * 300)


def test_leading_axes_are_a_batch():
    geometry, grid = cone(views=3, rows=4, channels=5), clce.VolumeGrid((2, 3, 4), 4, 4)
    volumes = np.random.default_rng(fresh(3)).random((2, 3, *grid.shape))
    scans = clce.project(volumes, geometry, grid)
    np.testing.assert_array_equal(scans[1, 2], clce.project(volumes[1, 2], geometry, grid))
    assert clce.backproject(scans[:0], geometry, grid).shape == (0, 3, *grid.shape)


def test_simulate_adds_photon_noise():
    geometry, grid = cone(views=20), clce.VolumeGrid(4, 4, 4)
    scan = clce.simulate(np.zeros(grid.shape), geometry, grid, photons=1e4, seed=fresh(4))
    assert scan.std() == pytest.approx(0.01, rel=0.03)


def test_the_phantoms_volume_has_its_mass():
    volume = BALLS.volume(clce.VolumeGrid((30, 60, 70), 3, 2.5))
    mass = sum(4 / 3 * np.pi * np.prod(one.radii) * one.attenuation for one in BALLS.ellipsoids)
    assert volume.sum() * 3 * 3 * 2.5 == pytest.approx(mass, rel=1e-3)


def test_wrong_arrays_and_grids_are_named():
    geometry, grid = cone(views=3, rows=4, channels=5), clce.VolumeGrid(4, 4, 4)
    with pytest.raises(clce.DataError, match=r"4 x 3 x 5.*views x rows x channels.*transposed"):
        clce.backproject(np.zeros((4, 3, 5)), geometry, grid)
    with pytest.raises(clce.DataError, match="three axes"):
        clce.project(np.zeros((4, 4)), geometry, grid)
    with pytest.raises(clce.DataError, match=r"NaN or inf.*\[0, 0, 0\]"):
        clce.project(np.full(grid.shape, np.nan), geometry, grid)
    with pytest.raises(TypeError, match="VolumeGrid"):
        clce.project(np.zeros(grid.shape), geometry, grid.plane)
    with pytest.raises(TypeError, match="not VolumeGrid"):
        clce.project(np.zeros(grid.shape), geometry.fan, grid)
    with pytest.raises(clce.GeometryError, match="reaches the source"):
        clce.project(np.zeros(grid.shape), geometry, clce.VolumeGrid(4, 300, 1))
