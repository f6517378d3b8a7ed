import warnings

import numpy as np
import pytest
from scipy.io import loadmat

import clce
from clce._calibrate import warn_if_contradicted
from clce.phantoms import Ellipse, Phantom, chest
from seeds import fresh

CHEST = chest()
DISC = Phantom([Ellipse((0, 0), (120, 120), 0.02)])


def arc(views=120, channels=345, center=174.3, channel_angle=0.0027, source_to_center=595):
    return clce.FanBeam.arc(
        views=views,
        channels=channels,
        center=center,
        channel_angle=channel_angle,
        source_to_center=source_to_center,
    )


SCANNERS = {
    "arc": arc(),
    "sparse": arc(views=45),
    "narrow": arc(views=91, channel_angle=0.0005, source_to_center=2600),
    "truncated": arc(channels=150, center=80.6),
    "offset": arc(views=240, channels=220, center=45.2),
    "flat, falling, closed": clce.FanBeam.flat(
        angles=np.linspace(0.7, 0.7 - 2 * np.pi, 101),
        channels=300,
        channel_pitch=3,
        source_to_center=500,
        source_to_detector=1000,
        center=140.85,
    ),
}


def scan(geometry, photons=1e6, phantom=CHEST, seed=0):
    return phantom.sinogram(geometry, rays=2, photons=photons, seed=fresh(seed))


def reverse(geometry):
    return geometry.with_angles(-geometry.angles)


def contradiction(sinogram, geometry):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_contradicted(np.array([sinogram], np.float32), geometry, None)
    assert all(warning.category is clce.GeometryWarning for warning in caught)
    return "".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("photons", [None, 1e6])
@pytest.mark.parametrize("name", SCANNERS)
def test_finds_centre_and_rotation_direction(name, photons):
    true = SCANNERS[name]
    sinogram = scan(true, photons) + 0.2  # Air need not read 0.
    for shift, wrong in [(0, False), (0.4, False), (-2, True), (31.7, False), (-25, True)]:
        stated = (reverse(true) if wrong else true).with_center(true.center + shift)
        found = clce.calibrate(sinogram, stated)
        assert found.geometry.center == pytest.approx(true.center, abs=0.1)
        assert found.center_error < 0.1
        assert (found.sense_is_known, found.sense_was_wrong) == (True, wrong)
        np.testing.assert_array_equal(found.geometry.angles, true.angles)
        assert found.bad_views == found.bad_channels == ()
        message = contradiction(sinogram, stated)
        assert ("rotation direction" in message, "centre" in message) == (wrong, abs(shift) > 1)


def test_a_right_geometry_comes_back_unchanged():
    geometry = clce.FanBeam.lattice(1164, 345).with_views(97)
    assert clce.calibrate(scan(geometry), geometry).geometry == geometry


def test_a_centre_one_channel_off_is_named():
    geometry = SCANNERS["arc"]
    message = contradiction(scan(geometry), geometry.with_center(175.3))
    assert "centre is near channel 174.3, not 175.3; calibrate" in message


@pytest.mark.parametrize("photons", [1e5, 1e4])
@pytest.mark.parametrize("name", SCANNERS)
def test_reports_the_noise_and_no_faults(name, photons):
    geometry = SCANNERS[name]
    noisy = np.stack([scan(geometry, photons, seed=seed) for seed in range(6)])
    found = clce.calibrate(noisy, geometry)
    # One slice of 45 views gives the noise to 12 %, and its sharp edges add up to 18 %.
    assert 0.75 < found.noise / np.std(noisy - scan(geometry, None)) < 1.4
    assert found.bad_views == found.bad_channels == ()
    assert not contradiction(noisy[0], geometry)


@pytest.mark.parametrize("photons", [None, 1e6])
@pytest.mark.parametrize("wrong", [False, True])
def test_a_centred_disc_gives_the_centre_but_no_rotation_direction(wrong, photons):
    true = SCANNERS["arc"]
    stated = (reverse(true) if wrong else true).with_center(160)
    found = clce.calibrate(scan(true, photons, DISC), stated)
    assert (found.sense_is_known, found.sense_was_wrong) == (False, False)
    assert found.geometry.center == pytest.approx(true.center, abs=0.1)
    assert found.bad_channels == ()


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 40), (16, 9), (24, 64), (90, 200)])
def test_data_without_an_object_decide_nothing(shape):
    geometry = arc(*shape, center=None)
    rng = np.random.default_rng(fresh(0))
    arrays = [np.zeros(shape), np.ones(shape), rng.random(shape), rng.normal(size=shape) * 1e30]
    for sinogram in arrays:
        found = clce.calibrate(sinogram, geometry)
        assert (found.geometry, found.center_error) == (geometry, np.inf)
        assert not found.sense_is_known
        assert found.bad_views == found.bad_channels == ()
        assert not contradiction(sinogram, geometry)


def test_random_right_geometries_are_never_disputed():
    rng = np.random.default_rng(fresh(0))
    for seed in range(60):
        views, channels = int(rng.integers(4, 150)), int(rng.integers(8, 300))
        center = (channels - 1) * rng.uniform(0.1, 0.9)
        geometry = arc(views, channels, center, rng.uniform(0.2, 0.9) / channels)
        phantom = Phantom(
            Ellipse(rng.uniform(-90, 90, 2), rng.uniform(3, 90, 2), 0.01, angle=rng.uniform(0, 3))
            for _ in range(rng.integers(1, 6))
        )
        sinogram = scan(geometry, [None, 1e5, 300][seed % 3], phantom, seed)
        assert not contradiction(sinogram, geometry), seed


@pytest.mark.parametrize("name", ["arc", "sparse", "narrow", "flat, falling, closed"])
def test_finds_planted_faults_despite_a_wrong_geometry(name):
    true = SCANNERS[name]
    sinogram = scan(true)
    clean_noise = clce.calibrate(sinogram, true).noise
    sinogram[0] *= 1.1
    sinogram[12] += 0.15
    sinogram[30:33] = 0
    sinogram[:, 60] -= 0.15
    sinogram[:, 150] += 0.3
    sinogram[:, 190:192] = 0
    # In 45 views, half of this noise is missed once in 25 draws.
    sinogram[:, 250] += np.random.default_rng(fresh(0)).normal(0, 1, true.views)
    found = clce.calibrate(sinogram, reverse(true).with_center(true.center + 6))
    assert found.bad_views == (0, 12, 30, 31, 32)
    assert found.bad_channels == (60, 150, 190, 191, 250)
    assert found.sense_was_wrong
    assert found.geometry.center == pytest.approx(true.center, abs=0.1)
    assert found.noise == pytest.approx(clean_noise, rel=0.25)
    assert not contradiction(sinogram, true)


def test_a_stack_shares_its_geometry_and_pools_its_faults():
    true = SCANNERS["arc"]
    stack = np.stack([scan(true, 1e5, Phantom([])), scan(true, seed=1), scan(true, seed=2)])
    stack[1, 7] += 0.2
    stack[2, :, 99] += 0.2
    steps = []
    stated = reverse(true).with_center(170)
    found = clce.calibrate(stack, stated, threads=3, progress=lambda *step: steps.append(step))
    assert (found.sense_was_wrong, found.bad_views, found.bad_channels) == (True, (7,), (99,))
    assert found.geometry.center == pytest.approx(true.center, abs=0.1)
    assert found == clce.calibrate(stack, stated, threads=1)
    assert steps[-1] == (3, 3)


@pytest.mark.parametrize("step", [1, 8])
@pytest.mark.parametrize("name", ["ta", "solid_disc"])
def test_measured_scans_turn_the_other_way(shared_data, name, step):
    data = loadmat(shared_data / "measured" / f"htc2022_{name}_full.mat", simplify_cells=True)
    sinogram = data["CtDataFull"]["sinogram"][::step]
    stated = clce.FanBeam.flat(
        angles=np.linspace(0, 2 * np.pi, 721)[::step],
        channels=560,
        channel_pitch=0.2,
        source_to_center=410.66,
        source_to_detector=553.74,
    )
    found = clce.calibrate(sinogram, stated)
    assert found.sense_was_wrong
    assert found.noise == pytest.approx(0.011, abs=0.003)
    assert "rotation direction" in contradiction(sinogram, stated)
    assert not contradiction(sinogram, reverse(stated))


def test_bad_input_is_named_by_calibrate_and_passed_over_by_the_check():
    geometry = arc()
    for sinogram, stated, cause in [
        (np.zeros(geometry.shape).T, geometry, "transposed"),
        (np.full(geometry.shape, np.nan), geometry, "NaN"),
    ]:
        with pytest.raises(ValueError, match=cause):
            clce.calibrate(sinogram, stated)
        assert not contradiction(np.ascontiguousarray(sinogram), stated)
    with pytest.raises(ValueError, match="no slices"):
        clce.calibrate(np.zeros((0, *geometry.shape)), geometry)
