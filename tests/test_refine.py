import _thread
import threading

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import clce
import paper_reference as reference
from clce import FanBeam
from clce._equations import residual_transpose
from paper_reference import DEFAULT_KERNELS, EQUATIONS, conjugate
from seeds import fresh


def problem(views=24, channels=13, stride=4, slices=()):
    rng = np.random.default_rng(fresh(1))
    estimate = rng.standard_normal((*slices, views, channels), np.float32)
    measured = rng.standard_normal((*slices, views // stride, channels), np.float32)
    return estimate, measured, FanBeam.lattice(views, channels).with_views(views // stride)


def matrices(estimate, measured, weights, filtered=False):
    """P with the weights' roots in its rows, D, R_s, and the bound L."""
    blocks = [
        np.sqrt(weight)
        * reference.matrix(estimate.shape, e, DEFAULT_KERNELS[e] if filtered else (1,))
        for e, weight in weights.items()
    ]
    mask, data = np.zeros((2, *estimate.shape))
    stride = len(estimate) // len(measured)
    mask[::stride], data[::stride] = 1, measured
    bound = sum(abs(block).sum(axis=1).max() ** 2 for block in blocks)
    return scipy.sparse.vstack(blocks), scipy.sparse.diags(mask.ravel()), data.ravel(), bound


def objectives(*arguments, **options):
    heard = []
    result = clce.refine(*arguments, callback=lambda *pair: heard.append(pair), **options)
    assert [step for step, _ in heard] == list(range(len(heard)))
    return result, np.array([objective for _, objective in heard])


@pytest.mark.parametrize("weights", [*({e: 1} for e in EQUATIONS), {1: 0.5, 4: 2, 9: 3}], ids=str)
@pytest.mark.parametrize("filtered", [False, True])
def test_steps_follow_the_gradient_of_the_explicit_matrices(weights, filtered):
    estimate, measured, geometry = problem(28, 21)
    P, D, data, bound = matrices(estimate, measured, weights, filtered)
    alpha, x, expected = 2.5, estimate.ravel().astype(float), []
    assert np.linalg.eigvalsh((P.T @ P).toarray())[-1] <= bound
    for step in range(4):
        expected.append(np.sum((P @ x) ** 2) + alpha * np.sum((D @ x - data) ** 2))
        if step < 3:
            x = x - (P.T @ (P @ x) + alpha * (D @ x - data)) / (bound + alpha)
    options = {"equation": weights, "filtered": filtered, "alpha": alpha, "iterations": 3}
    result, heard = objectives(estimate, measured, geometry, **options)
    assert_allclose(result.ravel(), x, atol=1e-5)
    assert_allclose(heard, expected, rtol=1e-5)
    assert_array_equal(clce.refine(estimate, measured, geometry, **options), result)


@pytest.mark.parametrize("alpha", [10, np.inf])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("shape", [(16, 9, 2), (21, 10, 3)])
def test_the_limit_is_the_minimiser(alpha, tied, shape):
    estimate, measured, geometry = problem(*shape)
    weights = {6: 0.2, 8: 1, 9: 1}
    P, D, data, _ = matrices(estimate, measured, weights)
    rays = np.arange(estimate.size).reshape(estimate.shape)
    unknowns = np.minimum(rays, conjugate(rays)) if tied else rays
    basis = np.equal.outer(unknowns.ravel(), np.unique(unknowns)).astype(float)
    root = np.sqrt(min(alpha, 1e12))
    system = np.vstack([P @ basis, root * D @ basis])
    target = np.concatenate([np.zeros(P.shape[0]), root * data])
    # Without conjugates there are many minimisers, and the steps lead to the nearest.
    start = np.zeros(basis.shape[1]) if tied else estimate.ravel()
    solution = start + np.linalg.lstsq(system, target - system @ start, rcond=None)[0]
    options = {"equation": weights, "alpha": alpha, "conjugate": tied, "iterations": 20_000}
    result = clce.refine(estimate, measured, geometry, threads=1, **options)
    assert_allclose(result.ravel(), basis @ solution, atol=2e-3)


@pytest.mark.parametrize("alpha", [0, 1, 1e6, np.inf])
@pytest.mark.parametrize("tied", [False, True])
def test_the_objective_never_rises(alpha, tied):
    for equation in (*EQUATIONS, [1, 6], np.array([8, 9])):
        _, heard = objectives(*problem(), equation=equation, alpha=alpha, conjugate=tied)
        assert np.all(np.diff(heard) <= 1e-6 * heard[:-1])
        assert heard[-1] < 0.9 * heard[0]


def test_conjugates_of_measured_rays_count_as_measured():
    geometry = FanBeam.lattice(400, 201)
    truth = reference.smooth_sinogram(geometry).astype(np.float32)
    known = np.zeros(geometry.shape, bool)
    known[::8] = True
    scan = np.where(known, truth, 0), truth[::8], geometry.with_views(50)
    for options in ({"iterations": 0}, {"alpha": np.inf}):
        result = clce.refine(*scan, conjugate=True, **options)
        assert_array_equal(result, conjugate(result))
        assert_allclose(result[conjugate(known)], truth[conjugate(known)], atol=1e-6)


@pytest.mark.parametrize("center", [0, 3, 9, 12])
def test_an_offset_detector_ties_the_rays_that_have_a_conjugate(center):
    estimate, measured, geometry = problem(48, 13)
    result = clce.refine(estimate, measured, geometry.with_center(center), conjugate=True)
    reach = min(center, 12 - center)
    shared = result[:, center - reach : center + reach + 1]
    assert_array_equal(shared, conjugate(shared))
    assert len(np.unique(result)) == result.size - shared.size // 2


@pytest.mark.parametrize("tied", [False, True])
def test_falling_angles_and_a_repeated_view_give_the_same_result(tied):
    estimate, measured, geometry = problem()
    expected = clce.refine(estimate, measured, geometry, conjugate=tied)
    falling = geometry.with_angles(np.linspace(2, 2 - 2 * np.pi, 7))
    dense, sparse = -np.arange(24), -np.arange(7) % 6
    result = clce.refine(estimate[dense], measured[sparse], falling, conjugate=tied)
    assert_allclose(result[dense], expected, atol=1e-5)


def test_the_tolerance_stops_at_the_first_small_gain():
    _, full = objectives(*problem(), iterations=200)
    stop = 1 + np.argmax(-np.diff(full) <= 0.02 * full[:-1])
    assert 1 < stop < 200
    expected = clce.refine(*problem(), iterations=stop)
    for limit in (200, 201):
        result, heard = objectives(*problem(), iterations=limit, tolerance=0.02)
        assert_array_equal(heard, full[: stop + 1])
        assert_array_equal(result, expected)
        assert_array_equal(clce.refine(*problem(), iterations=limit, tolerance=0.02), expected)


def test_a_step_across_many_bands_matches_the_residual_and_its_transpose():
    estimate, measured, geometry = problem(1000, 301)
    lattice = geometry.with_views(1000)
    gradient = residual_transpose(clce.residual(estimate, lattice, 6), lattice, 6)
    gradient[::4] += estimate[::4] - measured
    result = clce.refine(estimate, measured, geometry, alpha=1, iterations=1)
    assert_allclose(result, estimate - gradient / 65, atol=1e-5)


@pytest.mark.parametrize("tied", [False, True])
def test_threads_and_stacking_change_nothing(tied):
    estimate, measured, geometry = problem(1000, 301, slices=(2, 1))
    stacked = clce.refine(estimate, measured, geometry, conjugate=tied, threads=3)
    last = estimate[1, 0], measured[1, 0], geometry
    one, three = (objectives(*last, conjugate=tied, threads=threads) for threads in (1, 3))
    assert_array_equal(stacked[1, 0], one[0])
    assert_array_equal(one[1], three[1])


def test_it_works_in_place_on_a_sinogram_that_is_a_view_of_the_estimate():
    estimate, _, geometry = problem(stride=1)
    expected = clce.refine(estimate, estimate, geometry)
    assert clce.refine(estimate, estimate, geometry, out=estimate) is estimate
    assert_array_equal(estimate, expected)


def test_progress_rises_to_its_total():
    heard = []
    clce.refine(*problem(slices=(2,)), iterations=3, progress=lambda *pair: heard.append(pair))
    assert heard == [(done, 6) for done in range(7)]


def test_a_callback_or_ctrl_c_stops_it():
    with pytest.raises(ZeroDivisionError):
        clce.refine(*problem(), iterations=10**9, callback=lambda step, _: 1 / (3 - step))
    # The timer's thread gets its turn only if the GIL is released.
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, _thread.interrupt_main).start()
        clce.refine(*problem(), iterations=10**9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equation": 11}, "1 to 9"),
        ({"equation": "6"}, "whole number"),
        ({"equation": []}, "at least one"),
        ({"equation": {6: 0}}, "at least one"),
        ({"equation": {6: -1}}, "weight"),
        ({"equation": {6: 1e308}}, "too large"),
        ({"alpha": -1}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"iterations": -1}, "iterations"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"estimate": np.zeros((12, 13))}, "dense lattice.*24 x 13"),
        ({"estimate": np.zeros((13, 24))}, "transposed"),
        ({"estimate": np.zeros((2, 24, 13))}, "leading axes"),
        ({"estimate": np.full((24, 13), np.nan)}, "estimate.*NaN"),
        ({"sinogram": np.zeros((24, 13))}, "sinogram has shape"),
        ({"geometry": FanBeam.lattice(25, 13).with_views(6)}, "to_lattice"),
        ({"geometry": problem()[2].with_center(6.25), "conjugate": True}, "conjugate.*to_lattice"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = dict(zip(["estimate", "sinogram", "geometry"], problem(), strict=True))
    with pytest.raises(ValueError, match=message):
        clce.refine(**arguments | change)
