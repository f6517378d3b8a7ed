"""The projector as a plain matrix, for solvers and gradients."""

from typing import Any

from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, thread_count
from clce._stacks import AnyGeometry, AnyGrid, image_to_scan


def project_vector(
    vector: ArrayLike, geometry: AnyGeometry, grid: AnyGrid, *, threads: int | None = None
) -> Float32:
    """`project` without its warning about Hounsfield units: a vector may hold any values."""

    def compute(stack: Float32, scanners: Any, pixels: Any, result: Float32) -> None:
        _core.project(stack, scanners, pixels, result, thread_count(threads), None)

    return image_to_scan(compute, vector, geometry, grid, None)
