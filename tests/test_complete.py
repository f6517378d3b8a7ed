import subprocess
import sys

import numpy as np
import pytest

import clce
from scanners import arc, flat, measured_scan, random_setup, rms
from seeds import fresh

CHEST = clce.phantoms.chest()
LATTICE = clce.FanBeam.lattice(720, 181)


def against_spline(truth, geometry, step, sparse=None, **options):
    """The rms error on dropped views, as a fraction of the spline's."""
    sparse = truth[::step] if sparse is None else sparse
    dropped = np.arange(len(truth)) % step > 0

    def error(**how):
        dense = clce.complete(sparse, geometry.with_views(len(sparse)), len(truth), **how)
        return rms((dense - truth)[dropped])

    return error(**options) / error(method="spline")


def falling(views):
    return 1 - np.arange(views) * 2 * np.pi / views


def distant(source_to_center, views):
    return clce.FanBeam.arc(
        views=views,
        channels=300,
        channel_angle=1.4 / source_to_center,
        source_to_center=source_to_center,
    )


@pytest.mark.parametrize(
    ("geometry", "step", "limit"),
    [
        pytest.param(LATTICE, 8, 0.65, id="lattice"),
        pytest.param(LATTICE.with_angles(falling(720)), 8, 0.65, id="falling"),
        pytest.param(arc(300, views=600, center=150.25), 8, 0.65, id="quarter offset"),
        pytest.param(flat(300, angles=falling(600), center=146.7), 8, 0.65, id="flat"),
        pytest.param(arc(300, 0.2, views=600), 8, 0.65, id="cut by the field"),
        pytest.param(arc(300, 1.3, views=360), 8, 0.75, id="wide fan"),
        pytest.param(distant(2400, 600), 8, 0.65, id="narrow fan"),
        pytest.param(distant(1e6, 600), 8, 0.65, id="parallel, odd views"),
        pytest.param(distant(1e6, 608), 8, 1.02, id="parallel, even views"),
        pytest.param(arc(200, 0.25, views=600, center=20.4), 8, 1.02, id="half fan"),
    ],
)
def test_any_scanner_against_the_spline(geometry, step, limit):
    assert against_spline(CHEST.sinogram(geometry, rays=5), geometry, step) < limit


def test_a_736_channel_arc():
    geometry = clce.FanBeam.arc(
        views=2304, channels=736, channel_angle=1.18445e-3, source_to_center=595, center=368.625
    )
    grid = clce.Grid(512, 0.82)
    assert against_spline(clce.simulate(CHEST.image(grid), geometry, grid), geometry, 8) < 0.6


def test_a_measured_scan(shared_data):
    assert against_spline(*measured_scan(shared_data, "ta"), 16) < 0.75


@pytest.mark.parametrize("method", ["wiener", "clce"])
@pytest.mark.parametrize(("sparse", "dense"), [(45, 100), (64, 64), (97, 31), (50, 7), (40, 1)])
def test_any_counts_give_a_smooth_object_exactly(method, sparse, dense):
    def blob(geometry):
        heading = geometry.angles[:, None] + geometry.fan_angles
        return np.exp(-(((500 * np.sin(geometry.fan_angles) - 40 * np.sin(heading - 1)) / 40) ** 2))

    geometry = flat(angles=falling(sparse), center=77.7)
    found = clce.complete(blob(geometry), geometry, dense, method=method)
    assert np.abs(found - blob(geometry.with_views(dense))).max() < 2e-3


def test_air_need_not_read_zero_and_units_do_not_matter():
    sparse = LATTICE.with_views(90)
    sinogram = CHEST.sinogram(sparse, rays=3, photons=1e5, seed=fresh(0))
    plain = clce.complete(sinogram, sparse, 360)
    assert rms(clce.complete(sinogram + 0.5, sparse, 360, repair=False) - 0.5 - plain) < 1e-3
    with pytest.warns(clce.DataWarning, match="air off by 0.5"):
        corrected = clce.complete(sinogram + 0.5, sparse, 360)
    # The level is measured in noisy air, so it is right only to a fraction of the noise.
    assert rms(corrected - plain) < 0.15 * rms(sinogram - CHEST.sinogram(sparse, rays=3))
    for unit in (1e-12, 1e12):
        assert rms(clce.complete(sinogram * unit, sparse, 360) / unit - plain) < 1e-4


def test_a_closing_view_is_ignored():
    closed = arc(angles=np.linspace(0, 2 * np.pi, 61))
    sinogram = CHEST.sinogram(closed, rays=3)
    found = clce.complete(sinogram, closed, 180)
    assert rms(found - clce.complete(sinogram[:60], arc(views=60), 180)) < 1e-3


@pytest.mark.parametrize("noise", ["photon", "even"])
def test_measured_views_are_denoised_unless_kept(noise):
    sparse = LATTICE.with_views(180)
    clean = CHEST.sinogram(sparse, rays=5)
    noisy = CHEST.sinogram(sparse, rays=5, photons=1e4, seed=fresh(0))
    level = rms(noisy - clean)
    if noise == "even":
        noisy = clean + np.random.default_rng(fresh(0)).normal(0, level, clean.shape).astype(
            np.float32
        )
    for options in ({}, {"noise": level}):
        assert rms(clce.complete(noisy, sparse, 180, **options) - clean) < 0.55 * level
    assert np.array_equal(clce.complete(noisy, sparse, 270, keep_measured=True)[::3], noisy[::2])
    assert rms(clce.complete(noisy, sparse, 180, noise=0) - noisy) < 0.4 * level


def test_reconstruct_beats_the_spline_with_and_without_noise():
    sparse, grid = LATTICE.with_views(90), clce.Grid(160, 2.6)
    truth = CHEST.image(grid)
    for photons in (None, 1e5):
        sinogram = CHEST.sinogram(sparse, rays=5, photons=photons, seed=fresh(0))
        spline = clce.fbp(clce.complete(sinogram, sparse, 720, method="spline"), LATTICE, grid)
        assert rms(clce.reconstruct(sinogram, sparse, grid) - truth) < 0.9 * rms(spline - truth)


# The object is far from the detector's edges, where refine has no equations and complete has.
SMALL = clce.FanBeam.lattice(96, 81, 1100)


@pytest.mark.parametrize("alpha", [np.inf, 2.0])
@pytest.mark.parametrize(
    ("equation", "step"), [(9, 2), (9, 4), (9, 3), (6, 2), ({9: 2, 8: 0.5, 4: 0.1}, 4)]
)
def test_refine_converges_to_the_direct_solution(equation, step, alpha):
    sparse = SMALL.with_angles(falling(96 // step))
    sinogram = CHEST.sinogram(sparse, rays=9)
    options = {"equation": equation, "alpha": alpha}
    direct = clce.complete(sinogram, sparse, 96, method="clce", **options)
    start = clce.complete(sinogram, sparse, 96, method="spline")
    gaps = [
        rms(
            clce.refine(
                start, sinogram, sparse, conjugate=True, iterations=steps, threads=1, **options
            )
            - direct
        )
        for steps in (0, 10, 5000)
    ]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 0.02 * gaps[0]


@pytest.mark.parametrize("seed", range(30))
def test_random_data_on_any_small_scanner_stay_bounded(seed):
    geometry, _, rng = random_setup(seed)
    geometry = geometry.with_views(geometry.views)
    dense = clce.complete(rng.random(geometry.shape), geometry, int(rng.integers(1, 100)))
    assert np.abs(dense).max() < 3


def test_an_empty_scan_stays_empty():
    for method in ("wiener", "clce"):
        assert not clce.complete(np.zeros((30, 160)), arc(views=30), 90, method=method).any()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_narrow_fan_of_2000_channels_fits_in_30_times_its_output():
    script = """
import numpy as np, clce
def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
geometry = clce.FanBeam.arc(views=90, channels=2000, channel_angle=8.73e-5, source_to_center=2400)
sinogram = np.random.default_rng(0).random(geometry.shape, np.float32)
before = peak()
size = clce.complete(sinogram, geometry, 180, threads=2).nbytes
print((peak() - before) / size)
"""
    assert float(subprocess.check_output([sys.executable, "-c", script])) < 30


def test_an_equation_of_weight_0_is_left_out():
    geometry = arc(views=40)
    sinogram = CHEST.sinogram(geometry)
    np.testing.assert_array_equal(
        clce.complete(sinogram, geometry, 80, method="clce", equation={9: 1, 8: 0}),
        clce.complete(sinogram, geometry, 80, method="clce"),
    )


def test_a_lattice_typed_to_five_digits_is_that_lattice():
    exact = clce.FanBeam.lattice(582, 173).with_views(97)
    typed = clce.FanBeam.arc(views=97, channels=173, channel_angle=0.0053979, source_to_center=595)
    sinogram = CHEST.sinogram(exact, photons=1e4, seed=fresh(0))
    first, second = (clce.complete(sinogram, one, 582, method="clce") for one in (exact, typed))
    np.testing.assert_allclose(first, second, atol=1e-3)


def test_a_wrong_rotation_direction_gets_a_warning_at_the_callers_line():
    sinogram = CHEST.sinogram(arc(angles=falling(90)), rays=3)
    with pytest.warns(clce.GeometryWarning, match="rotation direction") as caught:
        clce.complete(sinogram, arc(views=90), 180)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("angles", [np.linspace(0, 4.5, 40), np.arange(40) ** 1.1 / 9.2])
def test_a_scan_that_cannot_be_served_is_pointed_to_the_iterative_method(angles):
    with pytest.raises(clce.GeometryError, match="iterative"):
        clce.complete(np.zeros((40, 160)), arc(angles=angles), 80)
    with pytest.raises(clce.GeometryError, match="iterative"):
        clce.reconstruct(
            np.zeros((40, 160)), arc(angles=angles), clce.Grid(8, 1.0), method="completion"
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"views": 0}, "views"),
        ({"views": 10**7}, "limit"),
        ({"method": "cubic"}, "'wiener'"),
        ({"noise": -1}, "noise"),
        ({"method": "clce", "equation": 10}, "equation"),
        ({"method": "clce", "alpha": 0}, "alpha"),
        ({"equation": 6}, "applies to method 'clce'"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        clce.complete(np.zeros((30, 160)), arc(views=30), **{"views": 60} | options)
