"""Scanner and image geometry, in millimetres and radians."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce import _core
from clce._arguments import real_number, whole_number
from clce._beam import FrozenBeam
from clce._core import GeometryError
from clce._formats import geometry_toml


class FanBeam(FrozenBeam):
    """The geometry of a fan-beam or parallel-beam scan.

    Build one with `arc`, `flat`, `parallel`, `lattice` or `from_toml`. The source of view angle b
    is at ``source_to_center * (cos b, sin b)``, and the ray of fan angle g leaves it in direction
    ``b + pi + g``. Instances are frozen, comparable, hashable and picklable.

    Examples
    --------
    >>> geometry = clce.FanBeam.arc(views=90, channels=81, channel_angle=0.01, source_to_center=600)
    >>> geometry.shape, geometry.center, round(geometry.field_radius)
    ((90, 81), 40.0, 234)
    """

    _COPY_METHODS = "with_views, with_angles and with_center"
    _native: _core.FanBeam

    def __init__(self, native: _core.FanBeam) -> None:
        if not isinstance(native, _core.FanBeam):
            raise TypeError(
                "build a FanBeam with FanBeam.arc, .flat, .parallel, .lattice or .from_toml"
            )
        object.__setattr__(self, "_native", native)

    @classmethod
    def lattice(
        cls, views: int = 2328, channels: int = 689, source_to_center: float = 595.0
    ) -> "FanBeam":
        """The arc on which the cLCEs are defined: ``channel_angle = pi / views``.

        Parameters
        ----------
        views, channels, source_to_center
            As for `arc`. The defaults are the paper's.

        Returns
        -------
        FanBeam

        Examples
        --------
        >>> clce.FanBeam.lattice().shape
        (2328, 689)
        """
        return cls(
            _core.FanBeam.lattice(
                whole_number(views, "views"),
                whole_number(channels, "channels"),
                real_number(source_to_center, "source_to_center"),
            )
        )

    @classmethod
    def arc(
        cls,
        *,
        views: int | None = None,
        angles: ArrayLike | None = None,
        channels: int,
        channel_angle: float,
        source_to_center: float,
        center: float | None = None,
    ) -> "FanBeam":
        """A curved detector: ``g = (n - center) * channel_angle``.

        Parameters
        ----------
        views : int, optional
            That many even steps over a full turn from 0. Give this or ``angles``.
        angles : array_like, optional
            The angle of each view in radians, in any order.
        channels : int
            The detector's elements.
        channel_angle : float
            The angle between channels in radians, as seen from the source.
        source_to_center : float
            From the source to the axis, in mm.
        center : float, optional
            The zero-based, fractional channel of the ray through the axis; by default the middle.

        Returns
        -------
        FanBeam

        Examples
        --------
        >>> arc = clce.FanBeam.arc(views=4, channels=3, channel_angle=0.01, source_to_center=600)
        >>> arc.fan_angles
        array([-0.01,  0.  ,  0.01])
        """
        return cls(
            _core.FanBeam.arc(
                view_angles(views, angles),
                whole_number(channels, "channels"),
                real_number(channel_angle, "channel_angle"),
                real_number(source_to_center, "source_to_center"),
                None if center is None else real_number(center, "center"),
            )
        )

    @classmethod
    def flat(
        cls,
        *,
        views: int | None = None,
        angles: ArrayLike | None = None,
        channels: int,
        channel_pitch: float,
        source_to_center: float,
        source_to_detector: float,
        center: float | None = None,
    ) -> "FanBeam":
        """A flat detector: ``tan g = (n - center) * channel_pitch / source_to_detector``.

        Parameters
        ----------
        views, angles, channels, source_to_center, center
            As for `arc`.
        channel_pitch : float
            The distance between channels on the detector, in mm.
        source_to_detector : float
            In mm.

        Returns
        -------
        FanBeam

        Examples
        --------
        >>> distances = {"source_to_center": 250, "source_to_detector": 500}
        >>> flat = clce.FanBeam.flat(views=90, channels=512, channel_pitch=0.2, **distances)
        >>> round(flat.ray_spacing, 6)
        0.1
        """
        return cls(
            _core.FanBeam.flat(
                view_angles(views, angles),
                whole_number(channels, "channels"),
                real_number(channel_pitch, "channel_pitch"),
                real_number(source_to_center, "source_to_center"),
                real_number(source_to_detector, "source_to_detector"),
                None if center is None else real_number(center, "center"),
            )
        )

    @classmethod
    def parallel(
        cls,
        *,
        views: int | None = None,
        angles: ArrayLike | None = None,
        channels: int,
        channel_pitch: float,
        center: float | None = None,
    ) -> "FanBeam":
        """Parallel rays: ray n of view b is ``x sin b - y cos b = (n - center) * channel_pitch``.

        Parameters
        ----------
        views, angles, channels, center
            As for `arc`. ``views`` span a full turn, so give ``angles`` for a half turn.
        channel_pitch : float
            The distance between rays, in mm.

        Returns
        -------
        FanBeam

        Examples
        --------
        >>> half_turn = np.radians(np.arange(180))
        >>> clce.FanBeam.parallel(angles=half_turn, channels=256, channel_pitch=0.5).shape
        (180, 256)
        """
        return cls(
            _core.FanBeam.parallel(
                view_angles(views, angles),
                whole_number(channels, "channels"),
                real_number(channel_pitch, "channel_pitch"),
                None if center is None else real_number(center, "center"),
            )
        )

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "FanBeam":
        """Read the scanner of a geometry file.

        Parameters
        ----------
        path : path or str
            A TOML file, or a preset: ``"paper"``, ``"clinical-736"`` or ``"clinical-888"``.

        Returns
        -------
        FanBeam

        Examples
        --------
        >>> clce.FanBeam.from_toml("clinical-888").shape
        (984, 888)
        """
        return geometry_toml.read_scanner(path, cls)

    def with_views(self, views: int) -> "FanBeam":
        """The same detector, first angle and rotation direction, with another number of views.

        Parameters
        ----------
        views : int
            That many even steps over a full turn.

        Returns
        -------
        FanBeam

        Examples
        --------
        >>> np.degrees(clce.FanBeam.lattice().with_views(4).angles)
        array([  0.,  90., 180., 270.])
        """
        return FanBeam(self._native.with_views(whole_number(views, "views")))

    def with_angles(self, angles: ArrayLike) -> "FanBeam":
        """The same detector at other view angles.

        Parameters
        ----------
        angles : array_like
            In radians, in any order.

        Returns
        -------
        FanBeam

        Examples
        --------
        >>> clce.FanBeam.lattice().with_angles([0, 0.5, 2]).shape
        (3, 689)
        """
        return FanBeam(self._native.with_angles(view_angles(None, angles)))

    def with_center(self, center: float) -> "FanBeam":
        """The same scan with another centre channel.

        Parameters
        ----------
        center : float
            The zero-based, fractional channel of the ray through the axis.

        Returns
        -------
        FanBeam

        Examples
        --------
        >>> clce.FanBeam.lattice().with_center(344.25).center
        344.25
        """
        return FanBeam(self._native.with_center(real_number(center, "center")))

    def ray_offsets(self, channels: ArrayLike) -> NDArray[np.float64]:
        """The signed distance of rays from the axis.

        Parameters
        ----------
        channels : array_like
            Zero-based, and possibly fractional.

        Returns
        -------
        numpy.ndarray
            In mm, in the shape of ``channels``. It rises with the channel.

        Examples
        --------
        >>> clce.FanBeam.parallel(views=4, channels=5, channel_pitch=2.0).ray_offsets([0, 2.5])
        array([-4.,  1.])
        """
        places = np.asarray(channels, np.float64)
        return np.reshape([self._native.ray_offset(n) for n in places.flat], places.shape)

    @property
    def detector(self) -> Literal["arc", "flat", "parallel"]:
        return cast('Literal["arc", "flat", "parallel"]', self._native.detector.name)

    @cached_property
    def angles(self) -> NDArray[np.float64]:
        """The angle of each view."""
        return read_only(self._native.angles)

    @cached_property
    def fan_angles(self) -> NDArray[np.float64]:
        """The fan angle g of each channel; 0 for parallel rays."""
        if self.detector == "parallel":
            return read_only([0.0] * self.channels)
        return read_only([self._native.fan_angle(n) for n in range(self.channels)])

    @property
    def views(self) -> int:
        return self._native.views

    @property
    def channels(self) -> int:
        return self._native.channels

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one sinogram: (views, channels)."""
        return self.views, self.channels

    @property
    def center(self) -> float:
        """The zero-based, fractional channel of the ray through the axis."""
        return self._native.center

    @property
    def source_to_center(self) -> float:
        """Infinite for parallel rays."""
        return math.inf if self.detector == "parallel" else self._native.source_to_center

    @property
    def channel_angle(self) -> float:
        """The angle between channels; on a flat detector, at the centre. 0 for parallel rays."""
        return 0.0 if self.detector == "parallel" else self._native.channel_angle

    @property
    def ray_spacing(self) -> float:
        """The distance between neighbouring rays at the axis."""
        return self._native.ray_spacing

    @property
    def field_radius(self) -> float:
        """The distance of the outermost ray from the axis."""
        return self._native.field_radius

    @property
    def channel_pitch(self) -> float | None:
        """None for an arc."""
        return None if self.detector == "arc" else self._native.channel_pitch

    @property
    def source_to_detector(self) -> float | None:
        """None unless the detector is flat."""
        return self._native.source_to_detector if self.detector == "flat" else None

    def _detector_arguments(self) -> dict[str, Any]:
        sizes = {
            "arc": ("channel_angle", "source_to_center"),
            "flat": ("channel_pitch", "source_to_detector", "source_to_center"),
            "parallel": ("channel_pitch",),
        }
        names = ("channels", *sizes[self.detector], "center")
        return {name: getattr(self, name) for name in names}

    def _view_arguments(self) -> dict[str, NDArray[np.float64]]:
        return {"angles": self.angles}


@dataclass(frozen=True, init=False)
class Grid:
    """Square pixels: ``x = center[0] + (col - (nx - 1) / 2) * pixel_size``, and y likewise.

    Parameters
    ----------
    shape : int or (int, int)
        Rows and columns, or one number for a square.
    pixel_size : float
        In mm.
    center : (float, float)
        The x and y of the grid's middle in mm. The axis is at (0, 0).

    Examples
    --------
    >>> clce.Grid(128, 0.25, center=(40, -10))
    Grid(shape=(128, 128), pixel_size=0.25, center=(40.0, -10.0))
    """

    shape: tuple[int, int]
    pixel_size: float
    center: tuple[float, float] = (0.0, 0.0)

    def __init__(
        self,
        shape: int | tuple[int, ...] | list[int],
        pixel_size: float,
        center: Sequence[float] = (0.0, 0.0),
    ) -> None:
        sides: Any = (shape, shape) if np.ndim(shape) == 0 else shape
        if len(sides) != 2:
            raise GeometryError(f"a grid's shape is (rows, columns), not {shape}")
        object.__setattr__(self, "shape", tuple(whole_number(side, "shape") for side in sides))
        object.__setattr__(self, "pixel_size", real_number(pixel_size, "pixel_size"))
        if np.shape(center) != (2,):
            raise GeometryError(f"a grid's center is (x, y) in mm, not {center!r}")
        object.__setattr__(self, "center", tuple(real_number(at, "center") for at in center))
        native_grid(self)  # Raises GeometryError for a size that the core refuses.

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "Grid":
        """Read the grid of a geometry file.

        Parameters
        ----------
        path : path or str
            A TOML file with ``shape`` and ``pixel_size``.

        Returns
        -------
        Grid

        Examples
        --------
        >>> clce.io.write_geometry("scanner.toml", clce.FanBeam.lattice(), clce.Grid(512, 0.82))
        >>> clce.Grid.from_toml("scanner.toml").shape
        (512, 512)
        """
        return geometry_toml.read_grid(path, cls)


Geometries: TypeAlias = FanBeam | Sequence[FanBeam]
"""One geometry for a whole stack, or one for each slice, differing only in angles and centres."""


def native_geometries(geometry: Geometries, leading: tuple[int, ...]) -> list[_core.FanBeam]:
    """One geometry for a stack with these leading axes, or one for each of its slices.

    A sequence may also run along the first axis alone, as over the samples of a batch.
    """
    if not isinstance(geometry, Sequence) or isinstance(geometry, str):
        return [native_geometry(geometry)]
    slices = math.prod(leading)
    if not geometry or len(geometry) not in (slices, *leading[:1]):
        raise GeometryError(f"there are {len(geometry)} geometries for {slices} slices")
    return [
        native for native in map(native_geometry, geometry) for _ in range(slices // len(geometry))
    ]


def sinogram_shape(geometry: Geometries) -> tuple[int, int]:
    """(views, channels), which all the geometries of a stack share."""
    leading = (len(geometry),) if isinstance(geometry, Sequence) else ()
    first = native_geometries(geometry, leading)[0]
    return first.views, first.channels


def native_geometry(geometry: FanBeam) -> _core.FanBeam:
    if not isinstance(geometry, FanBeam):
        raise TypeError(f"geometry must be a clce.FanBeam, not {type(geometry).__name__}")
    return geometry._native


def native_grid(grid: object) -> _core.Grid:
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a clce.Grid, not {type(grid).__name__}")
    return _core.Grid(*grid.shape, grid.pixel_size, *grid.center)


def view_angles(views: int | None, angles: ArrayLike | None) -> list[float]:
    if (views is None) == (angles is None):
        raise GeometryError("give either views (a count) or angles (a list in radians)")
    if views is not None:
        return _core.full_turn(whole_number(views, "views"))
    array = np.asarray(angles)
    if array.ndim == 0:
        raise GeometryError(f"angles must be a list in radians; for a count, use views={array}")
    return for_each_view(array, "angles")


def for_each_view(values: ArrayLike, name: str) -> list[float]:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise GeometryError(
            f"{name} must be a flat list of numbers, not {array.dtype} of shape {array.shape}"
        )
    if len(array) > _core.MAX_VIEWS:
        raise GeometryError(f"{len(array)} {name} are above the limit of {_core.MAX_VIEWS}")
    return [float(value) for value in array.tolist()]


def read_only(values: list[float]) -> NDArray[np.float64]:
    array = np.array(values, np.float64)
    array.flags.writeable = False
    return array
