"""Objects made of ellipsoids, whose line integrals have a closed form."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from clce._arguments import Float32, whole_number
from clce._cone_beam import ConeBeam, VolumeGrid, native_volume_grid
from clce._core import GeometryError
from clce._ellipses import Ellipse, Points, Real, check_shape, to_unit_disc
from clce._simulate import with_noise

_LINES = 4  # A voxel is sampled by this many upright lines, squared.


@dataclass(frozen=True)
class Ellipsoid:
    """An ellipsoid that adds its attenuation to whatever lies beneath it.

    Parameters
    ----------
    center, radii : (float, float, float)
        x, y and z, and the half axes, in mm. The third axis is along z.
    attenuation : float
        In 1/mm, of either sign.
    angle : float
        The first axis points this many radians from x towards y.

    Examples
    --------
    >>> clce.phantoms.Ellipsoid((0, 0, 10), (150, 100, 40), 0.02).radii
    (150.0, 100.0, 40.0)
    """

    center: tuple[float, float, float]
    radii: tuple[float, float, float]
    attenuation: float
    angle: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        check_shape(self, 3)

    @cached_property
    def equator(self) -> Ellipse:
        return Ellipse(self.center[:2], self.radii[:2], self.attenuation, angle=self.angle)


@dataclass(frozen=True, init=False)
class Phantom3D:
    """A sum of ellipsoids. Its projections are exact, and use no projector.

    Parameters
    ----------
    ellipsoids : iterable of Ellipsoid

    Examples
    --------
    >>> ball = clce.phantoms.Phantom3D([clce.phantoms.Ellipsoid((0, 0, 0), (50, 50, 50), 0.02)])
    >>> len(ball.ellipsoids)
    1
    """

    ellipsoids: tuple[Ellipsoid, ...]

    def __init__(self, ellipsoids: Iterable[Ellipsoid]) -> None:
        object.__setattr__(self, "ellipsoids", tuple(ellipsoids))
        if not all(isinstance(ellipsoid, Ellipsoid) for ellipsoid in self.ellipsoids):
            raise TypeError("a Phantom3D takes a list of Ellipsoid")

    def volume(self, grid: VolumeGrid) -> Float32:
        """The mean attenuation along 16 upright lines through each voxel.

        Parameters
        ----------
        grid : VolumeGrid
            The voxels.

        Returns
        -------
        numpy.ndarray
            In 1/mm: float32, as ``[slice, row, col]``.

        Examples
        --------
        >>> clce.phantoms.head().volume(clce.VolumeGrid((8, 32, 32), 8, 20)).shape
        (8, 32, 32)
        """
        native_volume_grid(grid)
        xs, ys = (
            middle + (np.arange(side * _LINES) + 0.5 - side * _LINES / 2) * grid.pixel_size / _LINES
            for side, middle in zip(grid.shape[:0:-1], grid.center, strict=False)
        )
        volume = np.zeros(grid.shape, np.float32)
        for one in self.ellipsoids:
            offsets = xs + 1j * ys[:, None] - complex(*one.center[:2])
            depth = np.maximum(1 - abs(to_unit_disc(one.equator, offsets)) ** 2, 0)
            rows, cols = np.nonzero(depth)
            pixels = rows // _LINES * grid.shape[2] + cols // _LINES
            half = np.sqrt(depth[rows, cols]) * one.radii[2] / grid.slice_spacing
            places = (grid.heights - one.center[2]) / grid.slice_spacing
            for image, place in zip(volume, places, strict=True):
                if abs(place) - 0.5 < half.max(initial=0):
                    inside = np.minimum(half, place + 0.5) - np.maximum(-half, place - 0.5)
                    sums = np.bincount(pixels, np.maximum(inside, 0), image.size)
                    image += (one.attenuation / _LINES**2 * sums).reshape(image.shape)
        return volume

    def projections(
        self,
        geometry: ConeBeam,
        *,
        rays: int = 1,
        photons: float | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> Float32:
        """Exact line integrals.

        Parameters
        ----------
        geometry : ConeBeam
        rays : int
            Each cell is the mean of this many rays across its width, times as many up its height.
        photons, seed, threads : optional
            Noise, as in `clce.simulate`.

        Returns
        -------
        numpy.ndarray
            float32, as ``[view, row, channel]``.

        Examples
        --------
        >>> ball = clce.phantoms.Phantom3D([clce.phantoms.Ellipsoid((0, 0, 0), (50, 50, 50), 0.02)])
        >>> sizes = {"row_pitch": 1, "channel_pitch": 1, "source_to_detector": 600}
        >>> cone = clce.ConeBeam.flat(views=1, rows=1, channels=1, source_to_center=300, **sizes)
        >>> ball.projections(cone)
        array([[[2.]]], dtype=float32)
        """
        if not isinstance(geometry, ConeBeam):
            raise TypeError(f"geometry must be a clce.ConeBeam, not {type(geometry).__name__}")
        if whole_number(rays, "rays") < 1:
            raise ValueError(f"rays must be at least 1, not {rays}")
        for one in self.ellipsoids:
            if np.hypot(*one.center[:2]) + max(one.radii[:2]) >= geometry.source_to_center:
                raise GeometryError(f"{one} reaches the source, {geometry.source_to_center} mm out")
        scan = np.zeros(geometry.shape, np.float32)
        for up, across in itertools.product((np.arange(rays) + 0.5) / rays - 0.5, repeat=2):
            level, rise = _directions(geometry, up, across)
            for image, angle, z in zip(scan, geometry.angles, geometry.heights, strict=True):
                turn = np.exp(1j * angle)
                source = geometry.source_to_center * turn
                for one in self.ellipsoids:
                    chords = _chords(one, source, z, turn, level, rise)
                    image += one.attenuation / rays**2 * chords
        noisy = with_noise(scan.reshape(-1, geometry.channels), photons, seed, threads)
        return noisy.reshape(geometry.shape)


def _directions(cone: ConeBeam, up: float, across: float) -> tuple[Points, Real]:
    """The unit direction of each cell's ray at view angle 0, as x + iy and z."""
    channels = np.arange(cone.channels) + across - cone.center
    heights = (np.arange(cone.rows)[:, None] + up - cone.center_row) * cone.row_pitch
    if cone.channel_pitch is None:
        level = -cone.source_to_detector * np.exp(1j * channels * cone.channel_angle)
    else:
        cells = (channels * cone.channel_pitch + 1j * heights) * np.exp(1j * cone.roll)
        level, heights = -(cone.source_to_detector + 1j * cells.real), cells.imag
    length = np.hypot(abs(level), heights)
    return level / length, heights / length


def _chords(
    one: Ellipsoid, source: complex, z: float, turn: complex, level: Points, rise: Real
) -> Real:
    """The length of each ray within the ellipsoid, found where that is the unit ball."""
    equator = one.equator
    start = to_unit_disc(equator, np.array(source - complex(*one.center[:2])))
    along_x, along_y = to_unit_disc(equator, np.array([turn, 1j * turn]))
    x = level.real * along_x.real + level.imag * along_y.real
    y = level.real * along_x.imag + level.imag * along_y.imag
    up, height = rise / one.radii[2], (z - one.center[2]) / one.radii[2]
    norm = x * x + y * y + up * up
    product = x * start.real + y * start.imag + up * height
    outside = abs(start) ** 2 + height**2 - 1
    return np.asarray(2 * np.sqrt(np.maximum(product * product - norm * outside, 0)) / norm)
