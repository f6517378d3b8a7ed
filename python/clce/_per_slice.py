"""Stacks whose slices have angles and centres of their own."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from clce._core import GeometryError
from clce._geometry import FanBeam, native_geometries

OVERLAP = 5  # Slices on each side of a part of a stack, beyond which coupling no longer shows.
_STAGGER = 0.382  # The golden section, which spreads any run of slices evenly over a view step.


def for_each_slice(geometries: Sequence[FanBeam], leading: tuple[int, ...]) -> tuple[FanBeam, ...]:
    """The geometries of a stack with these leading axes, checked to share their detector."""
    repeats = len(native_geometries(geometries, leading)) // len(geometries)
    shapes = [(one.views, one._detector_arguments() | {"center": None}) for one in geometries]
    for index, shape in enumerate(shapes):
        if shape != shapes[0]:
            raise GeometryError(
                f"geometry {index} differs from the first in more than its angles and centre"
            )
    return tuple(one for one in geometries for _ in range(repeats))


def angle_table(geometries: Sequence[FanBeam]) -> NDArray[np.float64]:
    return np.array([one.angles for one in geometries])


def center_table(geometries: Sequence[FanBeam]) -> NDArray[np.float64]:
    return np.array([one.center for one in geometries])


def view_step(geometry: FanBeam) -> float:
    """The usual angle between neighbouring views, whatever their order, repeats and gaps."""
    angles = np.sort(geometry.angles % math.tau)
    gaps = np.sort(np.diff(angles, append=angles[0] + math.tau))
    gaps = gaps[:-1]  # The widest may be the part of the turn that was not scanned.
    if gaps.sum() < 1e-9:
        return math.tau
    # The median is weighted by length, so that repeated angles do not lower it.
    median = gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]
    return float(gaps.sum() / np.rint(gaps / median).sum())


def staggered(geometry: FanBeam, slices: int) -> tuple[FanBeam, ...]:
    """Each slice turned from the last by a fraction of the view step, modulo one step."""
    offsets = np.arange(slices) * _STAGGER % 1 * view_step(geometry)
    return tuple(geometry.with_angles(geometry.angles + offset) for offset in offsets)
