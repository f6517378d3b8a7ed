import pickle

import numpy as np
import pytest

import clce
from scanners import cone


def test_the_fan_has_the_same_arguments():
    geometry = cone(center=30.25, roll=0.1)
    assert geometry.fan == clce.FanBeam.flat(
        views=90,
        channels=64,
        channel_pitch=7,
        source_to_center=400,
        source_to_detector=800,
        center=30.25,
    )
    helix = geometry.helix(-5, 1)
    np.testing.assert_allclose(np.exp(1j * helix.fan.angles), np.exp(1j * helix.angles), atol=1e-12)


def test_a_helix_has_its_turns_and_pitch():
    helix = cone(True, rows=8, row_spacing=2).helix(-3, 1.5, views=20)
    np.testing.assert_allclose(helix.angles, -np.arange(60) * np.pi / 10)
    np.testing.assert_allclose(helix.heights[20:] - helix.heights[:-20], 1.5 * 8 * 2)
    assert helix.heights.mean() == pytest.approx(0)
    assert helix.is_helical
    assert not cone().is_helical


@pytest.mark.parametrize(
    "value", [cone(roll=0.1), cone(True).helix(3, -1), clce.VolumeGrid((2, 3, 4), 1, 2, (1, 2, 3))]
)
def test_geometries_are_values(value):
    copy = pickle.loads(pickle.dumps(value))
    assert copy == value != cone()
    assert hash(copy) == hash(value)
    assert type(value).__name__ in repr(value)
    with pytest.raises(AttributeError):
        value.center = 0


def test_a_part_of_a_scan_sees_what_the_whole_does():
    geometry = cone(roll=0.2, center=30.3).helix(2, 1, views=6)
    scan, part = clce.phantoms.head().projections, geometry.select(np.s_[3::2], np.s_[15:20])
    np.testing.assert_allclose(scan(part), scan(geometry)[3::2, 15:20], atol=1e-5)


def test_the_roll_moves_the_axis_as_documented():
    geometry = cone(views=1, roll=0.2, center=30.3, center_row=9, row_spacing=5)
    rod = clce.phantoms.Phantom3D([clce.phantoms.Ellipsoid((0, 0, 0), (30, 30, 1e6), 1)])
    image = rod.projections(geometry, rays=3)[0]
    expected = 30.3 + np.tan(0.2) * (np.arange(24) - 9) * 5 / 3.5
    np.testing.assert_allclose(image @ np.arange(64) / image.sum(1), expected, atol=0.04)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rows": 0}, "rows must be at least 1"),
        ({"rows": 10**6}, "rows is 1000000, above the limit"),
        ({"row_pitch": -1}, "row_pitch must be positive"),
        ({"row_pitch": 1e4}, "rows reach 8.* degrees"),
        ({"source_to_detector": 300}, "less than source_to_center"),
        ({"center": 99}, "center must be a channel"),
        ({"center_row": np.nan}, "center_row must be"),
        ({"heights": [0, 1]}, "2 heights for 90 views"),
        ({"heights": 3}, "heights must be a flat list"),
        ({"heights": [np.inf] * 90}, "heights has NaN or inf"),
        ({"angles": np.arange(0, 360, 4)}, "degrees"),
        ({"angles": np.arange(0, 1440, 16), "heights": np.linspace(0, 330, 90)}, "degrees"),
    ],
)
@pytest.mark.parametrize("curved", [False, True])
def test_impossible_cones_are_refused(changes, cause, curved):
    with pytest.raises(clce.GeometryError, match=cause):
        cone(curved).replace(**changes)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: cone(roll=2), "roll is 2.*radians"),
        (lambda: cone().helix(0, 1), "number of turns"),
        (lambda: cone().helix(2, np.nan), "pitch"),
        (lambda: cone().select(rows=np.s_[::2]), "neighbours"),
        (lambda: clce.VolumeGrid((4, 4), 1, 1), "slices, rows, columns"),
        (lambda: clce.VolumeGrid((0, 4, 4), 1, 1), "slice count"),
        (lambda: clce.VolumeGrid(4, 1, 0), "slice_spacing"),
        (lambda: clce.VolumeGrid(4, 1, 1, (0, 0)), "x, y, z"),
        (lambda: clce.VolumeGrid(4, 1, 1, (0, 0, np.inf)), "z must be finite"),
    ],
)
def test_other_impossible_values_are_refused(build, cause):
    with pytest.raises(clce.GeometryError, match=cause):
        build()
