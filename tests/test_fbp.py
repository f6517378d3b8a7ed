import numpy as np
import pytest

import clce
from clce._operators import fbp_transpose
from clce.phantoms import Ellipse, Phantom
from scanners import arc, coordinates, disc, flat, random_setup, rms
from seeds import fresh

GRID = clce.Grid(96, 3.0)
L_SHAPE = Phantom([Ellipse((-60, 0), (20, 90), 0.02), Ellipse((10, 70), (70, 20), 0.02)])


def scan_and_fbp(phantom, geometry, grid=GRID, **options):
    return clce.fbp(phantom.sinogram(geometry, rays=3), geometry, grid, **options)


def turn(views):
    return np.arange(views) * 2 * np.pi / views


def water_error(geometry, grid=GRID, radius=100, center=(20, -10), **options):
    """The HU of the pixels well inside a water disc."""
    x, y = coordinates(grid)
    inside = np.hypot(x - center[0], y - center[1]) < 0.8 * radius
    return clce.mu_to_hu(scan_and_fbp(disc(radius, center), geometry, grid, **options))[inside]


@pytest.mark.parametrize("views", [90, 180, 720])
@pytest.mark.parametrize("pixel_size", [0.2, 0.82, 3.0])
@pytest.mark.parametrize("scanner", [arc, flat])
def test_water_is_water(scanner, pixel_size, views):
    errors = water_error(scanner(400, views=views), clce.Grid(96, pixel_size))
    assert abs(errors.mean()) < 0.5
    assert rms(errors) < 2


@pytest.mark.parametrize("scanner", [arc, flat])
def test_a_disc_that_fills_the_field_has_no_offset_no_cupping_and_clean_corners(scanner):
    grid, radius = clce.Grid(128, 3.5), 0.95 * 500 * np.sin(0.45)
    hu = clce.mu_to_hu(scan_and_fbp(disc(radius), scanner(500, views=2400), grid))
    distance = np.hypot(*coordinates(grid)) / radius
    assert np.abs(hu[distance < 0.9]).max() < 2
    assert distance.max() > 1.5
    # Beyond the field some lines go unmeasured, but they are lines through air.
    assert np.abs(hu[distance > 1.15] + 1000).max() < 10


def test_a_wide_fan_and_a_grid_near_the_source():
    errors = water_error(arc(600, 1.1, views=360), clce.Grid(100, 7.0), radius=350)
    assert rms(errors) < 2


@pytest.mark.parametrize("start", [0, 0.3, -2.5])
@pytest.mark.parametrize("direction", [1, -1])
def test_an_l_shape_is_never_mirrored(start, direction):
    image = scan_and_fbp(L_SHAPE, arc(angles=start + direction * turn(240)))
    assert rms(image - L_SHAPE.image(GRID)) < 5e-4


def test_a_repeated_closing_view_changes_nothing():
    closed = scan_and_fbp(L_SHAPE, arc(angles=np.linspace(0, 2 * np.pi, 181)))
    assert np.abs(closed - scan_and_fbp(L_SHAPE, arc(views=180))).max() < 1e-6


def test_weights_follow_uneven_gaps_in_any_order():
    angles = turn(400) + 0.45 * np.sin(2 * turn(400))
    angles = np.delete(angles, [*range(20, 23), *range(250, 253)])
    image = scan_and_fbp(L_SHAPE, arc(angles=angles))
    assert rms(image - L_SHAPE.image(GRID)) < 6e-4
    wrapped = (angles + np.pi) % (2 * np.pi) - np.pi
    for same in (np.roll(angles, 77), wrapped, np.random.default_rng(fresh(0)).permutation(angles)):
        assert np.abs(scan_and_fbp(L_SHAPE, arc(angles=same)) - image).max() < 1e-6


@pytest.mark.parametrize("scanner", [arc, flat])
@pytest.mark.parametrize(("start", "span"), [(0, np.pi + 0.9), (5, -np.pi - 0.9), (1, 5.5)])
def test_a_short_scan_gives_water(scanner, start, span):
    errors = water_error(scanner(400, angles=start + np.linspace(0, span, 400)))
    assert rms(errors) < 2


def test_a_shorter_arc_gets_a_message():
    with pytest.raises(clce.GeometryError, match=r"180 degrees plus the fan.*iterative"):
        water_error(arc(angles=np.linspace(0, np.pi, 100)))


@pytest.mark.parametrize("center", [30.3, 160.25, 280])
def test_an_offset_detector_gives_water(center):
    geometry = arc(320, 0.3, views=360, center=center)
    assert rms(water_error(geometry)) < 2


@pytest.mark.parametrize(
    ("name", "window"),
    [
        ("ram-lak", np.ones_like),
        ("shepp-logan", lambda f: np.sinc(f / 2)),
        ("cosine", lambda f: np.cos(np.pi * f / 2)),
        ("hann", lambda f: (1 + np.cos(np.pi * f)) / 2),
    ],
)
@pytest.mark.parametrize("cutoff", [1, 0.6])
def test_each_filter_has_its_closed_form_response(name, window, cutoff):
    # At the axis, FBP of a wave that is the same in every view is pi times the filter's response.
    geometry, offsets = flat(401, 0.02, views=4), np.arange(-200, 201)
    frequencies = np.array([0.1, 0.3, 0.5, 0.8])
    waves = np.cos(np.pi * frequencies[:, None, None] * offsets) * np.hanning(401) * np.ones((4, 1))
    centre = clce.fbp(waves, geometry, clce.Grid(1, 1.0), filter=name, cutoff=cutoff).ravel()
    expected = frequencies / 2 * window(frequencies / cutoff) * (frequencies < cutoff)
    assert centre * 500 * geometry.channel_angle / np.pi == pytest.approx(expected, abs=5e-4)


def test_band_limited_interpolation_is_sharper():
    geometry, grid = arc(views=360), clce.Grid(64, 1.0)
    heading = geometry.angles[:, None] + geometry.fan_angles
    miss = 500 * np.sin(geometry.fan_angles) - 9 * np.sin(heading)
    sinogram = np.sqrt(2 * np.pi) * 4 * np.exp(-(miss**2) / 32)
    x, y = coordinates(grid)
    blob = np.exp(-((x - 9) ** 2 + y**2) / 32)
    linear = np.abs(clce.fbp(sinogram, geometry, grid) - blob).max()
    sharp = np.abs(clce.fbp(sinogram, geometry, grid, interpolation="band-limited") - blob).max()
    assert sharp < 0.006 < linear / 10


@pytest.mark.parametrize("seed", range(40))
def test_a_stack_equals_its_slices_and_the_transpose_is_exact(seed):
    geometry, grid, rng = random_setup(seed)
    geometry = geometry if geometry.views > 2 else geometry.with_views(geometry.views)
    options = {"interpolation": ["linear", "band-limited"][seed % 2], "filter": "shepp-logan"}
    scans = rng.standard_normal((rng.choice([2, 3, 5, 19]), *geometry.shape))
    images = clce.fbp(scans, geometry, grid, **options)
    assert rms(images[-1] - clce.fbp(scans[-1], geometry, grid, **options)) < 2e-4 * rms(images)
    back = fbp_transpose(images, geometry, grid, **options)
    assert np.vdot(back, scans) == pytest.approx(np.sum(images.astype(float) ** 2), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"filter": "ramp"}, "'ram-lak'"),
        ({"cutoff": 0}, "cutoff"),
        ({"interpolation": 3}, "'linear'"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        water_error(arc(), **options)
