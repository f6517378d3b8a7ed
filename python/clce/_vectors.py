"""The projector as a plain matrix, for solvers and gradients."""

from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, apply, thread_count
from clce._geometry import FanBeam, Grid, native_geometry, native_grid


def project_vector(
    vector: ArrayLike, geometry: FanBeam, grid: Grid, *, threads: int | None = None
) -> Float32:
    """`project` without its warning about Hounsfield units: a vector may hold any values."""
    scanner, pixels = native_geometry(geometry), native_grid(grid)

    def compute(stack: Float32, result: Float32) -> None:
        _core.project(stack, scanner, pixels, result, thread_count(threads), None)

    return apply(compute, vector, "the image", geometry.shape)
