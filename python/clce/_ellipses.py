"""Objects made of ellipses, whose pixel areas and line integrals have closed forms."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce._arguments import Float32, real_number, whole_number
from clce._core import GeometryError
from clce._geometry import FanBeam, Geometries, Grid, native_grid, sinogram_shape
from clce._per_slice import for_each_slice
from clce._simulate import with_noise

Real: TypeAlias = NDArray[np.float64]
Points: TypeAlias = NDArray[np.complex128]
"""Places and directions in the plane, as x + iy."""


@dataclass(frozen=True)
class Ellipse:
    """An ellipse that adds its attenuation to whatever lies beneath it.

    Parameters
    ----------
    center : (float, float)
        x and y, in mm.
    radii : (float, float)
        The half axes, in mm.
    attenuation : float
        In 1/mm, of either sign.
    angle : float
        The first axis points this many radians from x towards y.
    inside : Ellipse, optional
        Only the part within this other ellipse counts.

    Examples
    --------
    >>> body = clce.phantoms.Ellipse((0, 0), (150, 100), 0.02)
    >>> clce.phantoms.Ellipse((140, 0), (40, 10), -0.02, inside=body).radii
    (40.0, 10.0)
    """

    center: tuple[float, float]
    radii: tuple[float, float]
    attenuation: float
    angle: float = field(default=0.0, kw_only=True)
    inside: "Ellipse | None" = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_shape(self, 2)
        if not isinstance(self.inside, Ellipse | None):
            raise TypeError(f"inside must be an Ellipse, not {type(self.inside).__name__}")


@dataclass(frozen=True, init=False)
class Phantom:
    """A sum of ellipses. Its image and its sinogram are exact, and use no projector.

    Parameters
    ----------
    ellipses : iterable of Ellipse

    Examples
    --------
    >>> disc = clce.phantoms.Phantom([clce.phantoms.Ellipse((0, 0), (50, 50), 0.02)])
    >>> len(disc.ellipses)
    1
    """

    ellipses: tuple[Ellipse, ...]

    def __init__(self, ellipses: Iterable[Ellipse]) -> None:
        object.__setattr__(self, "ellipses", tuple(ellipses))
        if not all(isinstance(ellipse, Ellipse) for ellipse in self.ellipses):
            raise TypeError("a Phantom takes a list of Ellipse")

    def image(self, grid: Grid) -> Float32:
        """The mean attenuation over the area of each pixel.

        Parameters
        ----------
        grid : Grid
            The pixels.

        Returns
        -------
        numpy.ndarray
            In 1/mm: float32, as ``[row, col]``.

        Examples
        --------
        The disc fills pi / 4 of this one pixel:

        >>> disc = clce.phantoms.Phantom([clce.phantoms.Ellipse((0, 0), (50, 50), 0.02)])
        >>> disc.image(clce.Grid(1, 100.0)).round(4)
        array([[0.0157]], dtype=float32)
        """
        native_grid(grid)
        xs, ys = (
            middle + (np.arange(side + 1) - side / 2) * grid.pixel_size
            for side, middle in zip(grid.shape[::-1], grid.center, strict=True)
        )
        image = np.zeros(grid.shape)
        for ellipse in self.ellipses:
            left, right = _span(xs, ellipse.center[0], max(ellipse.radii))
            top, bottom = _span(ys, ellipse.center[1], max(ellipse.radii))
            corners = xs[left : right + 1] + 1j * ys[top : bottom + 1, None]
            fraction = _covered_area(ellipse, corners, grid.pixel_size)
            image[top:bottom, left:right] += ellipse.attenuation * fraction
        return image.astype(np.float32)

    def sinogram(
        self,
        geometry: Geometries,
        *,
        rays: int = 1,
        photons: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> Float32:
        """Exact line integrals.

        Parameters
        ----------
        geometry : FanBeam or sequence of FanBeam
            A sequence gives a stack.
        rays : int
            Each channel is the mean of this many rays across its width.
        photons, seed, threads : optional
            Noise, as in `clce.simulate`.

        Returns
        -------
        numpy.ndarray
            float32, as ``[..., view, channel]``.

        Examples
        --------
        >>> disc = clce.phantoms.Phantom([clce.phantoms.Ellipse((0, 0), (50, 50), 0.02)])
        >>> disc.sinogram(clce.FanBeam.parallel(views=1, channels=3, channel_pitch=30.0))
        array([[1.6, 2. , 1.6]], dtype=float32)
        """
        shape = sinogram_shape(geometry)
        if whole_number(rays, "rays") < 1:
            raise ValueError(f"rays must be at least 1, not {rays}")
        leading = (len(geometry),) if isinstance(geometry, Sequence) else ()
        each = for_each_slice(geometry, leading) if isinstance(geometry, Sequence) else [geometry]
        total = np.zeros((len(each), *shape))
        for ray in range(rays):
            channels = np.arange(shape[1]) + (ray + 0.5) / rays - 0.5
            total += [self._integrate(one, one.ray_offsets(channels)) for one in each]
        views = (total / rays).astype(np.float32).reshape(-1, shape[1])
        return with_noise(views, photons, seed, threads).reshape(*leading, *shape)

    def _integrate(self, geometry: FanBeam, offsets: Real) -> Real:
        """Along the rays that pass the axis at these signed distances."""
        central_directions = -np.exp(1j * geometry.angles)[:, None]
        turns = np.exp(1j * np.arcsin(offsets / geometry.source_to_center))
        views = np.arange(geometry.views)[:, None]
        sinogram = np.zeros(geometry.shape)
        for ellipse in self.ellipses:
            channels = _shadow(ellipse, geometry, offsets)
            directions = central_directions * turns[channels]
            enter, leave = _chord(ellipse, 1j * offsets[channels] * directions, directions)
            sinogram[views, channels] += ellipse.attenuation * np.maximum(leave - enter, 0)
        return sinogram


def check_shape(shape: Any, axes: int) -> None:
    """Makes the numbers of a frozen ellipse or ellipsoid plain floats, if they are possible."""
    for name in ("center", "radii"):
        values = getattr(shape, name)
        if np.shape(values) != (axes,):
            count = "a pair of" if axes == 2 else "three"
            raise ValueError(f"{name} must be {count} numbers, not {values!r}")
        object.__setattr__(shape, name, tuple(real_number(value, name) for value in values))
    for name in ("attenuation", "angle"):
        object.__setattr__(shape, name, real_number(getattr(shape, name), name))
    if not np.isfinite([*shape.center, *shape.radii, shape.attenuation, shape.angle]).all():
        raise ValueError(f"{shape} has NaN or inf")
    if min(shape.radii) <= 0:
        raise ValueError(f"radii must be positive, not {shape.radii}")


def to_unit_disc(ellipse: Ellipse, offsets: Points) -> Points:
    """Maps offsets from the ellipse's centre so that the ellipse becomes the unit disc."""
    turned = offsets * np.exp(-1j * ellipse.angle)
    return np.asarray(turned.real / ellipse.radii[0] + 1j * (turned.imag / ellipse.radii[1]))


def _cross_unit_circle(starts: Points, steps: Points) -> tuple[Real, Real]:
    """The two t at which start + t step is on the circle; they are equal for a miss."""
    product = starts * steps.conj()
    norm = steps.real**2 + steps.imag**2
    half = np.sqrt(np.maximum(norm - product.imag**2, 0))
    return (-product.real - half) / norm, (-product.real + half) / norm


def _chord(ellipse: Ellipse, origins: Points, directions: Points) -> tuple[Real, Real]:
    """How far from its origin each ray enters and leaves."""
    starts = to_unit_disc(ellipse, origins - complex(*ellipse.center))
    enter, leave = _cross_unit_circle(starts, to_unit_disc(ellipse, directions))
    if ellipse.inside is None:
        return enter, leave
    outer_enter, outer_leave = _chord(ellipse.inside, origins, directions)
    return np.maximum(enter, outer_enter), np.minimum(leave, outer_leave)


def _shadow(ellipse: Ellipse, geometry: FanBeam, offsets: Real) -> NDArray[np.intp]:
    """For each view, a run of channels that holds all rays through the ellipse."""
    radius = max(ellipse.radii)
    if math.hypot(*ellipse.center) + radius >= geometry.source_to_center:
        raise GeometryError(f"{ellipse} reaches the source, {geometry.source_to_center} mm out")
    center = complex(*ellipse.center) * np.exp(-1j * geometry.angles)  # As seen at view angle 0.
    if geometry.detector == "parallel":
        low, high = -center.imag - radius, -center.imag + radius
    else:
        seen = geometry.source_to_center - center
        spread = np.arcsin(radius / np.abs(seen))
        low, high = (
            geometry.source_to_center * np.sin(np.angle(seen) + s) for s in (-spread, spread)
        )
    first = np.searchsorted(offsets, low)
    width = np.max(np.searchsorted(offsets, high) - first)
    return np.asarray(np.minimum(first, geometry.channels - width)[:, None] + np.arange(width))


def _span(edges: ArrayLike, center: float, radius: float) -> tuple[int, int]:
    """The indices of the pixel edges on either side of an interval."""
    first, last = np.searchsorted(edges, [center - radius, center + radius])
    return max(int(first) - 1, 0), min(int(last), np.size(edges) - 1)


def _covered_area(ellipse: Ellipse, corners: Points, pixel_size: float) -> Real:
    """The fraction of each pixel that is in the ellipse, summed from the pixel's four sides."""
    points = to_unit_disc(ellipse, corners - complex(*ellipse.center))
    across = _wedge_area(points[:, :-1], points[:, 1:])
    down = _wedge_area(points[:-1], points[1:])
    area = np.diff(down, axis=1) - np.diff(across, axis=0)
    # Rounding makes empty pixels exactly 0.
    fraction: Real = np.round(area * math.prod(ellipse.radii) / pixel_size**2, 8)
    if ellipse.inside is None:
        return fraction
    # The product is exact except in the few pixels that both outlines cross.
    return fraction * _covered_area(ellipse.inside, corners, pixel_size)


def _wedge_area(starts: Points, ends: Points) -> Real:
    """The signed area that the triangle (0, start, end) shares with the unit disc."""
    steps = ends - starts
    enter, leave = (starts + np.clip(t, 0, 1) * steps for t in _cross_unit_circle(starts, steps))
    sectors = _turn(starts, enter) + _turn(leave, ends)
    return np.asarray(sectors + (leave * enter.conj()).imag) / 2


def _turn(starts: Points, ends: Points) -> Real:
    # Both points are outside the disc or the same. The bias keeps the latter at 0 in the centre.
    return np.asarray(np.angle(ends * starts.conj() + 1e-20))
