"""FDK and the helix's weighted FBP, on exact projections."""

import warnings
from functools import cache

import numpy as np
import pytest

import clce
from clce.phantoms import Ellipsoid, Phantom3D
from scanners import WATER, cone, rms
from seeds import fresh

pytestmark = pytest.mark.filterwarnings("error")
GRID = clce.VolumeGrid((12, 48, 48), 3.5, 3.5, center=(2, -3, 4))
# Longer than any scan here, with a ball that no mirror leaves in place.
BODY = Phantom3D(
    [Ellipsoid((0, 0, 0), (75, 60, 900), WATER), Ellipsoid((30, -20, 12), (14, 14, 11), WATER)]
)
TRUTH = BODY.volume(GRID)
INSIDE = Phantom3D([Ellipsoid((0, 0, 0), (68, 53, 900), 1)]).volume(GRID) > 0.99


@cache
def scan_of(geometry):
    return BODY.projections(geometry, rays=2 if geometry.rows < 16 else 1)


def helix(pitch, turns=None, curved=True, **options):
    circle = cone(curved, rows=12, views=72, **options)
    return circle.helix(turns or 1.2 + 1.7 / abs(pitch), pitch)


def reordered(geometry):
    order = np.random.default_rng(fresh(0)).permutation(geometry.views)
    return geometry.replace(angles=geometry.angles[order], heights=geometry.heights[order])


UNEVEN = np.sort(
    np.radians(np.arange(0, 360, 4) + np.random.default_rng(fresh(1)).uniform(-1, 1, 90))
)
SCANS = {
    "flat": cone(),
    "curved, falling": cone(True, angles=-np.radians(np.arange(0, 360, 4))),
    "uneven": cone(angles=UNEVEN),
    "two gaps": cone(angles=np.radians(np.r_[30:120:3, 150:360:3])),
    "short scan": cone(angles=np.radians(np.arange(0, 220, 3))),
    "offset": cone(views=140, channels=40, center=8.25),
    "rolled": cone(roll=0.1, center=30.3, rows=28, center_row=11.3),
    "raised": cone(heights=np.full(90, 20.0), center_row=16),
    "pitch 0.3": helix(0.3),
    "pitch 1, falling angles": helix(1, -3, center=31.25),
    "pitch 1.5, falling heights": helix(-1.5),
    "flat helix": helix(0.8, curved=False),
    "rolled helix": helix(0.8, curved=False, roll=-0.05),
    "offset helix": helix(0.6, 4.5, channels=40, center=8.25),
    "shuffled helix": reordered(helix(1)),
    "wrapped helix": helix(1).replace(angles=helix(1).angles % (2 * np.pi)),
    "views that do not divide a turn": cone(True, rows=12).helix(3, 1, views=70.6),
}


@pytest.mark.parametrize("name", SCANS)
def test_fbp_gives_the_object(name):
    geometry = SCANS[name]
    error = clce.fbp(scan_of(geometry), geometry, GRID, filter="shepp-logan") - TRUTH
    assert abs(error[INSIDE].mean()) < 0.004 * WATER
    # A ball that was moved by a voxel would give 0.06.
    assert rms(error[INSIDE]) < 0.035 * WATER


@pytest.mark.parametrize("name", ["flat", "rolled", "pitch 0.3", "pitch 1.5, falling heights"])
def test_a_slab_needs_only_its_part_of_the_scan(name):
    geometry = SCANS[name] if "pitch" not in name else helix(0.5 if "0.3" in name else -1.5, 9)
    scan = np.random.default_rng(fresh(2)).random(geometry.shape)
    with warnings.catch_warnings(action="ignore"):
        whole = clce.fbp(scan, geometry, GRID)
        for slab in (np.s_[:2], np.s_[5:6], np.s_[9:]):
            views, rows = geometry.needed_for(GRID.select(slab))
            part = clce.fbp(scan[views, rows], geometry.select(views, rows), GRID.select(slab))
            np.testing.assert_allclose(part, whole[slab], atol=2e-4 * abs(whole).max())
            assert name == "rolled" or scan[views, rows].size < 0.8 * scan.size


def test_a_circle_names_the_slices_that_it_does_not_cover():
    geometry, grid = SCANS["flat"], clce.VolumeGrid((30, 48, 48), 3.5, 3.5)
    # The 24 rows reach 12 slices from the middle on the axis, and 9.6 at a fifth of the way out.
    assert geometry.covered_slices(grid) == range(3, 27)
    assert geometry.covered_slices(grid, 80) == range(5, 25)
    expected = "not cover slices 0 to 2 and 27 to 29 of 30.*slices 3 to 4 and 25 to 26"
    with pytest.warns(clce.GeometryWarning, match=expected):
        volume = clce.fbp(scan_of(geometry), geometry, grid)
    assert not volume[:3].any()
    # The edge rows stand in, so the ends of a long object are not dark.
    assert volume[3, 20:28, 6:12].mean() == pytest.approx(WATER, rel=0.03)


def test_a_helix_names_the_slices_that_it_does_not_cover():
    geometry, grid = helix(1), clce.VolumeGrid((60, 24, 24), 7, 3.5)
    with pytest.warns(clce.GeometryWarning, match="does not cover slices 0 to"):
        volume = clce.fbp(scan_of(geometry), geometry, grid)
    covered = geometry.covered_slices(grid, 75)
    # The source travels 35 slices, and the ends need a half turn and the fan.
    assert 24 <= len(covered) <= 35
    for end in (covered[0], covered[-1]):
        assert volume[end, 9:15, 5:12].mean() == pytest.approx(WATER, rel=0.02)


def test_a_pitch_that_is_too_high_covers_nothing():
    geometry = helix(2.6, 3)
    with pytest.warns(clce.GeometryWarning, match="does not cover"):
        clce.fbp(scan_of(geometry), geometry, GRID)


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        (cone(angles=np.radians(np.arange(150))), "too short for FBP"),
        (helix(1, 0.5), "180 degrees plus the fan"),
        (helix(1).select(np.s_[::20]), "a gap of 100 degrees"),
        (helix(1).replace(heights=helix(1).angles // (2 * np.pi) * 40), "heights jump"),
    ],
)
def test_scans_that_fbp_cannot_serve_are_refused(geometry, cause):
    with pytest.raises(clce.GeometryError, match=f"{cause}.*iterative"):
        clce.fbp(np.zeros(geometry.shape), geometry, GRID)
