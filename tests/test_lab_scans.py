"""What laboratories and beamlines deliver: uneven air, drifts, tilted axes and starved counts."""

import warnings

import numpy as np
import pytest
import scipy.ndimage

import clce
from clce.phantoms import Ellipse, Phantom, chest
from scanners import WATER, arc, coordinates, disc, flat, parallel, rms, scan
from seeds import rng as rng
from sound_scans import complaints, draw

pytestmark = pytest.mark.filterwarnings("error")

GRID = clce.Grid(64, 6.4)
SAMPLE = Phantom(
    Ellipse(at, (radius, radius), value)
    for at, radius, value in [
        ((7, -5), 150, 0.006),
        ((-66, 33), 15, 0.006),
        ((57, -50), 12, -0.006),
    ]
)
WIDE_BODY = Phantom([Ellipse((0, 0), (320, 160), WATER)])


def half_turn(views=120, channels=128, **options):
    return parallel(channels, angles=np.arange(views) * np.pi / views, **options)


def noisy(geometry, rng, level=0.003, phantom=SAMPLE):
    return scan(geometry, phantom, None) + rng.normal(0, level, geometry.shape)


def test_sound_scans_get_no_repair_and_no_warning(rng):
    # Under 1 % do; four in 20 would happen by chance once in 20,000 seeds.
    alarms = [seed for seed in rng.integers(10**9, size=20) if complaints(*draw(seed)[:2])]
    assert len(alarms) <= 3, alarms


def test_wires_on_a_short_arc_are_no_bad_channels(rng):
    geometry = parallel(256, angles=np.radians(np.linspace(-20, 20, 41)))
    for _ in range(20):
        wires = [Ellipse(at, (1, 1), 0.3) for at in rng.uniform(-90, 90, (4, 2))]
        assert not clce.repair(
            noisy(geometry, rng, phantom=Phantom([*SAMPLE.ellipses, *wires])), geometry
        )[1]


def test_a_very_short_arc_is_no_turn_of_one_view():
    geometry = parallel(48, angles=np.radians(np.arange(-12, 13)))
    info = clce.reconstruct(scan(geometry), geometry, clce.Grid(32, 13), return_info=True)[1]
    assert info.method == "iterative"


def test_repeated_angles_give_no_faults_and_the_true_noise(rng):
    geometry = flat(angles=np.repeat(np.arange(12) * np.pi / 6, 10))
    info = clce.reconstruct(noisy(geometry, rng, 0.01, chest()), geometry, GRID, return_info=True)[
        1
    ]
    assert info.noise == pytest.approx(0.01, rel=0.3)


def test_thousands_of_views_on_a_half_turn_are_examined(rng):
    geometry = half_turn(4000, 48)
    sinogram = noisy(geometry, rng)
    sinogram[2345] = 0
    assert clce.repair(sinogram, geometry)[1] == clce.Faults(bad_views=(2345,))


@pytest.mark.parametrize("shape", ["bright flat", "dim flat", "fading", "sloping"])
@pytest.mark.parametrize(
    "geometry",
    [half_turn(), flat(90, 0.25, views=120, center=17.25)],
    ids=lambda geometry: geometry.detector,
)
def test_air_is_brought_to_zero(geometry, shape, rng):
    error = {
        "bright flat": np.log(2),
        "dim flat": -0.2,
        "fading": np.linspace(0, 0.1, 120)[:, None],
        # A slope needs air at both ends.
        "sloping": 0.1 + np.linspace(-0.1, 0.1, geometry.channels) * (geometry.center > 20),
    }[shape] + np.zeros(geometry.shape)
    sound = noisy(geometry, rng)
    repaired, faults = clce.repair(sound + error, geometry)
    assert faults == clce.Faults(air_level=pytest.approx(rms(error), rel=0.05))
    assert rms(repaired - sound) < 0.002


@pytest.mark.parametrize("size", [0.12, -0.07])
def test_stripes_that_come_and_go_are_subtracted(size, rng):
    geometry, channels = half_turn(400, 256), range(50, 210, 17)
    stripes = np.zeros(geometry.shape)
    for channel in channels:
        stripes[:, channel] = size * np.exp(-(((np.arange(400) - rng.integers(50, 350)) / 60) ** 2))
    sound = noisy(geometry, rng, abs(size) / 10)
    repaired, faults = clce.repair(sound + stripes, geometry)
    assert set(faults.drifting_channels) <= set(channels)
    assert rms(repaired - sound) < 0.6 * rms(stripes)


def test_a_wire_is_not_taken_for_one_more_of_many_faint_stripes(rng):
    geometry = half_turn(400, 256)
    wires = [Ellipse((0, y), (0.9, 0.9), 0.5) for y in (-101, 33, 77)]
    sound = noisy(geometry, rng, phantom=Phantom([*SAMPLE.ellipses, *wires]))
    stripes = np.zeros(geometry.shape)
    for channel, peak in zip(range(55, 210, 15), rng.integers(50, 350, 11), strict=True):
        stripes[:, channel] = 0.1 * np.exp(-(((np.arange(400) - peak) / 60) ** 2))
    repaired, faults = clce.repair(sound + stripes, geometry)
    assert faults.drifting_channels and np.abs(repaired - sound).max() < 0.2


def test_an_edge_that_turns_back_is_no_drift(rng):
    for _ in range(10):
        geometry = flat(128, angles=rng.uniform(0, 2 * np.pi, 90))
        assert not clce.repair(noisy(geometry, rng, 0.001, chest()), geometry)[1].drifting_channels


@pytest.mark.parametrize("center", [None, 20.25])
def test_a_table_that_covers_an_end_for_a_while_is_no_air_level(center, rng):
    geometry = flat(views=120, center=center)
    sinogram = noisy(geometry, rng, 1e-4, disc(80))
    sinogram[30:55, -25:] += 0.3
    assert not clce.repair(sinogram, geometry)[1].air_level


@pytest.mark.parametrize("error", [np.log(2), 0.2, -0.2])
def test_air_is_found_beside_a_body_that_often_covers_both_ends(error):
    geometry = flat(256, views=120)
    sound = scan(geometry, WIDE_BODY)
    assert np.mean(np.minimum(sound[:, 0], sound[:, -1]) > 0.1) > 0.3
    assert not clce.repair(sound, geometry)[1]
    repaired, faults = clce.repair(sound + error, geometry)
    assert faults == clce.Faults(air_level=pytest.approx(abs(error), abs=0.005))
    assert rms(repaired - sound) < 0.005


@pytest.mark.parametrize(
    ("shape", "source"),
    [("fading", 500), ("fading", 20_000), ("warming", 500), ("refill", 500), ("flicker", 500)],
)
def test_a_changing_exposure_is_found_beside_such_a_body(shape, source, rng):
    geometry = clce.FanBeam.arc(
        views=120, channels=256, channel_angle=1.9 / source, source_to_center=source
    )
    time = np.linspace(0, 1, 120)[:, None]
    error = {
        "fading": 0.3 * time,
        "warming": -0.5 * (1 - np.exp(-3 * time)),
        "refill": 0.3 * (time < 0.6),
        "flicker": 0.4 + rng.normal(0, 0.1, time.shape),
    }[shape]
    sound = scan(geometry, WIDE_BODY)
    repaired, faults = clce.repair(sound + error, geometry)
    assert faults.air_level == pytest.approx(rms(error), rel=0.15)
    assert rms(repaired - sound) < 0.1 * rms(error)


@pytest.mark.parametrize("flaw", ["motion", "centre", "direction"])
def test_conjugates_that_differ_for_another_cause_are_no_change_of_exposure(flaw):
    geometry = flat(256, views=120)
    bodies = [Phantom([Ellipse((20, y), (320, 160), WATER, angle=0.4)]) for y in (15, 25)]
    sinogram, moved = (scan(geometry, body) for body in bodies)
    if flaw == "motion":
        sinogram[60:] = moved[60:]
    stated = {
        "motion": geometry,
        "centre": geometry.with_center(133),
        "direction": geometry.with_angles(-geometry.angles),
    }[flaw]
    faults = clce.repair(sinogram, stated)[1]
    assert not faults.air_level and not faults.flicker


@pytest.mark.parametrize("seed", [12071, 13548, 14666, 15745])
def test_a_bright_fringe_at_one_end_is_no_air_level(seed):
    sinogram, geometry, _ = draw(seed)
    assert min(sinogram[:, :5].min(), sinogram[:, -5:].min()) < -0.05
    assert not clce.repair(sinogram, geometry)[1]


def test_a_dense_wire_on_the_axis_is_no_dark_channel(rng):
    geometry = half_turn(channels=129)
    wired = Phantom([*SAMPLE.ellipses, Ellipse((0, 0), (1.5, 1.5), 4)])
    assert not clce.repair(noisy(geometry, rng, phantom=wired), geometry)[1]


def test_exact_air_between_two_stripes_is_no_dead_module():
    geometry = half_turn(200, 256)
    sinogram = scan(geometry, disc(60, (20, 0)), None)
    sinogram[:, [15, 50]] += 0.05 * np.sin(np.linspace(0.1, 3, 200))[:, None]
    assert set(clce.repair(sinogram, geometry)[1].bad_channels) <= {15, 50}


def test_flicker_is_measured_at_one_end_while_an_arm_covers_the_other(rng):
    geometry = flat(256, views=120)
    body = Phantom([Ellipse((0, 0), (150, 110), WATER), Ellipse((185, 0), (30, 30), WATER)])
    sound = scan(geometry, body)
    repaired = clce.repair(sound + rng.normal(0, 0.05, (120, 1)), geometry)[0]
    assert np.ptp((repaired - sound).mean(axis=1)) < 0.01


def shoulders(geometry, rng):
    """A textured image whose long axis leaves few photons, its grid, and its noisy scan."""
    grid = clce.Grid(128, 3.2)
    body = Phantom([Ellipse((0, 0), (195, 70), 1.15 * WATER)]).image(grid)
    image = scipy.ndimage.gaussian_filter(body * rng.normal(1, 0.1, body.shape), 1)
    seed = int(rng.integers(2**31))
    return image, grid, clce.simulate(image, geometry, grid, photons=1e6, seed=seed)


def test_the_noise_along_a_long_axis_counts_on_a_half_turn(rng):
    geometry = half_turn(240, 256)
    image, grid, sinogram = shoulders(geometry, rng)
    info = clce.reconstruct(sinogram, geometry, grid, return_info=True)[1]
    noise = rms(sinogram - clce.simulate(image, geometry, grid))
    assert info.noise == pytest.approx(noise, rel=0.2)


def test_faint_flicker_does_not_flatten_the_noise_model(rng):
    geometry, ratios = arc(256, views=120), []
    for _ in range(5):
        image, grid, sound = shoulders(geometry, rng)
        steady, flickering = (
            rms(clce.reconstruct(one, geometry, grid, method="iterative", repair=False) - image)
            for one in (sound, sound + rng.normal(0, 0.015, (120, 1)))
        )
        ratios.append(flickering / steady)
    assert np.mean(ratios) < 1.06


def test_a_slice_of_air_that_was_clipped_at_zero_has_no_faults(rng):
    geometry = half_turn()
    assert not clce.repair(np.maximum(rng.normal(-0.02, 0.01, geometry.shape), 0), geometry)[1]


def test_outliers_in_neighbouring_views_do_not_excuse_each_other():
    geometry = flat(256, views=120)
    sinogram, rays = scan(geometry), ((30, 110), (31, 118))
    for ray in rays:
        sinogram[ray] -= 3
    assert clce.repair(sinogram, geometry)[1].bad_readings == rays


def test_a_round_body_has_no_false_centre_beside_its_true_one():
    stated = flat(128, views=60)
    found = clce.calibrate(scan(stated.with_center(60.2), SAMPLE), stated)
    assert found.geometry.center == pytest.approx(60.2, abs=0.05)


def test_a_loose_contact_is_found(rng):
    geometry = flat(256, views=240)
    sinogram, views = scan(geometry).copy(), rng.choice(240, 40, replace=False)
    sinogram[views, 90] += 3
    faults = clce.repair(sinogram, geometry)[1]
    assert {(view, 90) for view in views} <= set(faults.bad_readings)


def test_too_many_bad_views_are_named_and_left():
    geometry = flat(views=60)
    sinogram = scan(geometry)
    sinogram[5:45] = 0
    assert clce.repair(sinogram, geometry)[1].suspect_views == tuple(range(5, 45))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", clce.GeometryWarning)
        with pytest.warns(clce.DataWarning, match="40 suspect views"):
            clce.reconstruct(sinogram, geometry, GRID)


def test_auto_chooses_from_the_rays_that_repair_leaves():
    geometry, weights = flat(90, views=60), np.ones((60, 1))
    stack = np.array([scan(geometry)] * 2)
    stack[1, 20:35] = weights[20:35] = 0
    with pytest.warns(clce.DataWarning, match="bad views 20"):
        images, info = clce.reconstruct(stack, geometry, GRID, return_info=True)
    assert [one.method for one in info.slices] == ["completion", "iterative"]
    masked = clce.reconstruct(stack[1], geometry, GRID, weights=weights)
    assert rms(images[1] - masked) < 0.01 * WATER


@pytest.mark.parametrize("body", [0.002, 0.008], ids=["negative rays", "positive rays"])
def test_auto_keeps_negative_attenuation(body, rng):
    geometry = parallel(96, angles=rng.uniform(0, np.pi, 90))
    parts = [Ellipse((0, 0), (140, 140), body), Ellipse((-50, 0), (36, 36), -0.012)]
    image = clce.reconstruct(noisy(geometry, rng, 0.001, Phantom(parts)), geometry, GRID)
    x, y = coordinates(GRID)
    assert image[np.hypot(x + 50, y) < 22].mean() == pytest.approx(body - 0.012, abs=3e-4)
    assert clce.reconstruct(scan(geometry), geometry, GRID).min() == 0


def test_a_tiny_weight_leaves_no_ray_out():
    geometry = flat(views=90)
    dense = Phantom([Ellipse((5, 0), (110, 100), 0.04), Ellipse((30, 20), (20, 10), 0.01)])
    sinogram = scan(geometry, dense, 1e7)
    weights = np.exp(-sinogram)
    assert weights.min() < 1e-3 * np.median(weights)
    np.testing.assert_array_equal(clce.repair(sinogram, geometry, weights=weights)[0], sinogram)
    weighted, plain = (
        rms(clce.reconstruct(sinogram, geometry, GRID, weights=one) - dense.image(GRID))
        for one in (weights, None)
    )
    assert weighted < 1.1 * plain


def test_the_docstring_warns_of_counts_as_weights():
    assert "weights=counts > 0" in clce.reconstruct.__doc__


def test_measured_views_are_kept_without_their_corrections(rng):
    geometry = flat(views=60)
    sinogram = (scan(geometry) + rng.normal(0, 0.05, (60, 1))).astype(np.float32)
    with pytest.warns(clce.DataWarning, match="flicker"):
        dense = clce.complete(sinogram, geometry, 120, keep_measured=True)
    np.testing.assert_array_equal(dense[::2], sinogram)


def test_the_image_is_continuous_in_the_cutoff():
    geometry = flat(views=90)
    whole, cut = (clce.reconstruct(scan(geometry), geometry, GRID, cutoff=c) for c in (1, 0.999))
    assert rms(whole - cut) < 0.002 * WATER


@pytest.mark.parametrize(
    "geometry",
    [arc(12, views=36), flat(12, views=90), half_turn(18, 12)],
    ids=lambda geometry: geometry.detector,
)
def test_the_edges_in_a_dozen_channels_are_not_taken_for_noise(geometry):
    grid = clce.Grid(12, 35)
    for body in (disc(120, (25, -15)), chest()):
        sinogram, truth = body.sinogram(geometry, rays=5), body.image(grid)
        assert rms(clce.reconstruct(sinogram, geometry, grid) - truth) < rms(
            clce.fbp(sinogram, geometry, grid) - truth
        )


def test_a_source_that_alternates_gets_a_warning():
    geometry = flat(views=240)
    left, right = (scan(geometry.with_center(79.5 + shift)) for shift in (-0.25, 0.25))
    with pytest.warns(clce.GeometryWarning, match=r"alternates from view to view, by about 0\.2"):
        clce.reconstruct(np.where(np.arange(240)[:, None] % 2, left, right), geometry, GRID)


@pytest.mark.parametrize(("fade", "level"), [(0.05, 0.001), (-0.1, 0.001), (0.05, 0.2)])
def test_the_centre_of_a_half_turn_is_found_despite_fading_and_noise(fade, level, rng):
    true = half_turn(300, center=70.4)
    sinogram = noisy(true, rng, level) + np.linspace(0, fade, 300)[:, None]
    found = clce.calibrate(sinogram, true.with_center(58))
    assert found.geometry.center == pytest.approx(70.4, abs=0.1 + 5 * level)
    with pytest.warns(UserWarning) as heard:
        clce.reconstruct(sinogram, true.with_center(58), GRID)
    assert heard[0].category is clce.GeometryWarning


def test_the_centre_of_a_noisy_measured_half_turn_is_found(shared_data, rng):
    with warnings.catch_warnings(action="ignore"):  # It states no pixel size.
        tooth = clce.io.read_scan(shared_data / "measured" / "tooth.h5")
    sinogram = tooth.sinogram[0] + rng.normal(0, 0.1, tooth.sinogram[0].shape)
    found = clce.calibrate(sinogram, tooth.geometries[0].with_center(319.5))
    assert found.geometry.center == pytest.approx(295.9, abs=1.2)


@pytest.mark.parametrize("reach", [0, 1.5, -5])
@pytest.mark.parametrize(
    "stated", [half_turn(), flat(128, views=60)], ids=lambda geometry: geometry.detector
)
def test_a_tilted_axis_is_found_and_warned_of(stated, reach, rng):
    centers = 63.5 + np.linspace(-reach, reach, 7)
    stack = np.array([noisy(stated.with_center(center), rng) for center in centers])
    stack[2] = 0
    found = clce.calibrate(stack, stated)
    assert [one.center for one in found.geometries] == pytest.approx(centers, abs=0.15)
    assert found.tilt == pytest.approx(reach / 3, rel=0.1)
    assert found.bad_channels == ()
    images = clce.reconstruct(stack, found.geometries, GRID)
    assert rms(images[0] - images[-1]) < 0.02 * WATER
    if reach:
        with pytest.warns(clce.GeometryWarning, match="axis were tilted"):
            clce.reconstruct(stack, stated, GRID, repair=False)


def test_coupled_slices_may_differ_in_their_centres():
    geometries = [flat(90, views=36, center=44 + 0.4 * index) for index in range(3)]
    stack = chest().sinogram(geometries, rays=3)
    options = {"method": "iterative", "iterations": 10}
    coupled = clce.reconstruct(stack, geometries, GRID, slice_spacing=2.0, **options)
    alone = clce.reconstruct(stack[0], geometries[0], GRID, **options)
    truth = chest().image(GRID)
    assert max(rms(image - truth) for image in coupled) < 1.15 * rms(alone - truth)


def test_starved_counts_are_floored_at_the_dark_noise(rng):
    exact = np.where(np.arange(64) // 16 == 1, 25.0, 3.0) + np.zeros((90, 1))
    counts = rng.poisson(2e5 * np.exp(-exact)) + rng.normal(100, 4, exact.shape).round()
    counts[:, 50] = 0  # A dead pixel does not count as noise.
    with pytest.warns(UserWarning, match="not above the dark field"):
        found = clce.io.line_integrals(counts, 2e5 + 100, 100)
    assert found.max() == pytest.approx(np.log(2e5 / 12), abs=0.4)
    assert found[:, :16] == pytest.approx(3, abs=0.06)
