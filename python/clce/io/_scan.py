"""A scan in memory: the sinogram, and all that is known about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clce._arguments import Float32, as_stack
from clce._cone_beam import ConeBeam, VolumeGrid
from clce._core import DataError, GeometryError
from clce._formats.guards import shape_text
from clce._geometry import FanBeam, Geometries, Grid, sinogram_shape
from clce._per_slice import for_each_slice
from clce._repair import weight_stack
from clce.io._grids import scanned_volume, some_slices
from clce.io._placement import Placement, regridded, require_slice_count


@dataclass(frozen=True, eq=False)
class Scan:
    """A sinogram with its geometry, and whatever else is known about it.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``, or a cone's as ``[view, row, channel]``.
    geometry : FanBeam, sequence of FanBeam, or ConeBeam
        One for the whole stack, or one for each slice, which are kept as a tuple.
    grid : Grid or VolumeGrid, optional
        The pixels of its image. A cone has a `VolumeGrid`.
    placement : Placement, optional
        Where its slices lie, which for a cone are those of its grid.
    weights : array_like, optional
        Those of `clce.reconstruct`.

    Examples
    --------
    >>> geometry = clce.FanBeam.lattice(72, 21)
    >>> clce.io.Scan(np.zeros((5, 72, 21)), geometry).slices
    5
    """

    sinogram: Float32
    geometry: Geometries | ConeBeam
    grid: Grid | VolumeGrid | None = None
    placement: Placement | None = None
    weights: Float32 | None = None

    def __post_init__(self) -> None:
        geometry = self.geometry
        shape = geometry.shape if isinstance(geometry, ConeBeam) else sinogram_shape(geometry)
        stack, leading = as_stack(self.sinogram, "the sinogram")
        require_shape(np.shape(self.sinogram), shape)
        object.__setattr__(self, "sinogram", stack.reshape(*leading, *shape[-2:]))
        if self.grid and isinstance(self.grid, VolumeGrid) != isinstance(geometry, ConeBeam):
            raise GeometryError("a ConeBeam goes with a VolumeGrid, and a FanBeam with a Grid")
        if self.placement and not self.grid and isinstance(geometry, ConeBeam):
            raise GeometryError("a cone's placement is that of its grid's slices; give the grid")
        require_slice_count(self.placement, self.slices)
        if isinstance(self.geometry, Sequence):
            object.__setattr__(self, "geometry", for_each_slice(self.geometry, leading))
        if (weights := weight_stack(self.weights, self.sinogram.shape)) is not None:
            if not (np.isfinite(weights).all() and weights.min() >= 0):
                raise DataError("weights must be finite, and not negative")
            axes = leading if len(weights) > 1 else ()
            object.__setattr__(self, "weights", weights.reshape(*axes, *weights.shape[1:]))

    @property
    def slices(self) -> int:
        """Of its image. A cone with no grid has those of the volume that it scans."""
        if isinstance(self.geometry, ConeBeam):
            return self._volume(self.geometry).shape[0]
        return math.prod(self.sinogram.shape[:-2])

    @property
    def geometries(self) -> tuple[FanBeam, ...]:
        """The geometry of each slice; for a cone, as seen from above."""
        shared = self.geometry.fan if isinstance(self.geometry, ConeBeam) else self.geometry
        return (shared,) * self.slices if isinstance(shared, FanBeam) else tuple(shared)

    def select(self, slices: slice | Sequence[int]) -> "Scan":
        """The scan of some slices, with their geometries, weights and positions.

        Parameters
        ----------
        slices : slice or sequence of int
            Counted from 0.

        Returns
        -------
        Scan
            That of one slice has two axes and one geometry. That of a cone has the views and rows
            that those slices of its volume need.

        Examples
        --------
        >>> geometry = clce.FanBeam.lattice(72, 21)
        >>> clce.io.Scan(np.zeros((5, 72, 21)), geometry).select([0, 4]).sinogram.shape
        (2, 72, 21)
        """
        chosen = np.arange(self.slices)[slices]
        if not chosen.size:
            raise no_such_slices(self.slices)
        if isinstance(self.geometry, ConeBeam):
            return self._slab(self.geometry, chosen.tolist())
        index = chosen[0] if chosen.size == 1 else slices

        def part(values: Float32) -> Float32:
            return values if values.ndim == 2 else values.reshape(-1, *values.shape[-2:])[index]

        geometry = self.geometry
        if isinstance(geometry, Sequence):
            geometry = geometry[chosen[0]] if chosen.size == 1 else [geometry[n] for n in chosen]
        return Scan(
            part(self.sinogram),
            geometry,
            self.grid,
            self.placement and replace(self.placement, centers=self.placement.centers[chosen]),
            None if self.weights is None else part(self.weights),
        )

    def _volume(self, cone: ConeBeam) -> VolumeGrid:
        return self.grid if isinstance(self.grid, VolumeGrid) else scanned_volume(cone)

    def _slab(self, cone: ConeBeam, chosen: list[int]) -> "Scan":
        step = chosen[1] - chosen[0] if len(chosen) > 1 else 1
        if step < 1 or chosen != list(range(chosen[0], chosen[-1] + 1, step)):
            raise GeometryError("the slices of a cone's volume must rise in even steps")
        whole = self._volume(cone)
        grid = some_slices(whole, slice(chosen[0], chosen[-1] + 1, step))
        part = cone.needed_for(grid)
        return Scan(
            self.sinogram[part],
            cone.select(*part),
            grid,
            self.placement and regridded(self.placement, whole, grid),
            None if self.weights is None else np.broadcast_to(self.weights, cone.shape)[part],
        )


def no_such_slices(count: int) -> DataError:
    return DataError(f"its slices are 0 to {count - 1}, and none of them was selected")


def require_shape(shape: tuple[int, ...], needed: tuple[int, ...]) -> None:
    """A stack has any axes before those of a fan, and a cone's projections have none."""
    is_cone = len(needed) == 3
    found = shape if is_cone else shape[-2:]
    if found != needed or 0 in shape:
        hint = (
            ": it looks transposed" if found != needed and sorted(found) == sorted(needed) else ""
        )
        raise DataError(
            f"the sinogram has shape {shape_text(shape)}, but the geometry needs "
            f"{shape_text(needed)} (views x {'rows x ' * is_cone}channels){hint}"
        )
