"""Scans that are not an exactly even turn: completion, FBP and calibration."""

import numpy as np
import pytest

import clce
from clce.phantoms import chest
from scanners import WATER, arc, coordinates, disc, flat, parallel, rms, scan
from seeds import generator
from seeds import rng as rng

pytestmark = pytest.mark.filterwarnings("error")

CHEST, GRID = chest(), clce.Grid(112, 3.6)
TRUTH = CHEST.image(GRID)
TURN = np.arange(90) * 2 * np.pi / 90
NEARLY_EVEN = {
    "jitter": TURN + generator("jitter").normal(0, 0.003, 90),
    "rounded log": np.radians(np.degrees(np.arange(92) * 2 * np.pi / 92).round(1)),
    "shuffled": generator("shuffled").permutation(TURN),
    "falling, from anywhere, with a repeat": 1.234 - np.r_[TURN, TURN[7]],
    "over-scan": np.radians(np.arange(0, 400, 4)),
    "two turns": np.r_[TURN, TURN + 2 * np.pi],
    "missing views": np.delete(TURN, [0, 31, 32, 70]),
    "every 13th": (np.arange(1160) * 2 * np.pi / 1160)[::13],
}
OTHERS = {
    "short scan": np.radians(np.linspace(0, 240, 90)),
    "golden angle": np.radians(137.508 * np.arange(75) % 360),
    "random": generator("random").uniform(0, 2 * np.pi, 90),
    "wide gap": TURN[:78],
}


def error_and_method(geometry, **options):
    image, info = clce.reconstruct(scan(geometry), geometry, GRID, return_info=True, **options)
    return rms(image - TRUTH), info.method


@pytest.fixture(scope="module")
def even_error():
    return error_and_method(flat(angles=TURN))[0]


@pytest.mark.parametrize("name", NEARLY_EVEN)
def test_a_nearly_even_turn_stays_on_completion(name, even_error):
    error, method = error_and_method(flat(angles=NEARLY_EVEN[name]))
    assert method == "completion"
    assert error < 1.1 * even_error


@pytest.mark.parametrize("name", OTHERS)
def test_other_angles_go_to_the_iterative_method(name, even_error):
    error, method = error_and_method(flat(angles=OTHERS[name]), threads=1)
    assert method == "iterative"
    assert error < 1.3 * even_error


def test_views_that_the_weights_leave_out_count_as_missing():
    geometry = flat(angles=TURN)
    for count, method in [(2, "completion"), (15, "iterative")]:
        weights = np.arange(90)[:, None] >= count
        assert error_and_method(geometry, weights=weights)[1] == method


@pytest.mark.parametrize("method", ["wiener", "clce", "spline", "linear"])
@pytest.mark.parametrize("name", NEARLY_EVEN)
def test_complete_gives_the_views_that_with_views_names(name, method):
    def error(geometry):
        dense = clce.complete(scan(geometry, photons=None), geometry, 200, method=method)
        return rms(dense - scan(geometry.with_views(200), photons=None))

    assert error(arc(angles=NEARLY_EVEN[name])) < 1.6 * error(arc(angles=TURN))


def test_the_order_of_the_views_changes_nothing(rng):
    geometry, order = arc(angles=TURN), np.r_[0, rng.permutation(89) + 1]
    sinogram, shuffled = scan(geometry), geometry.with_angles(TURN[order])
    expected = clce.reconstruct(sinogram, geometry, GRID)
    assert rms(clce.reconstruct(sinogram[order], shuffled, GRID) - expected) < 2e-3 * WATER


def test_measured_views_are_kept_wherever_they_stand():
    geometry = arc(angles=np.delete(TURN, 40))
    sinogram = scan(geometry)
    dense = clce.complete(sinogram, geometry, 180, keep_measured=True)
    np.testing.assert_array_equal(np.delete(dense[::2], 40, axis=0), sinogram)


DEGREES = np.radians(np.arange(360.0))


@pytest.mark.parametrize(
    "geometry",
    [
        flat(100, 0.3, angles=DEGREES[:349], center=20.25),
        arc(100, 0.3, angles=np.delete(DEGREES, np.s_[100:112]), center=80.5),
        arc(angles=np.delete(DEGREES, np.r_[20:60, 120:160])),
        flat(angles=DEGREES[:250], center=90),
        parallel(angles=DEGREES[:176]),
    ],
    ids=["half fan", "other half fan", "two gaps", "offset short scan", "nearly a half turn"],
)
def test_fbp_counts_each_line_once_despite_gaps(geometry):
    body = disc(120, (25, -15))
    x, y = coordinates(GRID)
    inside = clce.fbp(body.sinogram(geometry, rays=3), geometry, GRID)[
        np.hypot(x - 25, y + 15) < 108
    ]
    assert abs(inside.mean() / WATER - 1) < 0.003
    assert inside.std() < 0.012 * WATER


def test_fbp_refuses_or_warns_where_lines_are_missing():
    two_arcs = arc(angles=DEGREES[np.r_[0:60, 180:240]])
    with pytest.raises(clce.GeometryError, match=r"gap of .* degrees in the directions"):
        clce.fbp(scan(two_arcs), two_arcs, GRID)
    half_fan = flat(100, 0.3, angles=DEGREES[:270], center=15)
    with pytest.warns(clce.GeometryWarning, match=r"miss \d+ % of the lines"):
        clce.fbp(scan(half_fan), half_fan, GRID)


def test_the_transpose_of_fbp_includes_the_bridged_gap(rng):
    from clce._operators import fbp_transpose

    geometry = flat(100, 0.3, angles=DEGREES[:349], center=20.25)
    sinogram, image = rng.normal(size=(3, *geometry.shape)), rng.normal(size=(3, *GRID.shape))
    forward = np.vdot(clce.fbp(sinogram, geometry, GRID), image)
    assert forward == pytest.approx(
        np.vdot(sinogram, fbp_transpose(image, geometry, GRID)), rel=1e-3
    )


@pytest.mark.parametrize(
    "true",
    [flat(angles=angles, center=82.3) for angles in (*OTHERS.values(), NEARLY_EVEN["jitter"])]
    + [
        parallel(angles=angles, center=82.3) for angles in (TURN / 2, DEGREES[:181], -DEGREES[:200])
    ],
    ids=[*OTHERS, "jitter", "half turn", "closed half turn", "falling past a half turn"],
)
def test_calibrate_finds_the_centre_on_any_angles(true):
    sinogram = scan(true)
    for center in (82.3, 79.5, 100, 2.8):
        found = clce.calibrate(sinogram, true.with_center(center))
        assert found.geometry.center == pytest.approx(82.3, abs=0.15)
        assert not found.sense_was_wrong
    with pytest.warns(clce.GeometryWarning, match="no offset from the middle"):
        clce.reconstruct(
            sinogram, true.with_center(2.8), GRID, method="iterative", iterations=1, repair=False
        )
    backwards = clce.calibrate(sinogram, true.with_angles(-true.angles))
    assert backwards.sense_was_wrong == backwards.sense_is_known == (true.detector != "parallel")


def test_an_arc_that_sees_no_line_twice_decides_nothing():
    geometry = flat(angles=DEGREES[:100])
    found = clce.calibrate(scan(geometry), geometry.with_center(75))
    assert (found.geometry.center, found.center_error) == (75, np.inf)
