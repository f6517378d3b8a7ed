"""``clce reconstruct``: scans to images."""

import argparse
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce._arguments import Progress
from clce._formats.guards import reading, require_within_limits
from clce._operators import FILTERS
from clce.cli import _batch as batch
from clce.cli import _options as options
from clce.cli._console import plural, print_json, progress_bar, say, show
from clce.cli._inputs import require_distinct
from clce.io import Scan, write_image
from clce.io._images import SUFFIXES, has_image_suffix, plan_image, require_window

_LARGEST_DEFAULT_SIDE = 2048
_EXAMPLES = """
    clce reconstruct scan.npz -o image.png --window -1000 400
    clce reconstruct scan.npz -o dicom_folder --method iterative
    clce reconstruct sinogram.mat -g scanner.toml --calibrate --size 512 -o image.tif
    clce reconstruct scans/*.npz -o images --format npy --scheduler tcp://127.0.0.1:8786
"""


def add_parser(subparsers: Any) -> None:
    parser = options.add_command(
        subparsers, "reconstruct", run, "turn scans into images or series", _EXAMPLES
    )
    add = parser.add_argument
    add("scans", nargs="+", metavar="SCAN", help=options.SCAN_HELP)
    add(
        "-o",
        "--output",
        required=True,
        metavar="IMAGE",
        help=".npy, .tif, .png, .dcm, .nii, .nii.gz, or a folder",
    )
    methods = ("completion", "fbp", "iterative")
    add("--method", choices=methods, default="completion", help="default: completion")
    add("--noise", type=float, metavar="RMS", help="not for fbp (default: estimated)")
    add("--filter", choices=FILTERS, default="ram-lak", help="not for iterative (default: ram-lak)")
    add("--cutoff", type=float, default=1.0, metavar="SHARE", help="of Nyquist (default: 1)")
    add("--strength", type=float, default=1.0, metavar="X", help="for iterative (default: 1)")
    add("--iterations", type=options.count, metavar="N", help="for iterative: the most steps")
    add("--allow-negative", action="store_true", help="for iterative: allow values below air")
    add = parser.add_argument_group("the image").add_argument
    add("--size", type=options.count, metavar="N", help="N x N pixels (default: the scan's grid)")
    add("--pixel-size", type=options.positive, metavar="MM", help="default: the scan's grid")
    add("--units", choices=("mu", "hu"), default="mu", help="for .npy and .tif (default: mu, 1/mm)")
    options.add_water_option(add)
    add("--window", type=float, nargs=2, metavar=("BLACK", "WHITE"), help="for PNG, in HU")
    add("--patient-from", metavar="DICOM", help="copy this file's patient and study into DICOM")
    add = parser.add_argument_group(
        "many scans",
        "With several scans, or with --format, each result goes into the folder -o\n"
        "under its scan's name. Those already there are skipped.",
    ).add_argument
    add("--format", choices=SUFFIXES, help="default: npy")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster that sees the same files")
    options.add_scan_options(parser, calibrate=True)
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    args.many = len(args.scans) > 1 or args.format is not None
    if args.many:
        args.format = args.format or "npy"
        _require_batch_paths(args)
    else:
        require_distinct(args.scans, [args.output], args)
        plan_image(args.output, 1, format=None, overwrite=args.force)
    require_window(args.window)
    if args.patient_from:
        from clce.io._dicom_out import read_patient

        read_patient(args.patient_from)  # Fail now, not after the computation.

    outcomes: dict[str, batch.Outcome] = {}
    with progress_bar("reconstructing") as progress:
        if args.scheduler:
            results = batch.run_on_cluster(_job, args, progress)
        else:
            results = batch.run_here(_job, args, progress)
        for scan, outcome in results:
            outcomes[scan] = outcome
            _show(scan, outcome, args)
    if args.json:
        print_json({"results": [{"scan": scan, **outcomes[scan]} for scan in args.scans]})
    errors = [outcome["error"] for outcome in outcomes.values() if outcome["status"] == "failed"]
    if errors:
        raise ValueError(
            f"{len(errors)} of {len(outcomes)} scans failed" if args.many else errors[0]
        )


def _show(scan: str, outcome: batch.Outcome, args: argparse.Namespace) -> None:
    def named(message: str) -> str:
        return f"{scan}: {message}" if args.many and scan not in message else message

    for warning in outcome["warnings"]:
        say(f"warning: {named(warning)}")
    if outcome["status"] == "failed":
        if args.many:
            say(f"error: {named(outcome['error'])}")
    elif not args.json and outcome["status"] == "skipped":
        show(f"skipped {outcome['output']}: it exists")
    elif not args.json:
        size = "{} x {} pixels of {pixel_size:.4g} mm".format(*outcome["shape"], **outcome)
        show(f"wrote {outcome['output']}: {plural(outcome['slices'], 'slice')}, {size}")


def _require_batch_paths(args: argparse.Namespace) -> None:
    folder = Path(args.output)
    if folder.is_file() or has_image_suffix(folder):
        raise ValueError(f"with several scans or --format, -o must be a folder, not {folder}")
    owners: dict[Path, str] = {}
    for scan in args.scans:
        file, _ = _batch_targets(scan, args)
        if file in owners:
            raise ValueError(f"{owners[file]} and {scan} would both be written to {file}")
        owners[file] = scan
    targets = [target for scan in args.scans for target in _batch_targets(scan, args)]
    require_distinct(args.scans, targets, args)


def _batch_targets(scan: str, args: argparse.Namespace) -> tuple[Path, Path]:
    """Where one slice goes, and where a series goes."""
    source = Path(scan).absolute()
    base = Path(
        args.output, source.name if source.is_dir() else Path(source.name.removesuffix(".gz")).stem
    )
    file = base.with_name(base.name + SUFFIXES[args.format])
    return file, base if args.format in ("png", "dicom") else file


def _job(path: str, args: argparse.Namespace, progress: Progress) -> batch.Outcome:
    targets = _batch_targets(path, args) if args.many else (args.output, args.output)
    if args.many and not args.force:
        for done in map(Path, targets):
            if done.is_file() or any(done.glob(f"slice-*{SUFFIXES[args.format]}")):
                return {"status": "skipped", "output": str(done)}
    scan = options.load_scan(path, args)
    target, grid = targets[scan.slices > 1], _grid(scan, args.size, args.pixel_size)
    name = plan_image(target, scan.slices, format=args.format, overwrite=args.force)
    for option, user in (("window", "png"), ("patient_from", "dicom")):
        if getattr(args, option) and name != user:
            warnings.warn(f"--{option.replace('_', '-')} applies only to {user}", stacklevel=1)
    with reading(target):
        require_within_limits((scan.slices, *grid.shape))

    method = ("method", "noise", "filter", "cutoff", "strength", "iterations", "threads")
    image = clce.reconstruct(
        scan.sinogram,
        options.chosen_geometry(scan, args),
        grid,
        nonnegative=not args.allow_negative,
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
    }


def _grid(scan: Scan, size: int | None, pixel_size: float | None) -> clce.Grid:
    """One of the two settings alone keeps the extent of the scan's grid."""
    base = scan.grid or _field_of_view(scan.geometry)
    if size:
        return clce.Grid(size, pixel_size or base.pixel_size * max(base.shape) / size)
    if pixel_size:
        scale = base.pixel_size / pixel_size
        return clce.Grid([max(1, round(side * scale)) for side in base.shape], pixel_size)
    return base


def _field_of_view(geometry: clce.FanBeam) -> clce.Grid:
    """The square round the fan's circle, with pixels as wide as a channel is at the axis."""
    reach = min(math.sin(np.abs(geometry.fan_angles).max()), 0.7)  # Corners clear the source.
    width = 2 * reach * geometry.source_to_center
    pixel_size = geometry.source_to_center * geometry.channel_angle
    pixel_size = max(pixel_size, width / _LARGEST_DEFAULT_SIDE)
    return clce.Grid(min(2 * int(width / pixel_size / 2) + 2, _LARGEST_DEFAULT_SIDE), pixel_size)
