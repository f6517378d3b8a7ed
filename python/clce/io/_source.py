"""A scan that is still in its files, and is read in parts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clce._arguments import Float32, Progress
from clce._cone_beam import ConeBeam, VolumeGrid
from clce._core import DataError, GeometryError
from clce._formats.guards import PathLike, reading
from clce._geometry import FanBeam, Geometries
from clce._stacks import AnyGrid
from clce._warnings import DataWarning, warn
from clce.io._counts import line_integrals
from clce.io._frames import FRAMES, ROWS, Frames
from clce.io._grids import coarser, scanned_volume, some_slices
from clce.io._placement import Placement, regridded
from clce.io._reports import merged_warnings, numbers_text, warn_if_counts
from clce.io._scan import Scan, no_such_slices

Beam: TypeAlias = FanBeam | ConeBeam

_VALUES_AT_ONCE = 1 << 21  # The logarithm needs several copies of what it works on.


@dataclass(frozen=True)
class Source:
    """The counterpart of `Scan`, whose fields of the same names mean the same."""

    path: PathLike
    values: Frames
    """Counts if there is a flat field, and else line integrals."""
    geometry: Geometries | ConeBeam
    grid: AnyGrid | None = None
    placement: Placement | None = None
    weights: Frames | None = None
    flat: Frames | None = None
    dark: Frames | None = None
    scale: float = 1.0
    leading: tuple[int, ...] | None = None
    """The stack's axes, if it has others than one for several slices."""
    is_scan_file: bool = False
    needs_calibration: bool = False
    """A scanner's own files state the centre roughly, if at all."""
    states_center: bool = True
    wanted: slice | None = None
    """The slices of a cone's volume that were asked for. Its grid may not be known yet."""
    row_numbers: Sequence[int] = ()
    """In the file, for messages."""

    @property
    def rows(self) -> int:
        return self.values.shape[ROWS]

    @property
    def image_axes(self) -> tuple[int, ...]:
        """Those of its image before rows and columns."""
        if isinstance(self.geometry, ConeBeam):
            return self.volume().shape[:1]
        return (self.rows,) * (self.rows > 1) if self.leading is None else self.leading

    @property
    def slices(self) -> int:
        return math.prod(self.image_axes)

    @property
    def beam(self) -> Beam:
        """The geometry, or that of the middle slice."""
        return (
            self.geometry[self.rows // 2] if isinstance(self.geometry, Sequence) else self.geometry
        )

    def volume(self, grid: AnyGrid | None = None) -> VolumeGrid:
        """The wanted slices of a cone's volume, on ``grid`` or its own."""
        assert isinstance(self.geometry, ConeBeam)
        whole = grid or self.grid or scanned_volume(self.geometry)
        if not isinstance(whole, VolumeGrid):
            raise TypeError("a ConeBeam's grid must be a clce.VolumeGrid, not Grid")
        if self.wanted is None:
            return whole
        if not range(whole.shape[0])[self.wanted]:
            with reading(self.path):
                raise no_such_slices(whole.shape[0])
        return some_slices(whole, self.wanted)

    def on_grid(self, grid: AnyGrid) -> "Source":
        placement = self.placement
        if isinstance(grid, VolumeGrid) and isinstance(self.grid, VolumeGrid) and placement:
            placement = regridded(placement, self.grid, grid)
        return replace(self, grid=grid, placement=placement, wanted=None)

    def select(self, rows: slice, views: slice = slice(None)) -> "Source":
        """Some slices of a stack, or some rows and views of a cone."""
        kept, geometry, placement = range(self.rows)[rows], self.geometry, self.placement
        if not kept:
            with reading(self.path):
                raise no_such_slices(self.rows)
        if isinstance(geometry, ConeBeam):
            run = geometry.select(views, slice(kept[0], kept[-1] + 1))
            pitch, level = run.row_pitch * kept.step, run.center_row / kept.step
            geometry = run.replace(rows=len(kept), row_pitch=pitch, center_row=level)
        else:
            if isinstance(geometry, Sequence):
                geometry = geometry[kept[0]] if len(kept) == 1 else geometry[rows]
            placement = placement and replace(placement, centers=placement.centers[rows])
        source = self.with_frames(lambda frames: frames.select(ROWS, rows))
        return replace(
            source,
            values=source.values.select(FRAMES, views),
            weights=source.weights and source.weights.select(FRAMES, views),
            geometry=geometry,
            placement=placement,
            leading=None,
            row_numbers=(self.row_numbers or range(self.rows))[rows],
        )

    def binned(self, width: int) -> "Source":
        """Squares of detector cells become one, and a stated grid gets as much coarser."""
        if width == 1:
            return self
        if width > self.beam.channels // 2:
            raise ValueError(f"bins of {width} are too wide for {self.beam.channels} channels")
        source = self.with_frames(lambda frames: frames.binned(width))
        weights = self.weights and self.weights.binned(width, by_least=True)
        rows, height = source.rows, source.values.binning[ROWS]
        geometry: Geometries | ConeBeam
        placement = self.placement
        if isinstance(self.geometry, Sequence):
            groups = [self.geometry[n * height : (n + 1) * height] for n in range(rows)]
            geometry = [_binned(_mean_geometry(group), width, height) for group in groups]
        else:
            geometry = _binned(self.geometry, width, height)
        if placement and not isinstance(geometry, ConeBeam):
            centers = placement.centers[: rows * height].reshape(rows, height, 3).mean(axis=1)
            thickness = placement.thickness and placement.thickness * height
            placement = replace(placement, centers=centers, thickness=thickness)
        numbers = (self.row_numbers or range(self.rows))[::height]
        source = replace(source, geometry=geometry, weights=weights, placement=placement)
        source = replace(source, leading=None, row_numbers=numbers)
        return (
            replace(source.on_grid(coarser(self.grid, width)), wanted=self.wanted)
            if self.grid
            else source
        )

    def with_frames(self, change: Callable[[Frames], Frames]) -> "Source":
        names = ("values", "weights", "flat", "dark")
        changes: dict[str, Any] = {n: change(f) for n in names if (f := getattr(self, n))}
        return replace(self, **changes)

    def with_beams(self, change: Callable[[Any], Any]) -> "Source":
        old = self.geometry
        new = [*map(change, old)] if isinstance(old, Sequence) else change(old)
        return replace(self, geometry=new)

    def read(self, progress: Progress | None = None) -> Scan:
        is_cone = isinstance(self.geometry, ConeBeam)

        def arranged(stack: NDArray[Any]) -> NDArray[Any]:
            if is_cone:
                return stack.swapaxes(0, 1)
            return (
                stack.reshape(*self.image_axes, *stack.shape[1:])
                if len(stack) == self.rows
                else stack[0]
            )

        trust = None if self.weights is None else self.weights.read()
        stack = self._line_integrals(self.values.read(progress, by_frame=is_cone), trust)
        if not self.is_scan_file:
            warn_if_counts(self.path, stack)
        with reading(self.path):
            weights = None if trust is None else arranged(trust)
            return Scan(arranged(stack), self.geometry, self.grid, self.placement, weights)

    def _line_integrals(self, values: NDArray[Any], trust: NDArray[Any] | None) -> Float32:
        """In place, if the values are float32."""
        rows, views, channels = values.shape
        stack = values if values.dtype == np.float32 else np.empty_like(values, np.float32)
        if self.flat is None:
            with np.errstate(over="ignore"):  # The core reports the inf, with its place.
                np.multiply(values, np.float32(self.scale), out=stack, casting="unsafe")
            return stack

        def by_row(array: NDArray[Any]) -> NDArray[Any]:
            return np.broadcast_to(array, (rows, array.shape[1], channels))

        flat, dark = by_row(self.flat.read()), by_row((self.dark or Frames.constant(0)).read())
        is_lit = _is_in_beam(flat, dark)
        step = max(1, _VALUES_AT_ONCE // (views * channels))
        with merged_warnings():
            for first in range(0, rows, step):
                lit = first + np.flatnonzero(is_lit[first : first + step])
                counts = values[lit]
                if trust is not None and lit.size:  # An ignored ray may read NaN, or 0.
                    counts = np.where(by_row(trust)[lit] == 0, flat[lit].max(), counts)
                if lit.size:
                    stack[lit] = line_integrals(counts, flat[lit], dark[lit]) * np.float32(
                        self.scale
                    )
        if not is_lit.all():
            stack[~is_lit] = 0
            numbers = np.take(self.row_numbers or range(rows), np.flatnonzero(~is_lit))
            warn(
                "detector rows outside the beam, where the flat field is not above the dark field, "
                f"were left empty: {numbers_text(numbers)}",
                DataWarning,
            )
        return stack

    def require_beam(self) -> None:
        """Some rows may lie outside the beam, but not all."""
        if self.flat is None:
            return
        dark = self.dark or Frames.constant(0)
        first = (frames.select(FRAMES, slice(1)).read() for frames in (self.flat, dark))
        if not _is_in_beam(*np.broadcast_arrays(*first)).any():
            raise DataError("the flat field is not above the dark field; are they swapped?")


def _is_in_beam(flat: NDArray[Any], dark: NDArray[Any]) -> NDArray[np.bool_]:
    """For each row. Outside the beam the gain is noise about 0, or below it."""
    gain = flat.mean(axis=1, dtype=np.float32) - dark.mean(axis=1, dtype=np.float32)
    dead = (gain <= 0).mean(axis=1)
    roughness = np.median(np.abs(np.diff(gain, axis=1, append=gain[:, :1])), axis=1)
    return np.asarray(~((dead > 0.5) | ((dead > 0.1) & (np.median(gain, axis=1) < roughness))))


def _mean_geometry(slices: Sequence[FanBeam]) -> FanBeam:
    if any(not np.array_equal(one.angles, slices[0].angles) for one in slices):
        raise GeometryError("slices that have angles of their own cannot be binned")
    return slices[0].with_center(float(np.mean([one.center for one in slices])))


def _binned(beam: Any, width: int, height: int) -> Any:
    sizes = beam._detector_arguments()
    sizes["channels"] //= width
    sizes["center"] = (sizes["center"] - (width - 1) / 2) / width
    sizes["channel_angle" if beam.detector == "arc" else "channel_pitch"] *= width
    if isinstance(beam, FanBeam):
        return getattr(FanBeam, beam.detector)(angles=beam.angles, **sizes)
    sizes["rows"] //= height
    sizes["center_row"] = (sizes["center_row"] - (height - 1) / 2) / height
    sizes["row_pitch"] *= height
    return beam.replace(**sizes)
