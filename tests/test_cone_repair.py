"""`repair` for cone beams and helices."""

from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import clce
from cone_cases import body, cone_complaints, measured_cylinder, noisy, sound_scan
from scanners import cone, rms
from seeds import fresh

CIRCLE = cone(views=48, rows=32, channels=96, ray_spacing=2.5, center=47.25)
HELIX = cone(True, views=24, rows=24, channels=96, ray_spacing=2.5).helix(3, -0.9)
PATHS = pytest.mark.parametrize("scanner", [CIRCLE, HELIX], ids=["circle", "helix"])


@cache
def exact(scanner):
    return clce.phantoms.Phantom3D(body(np.random.default_rng(fresh(1)))).projections(scanner)


def scan(scanner, photons=1e6):
    return noisy(exact(scanner), photons, np.random.default_rng(fresh(2)))


def test_sound_scans_get_no_repair_and_no_warning():
    alarms = [seed for seed in map(fresh, range(12)) if cone_complaints(*sound_scan(seed))]
    # Under 1 % do; three in 12 would happen by chance once in 5000 seeds.
    assert len(alarms) <= 2, alarms


@PATHS
@pytest.mark.parametrize(("photons", "value"), [(None, 0), (None, 12), (1e6, -1), (1e4, 0)])
def test_dead_views_rows_channels_and_cells_are_filled_in(scanner, photons, value):
    sound = scan(scanner, photons)
    faulty = sound.copy()
    faulty[17:19] = faulty[:, :, 60] = faulty[:, 14, 30:32] = faulty[:, 3] = value
    repaired, faults = clce.repair(faulty, scanner)
    assert faults == clce.Faults((17, 18), (60,), bad_rows=(3,), bad_cells=((14, 30), (14, 31)))
    spoilt = faulty == value
    assert np.array_equal(repaired[~spoilt], sound[~spoilt])
    assert rms((repaired - sound)[spoilt]) < 0.1 * sound.max()
    assert rms((repaired - sound)[:, 3, 60]) < 0.1 * sound.max()


@PATHS
@pytest.mark.parametrize("offset", [0.3, -0.3, 4])
def test_offset_rows_channels_and_cells_are_found(scanner, offset):
    faulty = scan(scanner)
    faulty[:, :, 60:63] += offset
    faulty[:, 12, 27] += offset
    faulty[:, 3] += offset
    expected = clce.Faults(bad_channels=(60, 61, 62), bad_rows=(3,), bad_cells=((12, 27),))
    assert clce.repair(faulty, scanner)[1] == expected


@PATHS
def test_independent_gains_are_mostly_removed(scanner):
    pattern = np.random.default_rng(fresh(3)).normal(0, 0.03, scanner.shape[1:])
    repaired, faults = clce.repair(scan(scanner) + pattern, scanner)
    assert faults == clce.Faults(channel_gains=faults.channel_gains)
    assert rms(repaired - scan(scanner)) < 0.7 * 0.03


@pytest.mark.parametrize("blur", [(1.2, 1.2), (0, 2)])
def test_smooth_gains_are_lessened(blur):
    random, left = np.random.default_rng(fresh(5)), []
    for _ in range(8):
        pattern = gaussian_filter(random.normal(size=CIRCLE.shape[1:]), blur)
        pattern *= 0.03 / rms(pattern)
        repaired, faults = clce.repair(scan(CIRCLE) + pattern, CIRCLE)
        assert faults.channel_gains
        left.append(rms(np.diff(repaired - scan(CIRCLE))) / rms(np.diff(pattern)))
    assert np.mean(left) < 0.85


@PATHS
def test_air_is_brought_to_zero(scanner):
    flicker = np.random.default_rng(fresh(4)).normal(0, 0.03, (scanner.views, 1, 1))
    level = (
        0.2 + np.linspace(0, 0.04, scanner.channels) + np.linspace(0, 0.05, scanner.rows)[:, None]
    )
    repaired, faults = clce.repair(scan(scanner) + level + flicker, scanner)
    assert faults.air_level == pytest.approx(rms(level), rel=0.1)
    assert faults.flicker == pytest.approx(rms(flicker), rel=0.1)
    assert rms(repaired - scan(scanner)) < 0.005


@PATHS
def test_rays_of_no_weight_are_filled_in_and_not_reported(scanner):
    weights = np.ones(scanner.shape)
    weights[5] = weights[:, 7] = weights[:, :, 40] = weights[20:30, 10:13, 50:54] = 0
    faulty = np.where(weights > 0, scan(scanner), np.nan)
    (one, two), faults = clce.repair([faulty, scan(scanner)], scanner, weights=[weights, weights])
    assert not faults
    assert np.array_equal(one, two)
    assert np.array_equal(one, clce.repair(faulty, scanner, weights=weights, threads=1)[0])
    assert rms((one - scan(scanner))[weights == 0]) < 0.1 * one.max()


def test_mostly_blank_scans_are_reported_and_left_alone():
    faulty = scan(CIRCLE)
    faulty[10:40] = 0
    repaired, faults = clce.repair(faulty, CIRCLE)
    assert faults == clce.Faults(suspect_views=tuple(range(10, 40)))
    assert np.array_equal(repaired, faulty)


@pytest.mark.parametrize(
    ("change", "weights", "cause"),
    [
        (lambda values: values.swapaxes(0, 1), None, "transposed"),
        (lambda values: values[0], None, "three axes"),
        (lambda values: values * np.nan, None, "NaN"),
        (lambda values: values * np.nan, np.arange(96), r"NaN or inf at \[0, 0, 1\]"),
        (np.copy, -1, "negative"),
        (np.copy, 0, "0 for every ray"),
        (np.copy, np.ones(5), "broadcast"),
    ],
)
def test_bad_input_is_named(change, weights, cause):
    with pytest.raises(clce.DataError, match=cause):
        clce.repair(change(scan(CIRCLE)), CIRCLE, weights=weights)


def test_the_measured_cylinder_loses_its_rings_and_its_air_level(shared_data):
    projections, scanner = measured_cylinder(shared_data, 40)
    scanner = scanner.replace(center=176.6, roll=-0.015)
    repaired, faults = clce.repair(projections, scanner)
    assert not faults.bad_views + faults.bad_rows + faults.bad_channels

    def pattern(values):
        mean = values[:, 200:320, 100:250].mean(0)
        return rms(mean - gaussian_filter(mean, (0, 4)))

    assert pattern(repaired) < 0.5 * pattern(projections)
    air = [np.quantile(one[:, 100:250, -40:].mean((1, 2)), 0.25) for one in (projections, repaired)]
    assert air == pytest.approx([-0.1, 0], abs=0.02)
