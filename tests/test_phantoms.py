import numpy as np
import pytest

import clce
from clce.phantoms import Ellipse, Phantom, chest, shepp_logan
from seeds import fresh

ARC = clce.FanBeam.arc(views=24, channels=101, channel_angle=0.008, source_to_center=500)
FLAT = clce.FanBeam.flat(
    angles=1 - np.arange(17) * 0.3,
    channels=90,
    channel_pitch=7,
    source_to_center=400,
    source_to_detector=800,
    center=50.3,
)
TILTED = Ellipse((30, -20), (70, 25), 0.02, angle=0.6)
CLIPPED = Ellipse((70, 0), (40, 30), 0.01, angle=-1, inside=TILTED)


def contains(ellipse, x, y):
    dx, dy = x - ellipse.center[0], y - ellipse.center[1]
    cos, sin = np.cos(ellipse.angle), np.sin(ellipse.angle)
    a, b = ellipse.radii
    within = ((dx * cos + dy * sin) / a) ** 2 + ((dy * cos - dx * sin) / b) ** 2 < 1
    return within if ellipse.inside is None else within & contains(ellipse.inside, x, y)


@pytest.mark.parametrize("geometry", [ARC, FLAT])
def test_a_disc_gives_its_chord_lengths(geometry):
    b, g = geometry.angles[:, None], geometry.fan_angles
    miss = geometry.source_to_center * np.sin(g) - 90 * np.sin(b + g) - 40 * np.cos(b + g)
    chords = 2 * np.sqrt(np.maximum(80**2 - miss**2, 0))
    sinogram = Phantom([Ellipse((90, -40), (80, 80), 0.02)]).sinogram(geometry)
    np.testing.assert_allclose(sinogram, 0.02 * chords, atol=1e-6)


@pytest.mark.parametrize("ellipse", [TILTED, CLIPPED])
def test_sinogram_matches_marching_along_the_rays(ellipse):
    b, g, t = FLAT.angles[:, None, None], FLAT.fan_angles[:, None], np.arange(250, 550, 0.2)
    x, y = 400 * np.cos(b) - t * np.cos(b + g), 400 * np.sin(b) - t * np.sin(b + g)
    marched = contains(ellipse, x, y).sum(axis=-1) * 0.2 * ellipse.attenuation
    np.testing.assert_allclose(Phantom([ellipse]).sinogram(FLAT), marched, atol=0.0041)


@pytest.mark.parametrize(("ellipse", "tolerance"), [(TILTED, 0.02), (CLIPPED, 0.25)])
def test_image_matches_counting_points(ellipse, tolerance):
    y, x = np.meshgrid(
        *((np.arange(side * 30) + 0.5) / 6 - side * 2.5 for side in (21, 30)), indexing="ij"
    )
    counted = contains(ellipse, x, y).reshape(21, 30, 30, 30).mean(axis=(1, 3))
    fractions = Phantom([ellipse]).image(clce.Grid((21, 30), 5)) / ellipse.attenuation
    np.testing.assert_allclose(fractions, counted, atol=tolerance)
    assert np.mean(np.abs(fractions - counted) > 0.02) < 0.005


@pytest.mark.parametrize("radii", [(0.1, 0.2), (1, 1), (7.3, 2)])
@pytest.mark.parametrize("center", [(0, 0), (0.5, 0.5), (1.2, -0.4)])
def test_image_keeps_the_area(center, radii):
    image = Phantom([Ellipse(center, radii, 1)]).image(clce.Grid(20, 1))
    assert image.sum() == pytest.approx(np.pi * np.prod(radii), rel=1e-5)
    assert image[0, 0] == 0


def test_an_ellipse_off_the_grid_leaves_it_empty():
    assert not Phantom([Ellipse((100, -90), (5, 5), 1)]).image(clce.Grid(8, 1)).any()


def test_rays_spread_over_the_channel():
    phantom = Phantom([TILTED])
    shifted = [phantom.sinogram(FLAT.with_center(FLAT.center + d)) for d in (-0.25, 0.25)]
    np.testing.assert_allclose(phantom.sinogram(FLAT, rays=2), np.mean(shifted, 0), atol=1e-6)


def test_chest_has_clinical_values_and_fits_the_clinical_grid():
    hu = clce.mu_to_hu(chest().image(clce.Grid(512, 0.82)))
    assert hu.min() == pytest.approx(-1000, abs=0.1)
    assert hu.max() == pytest.approx(950, abs=0.1)
    assert np.ptp(hu[[0, -1]]) == np.ptp(hu[:, [0, -1]]) == 0
    assert np.mean(np.abs(hu + 850) < 1) > 0.1
    row, col = (round(place / 0.82 + 255.5) for place in (-36, -22))
    assert hu[row, col] - hu[row + 12, col] == pytest.approx(25, abs=0.1)


def test_shepp_logan_matches_scikit_image():
    theirs = pytest.importorskip("skimage.data").shepp_logan_phantom()
    ours = shepp_logan(modified=True).image(clce.Grid(400, 1)) / 0.04
    assert np.mean(np.abs(ours - theirs) < 0.01) > 0.97
    assert clce.mu_to_hu(shepp_logan().image(clce.Grid(1, 1))) == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Ellipse((0, 0), (1, 0), 1), "positive"),
        (lambda: Ellipse(0, (1, 1), 1), "center must be a pair"),
        (lambda: Ellipse((0, np.nan), (1, 1), 1), "NaN"),
        (lambda: Phantom([Ellipse((450, 0), (60, 60), 1)]).sinogram(ARC), "reaches the source"),
        (lambda: Phantom([]).sinogram(ARC, rays=0), "rays"),
    ],
)
def test_bad_values_are_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_parallel_rays_give_the_radon_transform_of_an_ellipse():
    geometry = clce.FanBeam.parallel(views=17, channels=90, channel_pitch=2.5, center=50.3)
    b, (x, y), (major, minor) = geometry.angles[:, None], TILTED.center, TILTED.radii
    distance = (np.arange(90) - 50.3) * 2.5 - (x * np.sin(b) - y * np.cos(b))
    reach = np.hypot(major * np.sin(b - TILTED.angle), minor * np.cos(b - TILTED.angle))
    chord = 2 * major * minor / reach**2 * np.sqrt(np.maximum(reach**2 - distance**2, 0))
    np.testing.assert_allclose(Phantom([TILTED]).sinogram(geometry), 0.02 * chord, atol=1e-5)


def test_a_grid_off_the_axis_is_a_crop():
    whole, part = (chest().image(g) for g in (clce.Grid(40, 8), clce.Grid((6, 10), 8, (80, -32))))
    np.testing.assert_allclose(part, whole[13:19, 25:35], atol=1e-7)


def test_a_geometry_for_each_slice_gives_a_stack_with_independent_noise():
    phantom, turned = Phantom([TILTED]), ARC.with_angles(ARC.angles + 1)
    np.testing.assert_array_equal(phantom.sinogram([ARC, turned])[1], phantom.sinogram(turned))
    first, second = phantom.sinogram([ARC, ARC], photons=1e6, seed=fresh(0)) - phantom.sinogram(ARC)
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.1
