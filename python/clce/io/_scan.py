"""A scan in memory: the sinogram, and all that is known about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clce._arguments import Float32, as_stack
from clce._core import DataError
from clce._formats.guards import shape_text
from clce._geometry import FanBeam, Geometries, Grid, sinogram_shape
from clce._per_slice import for_each_slice
from clce._repair import weight_stack
from clce.io._placement import Placement, require_slice_count


@dataclass(frozen=True, eq=False)
class Scan:
    """A sinogram with its geometry, and whatever else is known about it.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``.
    geometry : FanBeam or sequence of FanBeam
        One for the whole stack, or one for each slice, which are kept as a tuple.
    grid : Grid, optional
        The pixels of its image.
    placement : Placement, optional
        Where its slices lie.
    weights : array_like, optional
        Those of `clce.reconstruct`.

    Examples
    --------
    >>> geometry = clce.FanBeam.lattice(72, 21)
    >>> clce.io.Scan(np.zeros((5, 72, 21)), geometry).slices
    5
    """

    sinogram: Float32
    geometry: Geometries
    grid: Grid | None = None
    placement: Placement | None = None
    weights: Float32 | None = None

    def __post_init__(self) -> None:
        shape = sinogram_shape(self.geometry)
        stack, leading = as_stack(self.sinogram, "the sinogram")
        require_shape(np.shape(self.sinogram), shape)
        require_slice_count(self.placement, len(stack))
        object.__setattr__(self, "sinogram", stack.reshape(*leading, *shape))
        if isinstance(self.geometry, Sequence):
            object.__setattr__(self, "geometry", for_each_slice(self.geometry, leading))
        if (weights := weight_stack(self.weights, self.sinogram.shape)) is not None:
            if not (np.isfinite(weights).all() and weights.min() >= 0):
                raise DataError("weights must be finite, and not negative")
            axes = leading if len(weights) > 1 else ()
            object.__setattr__(self, "weights", weights.reshape(*axes, *weights.shape[1:]))

    @property
    def slices(self) -> int:
        return math.prod(self.sinogram.shape[:-2])

    @property
    def geometries(self) -> tuple[FanBeam, ...]:
        """The geometry of each slice."""
        shared = self.geometry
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
            That of one slice has two axes and one geometry.

        Examples
        --------
        >>> geometry = clce.FanBeam.lattice(72, 21)
        >>> clce.io.Scan(np.zeros((5, 72, 21)), geometry).select([0, 4]).sinogram.shape
        (2, 72, 21)
        """
        chosen = np.arange(self.slices)[slices]
        if not chosen.size:
            raise no_such_slices(self.slices)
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


def no_such_slices(count: int) -> DataError:
    return DataError(f"its slices are 0 to {count - 1}, and none of them was selected")


def require_shape(shape: tuple[int, ...], needed: tuple[int, int]) -> None:
    if shape[-2:] != needed or 0 in shape:
        hint = ": it looks transposed" if shape[-2:] == needed[::-1] else ""
        raise DataError(
            f"the sinogram has shape {shape_text(shape)}, but the geometry needs "
            f"{shape_text(needed)} (views x channels){hint}"
        )
