"""`calibrate` and the warning of a wrong geometry, for cone beams and helices."""

from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import clce
from clce._cone_calibrate import warn_if_cone_is_contradicted
from clce.phantoms import Ellipsoid, Phantom3D
from cone_cases import LONG, body, measured_cylinder
from scanners import WATER, cone
from seeds import fresh
from seeds import rng as rng

SIZES = {"rows": 32, "channels": 80, "ray_spacing": 3, "row_spacing": 3, "source_to_center": 300}
TRUE = {
    "circle": cone(views=48, center=41.3, roll=0.04, **SIZES),
    "short arc": cone(angles=np.radians(np.arange(0, 260, 4)), center=41.3, roll=-0.04, **SIZES),
    "helix": cone(True, views=36, center=41.3, **SIZES).helix(2, 1),
    "falling helix": cone(views=36, center=41.3, roll=0.05, **SIZES).helix(-2, -0.6, views=36.4),
}


@cache
def scan(name):
    return Phantom3D(body(np.random.default_rng(fresh(5)))).projections(
        TRUE[name], photons=1e5, seed=fresh(6)
    )


@pytest.mark.parametrize(
    ("name", "sense", "feed"),
    [
        ("circle", 1, 1),
        ("circle", -1, 1),
        ("short arc", -1, 1),
        ("helix", -1, 1),
        ("helix", 1, -1),
        ("falling helix", -1, -1),
    ],
)
def test_the_geometry_is_found_despite_faults(name, sense, feed):
    true = TRUE[name]
    upright = {"roll": 0} if true.roll else {}
    stated = true.replace(
        angles=sense * true.angles, heights=feed * true.heights, center=37, **upright
    )
    faulty = scan(name).copy()
    faulty[9] = faulty[:, 15] = faulty[:, :, 30] = 0
    found = clce.calibrate(faulty, stated)
    assert found.geometry.center == pytest.approx(true.center, abs=0.1)
    assert found.geometry.roll == pytest.approx(true.roll, abs=0.008)
    assert found.geometry.angles == pytest.approx(true.angles)
    assert found.geometry.heights == pytest.approx(true.heights)
    assert (found.sense_is_known, found.sense_was_wrong) == (True, sense < 0)
    assert (found.feed_is_known, found.feed_was_wrong) == (true.is_helical, feed < 0)
    assert (found.bad_views, found.bad_rows, found.bad_channels) == ((9,), (15,), (30,))


@pytest.mark.parametrize("name", ["circle", "helix"])
def test_a_right_geometry_is_kept_exactly(name):
    assert clce.calibrate(scan(name), TRUE[name]).geometry == TRUE[name]


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("circle", {"center": 39.5}, "centre is near channel 41.3"),
        ("circle", {"roll": -0.04}, "roll is near 0.0[34]"),
        ("circle", {"angles": -TRUE["circle"].angles}, "rotation direction"),
        ("helix", {"heights": -TRUE["helix"].heights}, "feed is opposite"),
    ],
)
def test_the_warning_names_the_one_cause(name, change, cause):
    with pytest.warns(clce.GeometryWarning, match=cause) as heard:
        warn_if_cone_is_contradicted(scan(name), TRUE[name].replace(**change), None)
    assert ", and " not in str(heard[0].message)


def test_what_the_object_cannot_show_stays_as_stated():
    rod = Phantom3D([Ellipsoid((0, 0, 0), (60, 60, LONG), WATER)])
    projections = rod.projections(TRUE["helix"], photons=1e5, seed=fresh(7))
    found = clce.calibrate(projections, TRUE["helix"].replace(center=39))
    assert not found.sense_is_known
    assert not found.feed_is_known
    assert found.geometry == TRUE["helix"].replace(center=found.geometry.center)
    assert found.geometry.center == pytest.approx(41.3, abs=0.1)
    assert clce.calibrate(0 * projections, TRUE["helix"]).center_error == np.inf


@pytest.mark.parametrize("roll", [0.03, -0.1])
@pytest.mark.parametrize(
    "phantom",
    [
        clce.phantoms.head(radius=55),
        Phantom3D([Ellipsoid((12, 5, 0), (40, 40, 40), WATER)]),
        Phantom3D([Ellipsoid((2, 3, 0), (70, 70, 35), WATER)]),
    ],
    ids=["head", "ball", "lens"],
)
def test_the_roll_is_found_without_upright_sides(phantom, roll):
    true = TRUE["circle"].replace(roll=roll)
    projections = phantom.projections(true, photons=1e5, seed=fresh(8))
    found = clce.calibrate(projections, true.replace(roll=0))
    assert found.geometry.roll == pytest.approx(roll, abs=0.008)


def test_texture_is_not_taken_for_noise(rng):
    """Fibres along the axis make each row rough."""
    fibres = [Ellipsoid((*at, 0), (2, 2, LONG), WATER / 4) for at in rng.uniform(-55, 55, (30, 2))]
    exact = Phantom3D(fibres).projections(TRUE["circle"].replace(roll=0))
    noisy = exact + rng.normal(0, 0.002, exact.shape)
    found = clce.calibrate(noisy, TRUE["circle"].replace(roll=0))
    assert found.noise == pytest.approx(0.002, rel=0.25)


def test_noise_that_neighbouring_cells_share_is_counted(rng):
    true = TRUE["circle"]
    noise = gaussian_filter(rng.normal(0, 0.04, true.shape), (0, 0.5, 0.5))
    found = clce.calibrate(clce.phantoms.head(radius=60).projections(true) + noise, true)
    assert found.noise == pytest.approx(noise.std(), rel=0.25)


def test_reversed_rows_look_like_an_opposite_feed():
    assert clce.calibrate(scan("helix")[:, ::-1], TRUE["helix"]).feed_was_wrong


def test_one_scan_is_needed():
    with pytest.raises(clce.DataError, match="three axes"):
        clce.calibrate(scan("circle")[None], TRUE["circle"])


def test_the_measured_cylinder_gives_its_geometry_from_40_binned_views(shared_data):
    projections, stated = measured_cylinder(shared_data, 40)
    binned = projections.reshape(40, 175, 2, 175, 2).mean((2, 4))
    sizes = {"rows": 175, "channels": 175, "row_pitch": 0.7406, "channel_pitch": 0.7406}
    stated = stated.replace(angles=-stated.angles, center=87, center_row=87, **sizes)
    found = clce.calibrate(binned, stated)
    assert found.sense_was_wrong
    assert 2 * found.geometry.center + 0.5 == pytest.approx(176.6, abs=0.2)
    assert np.degrees(found.geometry.roll) == pytest.approx(-0.8, abs=0.1)
