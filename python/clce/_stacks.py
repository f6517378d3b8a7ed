"""Runs an operator of the core between images and scans, for any geometry."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, apply
from clce._cone_beam import ConeBeam, VolumeGrid, native_volume_grid
from clce._geometry import Geometries, Grid, native_geometries, native_grid, sinogram_shape

AnyGeometry: TypeAlias = Geometries | ConeBeam
AnyGrid: TypeAlias = Grid | VolumeGrid
Scanners = list[_core.FanBeam]
Operator = Callable[[Float32, Any, Any, Float32], object]
"""Takes the input stack, the core's geometries or cone, its grid, and the output stack."""


def image_to_scan(
    operator: Operator, image: ArrayLike, geometry: AnyGeometry, grid: AnyGrid, out: Float32 | None
) -> Float32:
    return _run(operator, image, geometry, grid, True, out)


def scan_to_image(
    operator: Operator, scan: ArrayLike, geometry: AnyGeometry, grid: AnyGrid, out: Float32 | None
) -> Float32:
    return _run(operator, scan, geometry, grid, False, out)


def scan_shape(geometry: AnyGeometry) -> tuple[int, ...]:
    """Of one sinogram, or of a cone's projections."""
    return geometry.shape if isinstance(geometry, ConeBeam) else sinogram_shape(geometry)


def grid_for(geometry: AnyGeometry, grid: AnyGrid) -> _core.Grid | _core.VolumeGrid:
    """The core's grid, if it is of the kind that the geometry needs."""
    return native_volume_grid(grid) if isinstance(geometry, ConeBeam) else native_grid(grid)


def _run(
    operator: Operator,
    values: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    gives_scan: bool,
    out: Float32 | None,
) -> Float32:
    array = np.asanyarray(values)
    scanners: _core.ConeBeam | Scanners
    if isinstance(geometry, ConeBeam):
        scanners, name = geometry._native, "the volume" if gives_scan else "the scan"
    else:
        scanners = native_geometries(geometry, array.shape[:-2])
        name = "the image" if gives_scan else "the sinogram"
    pixels = grid_for(geometry, grid)
    shape = scan_shape(geometry) if gives_scan else grid.shape
    return apply(
        lambda stack, result: operator(stack, scanners, pixels, result), array, name, shape, out
    )
