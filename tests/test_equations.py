import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clce
import paper_reference as reference
from clce import FanBeam
from clce._equations import residual_transpose
from paper_reference import DEFAULT_KERNELS, EQUATIONS, conjugate, smooth_sinogram
from seeds import fresh

LATTICE = FanBeam.lattice(64, 37)


def noise(*shape, seed=0):
    return np.random.default_rng(fresh(seed)).standard_normal(shape, np.float32)


def shifted(values, views, channels):
    return np.roll(values, (-views, -channels), (0, 1))


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize("kernel", ["none", "default", (0.1, 0.2, 0.3, 0.15, 0.25)])
def test_sides_and_residual_are_the_printed_ones(equation, kernel):
    options = {"none": {}, "default": {"filtered": True}}.get(
        kernel, {"filtered": True, "kernel": kernel}
    )
    weights = {"none": (1,), "default": DEFAULT_KERNELS[equation]}.get(kernel, kernel)
    x = noise(2, 3, *LATTICE.shape)
    left, right = reference.sides(x, equation, weights)
    assert_allclose(clce.sides(x, LATTICE, equation, **options), [left, right], atol=1e-5)
    assert_allclose(clce.residual(x, LATTICE, equation, **options), left - right, atol=1e-5)


@pytest.mark.parametrize("equation", [1, 4, 6, 9])
def test_every_detector_width_fills_a_dirty_output(equation):
    for channels in range(1, 72):
        geometry = FanBeam.lattice(channels + 1, channels)
        x = noise(*geometry.shape)
        out = np.full_like(x, np.nan)
        assert clce.residual(x, geometry, equation, out=out) is out
        assert_allclose(out, np.subtract(*reference.sides(x, equation)), atol=1e-5)


def test_6_7_and_9_are_products_of_second_differences():
    def second(values, views, channels):
        return shifted(values, views, channels) - 2 * values + shifted(values, -views, -channels)

    x = noise(*LATTICE.shape)
    six, seven, nine = (clce.residual(x, LATTICE, e)[:, 2:-2] for e in (6, 7, 9))
    # With one end of the chord held, i moves a ray by (1, -1) and j by (0, 1).
    assert_allclose(six, second(second(x, 0, 1), 1, -1)[:, 2:-2] / 2, atol=1e-5)
    assert_array_equal(seven, 2 * six)
    assert_allclose(nine, -second(second(x, 0, 1), 1, 0)[:, 2:-2] / 2, atol=1e-5)


def test_paired_equations_are_reflections_of_each_other():
    x = noise(*LATTICE.shape)
    two = clce.residual(conjugate(x), LATTICE, 2)
    assert_allclose(conjugate(two), -clce.residual(x, LATTICE, 3), atol=1e-5)
    four = clce.residual(x[::-1, ::-1], LATTICE, 4)[::-1, ::-1]
    assert_allclose(shifted(four, 1, -2), -clce.residual(x, LATTICE, 5), atol=1e-5)


DEGREES = {1: 2, 2: 2, 3: 2, 4: 1, 5: 1, 6: 3, 7: 3, 8: 2, 9: 3}


@pytest.mark.parametrize(("equation", "degree"), DEGREES.items())
def test_each_vanishes_on_polynomials_up_to_its_degree(equation, degree):
    m, n = np.indices((16, 11)) - 6

    def worst(total):
        monomials = np.stack([m**a * n ** (total - a) for a in range(total + 1)])
        return abs(clce.residual(monomials, FanBeam.lattice(16, 11), equation)[:, 2:-2]).max()

    assert max(worst(total) for total in range(degree + 1)) < 1e-5
    assert worst(degree + 1) > 0.1


@pytest.mark.parametrize(("equation", "degree"), DEGREES.items())
def test_residuals_shrink_at_their_order(equation, degree):
    def size(views):
        geometry = FanBeam.lattice(views, views // 4 + 1)
        return abs(clce.residual(smooth_sinogram(geometry), geometry, equation)).mean()

    # In 4 and 5 the third order hides the second until the lattice is fine.
    views = 2400 if degree == 1 else 200
    assert np.log2(size(views) / size(2 * views)) == pytest.approx(degree + 1, abs=0.15)


def test_a_ray_and_its_conjugate_are_one_chord():
    x = smooth_sinogram(LATTICE)
    assert_allclose(conjugate(x), x, atol=1e-12)


@pytest.mark.parametrize("views", [2328, 2326])
def test_every_second_view_holds_three_quarters_of_the_chords_for_either_parity(views):
    m, n = np.indices((views, 689))
    i, j = m, (m + views // 2 + n - 344) % views
    chords = np.minimum(i, j) * views + np.maximum(i, j)
    everything = np.count_nonzero(np.bincount(chords.ravel()))
    assert everything == chords.size // 2
    half = np.count_nonzero(np.bincount(chords[::2].ravel()))
    assert half / everything == pytest.approx(0.75, abs=0.001)


@pytest.mark.parametrize(("view", "fan"), [(0.3, 0.1), (2.0, -0.15), (4.4, 0.05)])
def test_the_continuous_equations_on_a_smooth_phantom(view, fan):
    h = 1e-4
    source, direction = 595 * np.exp(1j * view), -np.exp(1j * (view + fan))
    chord = 2 * 595 * np.cos(fan)

    def derivatives(r):
        """Of r(a, b) at 0: a, b, aa, ab, bb."""
        mixed = (r(h, h) - r(h, -h) - r(-h, h) + r(-h, -h)) / 4
        first = np.array([r(h, 0) - r(-h, 0), r(0, h) - r(0, -h)]) / (2 * h)
        pure = [r(h, 0) - 2 * r(0, 0) + r(-h, 0), r(0, h) - 2 * r(0, 0) + r(0, -h)]
        return *first, *np.array([pure[0], mixed, pure[1]]) / h**2

    def about(distance):
        """Turn the ray about a point on it, and shift it by t = 100 b."""

        def r(a, b):
            turned = direction * np.exp(1j * a)
            point = source + distance * direction + 100j * b * turned
            return reference.smooth_integral(point, turned)

        return np.array(derivatives(r)) / [1, 100, 1, 100, 100**2]

    r_theta, r_t, r_theta2, r_theta_t, r_tt = about(chord / 2)
    for tau in (-130.0, chord / 2):  # Any second centre (1, 2), and the source (3, 4).
        r_omega, _, r_omega2, _, _ = about(chord / 2 - tau)
        assert (r_omega - r_theta) / tau == pytest.approx(r_t, rel=1e-4)
        second = r_omega2 / tau**2 - 2 / tau * r_theta_t - r_theta2 / tau**2
        assert second == pytest.approx(r_tt, rel=1e-4)

    def about_both_ends(omega, nu):
        near = source - 1j * direction * chord * np.tan(nu)
        far = source + direction * chord * (1 + 1j * np.tan(omega))
        return reference.smooth_integral(near, (far - near) / abs(far - near))

    r_omega, r_nu, r_omega2, r_omega_nu, r_nu2 = derivatives(about_both_ends)
    assert (r_omega - r_nu) / chord == pytest.approx(r_t, rel=1e-4)  # 5
    pure = (r_omega2 + r_nu2) / chord**2
    assert pure - 2 / chord**2 * r_omega_nu == pytest.approx(r_tt, rel=1e-4)  # 6, corrected
    assert pure - 2 / chord * r_omega_nu != pytest.approx(r_tt, rel=1)  # 6, as printed


@pytest.mark.parametrize("equation", EQUATIONS)
def test_falling_angles_from_any_start_equal_the_flipped_scan(equation):
    falling = LATTICE.with_angles(0.7 - LATTICE.angles)
    x = noise(*LATTICE.shape)
    expected = clce.residual(x[::-1], LATTICE, equation)[::-1]
    assert_allclose(clce.residual(x, falling, equation), expected, atol=1e-5)


def test_a_last_view_that_repeats_the_first_changes_nothing():
    closed = LATTICE.with_angles(np.linspace(0, 2 * np.pi, 65))
    x, views = noise(*LATTICE.shape), np.arange(65) % 64
    assert_array_equal(clce.residual(x[views], closed, 6), clce.residual(x, LATTICE, 6)[views])
    assert clce.consistency(x[views], closed) == clce.consistency(x, LATTICE)


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize("filtered", [False, True])
def test_the_transpose_is_exact(equation, filtered):
    closed = LATTICE.with_angles(np.linspace(1, 1 - 2 * np.pi, 65))
    small = [FanBeam.lattice(channels + 1, channels) for channels in (1, 3, 5, 9, 17)]
    for geometry in (LATTICE, closed, FanBeam.lattice(700, 201), *small):
        x, y = noise(2, 2, *geometry.shape).astype(float)
        forward = clce.residual(x, geometry, equation, filtered=filtered)
        back = residual_transpose(y, geometry, equation, filtered=filtered)
        assert abs(np.vdot(forward, y) - np.vdot(x, back)) < 1e-5 * np.sqrt(x.size)


@pytest.mark.parametrize("filtered", [False, True])
def test_consistency_is_the_mean_error_and_the_mean_percentage_above_the_cutoff(filtered):
    geometry = FanBeam.lattice(700, 201)
    x = abs(noise(2, *geometry.shape))
    found = clce.consistency(x, geometry, filtered=filtered, cutoff=0.5, threads=1)
    assert found == clce.consistency(x, geometry, filtered=filtered, cutoff=0.5, threads=3)
    assert list(found) == list(EQUATIONS)
    for equation, (mae, mpe) in found.items():
        error = abs(clce.residual(x, geometry, equation, filtered=filtered)).astype(float)
        assert mae == pytest.approx(error.mean())
        assert mpe == pytest.approx(100 * (error / x)[x > 0.5].mean())


def test_pure_air_has_no_percentage():
    errors = clce.consistency(np.zeros(LATTICE.shape), LATTICE)[6]
    assert errors.mae == 0
    assert np.isnan(errors.mpe)


def test_sides_go_into_a_given_pair():
    x = noise(*LATTICE.shape)
    out = np.empty_like(x), np.empty(x.shape[::-1], np.float32).T
    left, right = clce.sides(x, LATTICE, 4, out=out)
    assert left is out[0]
    assert right is out[1]
    assert_array_equal(out, clce.sides(x, LATTICE, 4))
    with pytest.raises(ValueError, match="two separate arrays"):
        clce.sides(x, LATTICE, 4, out=(left, left))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("chest", {1: 0.0220, 2: 0.0227, 4: 0.0150, 6: 0.0119, 8: 0.0052, 9: 0.0031}),
        ("abdomen", {1: 0.0176, 2: 0.0181, 4: 0.0120, 6: 0.0100, 8: 0.0043, 9: 0.0024}),
    ],
)
def test_real_slices_match_a_separate_implementation_and_the_paper(shared_data, name, expected):
    image = clce.hu_to_mu(clce.read_ct(shared_data / "slices" / f"{name}.dcm").hu)
    geometry = FanBeam.lattice()
    sinogram = clce.project(image, geometry, clce.Grid(512, 0.82))
    found = clce.consistency(sinogram, geometry)
    assert {equation: found[equation].mae for equation in expected} == pytest.approx(expected, 0.05)
    filtered = clce.consistency(sinogram, geometry, filtered=True)
    assert filtered[6].mae == pytest.approx(0.0013, 0.25)
    assert all(filtered[equation].mae < found[equation].mae for equation in EQUATIONS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equation": 0}, "1 to 9"),
        ({"equation": 10}, "1 to 9"),
        ({"equation": 6.0}, "whole number"),
        ({"kernel": [0.25, 0.5, 0.25]}, "filtered"),
        ({"filtered": True, "kernel": [0.5, 0.5]}, "odd"),
        ({"filtered": True, "kernel": [1, 2, 1]}, "sum to 1"),
        ({"filtered": True, "kernel": [np.nan]}, "sum to 1"),
        ({"filtered": True, "kernel": []}, "list of weights"),
        ({"sinogram": np.zeros((37, 64))}, "transposed"),
        ({"sinogram": np.full((64, 37), np.inf)}, "NaN or inf"),
        ({"geometry": LATTICE.with_views(32)}, "to_lattice"),
        ({"geometry": LATTICE.with_angles(LATTICE.angles / 2)}, "full turn"),
    ],
)
@pytest.mark.parametrize("function", ["residual", "sides"])
def test_bad_input_is_named(function, change, message):
    arguments = {"sinogram": np.zeros(LATTICE.shape), "geometry": LATTICE, "equation": 6}
    with pytest.raises(ValueError, match=message):
        getattr(clce, function)(**arguments | change)


def test_consistency_names_bad_input():
    with pytest.raises(ValueError, match="cutoff"):
        clce.consistency(np.zeros(LATTICE.shape), LATTICE, cutoff=-1)
    with pytest.raises(ValueError, match="no slices"):
        clce.consistency(np.zeros((0, *LATTICE.shape)), LATTICE)
