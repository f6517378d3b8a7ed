import copy
import pickle

import numpy as np
import pytest

import clce
from clce import FanBeam, Grid
from scanners import arc, flat


def test_the_lattice_is_the_papers_scanner():
    lattice = FanBeam.lattice()
    assert (lattice.shape, lattice.center) == ((2328, 689), 344)
    assert np.degrees(lattice.fan_angles[[0, -1]]) == pytest.approx([-26.6, 26.6], abs=0.01)
    assert lattice.angles == pytest.approx(np.linspace(0, 2 * np.pi, 2328, endpoint=False))


def test_a_flat_detector_is_even_in_the_tangent():
    geometry = flat(center=70.25)
    expected = (np.arange(160) - 70.25) * geometry.channel_pitch / 900
    assert np.tan(geometry.fan_angles) == pytest.approx(expected)


def test_with_views_keeps_detector_start_and_rotation_direction():
    falling = arc(angles=(1 - np.arange(10) * np.pi / 5) % (2 * np.pi), center=80)
    assert falling.with_views(4) == arc(angles=1 - np.arange(4) * 2 * np.pi / 4, center=80)


@pytest.mark.parametrize("value", [arc(), flat(angles=[0.1, 2, -1], center=3.5), Grid((3, 4), 0.5)])
def test_frozen_comparable_and_picklable(value):
    for duplicate in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
        assert duplicate == value
        assert hash(duplicate) == hash(value)
    assert value not in (arc(views=7), Grid((4, 3), 0.5), None)
    with pytest.raises(AttributeError):
        value.shape = (1, 1)


def test_angles_cannot_be_changed_from_outside():
    angles = np.array([0.0, 1.0])
    geometry = arc(angles=angles)
    angles[0] = 2
    assert geometry.angles[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        geometry.angles[0] = 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"views": None, "angles": np.arange(360)}, "degrees"),
        ({"views": None, "angles": 180}, "views=180"),
        ({"views": None, "angles": [0, np.nan]}, "NaN"),
        ({"views": None, "angles": []}, "at least 1"),
        ({"angles": [0, 1]}, "either views"),
        ({"views": 0}, "views must be at least 1"),
        ({"views": 2.5}, "whole number"),
        ({"views": 10**9}, "limit"),
        ({"views": 10**30}, "limit"),
        ({"channels": 10**6}, "limit"),
        ({"source_to_center": -595}, "source_to_center must be positive"),
        ({"source_to_center": "595"}, "must be a number"),
        ({"channel_angle": 0.077}, "radians"),
        ({"center": 500}, "on the detector"),
        ({"center": np.nan}, "on the detector"),
    ],
)
def test_impossible_scanners_name_the_cause(change, cause):
    sound = {"views": 90, "channels": 100, "channel_angle": 1e-3, "source_to_center": 595}
    with pytest.raises(ValueError, match=cause):
        FanBeam.arc(**sound | change)


def test_a_detector_before_the_axis_is_refused():
    with pytest.raises(clce.GeometryError, match="less than source_to_center"):
        FanBeam.flat(
            views=9, channels=9, channel_pitch=1, source_to_center=500, source_to_detector=400
        )


@pytest.mark.parametrize(
    ("shape", "pixel_size", "cause"),
    [
        ((0, 4), 1, "at least 1"),
        ((4, 4, 4), 1, "rows, columns"),
        (4, 0, "positive"),
        (10**5, 1, "limit"),
    ],
)
def test_impossible_grids_name_the_cause(shape, pixel_size, cause):
    with pytest.raises(clce.GeometryError, match=cause):
        Grid(shape, pixel_size)


def test_hounsfield_units():
    assert clce.hu_to_mu([-3024, -1000, 0, 1000]) == pytest.approx([0, 0, 0.02, 0.04])
    assert clce.mu_to_hu([0, 0.03], water=0.015) == pytest.approx([-1000, 1000])
