"""The work of ``clce reconstruct`` on one scan, wherever that runs."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce._arguments import Progress
from clce._warnings import warn
from clce.cli._batch import Outcome
from clce.cli._scan_input import opened
from clce.io import FileReconstruction
from clce.io._images import SUFFIXES, plan_image
from clce.io._streaming import stream

_PASSED_ON = (
    *("size", "pixel_size", "grid_center", "slice_spacing", "start"),
    *("method", "noise", "filter", "cutoff", "strength", "iterations", "repair", "threads"),
    *("format", "units", "water", "window", "patient_from"),
)


def batch_targets(scan: str, args: argparse.Namespace) -> tuple[Path, Path]:
    """Where one slice goes, and where a series goes."""
    source = Path(scan).absolute()
    name = source.name if source.is_dir() else Path(source.name.removesuffix(".gz")).stem
    file = Path(args.output, name + SUFFIXES[args.format])
    return file, Path(args.output, name) if args.format in ("png", "dicom") else file


def run(path: str, args: argparse.Namespace, progress: Progress) -> Outcome:
    targets = batch_targets(path, args) if args.many else (args.output, args.output)
    if args.many and not args.force:
        for old in map(Path, targets):
            if old.is_file() or any(old.glob(f"slice-*{SUFFIXES[args.format]}")):
                return {"status": "skipped", "output": str(old)}
    with ExitStack() as files:
        source = files.enter_context(opened(path, args))
        target = targets[source.slices > 1]
        name = plan_image(target, 1, format=args.format, overwrite=args.force)
        for option, user in (("window", "png"), ("patient_from", "dicom")):
            if getattr(args, option) and name != user:
                warn(f"--{option.replace('_', '-')} applies only to {user}")
        done = stream(
            source,
            files,
            target,
            memory=args.memory,
            calibrate=args.calibrate or None,
            progress=progress,
            nonnegative=not args.allow_negative,
            overwrite=args.force,
            **{option: getattr(args, option) for option in _PASSED_ON},
        )
    return {
        "status": "written",
        "output": str(target),
        "slices": done.slices,
        "shape": list(done.grid.shape[-2:]),
        "pixel_size": done.grid.pixel_size,
        "grid_center": list(done.grid.center),
        **_geometry_found(done, args.bin),
        "slice_spacing": getattr(done.grid, "slice_spacing", done.slice_spacing),
        **_as_json(done.info),
        **_details(done),
    }


def _details(done: FileReconstruction) -> dict[str, Any]:
    if isinstance(done.grid, clce.VolumeGrid):
        return {"filter": done.info.filter, "cutoff": done.info.cutoff}
    return {"each_slice": [_as_json(one) for one in done.info.slices]}


def _geometry_found(done: FileReconstruction, width: int) -> dict[str, Any]:
    """Centres are in channels before binning, as --center takes them."""
    before, after = (
        each if isinstance(each, Sequence) else [each]
        for each in (done.stated_geometry, done.geometry)
    )
    stated, found = before[len(before) // 2], after[len(after) // 2]
    facts = {
        "stated_center": stated.center * width + (width - 1) / 2,
        "center": found.center * width + (width - 1) / 2,
        "rotation_reversed": not np.array_equal(stated.angles, found.angles),
    }
    if isinstance(stated, clce.ConeBeam) and isinstance(found, clce.ConeBeam):
        rolls = {"stated_roll": stated.roll, "roll": found.roll}
        return facts | rolls | {"feed_reversed": not np.array_equal(stated.heights, found.heights)}
    return facts | {"tilt": (after[-1].center - after[0].center) / max(len(after) - 1, 1)}


def _as_json(info: clce.ReconstructionInfo) -> dict[str, Any]:
    plain = {name: getattr(info, name) for name in ("method", "steps", "converged", "noise")}
    return plain | {"faults": asdict(info.faults)}
