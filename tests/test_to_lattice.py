import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clce
from clce import FanBeam
from paper_reference import smooth_sinogram
from seeds import fresh

ARC = FanBeam.arc(views=180, channels=200, channel_angle=0.004, source_to_center=570, center=101.25)
FLAT = FanBeam.flat(
    angles=np.linspace(1, 1 - 2 * np.pi, 181),
    channels=240,
    channel_pitch=3,
    source_to_center=500,
    source_to_detector=900,
)


@pytest.mark.parametrize("geometry", [ARC, FLAT, ARC.with_views(157)])
@pytest.mark.parametrize("views", [None, 1001, 400])
def test_the_result_is_the_scan_on_the_lattice(geometry, views):
    x = smooth_sinogram(geometry)
    result, lattice = clce.to_lattice(np.stack([x, 2 * x]), geometry, views=views)
    exact = smooth_sinogram(lattice)
    assert_allclose(result, [exact, 2 * exact], atol=4e-3)
    assert lattice.angles[0] == geometry.angles[0]
    assert lattice.channel_angle == np.pi / lattice.views
    assert (lattice.views / 2 - lattice.center).is_integer()
    lost = (geometry.fan_angles[[0, -1]] - lattice.fan_angles[[0, -1]]) * [-1, 1]
    assert np.all((lost > -1e-5) & (lost < lattice.channel_angle))
    assert clce.consistency(result, lattice)[9].mae < 1e-4


def test_a_sparse_scan_goes_back_to_its_own_lattice():
    lattice = FanBeam.lattice()
    x = np.random.default_rng(fresh(0)).random((97, 689), np.float32)
    result, found = clce.to_lattice(x, lattice.with_views(97))
    assert found == lattice
    assert_array_equal(result[::24], x)


def test_a_narrow_fan_gets_a_lattice_of_modest_size_without_aliasing():
    geometry = FanBeam.arc(views=90, channels=2000, channel_angle=2e-5, source_to_center=400)
    stripes = np.tile([2.0, 0.0], (90, 1000))
    result, lattice = clce.to_lattice(stripes, geometry)
    assert 2**21 < result.size < 1.01 * 2**22
    assert lattice.views % 90 == 0
    assert_allclose(result[:, 2:-2], 1, atol=0.01)


def test_a_scan_with_far_more_views_than_its_channels_need_keeps_its_channel_spacing():
    geometry = FanBeam.lattice(200, 61).with_views(20_000)
    result, lattice = clce.to_lattice(smooth_sinogram(geometry), geometry)
    assert lattice == FanBeam.lattice(200, 61)
    assert_allclose(result, smooth_sinogram(lattice), atol=1e-5)


def test_scans_that_cannot_be_served_are_told_why():
    with pytest.raises(clce.GeometryError, match=r"flat detector.*to_lattice"):
        clce.consistency(np.zeros(FLAT.shape), FLAT)
    with pytest.raises(clce.GeometryError, match="full turn"):
        clce.to_lattice(np.zeros(ARC.shape), ARC.with_angles(ARC.angles / 2))
    with pytest.raises(clce.GeometryError, match="views"):
        clce.to_lattice(np.zeros(ARC.shape), ARC, views=0)
    with pytest.raises(clce.GeometryError, match="no ray"):
        clce.to_lattice(np.zeros(ARC.shape), ARC, views=3)
