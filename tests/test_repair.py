"""Faults, weights and truncation."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import clce
from clce.phantoms import Ellipse, Phantom, chest
from scanners import WATER, arc, coordinates, disc, flat, parallel, rms, scan
from seeds import generator
from seeds import rng as rng

pytestmark = pytest.mark.filterwarnings("error")

CHEST, GRID, DARK = chest(), clce.Grid(128, 3.2), np.log(1e6)
SCANNERS = {
    "turn": flat(256, views=120),
    "short scan": arc(256, angles=np.radians(np.linspace(0, 240, 120))),
    "golden angle": arc(256, angles=np.radians(137.508 * np.arange(120) % 360), center=130.2),
    "half turn": parallel(256, angles=np.arange(120) * np.pi / 120, center=125.7),
}
SPOTS = tuple(np.array([np.arange(5, 120, 9), generator("spots").integers(10, 246, 13)]))


def readings(views, channels):
    return tuple((view, channel) for view in views for channel in channels)


# Where the fault is, what those rays then read, and what is to be reported.
FAULTS = {
    "blank view": (np.s_[40], lambda p, rng: 0 * p, {"bad_views": (40,)}),
    "dark views": (
        np.s_[:3],
        lambda p, rng: DARK + rng.normal(0, 0.1, p.shape),
        {"bad_views": (0, 1, 2)},
    ),
    "weak view": (np.s_[77], lambda p, rng: 0.7 * p, {"bad_views": (77,)}),
    "noisy view": (np.s_[9], lambda p, rng: p + rng.normal(0, 0.6, p.shape), {"bad_views": (9,)}),
    "dead channel": (np.s_[:, 100], lambda p, rng: 0 * p, {"bad_channels": (100,)}),
    "offset channel": (np.s_[:, 160], lambda p, rng: p + 0.3, {"bad_channels": (160,)}),
    "dark ends": (np.s_[:, [0, 254, 255]], lambda p, rng: DARK, {"bad_channels": (0, 254, 255)}),
    "dark module": (
        np.s_[:, 80:88],
        lambda p, rng: DARK - rng.random(p.shape),
        {"bad_channels": tuple(range(80, 88))},
    ),
    "outliers": (SPOTS, lambda p, rng: p - 2, {"bad_readings": tuple(zip(*SPOTS, strict=True))}),
    "lost run": (
        np.s_[60, 110:130],
        lambda p, rng: 0 * p,
        {"bad_readings": readings([60], range(110, 130))},
    ),
}


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("scanner", SCANNERS)
def test_a_fault_is_found_and_filled_in(scanner, name, rng):
    geometry, (place, spoil, report) = SCANNERS[scanner], FAULTS[name]
    sound = scan(geometry)
    faulty = sound.copy()
    faulty[place] = spoil(faulty[place], rng)
    repaired, faults = clce.repair(faulty, geometry)
    # Once bad readings are certain, a few sharp ones of the object may go with them.
    extra = set(faults.bad_readings) - set(report.get("bad_readings", faults.bad_readings))
    assert len(extra) <= 6
    kept = tuple(ray for ray in faults.bad_readings if ray not in extra)
    assert replace(faults, bad_readings=kept) == clce.Faults(**report)
    assert rms((repaired - sound)[place]) < 0.3
    repaired[place] = sound[place]
    assert set(zip(*np.nonzero(repaired != sound), strict=True)) <= extra


def test_channels_that_fail_for_a_while_are_found():
    geometry = SCANNERS["short scan"]
    faulty = scan(geometry)
    faulty[30:40, 100:108] = 0
    expected = clce.Faults(bad_readings=readings(range(30, 40), range(100, 108)))
    assert clce.repair(faulty, geometry)[1] == expected


@pytest.mark.parametrize("scanner", SCANNERS)
def test_gains_and_flicker_are_corrected(scanner, rng):
    geometry = SCANNERS[scanner]
    sound = scan(geometry)
    for shape, field in [(256, "channel_gains"), ((120, 1), "flicker")]:
        error = rng.normal(0, 0.05, shape)
        repaired, faults = clce.repair(sound + error, geometry)
        assert getattr(faults, field) == pytest.approx(0.05, rel=0.35)
        assert faults == clce.Faults(**{field: getattr(faults, field)})
        left, before = (
            clce.fbp(values, geometry, GRID) for values in (repaired - sound, 0 * sound + error)
        )
        assert rms(left) < 0.7 * rms(before)


@pytest.mark.parametrize("first", [40, 112, 128])
def test_a_modules_gain_is_corrected_there_alone(first, rng):
    """Two of these have an edge on the axis, where it could be the object's."""
    geometry = SCANNERS["turn"]
    sound, error = scan(geometry), np.zeros(256)
    error[first : first + 16] = rng.choice([-0.2, 0.2])
    assert rms(clce.repair(sound + error, geometry)[0] - sound) < 0.35 * rms(error)


def test_modules_are_corrected_though_their_edges_are_conjugate(rng):
    geometry = SCANNERS["turn"]
    sound = scan(geometry, Phantom([Ellipse((20, -10), (150, 110), WATER)]))
    error = np.repeat(rng.uniform(0.05, 0.1, 8) * (-1) ** np.arange(8), 32)
    left = (clce.repair(sound + error, geometry)[0] - sound).mean(axis=0)
    assert rms(np.diff(left)) < 0.4 * rms(np.diff(error))


def ring(radius, wall, attenuation):
    return [
        Ellipse((0, 0), (r, r), sign * attenuation)
        for r, sign in [(radius, 1), (radius - wall, -1)]
    ]


SHARP_OBJECTS = {
    "wires": [
        *CHEST.ellipses,
        *(Ellipse(at, (0.8, 0.8), 1.0) for at in [(0, 0), (7, 4), (90, -60)]),
    ],
    "wire in air": [Ellipse((100, 30), (1, 1), 0.5)],
    "wire on the axis in air": [Ellipse((0, 0), (1.5, 1.5), 0.5)],
    "pipe": [*CHEST.ellipses, *ring(50, 1.5, 0.1)],
    "nested rings": [part for radius in range(20, 180, 9) for part in ring(radius, 3, 0.02)],
    "plate": [*CHEST.ellipses, Ellipse((0, 150), (90, 1), 0.02)],
    "bars": [Ellipse((x, 0), (1.5, 60), 0.03) for x in range(-60, 61, 8)],
    "rod on the axis": [*CHEST.ellipses, Ellipse((0, 0), (6, 6), 0.2)],
}


@pytest.mark.parametrize("name", SHARP_OBJECTS)
@pytest.mark.parametrize("scanner", SCANNERS)
def test_what_belongs_to_the_object_stays(scanner, name):
    for photons in (None, 1e6):
        sinogram = scan(SCANNERS[scanner], Phantom(SHARP_OBJECTS[name]), photons)
        repaired, faults = clce.repair(sinogram, SCANNERS[scanner])
        assert not faults, str(faults)
        np.testing.assert_array_equal(repaired, sinogram)


def test_a_ring_survives_the_correction_of_gains(rng):
    geometry = SCANNERS["turn"]
    pipe = scan(geometry, Phantom(ring(50, 3, 0.1)), None)
    gains = rng.normal(0, 0.02, 256)
    with_pipe, without = (
        clce.repair(scan(geometry) + gains + part, geometry)[0] for part in (pipe, 0)
    )
    peak = clce.fbp(pipe, geometry, GRID).max()
    assert clce.fbp(with_pipe - without, geometry, GRID).max() == pytest.approx(peak, rel=0.05)


@pytest.mark.parametrize("method", ["completion", "iterative"])
def test_many_faults_at_once_give_a_right_image_and_one_warning(method, rng):
    geometry, truth = SCANNERS["turn"], CHEST.image(GRID)
    sound = scan(geometry)
    faulty = sound + rng.normal(0, 0.03, (120, 1)) + rng.normal(0, 0.02, 256)
    faulty[17], faulty[:, 100], faulty[:, 201] = 0, 0, DARK
    faulty[SPOTS] += 2
    given = faulty.copy()
    with pytest.warns(
        clce.DataWarning, match="view 17; bad channels 100, 201; .* readings"
    ) as heard:
        image, info = clce.reconstruct(faulty, geometry, GRID, method=method, return_info=True)
    assert [warning.filename for warning in heard] == [__file__]
    assert info.faults.flicker and info.faults.channel_gains
    assert rms(image - truth) < 1.3 * rms(
        clce.reconstruct(sound, geometry, GRID, method=method) - truth
    )
    np.testing.assert_array_equal(faulty, given)


def test_repair_can_be_turned_off_and_the_baselines_never_repair():
    geometry = SCANNERS["turn"]
    stack = np.array([scan(geometry)] * 2)
    stack[1, 40] = 0
    assert not clce.complete(stack, geometry, 120, repair=False, keep_measured=True)[1, 40].any()
    assert not clce.complete(stack, geometry, 120, method="spline")[1, 40].any()
    plain = clce.reconstruct(stack, geometry, GRID, method="fbp")
    np.testing.assert_array_equal(plain, clce.fbp(stack, geometry, GRID))
    with pytest.warns(clce.DataWarning, match="bad view 40"):
        assert (
            rms(clce.complete(stack, geometry, 120, keep_measured=True)[1, 40] - stack[0, 40])
            < 0.05
        )
    with pytest.warns(clce.DataWarning):
        info = clce.reconstruct(stack, geometry, GRID, return_info=True)[1]
    assert [one.faults.bad_views for one in info.slices] == [(), (40,)]


@pytest.mark.parametrize("method", ["fbp", "auto"])
@pytest.mark.parametrize("scanner", SCANNERS)
def test_the_report_gives_the_noise(scanner, method):
    geometry = SCANNERS[scanner]
    noisy = scan(geometry, photons=1e5)
    info = clce.reconstruct(noisy, geometry, clce.Grid(32, 12), method=method, return_info=True)[1]
    assert info.noise == pytest.approx(np.std(noisy - scan(geometry, photons=None)), rel=0.25)


@pytest.mark.parametrize("method", ["completion", "iterative"])
def test_rays_of_weight_0_are_ignored(method):
    geometry, truth = SCANNERS["turn"], CHEST.image(GRID)
    sound = scan(geometry)
    weights = disc(4, (50, 20)).sinogram(geometry, rays=3) == 0
    weights[:, 70:73] = weights[33] = False
    first, second = (
        clce.reconstruct(
            np.where(weights, sound, junk), geometry, GRID, method=method, weights=scale * weights
        )
        for junk, scale in [(np.nan, 1), (1e9, 7.5)]
    )
    np.testing.assert_array_equal(first, second)
    assert rms(first - truth) < 1.2 * rms(
        clce.reconstruct(sound, geometry, GRID, method=method) - truth
    )


def test_conjugate_rays_fill_a_gap_better_than_interpolation_does():
    geometry = arc(256, views=120)
    sound = scan(geometry, photons=None)
    weights = np.abs(np.arange(256) - 90) > 2
    straight = np.linspace(sound[:, 87], sound[:, 93], 7, axis=1)[:, 1:-1]
    repaired, faults = clce.repair(sound, geometry, weights=weights)
    assert not faults
    assert rms((repaired - sound)[:, 88:93]) < 0.6 * rms(straight - sound[:, 88:93])


def test_a_low_weight_lessens_a_rays_pull(rng):
    geometry = SCANNERS["turn"]
    faulty, weights, error = scan(geometry).copy(), np.ones((120, 1)), rng.normal(0, 0.3, 256)
    faulty[50] += error
    pulls = []
    for weights[50] in (1, 0.2, 0.002):
        dense = clce.complete(faulty, geometry, 120, weights=weights, repair=False)
        pulls.append((dense[50] - scan(geometry)[50]) @ error / (error @ error))
    assert pulls[0] > pulls[1] > 2 * abs(pulls[2])


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.ones(120), "does not broadcast"),
        (np.ones((2, 120, 256)), "does not broadcast"),
        (-np.ones(256), "negative"),
        (np.full(256, np.nan), "weights has 256 NaN"),
        (0, "0 for every ray"),
        (np.arange(256) > 0, r"NaN or inf at \[0, 3, 4\]"),
    ],
)
def test_bad_weights_are_named(weights, cause):
    sinogram = np.ones((120, 256))
    sinogram[3, 4] = np.nan
    with pytest.raises(clce.DataError, match=cause):
        clce.reconstruct(sinogram, SCANNERS["turn"], GRID, weights=weights)


@pytest.mark.parametrize("method", ["completion", "iterative"])
@pytest.mark.parametrize("center", [None, 30.25])
def test_an_object_wider_than_the_field_gets_no_rim(method, center):
    geometry = flat(90, 0.2 if center is None else 0.16, views=90, center=center)
    body = Phantom([Ellipse((10, -5), (150, 125), WATER)])
    image = clce.reconstruct(scan(geometry, body), geometry, GRID, method=method)
    radius = np.hypot(*coordinates(GRID)) / geometry.field_radius
    assert rms(image[(radius > 0.85) & (radius < 0.98)] - WATER) < 0.1 * WATER


@pytest.mark.parametrize("method", ["auto", "iterative"])
def test_a_short_scan_of_a_wide_object_has_its_level(method):
    geometry = arc(90, 0.2, angles=np.linspace(0, 3.6, 90))
    image = clce.reconstruct(scan(geometry, disc(170)), geometry, GRID, method=method)
    assert rms(image[np.hypot(*coordinates(GRID)) < 90] - WATER) < 0.05 * WATER


def test_a_wide_object_keeps_its_negative_values():
    geometry = flat(90, 0.2, views=90)
    body = Phantom([Ellipse((0, 0), (170, 170), 0.004), Ellipse((30, 0), (50, 50), -WATER)])
    error = clce.reconstruct(scan(geometry, body), geometry, GRID) - body.image(GRID)
    assert abs(error[np.hypot(*coordinates(GRID)) < 90].mean()) < 0.03 * WATER


@pytest.mark.parametrize("views", [30, 45, 90])
@pytest.mark.parametrize("half_fan", [0.16, 0.2, 0.22, 0.23])
def test_the_level_ends_of_a_wide_chest_are_no_air(half_fan, views, rng):
    geometry = flat(200, half_fan, views=views)
    assert not clce.repair(scan(geometry, photons=1e5), geometry)[1]
    for seed in rng.integers(2**31, size=10):
        sinogram = CHEST.sinogram(geometry, rays=3, photons=1e5, seed=int(seed))
        assert not clce.repair(sinogram, geometry)[1].air_level


@pytest.mark.parametrize("offset", [0.15, -0.15])
def test_a_lone_view_of_another_exposure_is_found(offset, rng):
    geometry, view = arc(345, views=45), int(rng.integers(45))
    faulty = scan(geometry)
    faulty[view] += offset
    assert clce.repair(faulty, geometry)[1] == clce.Faults(bad_views=(view,))


def test_counts_and_wrong_units_get_a_warning():
    geometry = arc(views=60)
    transmission = np.exp(-scan(geometry) / 3)
    for values in (transmission, 5e4 * transmission):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            clce.reconstruct(values, geometry, GRID)
        assert ["counts or transmission" in str(one.message) for one in heard] == [True]
    image = CHEST.image(GRID)
    for values in (image / image.max(), clce.mu_to_hu(image) + 1024):
        with pytest.warns(clce.DataWarning, match="wrong units"):
            clce.simulate(values, geometry, GRID, photons=1e6)
    clce.simulate(image, geometry, GRID, photons=100)


@pytest.mark.parametrize("option", ["nonnegative", "slice_spacing", "start"])
def test_an_option_that_completion_would_ignore_is_an_error(option):
    value = {"nonnegative": False, "slice_spacing": 1.0, "start": np.zeros(GRID.shape)}[option]
    with pytest.raises(ValueError, match=f"{option} applies to method 'iterative'.*'auto' chose"):
        clce.reconstruct(np.zeros((120, 256)), SCANNERS["turn"], GRID, **{option: value})
