"""How far each operator is from one core's load, store or arithmetic limit. Prints Markdown.

The counts are those of the kernels' inner loops, read from their source. Needs x86-64 and `c++`.
"""

import subprocess
import tempfile
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import clce
import subjects
from cone_speed import CIRCLE, CUBE
from subjects import FULL_SCAN, GRID, LATTICE, UNEVEN

RESOURCES = ("loads", "stores", "arithmetic")
WIDTH = {"avx2": 8, "avx512": 16}[clce.build_info()["isa"]]
PARTS = 16 // WIDTH
# Kernel, operator, scan, slices, the interpolations in one pass of the inner loop, and its counts.
KERNELS = (
    ("rays, 16 lanes", "project", UNEVEN, 16, 16, (3 * PARTS + 1, 0, PARTS + 2)),
    ("rays, 16 lanes", "backproject", UNEVEN, 16, 16, (2 * PARTS + 2, 2 * PARTS, 2 * PARTS + 1)),
    (
        "pixel-driven, 16 lanes",
        "fbp",
        UNEVEN,
        16,
        16,
        (2 * PARTS + 3, 5 / WIDTH, 2 * PARTS + 18 / WIDTH),
    ),
    ("rays, 8 lanes", "project", FULL_SCAN, 1, 8, (4, 0, 3)),
    ("rays, 8 lanes", "backproject", FULL_SCAN, 1, 8, (4, 2, 3)),
    ("pixel-driven, 8 lanes", "fbp", FULL_SCAN, 1, 8, (5, 5 / WIDTH, 2 + 18 / WIDTH)),
    ("sheared", "project", UNEVEN, 1, 16, (4 * PARTS + 2, 0, 12 * PARTS)),
    ("sheared", "backproject", UNEVEN, 1, 16, (4 * PARTS + 2, 4 * PARTS, 12 * PARTS)),
    ("window", "fbp", UNEVEN, 1, WIDTH, (7, 3, 18)),
)
COLUMN_COUNTS = {"project": (7, 3, 9), "backproject": (7, 2, 18), "fbp": (7, 2, 11)}


def seconds_an_instruction() -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "limits", Path(__file__).with_suffix(".cpp")
        flags = ["-O2", '-DREG="zmm"' if WIDTH == 16 else '-DREG="ymm"']
        subprocess.run(["c++", *flags, source, "-o", program], check=True)
        return np.array(subprocess.check_output(program).split(), float)


def interpolations(operator: str, geometry: clce.FanBeam) -> float:
    """FBP makes one for each pixel and view; the projector one for each row that a ray crosses."""
    if operator == "fbp":
        return geometry.views * np.prod(GRID.shape)
    direction = geometry.angles[:, None] + geometry.fan_angles
    rows_a_mm = np.maximum(abs(np.cos(direction)), abs(np.sin(direction))) / GRID.pixel_size
    return np.sum(clce.project(np.ones(GRID.shape), geometry, GRID) * rows_a_mm)


def best(call: Callable[[], object], rounds: int) -> float:
    return min(timeit.repeat(call, number=1, repeat=rounds))


def report(kernel: str, call: str, resource: str, limit: float, seconds: float) -> None:
    figures = (f"{1e3 * limit:.3g}", f"{1e3 * seconds:.3g}", f"{100 * limit / seconds:.0f} %")
    subjects.print_row(kernel, f"`{call}`", resource, *figures)


def main() -> None:
    warnings.simplefilter("ignore", clce.GeometryWarning)
    costs = seconds_an_instruction()
    print("ns for a vector:", dict(zip(RESOURCES, (1e9 * costs).round(2).tolist(), strict=True)))
    print()
    subjects.print_header("kernel", "call", "bound by", "limit, ms", "measured, ms", "reached")
    for kernel, operator, geometry, slices, per_pass, counts in KERNELS:
        values = np.ones((slices, *(GRID if operator == "project" else geometry).shape), np.float32)
        call = partial(getattr(clce, operator), values, geometry, GRID, threads=1)
        limits = costs * counts * interpolations(operator, geometry) / per_pass
        seconds = best(call, 3 if slices > 1 else 15) / slices
        report(kernel, operator, RESOURCES[limits.argmax()], limits.max(), seconds)

    # With a row to a slice. The counts are AVX-512's, for two channels and two registers.
    cone, cube = CIRCLE.replace(views=48), CUBE
    for operator, counts in COLUMN_COUNTS.items():
        values = np.ones((cube if operator == "project" else cone).shape, np.float32)
        limits = costs * counts * cone.views * np.prod(cube.shape) / WIDTH
        seconds = best(partial(getattr(clce, operator), values, cone, cube, threads=1), 3)
        report("columns", operator, RESOURCES[limits.argmax()], limits.max(), seconds)

    # A Landweber step can be no faster than a copy of its sinogram.
    dense, steps = clce.phantoms.chest().sinogram(LATTICE), 50
    scan = (dense[::8].copy(), LATTICE.with_views(291))
    step = best(partial(clce.refine, dense, *scan, iterations=steps, threads=1), 15) / steps
    report("taps", "refine", "memory", best(partial(np.copyto, dense.copy(), dense), 50), step)


if __name__ == "__main__":
    main()
