"""How time and memory change with the image, the stack and the threads. Needs Linux."""

import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import clce
import subjects
from subjects import FULL_SCAN, GRID, LATTICE, UNEVEN

OPERATORS = ("project", "backproject", "fbp")
SIZES = ((256, 1), (512, 1), (1024, 1), (2048, 1), (512, 4), (512, 16), (512, 160))


def peak_memory() -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def measure(operator: str, side: int, slices: int) -> str:
    """Views and channels grow with the side, so the work grows as its cube."""
    scale = side / 512
    geometry = clce.FanBeam.lattice(round(2328 * scale), round(344 * scale) * 2 + 1)
    geometry, grid = geometry.with_views(round(290 * scale) * 4), clce.Grid(side, 0.82 / scale)
    shapes = (grid.shape, geometry.shape)[:: 1 if operator == "project" else -1]
    values, out = (np.ones((slices, *shape), np.float32) for shape in shapes)
    before, times = peak_memory(), []
    for _ in range(2 if slices * scale**3 > 16 else 9):
        start = time.perf_counter()
        getattr(clce, operator)(values, geometry, grid, out=out)
        times.append(time.perf_counter() - start)
    work = slices * side**2 * geometry.views
    return f"{1e12 * min(times) / work:.0f} ps, {(peak_memory() - before) / 1e6:.0f} MB"


def thread_gain(call: Callable[..., object], pairs: int) -> str:
    """One thread and two take turns, so that a busy machine slows both alike."""
    times = np.array(
        [[timeit.timeit(partial(call, threads=n), number=1) for n in (1, 2)] for _ in range(pairs)]
    )
    return f"{np.median(times[:, 0] / times[:, 1]):.2f}"


def print_thread_gains() -> None:
    image = clce.phantoms.chest().image(GRID)
    print("Times faster on two threads than on one\n")
    subjects.print_header("scan", *OPERATORS)
    cases = {"stack of 16": (UNEVEN, 16), "lattice": (FULL_SCAN, 1), "uneven": (UNEVEN, 1)}
    for case, (geometry, slices) in cases.items():
        images = np.stack([image] * slices)
        scans = clce.project(images, geometry, GRID)
        calls = (
            partial(getattr(clce, name), images if name == "project" else scans, geometry, GRID)
            for name in OPERATORS
        )
        subjects.print_row(case, *(thread_gain(call, 7 if slices > 1 else 41) for call in calls))

    geometry = LATTICE.with_views(291)
    scan = clce.simulate(image, geometry, GRID, photons=1e6, seed=0), geometry
    start = clce.complete(*scan, LATTICE.views, method="spline")
    print("\nrefine:", thread_gain(partial(clce.refine, start, *scan, iterations=50), 15))
    for method in ("completion", "iterative"):
        print(f"{method}:", thread_gain(partial(clce.reconstruct, *scan, GRID, method=method), 5))


def main() -> None:
    print_thread_gains()
    print("\nTime for each pixel, view and slice, and peak memory beyond input and output\n")
    subjects.print_header("pixels", "slices", *OPERATORS)
    # A process each, since the peak never falls.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for size in SIZES:
            subjects.print_row(
                *size, *(pool.submit(measure, name, *size).result() for name in OPERATORS)
            )


if __name__ == "__main__":
    main()
