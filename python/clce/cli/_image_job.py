"""The work of ``clce reconstruct`` on one scan, wherever that runs."""

import argparse
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce._arguments import Float32, Progress
from clce._formats.guards import reading, require_within_limits, shape_text
from clce._geometry import native_geometries
from clce._recovery import resolve_method as resolve_method
from clce._repair import weight_stack
from clce._warnings import warn
from clce.cli._batch import Outcome
from clce.cli._image_input import read_image
from clce.cli._scan_input import calibrated_if_wanted, load_scan
from clce.io import Scan, write_image
from clce.io._images import SUFFIXES, plan_image

_LARGEST_DEFAULT_SIDE = 2048


def batch_targets(scan: str, args: argparse.Namespace) -> tuple[Path, Path]:
    """Where one slice goes, and where a series goes."""
    source = Path(scan).absolute()
    name = source.name if source.is_dir() else Path(source.name.removesuffix(".gz")).stem
    file = Path(args.output, name + SUFFIXES[args.format])
    return file, Path(args.output, name) if args.format in ("png", "dicom") else file


def run(path: str, args: argparse.Namespace, progress: Progress) -> Outcome:
    targets = batch_targets(path, args) if args.many else (args.output, args.output)
    if args.many and not args.force:
        for done in map(Path, targets):
            if done.is_file() or any(done.glob(f"slice-*{SUFFIXES[args.format]}")):
                return {"status": "skipped", "output": str(done)}
    scan = load_scan(path, args)
    target, grid = targets[scan.slices > 1], _grid(scan, args)
    name = plan_image(target, scan.slices, scan.placement, format=args.format, overwrite=args.force)
    for option, user in (("window", "png"), ("patient_from", "dicom")):
        if getattr(args, option) and name != user:
            warn(f"--{option.replace('_', '-')} applies only to {user}")
    with reading(target):
        require_within_limits((scan.slices, *grid.shape))
    start = _start(scan, grid, args) if args.start else None
    stated, scan = scan.geometries[0], calibrated_if_wanted(path, scan, args)
    spacing = _slice_spacing(scan, args)

    method = ("method", "noise", "filter", "cutoff", "strength", "iterations", "repair", "threads")
    image, info = clce.reconstruct(
        scan.sinogram,
        scan.geometry,
        grid,
        nonnegative=not args.allow_negative,
        weights=scan.weights,
        start=start,
        slice_spacing=spacing,
        return_info=True,
        progress=progress,
        **{option: getattr(args, option) for option in method},
    )
    progress(1, 1)
    form = ("format", "units", "water", "window", "patient_from")
    write_image(
        target,
        image,
        grid,
        placement=scan.placement,
        overwrite=args.force,
        **{option: getattr(args, option) for option in form},
    )
    return {
        "status": "written",
        "output": str(target),
        "slices": scan.slices,
        "shape": list(grid.shape),
        "pixel_size": grid.pixel_size,
        "grid_center": list(grid.center),
        "stated_center": stated.center,
        "center": scan.geometries[0].center,
        "rotation_reversed": not np.array_equal(stated.angles, scan.geometries[0].angles),
        "slice_spacing": spacing,
        **_as_json(info),
        "each_slice": [_as_json(one) for one in info.slices],
    }


def _as_json(info: clce.ReconstructionInfo) -> dict[str, Any]:
    plain = {name: getattr(info, name) for name in ("method", "steps", "converged", "noise")}
    return plain | {"faults": asdict(info.faults)}


def _slice_spacing(scan: Scan, args: argparse.Namespace) -> float | None:
    if args.slice_spacing is not None:
        return None if args.slice_spacing == "off" else float(args.slice_spacing)
    if scan.placement is None or scan.sinogram.ndim != 3:
        return None
    scanners = native_geometries(scan.geometry, (scan.slices,))
    method = resolve_method(args.method, scanners, weight_stack(scan.weights, scan.sinogram.shape))
    return scan.placement.spacing if method == "iterative" else None


def _start(scan: Scan, grid: clce.Grid, args: argparse.Namespace) -> Float32:
    units = "hu" if args.units == "hu" else None
    image = read_image(args.start, grid.pixel_size, water=args.water, units=units)
    found, needed = image.mu.reshape(-1, *image.mu.shape[-2:]).shape, (scan.slices, *grid.shape)
    if found != needed or not math.isclose(image.pixel_size, grid.pixel_size, rel_tol=1e-4):
        raise ValueError(
            f"{args.start} has {shape_text(found)} pixels of {image.pixel_size:g} mm, "
            f"but the result has {shape_text(needed)} of {grid.pixel_size:g} mm"
        )
    return image.mu.reshape(*scan.sinogram.shape[:-2], *grid.shape)


def _grid(scan: Scan, args: argparse.Namespace) -> clce.Grid:
    """``--size`` or ``--pixel-size`` alone keeps the extent of the scan's grid."""
    base = scan.grid or _field_of_view(scan.geometries[0])
    shape, pixel_size = base.shape, args.pixel_size or base.pixel_size
    if args.size:
        shape = args.size, args.size
        pixel_size = args.pixel_size or base.pixel_size * max(base.shape) / args.size
    elif args.pixel_size:
        rows, cols = (max(1, round(side * (base.pixel_size / pixel_size))) for side in base.shape)
        shape = rows, cols
    return clce.Grid(shape, pixel_size, args.grid_center or base.center)


def _field_of_view(geometry: clce.FanBeam) -> clce.Grid:
    """The square round the measured circle, with pixels as wide as a channel is at the axis."""
    width = 2 * min(
        geometry.field_radius, 0.7 * geometry.source_to_center
    )  # The grid must not reach the source.
    pixel_size = max(geometry.ray_spacing, width / _LARGEST_DEFAULT_SIDE)
    return clce.Grid(min(2 * int(width / pixel_size / 2) + 2, _LARGEST_DEFAULT_SIDE), pixel_size)
