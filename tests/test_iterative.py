"""The scans are exact, measured or from `simulate`, so the solver never meets its own projector."""

import warnings

import numpy as np
import pytest
import scipy.ndimage

import clce
from clce.phantoms import Ellipse, Phantom
from scanners import arc, coordinates, disc, flat, measured_scan, random_setup, rms
from seeds import fresh

CHEST = clce.phantoms.chest()
GRID = clce.Grid(144, 2.8)
TRUTH = CHEST.image(GRID)
SCANNER = arc(views=60)


def scan(geometry, photons=1e5):
    return CHEST.sinogram(geometry, rays=5, photons=photons, seed=fresh(0))


def iterate(sinogram, geometry, grid=GRID, **options):
    return clce.reconstruct(sinogram, geometry, grid, method="iterative", **options)


@pytest.fixture(scope="module")
def sound():
    return iterate(scan(SCANNER), SCANNER)


@pytest.mark.parametrize("photons", [None, 1e5, 1e4])
@pytest.mark.parametrize(
    "geometry", [arc(views=45), flat(views=60, center=80.25)], ids=["arc", "flat"]
)
def test_it_beats_completion(geometry, photons):
    sinogram = scan(geometry, photons)
    completed = clce.reconstruct(sinogram, geometry, GRID)
    assert rms(iterate(sinogram, geometry) - TRUTH) < 0.95 * rms(completed - TRUTH)


def test_edges_that_the_channels_resolve_come_back_from_few_views():
    geometry, truth = arc(views=45), scipy.ndimage.gaussian_filter(TRUTH, 0.8)
    sinogram = clce.simulate(truth, geometry, GRID, photons=1e6, seed=fresh(0))
    completed = clce.reconstruct(sinogram, geometry, GRID)
    assert rms(iterate(sinogram, geometry) - truth) < 0.67 * rms(completed - truth)


def test_a_large_grid_with_few_views_starts_closer_than_completion_does():
    geometry, grid = clce.FanBeam.lattice().with_views(60), clce.Grid((520, 770), 0.55)
    truth = scipy.ndimage.gaussian_filter(CHEST.image(grid), 2)
    sinogram = clce.simulate(truth, geometry, grid, photons=1e6, seed=fresh(0), rays=1)
    completed = clce.reconstruct(sinogram, geometry, grid)
    errors = [
        rms(iterate(sinogram, geometry, grid, iterations=2, start=start) - truth)
        for start in (None, completed)
    ]
    assert errors[0] < 0.8 * errors[1]


def test_a_grainy_slice_comes_closer_than_by_svmbir(shared_data):
    truth = clce.hu_to_mu(clce.read_ct(shared_data / "slices" / "abdomen.dcm").hu)
    geometry, grid = clce.FanBeam.lattice().with_views(291), clce.Grid(512, 0.82)
    image = iterate(clce.simulate(truth, geometry, grid), geometry, grid)
    svmbir_at_its_best = 47.2  # From bench/versus_svmbir.py, where this scan is the closest race.
    assert clce.psnr(image, truth, data_range=truth.max()) > svmbir_at_its_best


def test_edges_too_sharp_for_the_pixels_do_not_make_it_ring():
    head, geometry = clce.phantoms.shepp_logan(modified=True), arc(views=120)
    sinogram, truth = head.sinogram(geometry, rays=3), head.image(GRID)
    completed = clce.reconstruct(sinogram, geometry, GRID)
    assert rms(iterate(sinogram, geometry) - truth) < rms(completed - truth)


@pytest.mark.parametrize(
    "angles",
    [np.random.default_rng(fresh(0)).uniform(0, 2 * np.pi, 60), np.linspace(2, -2.1, 50)],
    ids=["uneven", "short"],
)
def test_it_beats_fbp_where_completion_cannot_serve(angles):
    geometry = arc(angles=angles)
    sinogram = scan(geometry)
    assert rms(iterate(sinogram, geometry) - TRUTH) < 0.35 * rms(
        clce.fbp(sinogram, geometry, GRID) - TRUTH
    )


def test_an_arc_too_short_for_fbp_gives_an_image():
    geometry = arc(angles=np.linspace(0, 2.6, 60))
    assert rms(iterate(scan(geometry), geometry) - TRUTH) < 0.15 * rms(TRUTH)


@pytest.mark.parametrize("start", [0, 1.3])
def test_missing_lines_are_filled_with_the_materials_that_the_others_show(start):
    geometry = arc(angles=start + np.radians(np.arange(0, 141, 2)))
    body = Phantom([Ellipse((0, 0), (170, 130), 0.02), Ellipse((60, 40), (30, 20), -0.02)])
    blurred = scipy.ndimage.gaussian_filter(body.image(GRID), 1)
    image = iterate(clce.simulate(blurred, geometry, GRID, photons=1e6, seed=fresh(0)), geometry)
    # The other penalties alone leave 20 to 32 HU.
    assert rms(clce.mu_to_hu(image) - clce.mu_to_hu(blurred)) < 14


@pytest.mark.parametrize("grid", [clce.Grid((40, 56), 2.8), clce.Grid(64, 0.5), clce.Grid(16, 9.0)])
def test_an_object_past_the_grid_keeps_its_value(grid):
    geometry = arc(views=60)
    image = iterate(disc(170, (10, 5)).sinogram(geometry, rays=5), geometry, grid)
    assert np.abs(clce.mu_to_hu(image)).max() < 10


def test_an_object_past_the_field_gets_no_bright_rim():
    geometry, grid = arc(100, 0.28, views=60), clce.Grid(100, 2.8)
    image = clce.mu_to_hu(iterate(disc(165).sinogram(geometry, rays=3), geometry, grid))
    # The level is partly unknown, since the scan does not show how far the disc goes on.
    inside = image[np.hypot(*coordinates(grid)) < 136]
    assert np.ptp(inside) < 80 and abs(inside.mean()) < 80


@pytest.mark.parametrize("method", ["completion", "iterative"])
def test_a_dense_shell_just_outside_the_field_leaves_the_level_near(method):
    # A cylinder of water with the same edge would reach far beyond the shell: -130 HU and worse.
    head = Phantom([Ellipse((0, 0), (150, 162), 0.04), Ellipse((0, 0), (140, 152), -0.02)])
    geometry, grid = arc(92, 0.25, views=60), clce.Grid(92, 2.8)
    image = clce.reconstruct(head.sinogram(geometry, rays=3), geometry, grid, method=method)
    assert abs(clce.mu_to_hu(image)[np.hypot(*coordinates(grid)) < 110].mean()) < 40


def test_a_half_fan_with_a_gap_is_not_taken_for_truncated():
    geometry = arc(100, 0.28, center=19.25, angles=np.arange(56) * 2 * np.pi / 60)
    whole = geometry.with_views(60)
    errors = [rms(iterate(scan(one), one) - TRUTH) for one in (geometry, whole)]
    assert errors[0] < 1.3 * errors[1]


@pytest.mark.parametrize("geometry", [arc(12, views=36), flat(12, views=90)], ids=["arc", "flat"])
@pytest.mark.parametrize("body", [disc(120, (25, -15)), CHEST], ids=["disc", "chest"])
def test_a_dozen_channels_give_no_worse_than_fbp(geometry, body):
    grid = clce.Grid(12, 35)
    sinogram, truth = body.sinogram(geometry, rays=5), body.image(grid)
    assert rms(iterate(sinogram, geometry, grid) - truth) < rms(
        clce.fbp(sinogram, geometry, grid) - truth
    )


@pytest.mark.parametrize(("rows", "cols"), [(np.s_[40:70], np.s_[90:121]), (np.s_[:20], np.s_[:9])])
def test_a_zoom_off_the_axis_matches_the_whole_image(sound, rows, cols):
    x, y = (axis[rows, cols] for axis in coordinates(GRID))
    zoom = iterate(scan(SCANNER), SCANNER, clce.Grid(x.shape, 2.8, center=(x.mean(), y.mean())))
    assert rms(zoom - sound[rows, cols]) < 0.2 * rms(sound - TRUTH)


def test_a_parallel_half_turn_is_as_good_as_a_fans_turn(sound):
    angles = np.arange(60) * np.pi / 60
    geometry = clce.FanBeam.parallel(angles=angles, channels=160, channel_pitch=2.8)
    assert rms(iterate(scan(geometry), geometry) - TRUTH) < 1.2 * rms(sound - TRUTH)


@pytest.mark.parametrize(
    ("rays", "value"),
    [(np.s_[17], 0), (np.s_[3::7, 50::41], 12)],
    ids=["blank view", "outliers"],
)
def test_faults_do_little_harm_without_repair(sound, rays, value):
    sinogram = scan(SCANNER)
    sinogram[rays] = value
    assert rms(iterate(sinogram, SCANNER, repair=False) - TRUTH) < 1.15 * rms(sound - TRUTH)


def test_without_repair_no_channel_is_dropped():
    stripe = 0.4 * (np.arange(160) == 60)
    high, low = (iterate(scan(SCANNER) + one, SCANNER, repair=False) for one in (stripe, -stripe))
    assert clce.project(high - low, SCANNER, GRID)[:, 60].mean() > 1e-3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("flaw", ["scatter", "motion"])
def test_data_that_no_image_fits_come_out_better_than_by_fbp(flaw):
    truth = scipy.ndimage.gaussian_filter(TRUTH, 0.8)
    still, moved = clce.simulate([truth, np.roll(truth, 2, 1)], SCANNER, GRID)
    flawed = -np.log(np.exp(-still) + 0.004) if flaw == "scatter" else np.r_[still[:30], moved[30:]]
    image = iterate(flawed, SCANNER, repair=False)
    assert rms(image - truth) < 0.9 * rms(clce.fbp(flawed, SCANNER, GRID) - truth)


def test_uneven_air_draws_no_spot_on_the_axis():
    uneven = 0.02 * np.cos(np.linspace(0, 3 * np.pi, 160) + 1)
    sinogram = disc(150, (20, 0)).sinogram(SCANNER, rays=5, photons=1e7, seed=fresh(0)) + uneven
    assert np.abs(clce.mu_to_hu(iterate(sinogram, SCANNER, repair=False))[62:82, 62:82]).max() < 15


def test_rays_of_weight_zero_are_ignored(sound):
    weights = np.ones(SCANNER.shape)
    weights[:, 100:103] = weights[20, 30:90] = 0
    first, second = (
        iterate(np.where(weights > 0, scan(SCANNER), junk), SCANNER, weights=weights)
        for junk in (np.nan, 50)
    )
    assert np.array_equal(first, second)
    assert rms(first - TRUTH) < 1.15 * rms(sound - TRUTH)


def test_a_low_weight_tames_noisy_views():
    sinogram, weights = scan(SCANNER), np.ones((60, 1))
    sinogram[::4] += np.random.default_rng(fresh(0)).normal(0, 0.2, (15, 160))
    weights[::4] = 0.01
    tamed, plain = (iterate(sinogram, SCANNER, weights=w, repair=False) for w in (weights, None))
    assert rms(tamed - TRUTH) < 0.95 * rms(plain - TRUTH)


def test_it_goes_on_from_a_start(sound):
    image, info = iterate(scan(SCANNER), SCANNER, start=sound, return_info=True)
    assert info.steps < 15
    assert rms(image - sound) < 0.1 * rms(sound - TRUTH)
    from_air = iterate(scan(SCANNER), SCANNER, start=0 * sound)
    assert rms(from_air - TRUTH) < 1.1 * rms(sound - TRUTH)
    with pytest.raises(clce.DataError, match="1/mm"):
        iterate(scan(SCANNER), SCANNER, start=clce.mu_to_hu(sound))


def test_more_views_never_give_a_worse_image():
    geometries = [arc(views=views) for views in (60, 120, 240)]
    errors = [rms(iterate(scan(geometry, None), geometry) - TRUTH) for geometry in geometries]
    assert errors == sorted(errors, reverse=True)


def test_the_info_tells_the_steps_and_the_noise():
    sinogram = disc(150).sinogram(SCANNER, rays=5)
    sinogram += np.random.default_rng(fresh(0)).normal(0, 0.02, SCANNER.shape)
    _, info = iterate(sinogram, SCANNER, return_info=True)
    assert (info.converged, info.noise) == (True, pytest.approx(0.02, rel=0.2))
    _, info = iterate(sinogram, SCANNER, iterations=3, return_info=True)
    assert (info.converged, info.steps) == (False, 3)


@pytest.mark.parametrize("level", [0, -0.01, 0.01])
@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_scan_of_air_does_not_stall(level, noise):
    geometry = arc(64, views=24)
    sinogram = np.random.default_rng(fresh(0)).normal(level, noise, geometry.shape)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        image = iterate(sinogram, geometry, clce.Grid(48, 7.0))
    assert np.median(clce.mu_to_hu(image)) < -980


def test_the_strength_sets_itself_for_any_size_and_density():
    geometry = arc(views=45)
    sinogram = scan(geometry)
    tiny = clce.FanBeam.arc(
        views=45, channels=160, channel_angle=geometry.channel_angle, source_to_center=0.5
    )
    # With a limit on the steps, rounding cannot move the last one.
    same = iterate(sinogram * 7, tiny, clce.Grid(GRID.shape, GRID.pixel_size / 1000), iterations=25)
    assert rms(same / 7000 - iterate(sinogram, geometry, iterations=25)) < 0.005 * rms(TRUTH)


def test_strength_smooths_and_the_default_is_near_the_best():
    geometry = arc(views=60)
    sinogram = scan(geometry, 1e4)
    images = [iterate(sinogram, geometry, strength=strength) for strength in (0.2, 1, 5)]
    variation = [np.abs(np.diff(image)).sum() for image in images]
    assert variation == sorted(variation, reverse=True)
    assert np.argmin([rms(image - TRUTH) for image in images]) == 1


def test_non_negativity_guides_the_fit_and_is_optional():
    # Clipping alone would leave the positive half of the noise in the air. At full strength the
    # penalties flatten the air anyway, and the two images have the same error.
    sinogram, air = scan(SCANNER, 1e3), scipy.ndimage.maximum_filter(TRUTH, 5) == 0
    bound, free = (iterate(sinogram, SCANNER, nonnegative=on, strength=0.1) for on in (True, False))
    assert bound[air].mean() < 0.4 * np.maximum(free, 0)[air].mean()
    negative = iterate(-disc(100).sinogram(SCANNER, rays=3), SCANNER, nonnegative=False)
    assert negative[60:84, 60:84] == pytest.approx(-0.02, rel=0.01)


def test_it_stops_by_itself_where_more_steps_change_little():
    geometry, steps = arc(views=60), []
    image = iterate(
        scan(geometry), geometry, iterations=1000, progress=lambda done, _: steps.append(done)
    )
    assert 5 <= len(steps) < 80
    assert steps[-1] == 1000
    assert rms(iterate(scan(geometry), geometry, iterations=2) - image) > 0.01 * rms(image)


@pytest.mark.parametrize("seed", range(30))
def test_random_data_on_any_small_scanner_give_a_finite_image(seed):
    geometry, grid, rng = random_setup(seed)
    assert np.isfinite(
        iterate(rng.standard_normal(geometry.shape), geometry, grid, iterations=8)
    ).all()
    assert not iterate(np.zeros(geometry.shape), geometry, grid).any()


@pytest.mark.parametrize("step", [16, 8])
def test_a_measured_scan_comes_closer_to_its_full_fbp_than_by_completion(shared_data, step):
    (sinogram, geometry), grid = measured_scan(shared_data, "ta"), clce.Grid(512, 0.148)
    full, sparse = clce.fbp(sinogram, geometry, grid), geometry.with_views(720 // step)
    completed = clce.reconstruct(sinogram[::step], sparse, grid)
    assert rms(iterate(sinogram[::step], sparse, grid) - full) < 0.95 * rms(completed - full)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"strength": 0}, "strength"),
        ({"strength": 1e36}, "strength"),
        ({"strength": 1e-36}, "strength"),
        ({"strength": np.nan}, "strength"),
        ({"iterations": 0}, "iterations"),
        ({"filter": "hann"}, "applies to"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        iterate(np.ones((30, 160)), arc(views=30), **options)
