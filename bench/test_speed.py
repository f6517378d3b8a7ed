"""Plain calls from Python with all set-up included, beside the peers. Run with `pytest bench`."""

from functools import cache, partial

import numpy as np
import pytest

import clce
import peers
from subjects import FULL_SCAN, GRID, LATTICE, UNEVEN

IMAGE = clce.phantoms.chest().image(GRID)
CASES = {
    "stack of 16, uneven and offset": (UNEVEN, 16),
    "one slice, clinical lattice": (FULL_SCAN, 1),
    "one slice, uneven and offset": (UNEVEN, 1),
}
STEPS = 50

each_thread_count = pytest.mark.parametrize("threads", [2, 1])


@cache
def sparse_scan():
    geometry = LATTICE.with_views(291)
    return clce.simulate(IMAGE, geometry, GRID, photons=1e6, seed=0), geometry


@pytest.mark.parametrize("operator", ["project", "backproject"])
def test_astra(measure, operator):
    values = IMAGE if operator == "project" else clce.project(IMAGE, FULL_SCAN, GRID)
    call = partial(getattr(peers.Astra(FULL_SCAN, GRID), operator), values)
    assert measure(f"ASTRA {operator}", call, rounds=3).any()


@each_thread_count
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("operator", ["project", "backproject", "fbp"])
def test_operator(measure, operator, case, threads):
    geometry, slices = CASES[case]
    values = IMAGE if operator == "project" else clce.project(IMAGE, geometry, GRID)
    assert measure(
        f"{operator} {case}/{threads}",
        partial(
            getattr(clce, operator), np.stack([values] * slices), geometry, GRID, threads=threads
        ),
        rounds=5 if slices > 1 else 20,
        per=slices,
        row=("a slice, against ASTRA", f"`{operator}`, {case}"),
        peer="ASTRA project" if operator == "project" else "ASTRA backproject",
    ).any()


@each_thread_count
@pytest.mark.parametrize("method", ["completion", "iterative"])
@pytest.mark.parametrize("slices", [1, 16])
def test_reconstruct(measure, method, slices, threads):
    sinogram, geometry = sparse_scan()
    stack = np.stack([sinogram] * slices)
    assert measure(
        f"{method}, {slices}/{threads}",
        partial(clce.reconstruct, stack, geometry, GRID, method=method, threads=threads),
        rounds=5 if slices == 1 or method == "completion" else 1,
        per=slices,
        row=(
            "291 views, against one ASTRA projection",
            f"`reconstruct`, {method}, {slices} at a time",
        ),
        peer="ASTRA project",
    ).any()


def test_scipy_landweber(measure):
    sinogram, geometry = sparse_scan()
    start = clce.complete(sinogram, geometry, LATTICE.views, method="spline")
    call = partial(peers.csr_landweber(sinogram, LATTICE.views), start, STEPS)
    result = measure("SciPy CSR step", call, rounds=2, per=STEPS)
    assert np.abs(result - clce.refine(start, sinogram, geometry, iterations=STEPS)).max() < 1e-4


@each_thread_count
def test_landweber(measure, threads):
    sinogram, geometry = sparse_scan()
    start = clce.complete(sinogram, geometry, LATTICE.views, method="spline")
    assert measure(
        f"refine/{threads}",
        partial(clce.refine, start, sinogram, geometry, iterations=STEPS, threads=threads),
        rounds=20,
        per=STEPS,
        row=("2328 x 689, against SciPy CSR", f"`refine`, a step of {STEPS}"),
        peer="SciPy CSR step",
    ).any()


def test_svmbir(measure):
    call = partial(peers.svmbir_reconstruct, *sparse_scan(), GRID)
    call(max_iterations=1)  # Its matrix is built outside the timing.
    assert measure("svmbir", call, rounds=1).any()


@each_thread_count
def test_iterative_beside_svmbir(measure, threads):
    assert measure(
        f"beside svmbir/{threads}",
        partial(clce.reconstruct, *sparse_scan(), GRID, method="iterative", threads=threads),
        rounds=2,
        row=("291 views, against svmbir's defaults", "`reconstruct`, iterative"),
        peer="svmbir",
    ).any()
