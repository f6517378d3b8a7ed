"""Scanner and image geometry, in millimetres and radians."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NoReturn, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce import _core
from clce._arguments import real_number, whole_number
from clce._core import GeometryError
from clce._formats import geometry_toml


class FanBeam:
    """A fan-beam scan: build one with `arc`, `flat`, `parallel`, `lattice` or `from_toml`.

    The source of view angle b is at ``source_to_center * (cos b, sin b)``, and the ray of fan
    angle g leaves it in direction ``b + pi + g``. ``center`` is the zero-based, fractional channel
    of the ray through the axis. Instances are frozen, comparable, hashable and picklable.
    """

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
        """The arc on which the cLCEs are defined: ``channel_angle = pi / views``."""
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

        Give ``views`` even steps over a full turn from 0, or any list of ``angles``.
        """
        return cls(
            _core.FanBeam.arc(
                _view_angles(views, angles),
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

        Give ``views`` even steps over a full turn from 0, or any list of ``angles``.
        """
        return cls(
            _core.FanBeam.flat(
                _view_angles(views, angles),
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

        Give ``views`` even steps over a full turn from 0, or any list of ``angles``, such as
        ``np.arange(180) * np.pi / 180`` for a half turn.
        """
        return cls(
            _core.FanBeam.parallel(
                _view_angles(views, angles),
                whole_number(channels, "channels"),
                real_number(channel_pitch, "channel_pitch"),
                None if center is None else real_number(center, "center"),
            )
        )

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "FanBeam":
        """Read a geometry file."""
        return geometry_toml.read_scanner(path, cls)

    def with_views(self, views: int) -> "FanBeam":
        """The same detector, start and direction, with ``views`` even steps over the turn."""
        return FanBeam(self._native.with_views(whole_number(views, "views")))

    def with_angles(self, angles: ArrayLike) -> "FanBeam":
        """The same detector at other view angles."""
        return FanBeam(self._native.with_angles(_view_angles(None, angles)))

    def with_center(self, center: float) -> "FanBeam":
        """The same scan with another centre channel."""
        return FanBeam(self._native.with_center(real_number(center, "center")))

    def ray_offsets(self, channels: ArrayLike) -> NDArray[np.float64]:
        """The signed distance from the axis of the rays of some fractional channels."""
        places = np.asarray(channels, np.float64)
        return np.reshape([self._native.ray_offset(n) for n in places.flat], places.shape)

    @property
    def detector(self) -> Literal["arc", "flat", "parallel"]:
        return cast('Literal["arc", "flat", "parallel"]', self._native.detector.name)

    @cached_property
    def angles(self) -> NDArray[np.float64]:
        """The angle of each view."""
        return _read_only(self._native.angles)

    @cached_property
    def fan_angles(self) -> NDArray[np.float64]:
        """The fan angle g of each channel; 0 for parallel rays."""
        if self.detector == "parallel":
            return _read_only([0.0] * self.channels)
        return _read_only([self._native.fan_angle(n) for n in range(self.channels)])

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

    def _key(self) -> tuple[object, ...]:
        return *self._detector_arguments().items(), *self._native.angles

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, FanBeam) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        build = getattr(FanBeam, self.detector)
        return partial(build, angles=self._native.angles, **self._detector_arguments()), ()

    def __repr__(self) -> str:
        views = f"views={self.views}"
        if self._native.angles != _core.full_turn(self.views):
            views = f"angles=<{self.views} from {self.angles[0]:g} to {self.angles[-1]:g}>"
        rest = ", ".join(f"{name}={value!r}" for name, value in self._detector_arguments().items())
        return f"FanBeam.{self.detector}({views}, {rest})"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a FanBeam is frozen; see with_views, with_angles and with_center")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a FanBeam is frozen")


@dataclass(frozen=True, init=False)
class Grid:
    """Square pixels: ``x = center[0] + (col - (nx - 1) / 2) * pixel_size``, and y likewise.

    ``shape`` is (rows, columns), or one number for a square. ``center`` is the (x, y) of the
    grid's middle in mm; the axis is at (0, 0).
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
        native_grid(self)  # The core holds the rules.

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "Grid":
        """Read the grid of a geometry file."""
        return geometry_toml.read_grid(path, cls)


Geometries: TypeAlias = FanBeam | Sequence[FanBeam]
"""One geometry for a whole stack, or one for each slice, differing only in their angles."""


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


def native_grid(grid: Grid) -> _core.Grid:
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a clce.Grid, not {type(grid).__name__}")
    return _core.Grid(*grid.shape, grid.pixel_size, *grid.center)


def _view_angles(views: int | None, angles: ArrayLike | None) -> list[float]:
    if (views is None) == (angles is None):
        raise GeometryError("give either views (a count) or angles (a list in radians)")
    if views is not None:
        return _core.full_turn(whole_number(views, "views"))
    array = np.asarray(angles)
    if array.ndim == 0:
        raise GeometryError(f"angles must be a list in radians; for a count, use views={array}")
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise GeometryError(
            f"angles must be a flat list of numbers, not {array.dtype} of shape {array.shape}"
        )
    if len(array) > _core.MAX_VIEWS:
        raise GeometryError(f"{len(array)} angles are above the limit of {_core.MAX_VIEWS}")
    return [float(angle) for angle in array.tolist()]


def _read_only(values: list[float]) -> NDArray[np.float64]:
    array = np.array(values, np.float64)
    array.flags.writeable = False
    return array
