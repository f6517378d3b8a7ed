"""Runs an operator of the core between a stack of images and a stack of sinograms."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, apply
from clce._geometry import Geometries, Grid, native_geometries, native_grid, sinogram_shape

Scanners = list[_core.FanBeam]
Operator = Callable[[Float32, Scanners, _core.Grid, Float32], object]
"""Takes the input stack, the geometries, the grid and the output stack."""


def image_to_scan(
    operator: Operator, image: ArrayLike, geometry: Geometries, grid: Grid, out: Float32 | None
) -> Float32:
    return _run(operator, image, "the image", geometry, grid, True, out)


def scan_to_image(
    operator: Operator, sinogram: ArrayLike, geometry: Geometries, grid: Grid, out: Float32 | None
) -> Float32:
    return _run(operator, sinogram, "the sinogram", geometry, grid, False, out)


def _run(
    operator: Operator,
    values: ArrayLike,
    name: str,
    geometry: Geometries,
    grid: Grid,
    gives_scan: bool,
    out: Float32 | None,
) -> Float32:
    array = np.asanyarray(values)
    scanners, pixels = native_geometries(geometry, array.shape[:-2]), native_grid(grid)
    shape = sinogram_shape(geometry) if gives_scan else grid.shape
    return apply(
        lambda stack, result: operator(stack, scanners, pixels, result), array, name, shape, out
    )
