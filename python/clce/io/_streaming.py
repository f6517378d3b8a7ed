"""From a scan's files to an image's, a slab of slices at a time."""

import inspect
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from clce._arguments import Float32, Progress, as_stack, real_number
from clce._cone_beam import ConeBeam, VolumeGrid
from clce._core import build_info
from clce._formats.guards import PathLike, shape_text
from clce._geometry import FanBeam, Geometries, Grid, native_geometry
from clce._recovery import ReconstructionInfo, resolve_method
from clce._stacks import AnyGrid
from clce._units import WATER
from clce.io._atomic import scratch_file
from clce.io._corrections import calibrated, warn_if_contradicted, with_center
from clce.io._frames import FRAMES, ROWS, Frames
from clce.io._grids import field_of_view, resized, scanned_volume
from clce.io._image_in import read_image
from clce.io._images import plan_image, write_slabs
from clce.io._reports import merged_warnings, part_of
from clce.io._scan_in import bin_width, open_scan
from clce.io._slab_job import SlabJob
from clce.io._slabs import Planner
from clce.io._source import Source

DEFAULT_MEMORY = 10**9
_READING, _CALIBRATING = 0.15, 0.03  # Fractions of the progress bar.
_READ_OPTIONS = [*inspect.signature(open_scan).parameters][2:]
_WRITE_OPTIONS = ("format", "units", "water", "window", "patient_from", "overwrite")


@dataclass(frozen=True)
class FileReconstruction:
    """What `reconstruct_file` did."""

    slices: int
    grid: Grid | VolumeGrid
    stated_geometry: Geometries | ConeBeam
    """As it was read, and binned."""
    geometry: Geometries | ConeBeam
    """After calibration, if there was any."""
    slice_spacing: float | None
    """At which a stack's slices were coupled, if they were."""
    info: ReconstructionInfo
    """Of all slabs together."""


def reconstruct_file(
    path: PathLike,
    output: PathLike,
    geometry: FanBeam | ConeBeam | PathLike | None = None,
    grid: Grid | VolumeGrid | None = None,
    *,
    memory: float = DEFAULT_MEMORY,
    bin: int = 1,
    center: float | None = None,
    calibrate: bool | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> FileReconstruction:
    """Read, reconstruct and write a scan of any size, as ``clce reconstruct`` does.

    Parameters
    ----------
    path, geometry
        As for `read_scan`.
    output : path
        As for `write_image`. It appears whole or not at all.
    grid : Grid or VolumeGrid, optional
        By default the scan's own, or else all that it measures.
    memory : float
        The budget in bytes, which sets the size of the slabs. A scan that is too large for it, and
        cannot be read in slabs as it is stored, is first copied to a temporary file beside the
        output.
    bin : int
        Average squares of this many detector rows and channels, for a quick look.
    center : float, optional
        The channel of the axis, before binning. It replaces the stated one.
    calibrate : bool, optional
        Correct the geometry from a sample of the scan. By default that is done for the files of a
        beamline or a scanner, unless ``geometry`` or ``center`` is given.
    progress : callable, optional
        Called as ``progress(done, total)``. An exception from it stops the work.
    **options
        Those of `read_scan`, `clce.reconstruct` and `write_image`, and ``size``, ``pixel_size`` and
        ``grid_center``, which change the grid. ``start`` may name an image file. ``slice_spacing``
        is that of a cone's volume; in a stack it is by default the scan's own, and ``"off"``
        couples no slices.

    Returns
    -------
    FileReconstruction
        The grid, the geometry and the method that were taken.

    Examples
    --------
    >>> geometry = clce.FanBeam.lattice(288, 85)
    >>> np.save("stack.npy", [clce.phantoms.chest().sinogram(geometry)] * 3)
    >>> done = clce.io.reconstruct_file("stack.npy", "volume.tif", geometry, size=64, memory=5e8)
    >>> done.slices, done.grid.shape, done.info.method
    (3, (64, 64), 'completion')
    """
    reading = {name: options.pop(name) for name in _READ_OPTIONS if name in options}
    with ExitStack() as files:
        source = with_center(files.enter_context(open_scan(path, geometry, **reading)), center)
        source = source.binned(bin_width(bin))
        return stream(
            source,
            files,
            output,
            grid=grid,
            memory=memory,
            calibrate=calibrate,
            progress=progress,
            **options,
        )


def stream(
    source: Source,
    files: ExitStack,
    output: PathLike,
    *,
    grid: AnyGrid | None = None,
    memory: float,
    calibrate: bool | None,
    progress: Progress | None,
    size: int | None = None,
    pixel_size: float | None = None,
    grid_center: Sequence[float] | None = None,
    slice_spacing: float | str | None = None,
    start: ArrayLike | PathLike | None = None,
    **options: Any,
) -> FileReconstruction:
    """``files`` holds the source open. It is closed, and so checked, before the output appears."""
    if not 0 < real_number(memory, "memory") < math.inf:
        raise ValueError(f"memory must be a positive number of bytes, not {memory}")
    writing = {name: options.pop(name) for name in _WRITE_OPTIONS if name in options}
    spacing = None
    if slice_spacing not in (None, "off"):
        spacing = real_number(slice_spacing, "slice_spacing")
    place = partial(_on_final_grid, grid, size, pixel_size, grid_center, spacing)

    final = place(source)  # Fail now, not after a large scan has been read.
    form = {"format": writing.get("format"), "overwrite": writing.get("overwrite", False)}
    plan_image(output, final.slices, final.placement, **form)
    method, threads = (
        _expected_method(source, options.get("method", "auto")),
        options.get("threads"),
    )
    if is_cone := isinstance(source.geometry, ConeBeam):
        spacing, is_coupled = None, method != "fbp"
    else:
        if slice_spacing is None and method == "iterative" and len(source.image_axes) == 1:
            spacing = source.placement.spacing if source.placement else None
        is_coupled = spacing is not None
    planner = Planner(final, memory, method, threads or build_info()["threads"], is_coupled)

    stated, done = source.geometry, 0.0
    calibrate = source.needs_calibration if calibrate is None else calibrate
    # Either reads the scan more than once.
    if calibrate or not planner.fits_whole():
        done = _READING * (not _is_cheap_to_cut(source, source.values))
        source = _staged(source, files, output, planner.budget, part_of(progress, 0, done))
    if calibrate:
        stage = part_of(progress, done, done := done + _CALIBRATING)
        source = calibrated(source, planner.budget, threads, stage)
    elif is_cone and method != "fbp" and not planner.fits_whole():
        warn_if_contradicted(source, planner.budget, threads)
    final = place(source)  # An axis that is far off the middle widens the field of view.
    assert final.grid is not None
    job = SlabJob(final, options | {"slice_spacing": spacing}, _start(start, final, writing))

    def images() -> Iterator[Float32]:
        yield from job.images(replace(planner, source=final).slabs(), part_of(progress, done, 1))
        files.close()

    with merged_warnings():
        write_slabs(
            output, images(), final.image_axes, final.grid, placement=final.placement, **writing
        )
        info = job.finish()
    return FileReconstruction(final.slices, final.grid, stated, final.geometry, spacing, info)


def _on_final_grid(
    grid: AnyGrid | None,
    size: int | None,
    pixel_size: float | None,
    center: Sequence[float] | None,
    spacing: float | None,
    source: Source,
) -> Source:
    if isinstance(source.geometry, ConeBeam):
        whole = grid or source.grid or scanned_volume(source.geometry)
        return source.on_grid(source.volume(resized(whole, size, pixel_size, center, spacing)))
    beams = source.geometry if isinstance(source.geometry, Sequence) else [source.geometry]
    whole = grid or source.grid or field_of_view(max(beams, key=lambda beam: beam.field_radius))
    if isinstance(whole, VolumeGrid):
        raise TypeError("a FanBeam's grid must be a clce.Grid, not VolumeGrid")
    return source.on_grid(resized(whole, size, pixel_size, center))


def _is_cheap_to_cut(source: Source, frames: Frames) -> bool:
    is_helix = isinstance(source.geometry, ConeBeam) and source.geometry.is_helical
    return frames.is_cheap_to_cut(FRAMES if is_helix else ROWS)


def _staged(
    source: Source, files: ExitStack, output: PathLike, budget: int, progress: Progress
) -> Source:
    """Whatever is slow to read in slabs is copied, into memory or a temporary file."""

    def staged(frames: Frames) -> Frames:
        shown = progress if frames is source.values else None
        if _is_cheap_to_cut(source, frames):
            return frames
        if frames.nbytes <= budget // 16:
            return frames.in_memory(shown)
        return frames.copied_to(files.enter_context(scratch_file(output)), shown)

    return source.with_frames(staged)


def _expected_method(source: Source, method: str) -> str:
    """What "auto" takes for a stack, as far as its geometry and weights tell."""
    if not isinstance(source.beam, FanBeam):
        return method
    middle = source.weights and source.weights.select(ROWS, [source.rows // 2])
    weights = None if middle is None else as_stack(middle.read(), "weights")[0]
    return resolve_method(method, [native_geometry(source.beam)], weights)


def _start(start: Any, source: Source, writing: dict[str, Any]) -> Float32 | None:
    if start is None:
        return None
    assert source.grid is not None
    name, values, size = "start", start, source.grid.pixel_size
    if isinstance(start, str | os.PathLike):
        units = "hu" if writing.get("units") == "hu" else None
        image = read_image(start, size, water=writing.get("water", WATER), units=units)
        name, values, size = str(start), image.mu, image.pixel_size
    stack, _ = as_stack(values, name)
    needed, pixel_size = (source.slices, *source.grid.shape[-2:]), source.grid.pixel_size
    if stack.shape != needed or not math.isclose(size, pixel_size, rel_tol=1e-4):
        raise ValueError(
            f"{name} has {shape_text(stack.shape)} pixels of {size:g} mm, "
            f"but the result has {shape_text(needed)} of {pixel_size:g} mm"
        )
    return stack
