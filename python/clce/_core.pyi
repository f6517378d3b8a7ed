# Written by .ci/stubs.py from the bindings.
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import NDArray

class GeometryError(ValueError): ...
class DataError(ValueError): ...

class Detector:
    __members__: ClassVar[dict[str, Detector]]
    arc: ClassVar[Detector]
    flat: ClassVar[Detector]
    parallel: ClassVar[Detector]

    def __init__(self, value: int) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def value(self) -> int: ...

class FanBeam:
    @staticmethod
    def arc(
        angles: Sequence[float],
        channels: int,
        channel_angle: float,
        source_to_center: float,
        center: float | None,
    ) -> FanBeam: ...
    @staticmethod
    def flat(
        angles: Sequence[float],
        channels: int,
        channel_pitch: float,
        source_to_center: float,
        source_to_detector: float,
        center: float | None,
    ) -> FanBeam: ...
    @staticmethod
    def lattice(views: int, channels: int, source_to_center: float) -> FanBeam: ...
    @staticmethod
    def parallel(
        angles: Sequence[float], channels: int, channel_pitch: float, center: float | None
    ) -> FanBeam: ...
    def fan_angle(self, channel: float) -> float: ...
    def ray_offset(self, channel: float) -> float: ...
    def with_angles(self, angles: Sequence[float]) -> FanBeam: ...
    def with_center(self, center: float) -> FanBeam: ...
    def with_views(self, views: int) -> FanBeam: ...
    @property
    def angles(self) -> list[float]: ...
    @property
    def center(self) -> float: ...
    @property
    def channel_angle(self) -> float: ...
    @property
    def channel_pitch(self) -> float: ...
    @property
    def channels(self) -> int: ...
    @property
    def detector(self) -> Detector: ...
    @property
    def field_radius(self) -> float: ...
    @property
    def ray_spacing(self) -> float: ...
    @property
    def source_to_center(self) -> float: ...
    @property
    def source_to_detector(self) -> float: ...
    @property
    def views(self) -> int: ...

class Grid:
    def __init__(
        self, rows: int, cols: int, pixel_size: float, x: float = 0.0, y: float = 0.0
    ) -> None: ...

class Range:
    def __init__(self, first: int, end: int) -> None: ...
    @property
    def end(self) -> int: ...
    @property
    def first(self) -> int: ...

class ConePose:
    def __init__(
        self, center: float | None, center_row: float | None, heights: Sequence[float], roll: float
    ) -> None: ...

class ConeBeam:
    @staticmethod
    def arc(
        angles: Sequence[float],
        rows: int,
        channels: int,
        row_pitch: float,
        channel_angle: float,
        source_to_center: float,
        source_to_detector: float,
        pose: ConePose,
    ) -> ConeBeam: ...
    @staticmethod
    def flat(
        angles: Sequence[float],
        rows: int,
        channels: int,
        row_pitch: float,
        channel_pitch: float,
        source_to_center: float,
        source_to_detector: float,
        pose: ConePose,
    ) -> ConeBeam: ...
    def helix(self, turns: float, pitch: float, views_a_turn: float) -> ConeBeam: ...
    def select(self, views: Range, rows: Range) -> ConeBeam: ...
    def with_center(self, center: float) -> ConeBeam: ...
    def with_path(self, angles: Sequence[float], heights: Sequence[float]) -> ConeBeam: ...
    def with_roll(self, roll: float) -> ConeBeam: ...
    @property
    def angles(self) -> list[float]: ...
    @property
    def center_row(self) -> float: ...
    @property
    def fan(self) -> FanBeam: ...
    @property
    def heights(self) -> list[float]: ...
    @property
    def is_helical(self) -> bool: ...
    @property
    def roll(self) -> float: ...
    @property
    def row_pitch(self) -> float: ...
    @property
    def row_spacing(self) -> float: ...
    @property
    def rows(self) -> int: ...
    @property
    def source_to_detector(self) -> float: ...

class VolumeGrid:
    def __init__(self, slices: int, plane: Grid, slice_spacing: float, center_z: float) -> None: ...

class Filter:
    __members__: ClassVar[dict[str, Filter]]
    cosine: ClassVar[Filter]
    hann: ClassVar[Filter]
    ram_lak: ClassVar[Filter]
    shepp_logan: ClassVar[Filter]

    def __init__(self, value: int) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def value(self) -> int: ...

class ChannelInterpolation:
    __members__: ClassVar[dict[str, ChannelInterpolation]]
    band_limited: ClassVar[ChannelInterpolation]
    linear: ClassVar[ChannelInterpolation]

    def __init__(self, value: int) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def value(self) -> int: ...

class FbpOptions:
    def __init__(
        self, filter: Filter, cutoff: float, interpolation: ChannelInterpolation
    ) -> None: ...

class WeightedEquation:
    def __init__(self, equation: int, weight: float) -> None: ...

class Smoothing:
    def __init__(self, filtered: bool, kernel: Sequence[float]) -> None: ...

class RefineOptions:
    def __init__(
        self,
        equations: Sequence[WeightedEquation],
        smoothing: Smoothing,
        alpha: float,
        iterations: int,
        tolerance: float,
        conjugate: bool,
    ) -> None: ...

class PhotonNoise:
    def __init__(self, photons: float, seed: int) -> None: ...

class SimulateOptions:
    def __init__(self, noise: PhotonNoise | None, upsampling: int, rays: int) -> None: ...

class Calibration:
    @property
    def bad_channels(self) -> list[int]: ...
    @property
    def bad_views(self) -> list[int]: ...
    @property
    def center_error(self) -> float: ...
    @property
    def geometries(self) -> list[FanBeam]: ...
    @property
    def geometry(self) -> FanBeam: ...
    @property
    def noise(self) -> float: ...
    @property
    def sense_is_known(self) -> bool: ...
    @property
    def sense_was_wrong(self) -> bool: ...
    @property
    def tilt(self) -> float: ...

class Faults:
    @property
    def air_level(self) -> float: ...
    @property
    def bad_cells(self) -> list[tuple[int, int]]: ...
    @property
    def bad_channels(self) -> list[int]: ...
    @property
    def bad_readings(self) -> list[tuple[int, int]]: ...
    @property
    def bad_rows(self) -> list[int]: ...
    @property
    def bad_views(self) -> list[int]: ...
    @property
    def channel_gains(self) -> float: ...
    @property
    def drifting_channels(self) -> list[int]: ...
    @property
    def flicker(self) -> float: ...
    @property
    def suspect_views(self) -> list[int]: ...

class CompletionMethod:
    __members__: ClassVar[dict[str, CompletionMethod]]
    clce: ClassVar[CompletionMethod]
    linear: ClassVar[CompletionMethod]
    spline: ClassVar[CompletionMethod]
    wiener: ClassVar[CompletionMethod]

    def __init__(self, value: int) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def value(self) -> int: ...

class CompletionOptions:
    def __init__(
        self,
        method: CompletionMethod,
        noise: float | None,
        equations: Sequence[WeightedEquation],
        alpha: float,
        keep_measured: bool,
    ) -> None: ...

class Method:
    __members__: ClassVar[dict[str, Method]]
    auto: ClassVar[Method]
    completion: ClassVar[Method]
    fbp: ClassVar[Method]
    iterative: ClassVar[Method]

    def __init__(self, value: int) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def value(self) -> int: ...

class Stop:
    __members__: ClassVar[dict[str, Stop]]
    converged: ClassVar[Stop]
    stalled: ClassVar[Stop]
    step_limit: ClassVar[Stop]

    def __init__(self, value: int) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def value(self) -> int: ...

class SliceInfo:
    @property
    def cutoff(self) -> float: ...
    @property
    def faults(self) -> Faults: ...
    @property
    def filter(self) -> Filter: ...
    @property
    def method(self) -> Method: ...
    @property
    def noise(self) -> float: ...
    @property
    def steps(self) -> int: ...
    @property
    def stop(self) -> Stop: ...

class ReconstructOptions:
    def __init__(
        self,
        method: Method,
        noise: float | None,
        filter: Filter,
        cutoff: float,
        strength: float,
        nonnegative: bool,
        iterations: int,
    ) -> None: ...

class ConeCalibration:
    @property
    def center_error(self) -> float: ...
    @property
    def faults(self) -> Faults: ...
    @property
    def feed_is_known(self) -> bool: ...
    @property
    def feed_was_wrong(self) -> bool: ...
    @property
    def geometry(self) -> ConeBeam: ...
    @property
    def noise(self) -> float: ...
    @property
    def roll_error(self) -> float: ...
    @property
    def sense_is_known(self) -> bool: ...
    @property
    def sense_was_wrong(self) -> bool: ...

def add_noise(sinogram: NDArray[np.float32], noise: PhotonNoise, threads: int) -> None: ...
@overload
def backproject(
    values: NDArray[np.float32],
    geometries: Sequence[FanBeam],
    grid: Grid,
    out: NDArray[np.float32],
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
@overload
def backproject(
    values: NDArray[np.float32],
    geometry: ConeBeam,
    grid: VolumeGrid,
    out: NDArray[np.float32],
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
def build_info() -> dict[str, Any]: ...
def calibrate(
    sinogram: NDArray[np.float32],
    geometry: FanBeam,
    threads: int,
    progress: Callable[..., object] | None,
) -> Calibration: ...
def calibrate_cone(
    projections: NDArray[np.float32],
    geometry: ConeBeam,
    threads: int,
    progress: Callable[..., object] | None,
) -> ConeCalibration: ...
@overload
def choose_method(geometries: Sequence[FanBeam], weights: NDArray[np.float32] | None) -> Method: ...
@overload
def choose_method(
    geometry: ConeBeam, grid: VolumeGrid, weights: NDArray[np.float32] | None
) -> Method: ...
def complete(
    sinogram: NDArray[np.float32],
    geometry: FanBeam,
    out: NDArray[np.float32],
    options: CompletionOptions,
    weights: NDArray[np.float32] | None,
    repair: bool,
    threads: int,
    progress: Callable[..., object] | None,
) -> list[Faults]: ...
def consistency(
    sinogram: NDArray[np.float32],
    geometry: FanBeam,
    equation: int,
    smoothing: Smoothing,
    cutoff: float,
    threads: int,
) -> tuple[float, float]: ...
def covered_slices(geometry: ConeBeam, grid: VolumeGrid, radius: float) -> Range: ...
@overload
def fbp(
    values: NDArray[np.float32],
    geometries: Sequence[FanBeam],
    grid: Grid,
    out: NDArray[np.float32],
    options: FbpOptions,
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
@overload
def fbp(
    values: NDArray[np.float32],
    geometry: ConeBeam,
    grid: VolumeGrid,
    out: NDArray[np.float32],
    options: FbpOptions,
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
@overload
def fbp_transpose(
    values: NDArray[np.float32],
    geometries: Sequence[FanBeam],
    grid: Grid,
    out: NDArray[np.float32],
    options: FbpOptions,
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
@overload
def fbp_transpose(
    values: NDArray[np.float32],
    geometry: ConeBeam,
    grid: VolumeGrid,
    out: NDArray[np.float32],
    options: FbpOptions,
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
def find_cone_contradiction(
    projections: NDArray[np.float32],
    geometry: ConeBeam,
    weights: NDArray[np.float32] | None,
    threads: int,
) -> str | None: ...
def find_contradiction(
    sinogram: NDArray[np.float32],
    geometries: Sequence[FanBeam],
    weights: NDArray[np.float32] | None,
    threads: int,
) -> str | None: ...
def find_missing_lines(sinogram: NDArray[np.float32], geometry: FanBeam) -> str | None: ...
def find_uncovered_slices(
    projections: NDArray[np.float32], geometry: ConeBeam, grid: VolumeGrid
) -> str | None: ...
def fitted_constants() -> dict[str, float]: ...
def full_turn(views: int) -> list[float]: ...
def nearest_lattice(geometry: FanBeam, views: int | None) -> FanBeam: ...
def needed_for(geometry: ConeBeam, grid: VolumeGrid) -> tuple[Range, Range]: ...
@overload
def project(
    values: NDArray[np.float32],
    geometries: Sequence[FanBeam],
    grid: Grid,
    out: NDArray[np.float32],
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
@overload
def project(
    values: NDArray[np.float32],
    geometry: ConeBeam,
    grid: VolumeGrid,
    out: NDArray[np.float32],
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
@overload
def reconstruct(
    sinogram: NDArray[np.float32],
    geometry: Sequence[FanBeam],
    grid: Grid,
    out: NDArray[np.float32],
    options: ReconstructOptions,
    weights: NDArray[np.float32] | None,
    repair: bool,
    start: NDArray[np.float32] | None,
    slice_spacing: float | None,
    wants_info: bool,
    threads: int,
    progress: Callable[..., object] | None,
) -> list[SliceInfo]: ...
@overload
def reconstruct(
    sinogram: NDArray[np.float32],
    geometry: ConeBeam,
    grid: VolumeGrid,
    out: NDArray[np.float32],
    options: ReconstructOptions,
    weights: NDArray[np.float32] | None,
    repair: bool,
    start: NDArray[np.float32] | None,
    slice_spacing: float | None,
    wants_info: bool,
    threads: int,
    progress: Callable[..., object] | None,
) -> list[SliceInfo]: ...
@overload
def reconstruct_with_constants(
    sinogram: NDArray[np.float32],
    geometries: Sequence[FanBeam],
    grid: Grid,
    out: NDArray[np.float32],
    constants: dict[str, Any],
    slice_spacing: float | None,
    iterations: int,
    threads: int,
) -> list[SliceInfo]: ...
@overload
def reconstruct_with_constants(
    projections: NDArray[np.float32],
    geometry: ConeBeam,
    grid: VolumeGrid,
    out: NDArray[np.float32],
    constants: dict[str, Any],
    slab_bytes: int,
    iterations: int,
    threads: int,
) -> SliceInfo: ...
def refine(
    estimate: NDArray[np.float32],
    sinogram: NDArray[np.float32],
    geometry: FanBeam,
    out: NDArray[np.float32],
    options: RefineOptions,
    callback: Callable[..., object] | None,
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
def repair(
    sinogram: NDArray[np.float32],
    geometries: Sequence[FanBeam],
    out: NDArray[np.float32],
    weights: NDArray[np.float32] | None,
    threads: int,
    progress: Callable[..., object] | None,
) -> list[Faults]: ...
def repair_cone(
    projections: NDArray[np.float32],
    geometry: ConeBeam,
    out: NDArray[np.float32],
    weights: NDArray[np.float32] | None,
    threads: int,
    progress: Callable[..., object] | None,
) -> Faults: ...
def residual(
    values: NDArray[np.float32],
    geometry: FanBeam,
    equation: int,
    out: NDArray[np.float32],
    smoothing: Smoothing,
    threads: int,
) -> None: ...
def residual_transpose(
    values: NDArray[np.float32],
    geometry: FanBeam,
    equation: int,
    out: NDArray[np.float32],
    smoothing: Smoothing,
    threads: int,
) -> None: ...
def sides(
    sinogram: NDArray[np.float32],
    geometry: FanBeam,
    equation: int,
    left: NDArray[np.float32],
    right: NDArray[np.float32],
    smoothing: Smoothing,
    threads: int,
) -> None: ...
@overload
def simulate(
    values: NDArray[np.float32],
    geometries: Sequence[FanBeam],
    grid: Grid,
    out: NDArray[np.float32],
    options: SimulateOptions,
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
@overload
def simulate(
    values: NDArray[np.float32],
    geometry: ConeBeam,
    grid: VolumeGrid,
    out: NDArray[np.float32],
    options: SimulateOptions,
    threads: int,
    progress: Callable[..., object] | None,
) -> None: ...
def to_lattice(
    sinogram: NDArray[np.float32], geometry: FanBeam, out: NDArray[np.float32], threads: int
) -> None: ...

MAX_CHANNELS: int
MAX_GRID_SIDE: int
MAX_ROWS: int
MAX_SLICES: int
MAX_SLICE_SAMPLES: int
MAX_VIEWS: int
