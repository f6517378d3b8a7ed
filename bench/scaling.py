"""How time and memory grow with the image and with the stack. Prints Markdown; needs Linux."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import clce
import subjects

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


def main() -> None:
    print("Time for each pixel, view and slice, and peak memory beyond input and output\n")
    subjects.print_header("pixels", "slices", *OPERATORS)
    # A process each, since the peak never falls.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for size in SIZES:
            subjects.print_row(
                *size, *(pool.submit(measure, name, *size).result() for name in OPERATORS)
            )


if __name__ == "__main__":
    main()
