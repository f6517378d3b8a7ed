"""The scans are exact, measured or from `simulate`, so the solver never meets its own projector."""

import numpy as np
import pytest
import scipy.ndimage

import clce
from scanners import arc, coordinates, disc, flat, measured_scan, random_setup, rms

CHEST = clce.phantoms.chest()
GRID = clce.Grid(144, 2.8)
TRUTH = CHEST.image(GRID)


def scan(geometry, photons=1e5):
    return CHEST.sinogram(geometry, rays=5, photons=photons, seed=0)


def iterate(sinogram, geometry, grid=GRID, **options):
    return clce.reconstruct(sinogram, geometry, grid, method="iterative", **options)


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
    sinogram = clce.simulate(truth, geometry, GRID, photons=1e6, seed=0)
    completed = clce.reconstruct(sinogram, geometry, GRID)
    assert rms(iterate(sinogram, geometry) - truth) < 0.67 * rms(completed - truth)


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
    [np.random.default_rng(0).uniform(0, 2 * np.pi, 60), np.linspace(2, -2.1, 50)],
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


@pytest.mark.parametrize("grid", [clce.Grid((40, 56), 2.8), clce.Grid(64, 0.5), clce.Grid(16, 9.0)])
def test_an_object_past_the_grid_keeps_its_value(grid):
    geometry = arc(views=60)
    image = iterate(disc(170, (10, 5)).sinogram(geometry, rays=5), geometry, grid)
    assert np.abs(clce.mu_to_hu(image)).max() < 10


def test_an_object_past_the_field_cups_less_than_in_fbp():
    geometry, grid = arc(100, 0.28, views=60), clce.Grid(64, 2.8)
    sinogram = disc(165).sinogram(geometry, rays=3)
    inside = np.hypot(*coordinates(grid)) < 120
    errors = [
        rms(clce.mu_to_hu(call(sinogram, geometry, grid))[inside]) for call in (iterate, clce.fbp)
    ]
    assert errors[0] < 0.8 * errors[1]


def test_the_strength_sets_itself_for_any_size_and_density():
    geometry = arc(views=45)
    sinogram = scan(geometry)
    tiny = clce.FanBeam.arc(
        views=45, channels=160, channel_angle=geometry.channel_angle, source_to_center=0.5
    )
    same = iterate(sinogram * 7, tiny, clce.Grid(GRID.shape, GRID.pixel_size / 1000)) / 7000
    assert rms(same - iterate(sinogram, geometry)) < 0.005 * rms(TRUTH)


def test_strength_smooths_and_the_default_is_near_the_best():
    geometry = arc(views=60)
    sinogram = scan(geometry, 1e4)
    images = [iterate(sinogram, geometry, strength=strength) for strength in (0.2, 1, 5)]
    variation = [np.abs(np.diff(image)).sum() for image in images]
    assert variation == sorted(variation, reverse=True)
    assert np.argmin([rms(image - TRUTH) for image in images]) == 1


def test_non_negativity_is_optional():
    geometry = arc(views=60)
    assert iterate(scan(geometry), geometry).min() == 0
    negative = iterate(-disc(100).sinogram(geometry, rays=3), geometry, nonnegative=False)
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
        ({"strength": np.nan}, "strength"),
        ({"iterations": 0}, "iterations"),
        ({"filter": "hann"}, "applies to"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        iterate(np.ones((30, 160)), arc(views=30), **options)
