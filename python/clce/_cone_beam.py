"""Scanners with many detector rows, and the volumes that they scan."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce import _core
from clce._arguments import real_number, whole_number
from clce._beam import FrozenBeam
from clce._core import GeometryError
from clce._formats import geometry_toml
from clce._geometry import FanBeam, Grid, for_each_view, native_grid, read_only, view_angles


class ConeBeam(FrozenBeam):
    """The geometry of a cone-beam scan, on a circle or a helix.

    Build one with `flat` or `arc`. From above it is a `FanBeam`. The source of view k is at
    ``z = heights[k]``, and row r lies ``(r - center_row) * row_pitch`` above it, on a plane or on a
    cylinder around the source. Its data are ``projections[view, row, channel]``. Instances are
    frozen, comparable, hashable and picklable.

    Examples
    --------
    >>> sizes = {"row_pitch": 0.4, "channel_pitch": 0.4, "source_to_detector": 600}
    >>> cone = clce.ConeBeam.flat(views=90, rows=64, channels=128, source_to_center=300, **sizes)
    >>> cone.shape, cone.center_row, cone.row_spacing
    ((90, 64, 128), 31.5, 0.2)
    """

    _COPY_METHODS = "replace, select and helix"
    _native: _core.ConeBeam

    def __init__(self, native: _core.ConeBeam) -> None:
        if not isinstance(native, _core.ConeBeam):
            raise TypeError("build a ConeBeam with ConeBeam.flat or .arc")
        object.__setattr__(self, "_native", native)

    @classmethod
    def flat(
        cls,
        *,
        views: int | None = None,
        angles: ArrayLike | None = None,
        rows: int,
        channels: int,
        row_pitch: float,
        channel_pitch: float,
        source_to_center: float,
        source_to_detector: float,
        center: float | None = None,
        center_row: float | None = None,
        heights: ArrayLike | None = None,
        roll: float = 0.0,
    ) -> "ConeBeam":
        """A flat panel.

        Parameters
        ----------
        views, angles, channels, channel_pitch, source_to_center, source_to_detector, center
            As for `FanBeam.flat`. On a helix the angles run on past a turn.
        rows : int
            The detector's rows. z rises with the row.
        row_pitch : float
            The distance between rows on the detector, in mm.
        center_row : float, optional
            The zero-based, fractional row that is level with the source; by default the middle.
        heights : array_like, optional
            The source's z in each view, in mm; by default 0. See also `helix`.
        roll : float
            Turns the detector in its plane, in radians. The axis's shadow then crosses row r at
            channel ``center + tan(roll) * (r - center_row) * row_pitch / channel_pitch``.

        Returns
        -------
        ConeBeam

        Examples
        --------
        >>> sizes = {"row_pitch": 1, "channel_pitch": 1, "source_to_detector": 600}
        >>> clce.ConeBeam.flat(views=4, rows=2, channels=3, source_to_center=300, **sizes).shape
        (4, 2, 3)
        """
        return cls(
            _core.ConeBeam.flat(
                view_angles(views, angles),
                whole_number(rows, "rows"),
                whole_number(channels, "channels"),
                real_number(row_pitch, "row_pitch"),
                real_number(channel_pitch, "channel_pitch"),
                real_number(source_to_center, "source_to_center"),
                real_number(source_to_detector, "source_to_detector"),
                _pose(center, center_row, heights, roll),
            )
        )

    @classmethod
    def arc(
        cls,
        *,
        views: int | None = None,
        angles: ArrayLike | None = None,
        rows: int,
        channels: int,
        row_pitch: float,
        channel_angle: float,
        source_to_center: float,
        source_to_detector: float,
        center: float | None = None,
        center_row: float | None = None,
        heights: ArrayLike | None = None,
    ) -> "ConeBeam":
        """A detector on a cylinder around the source, as in a clinical scanner.

        Parameters
        ----------
        views, angles, channels, channel_angle, source_to_center, center
            As for `FanBeam.arc`.
        rows, row_pitch, center_row, heights
            As for `flat`.
        source_to_detector : float
            The cylinder's radius, in mm.

        Returns
        -------
        ConeBeam

        Examples
        --------
        >>> sizes = {"row_pitch": 1, "channel_angle": 0.001, "source_to_detector": 1000}
        >>> clce.ConeBeam.arc(views=4, rows=2, channels=3, source_to_center=600, **sizes).shape
        (4, 2, 3)
        """
        return cls(
            _core.ConeBeam.arc(
                view_angles(views, angles),
                whole_number(rows, "rows"),
                whole_number(channels, "channels"),
                real_number(row_pitch, "row_pitch"),
                real_number(channel_angle, "channel_angle"),
                real_number(source_to_center, "source_to_center"),
                real_number(source_to_detector, "source_to_detector"),
                _pose(center, center_row, heights, 0.0),
            )
        )

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "ConeBeam":
        """Read the scanner of a geometry file.

        Parameters
        ----------
        path : path or str
            A TOML file with ``rows``, or a helical preset.

        Returns
        -------
        ConeBeam

        Examples
        --------
        >>> sizes = {"row_pitch": 1, "channel_pitch": 1, "source_to_detector": 600}
        >>> cone = clce.ConeBeam.flat(views=4, rows=2, channels=3, source_to_center=300, **sizes)
        >>> clce.io.write_geometry("cone.toml", cone)
        >>> clce.ConeBeam.from_toml("cone.toml") == cone
        True
        """
        return geometry_toml.read_scanner(path, cls)

    def helix(self, turns: float, pitch: float, *, views: float | None = None) -> "ConeBeam":
        """The same detector on a helix, from the same first angle, with its middle at z = 0.

        Parameters
        ----------
        turns : float
            If negative, the angles fall.
        pitch : float
            The feed in a turn, over the detector's height at the axis. If negative, the heights
            fall.
        views : float, optional
            In a turn, and not necessarily whole; by default this scan's count.

        Returns
        -------
        ConeBeam

        Examples
        --------
        >>> sizes = {"row_pitch": 2, "channel_angle": 0.01, "source_to_detector": 1000}
        >>> circle = clce.ConeBeam.arc(views=2, rows=8, channels=9, source_to_center=500, **sizes)
        >>> circle.helix(turns=2, pitch=1).heights
        array([-6., -2.,  2.,  6.])
        """
        return ConeBeam(
            self._native.helix(
                real_number(turns, "turns"),
                real_number(pitch, "pitch"),
                self.views if views is None else real_number(views, "views"),
            )
        )

    def replace(self, **changes: Any) -> "ConeBeam":
        """A copy with some of the arguments of `flat` or `arc` changed.

        Parameters
        ----------
        **changes
            Another number of views needs new ``heights`` too, unless those are all 0.

        Returns
        -------
        ConeBeam

        Examples
        --------
        >>> sizes = {"row_pitch": 1, "channel_pitch": 1, "source_to_detector": 600}
        >>> cone = clce.ConeBeam.flat(views=4, rows=2, channels=3, source_to_center=300, **sizes)
        >>> cone.replace(center=1.25, roll=0.01).center
        1.25
        """
        arguments = self._arguments()
        if "views" in changes:
            del arguments["angles"]
        if not self.heights.any():
            del arguments["heights"]
        return cast("ConeBeam", getattr(ConeBeam, self.detector)(**arguments | changes))

    def select(self, views: slice = slice(None), rows: slice = slice(None)) -> "ConeBeam":
        """The geometry of ``projections[views, rows]``.

        Parameters
        ----------
        views, rows : slice
            The rows must be neighbours. The views may have a step.

        Returns
        -------
        ConeBeam

        Examples
        --------
        >>> sizes = {"row_pitch": 1, "channel_pitch": 1, "source_to_detector": 600}
        >>> cone = clce.ConeBeam.flat(views=8, rows=9, channels=3, source_to_center=300, **sizes)
        >>> part = cone.select(np.s_[::2], np.s_[6:])
        >>> part.shape, part.center_row
        ((4, 3, 3), -2.0)
        """
        kept = _run_of(rows, self.rows, "rows")
        band = self._native.select(_core.Range(0, self.views), _core.Range(kept.start, kept.stop))
        # The core's ranges have no step, so the views are picked here.
        return ConeBeam(band).replace(angles=self.angles[views], heights=self.heights[views])

    def covered_slices(self, grid: "VolumeGrid", radius: float = 0.0) -> range:
        """The slices for which `fbp` has every ray that it needs.

        Parameters
        ----------
        grid : VolumeGrid
        radius : float
            Out to this distance from the axis, in mm. `fbp` leaves slices at 0 that are not even
            covered on the axis.

        Returns
        -------
        range
            It may be empty.

        Examples
        --------
        >>> sizes = {"row_pitch": 2, "channel_pitch": 2, "source_to_detector": 600}
        >>> cone = clce.ConeBeam.flat(views=90, rows=40, channels=99, source_to_center=300, **sizes)
        >>> cone.covered_slices(clce.VolumeGrid(64, 1, 1), radius=30)
        range(14, 50)
        """
        voxels = native_volume_grid(grid)
        found = _core.covered_slices(self._native, voxels, real_number(radius, "radius"))
        return range(found.first, found.end)

    def needed_for(self, grid: "VolumeGrid") -> tuple[slice, slice]:
        """The views and rows that give the same `fbp` on a grid as the whole scan does.

        Parameters
        ----------
        grid : VolumeGrid
            Usually a slab of a larger one.

        Returns
        -------
        views, rows : slice
            For `select`, and for the projections. Neither is empty.

        Examples
        --------
        >>> sizes = {"row_pitch": 2, "channel_pitch": 2, "source_to_detector": 600}
        >>> cone = clce.ConeBeam.flat(views=90, rows=64, channels=99, source_to_center=300, **sizes)
        >>> cone.needed_for(clce.VolumeGrid(64, 1, 1).select(np.s_[:16]))
        (slice(0, 90, None), slice(0, 21, None))
        """
        views, rows = _core.needed_for(self._native, native_volume_grid(grid))
        return slice(views.first, views.end), slice(rows.first, rows.end)

    @cached_property
    def fan(self) -> FanBeam:
        """The cone seen from above. Angles that span over two turns are wrapped into one."""
        return FanBeam(self._native.fan)

    @property
    def detector(self) -> Literal["arc", "flat"]:
        return cast('Literal["arc", "flat"]', self.fan.detector)

    @cached_property
    def angles(self) -> NDArray[np.float64]:
        """The angle of each view."""
        return read_only(self._native.angles)

    @cached_property
    def heights(self) -> NDArray[np.float64]:
        """The source's z in each view."""
        return read_only(self._native.heights)

    @property
    def views(self) -> int:
        return self.fan.views

    @property
    def rows(self) -> int:
        return self._native.rows

    @property
    def channels(self) -> int:
        return self.fan.channels

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the projections: (views, rows, channels)."""
        return self.views, self.rows, self.channels

    @property
    def center(self) -> float:
        """The channel of the ray through the axis, in the row that is level with the source."""
        return self.fan.center

    @property
    def center_row(self) -> float:
        return self._native.center_row

    @property
    def row_pitch(self) -> float:
        return self._native.row_pitch

    @property
    def channel_pitch(self) -> float | None:
        """None for an arc."""
        return self.fan.channel_pitch

    @property
    def channel_angle(self) -> float:
        """The angle between channels; on a flat detector, at the centre."""
        return self.fan.channel_angle

    @property
    def source_to_center(self) -> float:
        return self.fan.source_to_center

    @property
    def source_to_detector(self) -> float:
        return self._native.source_to_detector

    @property
    def roll(self) -> float:
        return self._native.roll

    @property
    def ray_spacing(self) -> float:
        """The distance between the rays of neighbouring channels at the axis."""
        return self.fan.ray_spacing

    @property
    def row_spacing(self) -> float:
        """The distance between the rays of neighbouring rows at the axis."""
        return self._native.row_spacing

    @property
    def field_radius(self) -> float:
        """The distance of the outermost ray from the axis."""
        return self.fan.field_radius

    @property
    def is_helical(self) -> bool:
        """Whether the source travels by more than a tenth of the detector's height at the axis."""
        return self._native.is_helical

    def _detector_arguments(self) -> dict[str, Any]:
        names = ["rows", "row_pitch", "source_to_detector", "center_row"]
        names += ["roll"] * (self.detector == "flat")
        return self.fan._detector_arguments() | {name: getattr(self, name) for name in names}

    def _view_arguments(self) -> dict[str, NDArray[np.float64]]:
        return {"angles": self.angles, "heights": self.heights}


@dataclass(frozen=True, init=False)
class VolumeGrid:
    """Slices on one `Grid`, with ``z = center[2] + (slice - (nz - 1) / 2) * slice_spacing``.

    Parameters
    ----------
    shape : int or (int, int, int)
        Slices, rows and columns, or one number for a cube.
    pixel_size, slice_spacing : float
        In mm.
    center : (float, float, float)
        The x, y and z of the volume's middle in mm. The axis is at x = y = 0.

    Examples
    --------
    >>> clce.VolumeGrid((3, 128, 128), 0.5, 2, center=(0, 0, 10)).heights
    array([ 8., 10., 12.])
    """

    shape: tuple[int, int, int]
    pixel_size: float
    slice_spacing: float
    center: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __init__(
        self,
        shape: int | tuple[int, ...] | list[int],
        pixel_size: float,
        slice_spacing: float,
        center: Sequence[float] = (0.0, 0.0, 0.0),
    ) -> None:
        sides: Any = (shape,) * 3 if np.ndim(shape) == 0 else shape
        if len(sides) != 3:
            raise GeometryError(f"a volume's shape is (slices, rows, columns), not {shape}")
        if np.shape(center) != (3,):
            raise GeometryError(f"a volume's center is (x, y, z) in mm, not {center!r}")
        object.__setattr__(self, "shape", tuple(whole_number(side, "shape") for side in sides))
        object.__setattr__(self, "pixel_size", real_number(pixel_size, "pixel_size"))
        object.__setattr__(self, "slice_spacing", real_number(slice_spacing, "slice_spacing"))
        object.__setattr__(self, "center", tuple(real_number(at, "center") for at in center))
        native_volume_grid(self)  # Raises GeometryError for a size that the core refuses.

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "VolumeGrid":
        """Read the volume of a geometry file.

        Parameters
        ----------
        path : path or str
            A TOML file with ``shape``, ``pixel_size`` and ``slice_spacing``.

        Returns
        -------
        VolumeGrid

        Examples
        --------
        >>> sizes = {"row_pitch": 1, "channel_pitch": 1, "source_to_detector": 600}
        >>> cone = clce.ConeBeam.flat(views=4, rows=2, channels=3, source_to_center=300, **sizes)
        >>> clce.io.write_geometry("volume.toml", cone, clce.VolumeGrid(8, 1, 2))
        >>> clce.VolumeGrid.from_toml("volume.toml").slice_spacing
        2.0
        """
        return geometry_toml.read_grid(path, cls)

    @property
    def plane(self) -> Grid:
        """The pixels of each slice."""
        return Grid(self.shape[1:], self.pixel_size, self.center[:2])

    @property
    def heights(self) -> NDArray[np.float64]:
        """The z of each slice."""
        places = np.arange(self.shape[0], dtype=np.float64) - (self.shape[0] - 1) / 2
        return self.center[2] + places * self.slice_spacing

    def select(self, slices: slice) -> "VolumeGrid":
        """The grid of ``volume[slices]``.

        Parameters
        ----------
        slices : slice
            Neighbouring slices.

        Returns
        -------
        VolumeGrid

        Examples
        --------
        >>> clce.VolumeGrid(8, 1, 1).select(np.s_[6:]).heights
        array([2.5, 3.5])
        """
        kept = _run_of(slices, self.shape[0], "slices")
        z = self.center[2] + (kept.start + kept.stop - self.shape[0]) / 2 * self.slice_spacing
        shape, center = (len(kept), *self.shape[1:]), (*self.center[:2], z)
        return VolumeGrid(shape, self.pixel_size, self.slice_spacing, center)


def native_volume_grid(grid: object) -> _core.VolumeGrid:
    if not isinstance(grid, VolumeGrid):
        raise TypeError(f"a ConeBeam's grid must be a clce.VolumeGrid, not {type(grid).__name__}")
    plane = native_grid(grid.plane)
    return _core.VolumeGrid(grid.shape[0], plane, grid.slice_spacing, grid.center[2])


def _pose(
    center: float | None, center_row: float | None, heights: ArrayLike | None, roll: float
) -> _core.ConePose:
    listed = [] if heights is None else for_each_view(heights, "heights")
    if heights is not None and not listed:
        raise GeometryError("heights is empty; give one for each view, or leave it out")
    return _core.ConePose(
        None if center is None else real_number(center, "center"),
        None if center_row is None else real_number(center_row, "center_row"),
        listed,
        real_number(roll, "roll"),
    )


def _run_of(part: slice, count: int, name: str) -> range:
    if not isinstance(part, slice) or not (kept := range(count)[part]) or kept.step != 1:
        raise GeometryError(f"{name} must be a slice of neighbours among {count}, not {part!r}")
    return kept
