"""``clce reconstruct``: scans to images."""

import argparse
import math
from pathlib import Path
from typing import Any

from clce._operators import FILTERS
from clce.cli import _batch as batch
from clce.cli import _image_job as job
from clce.cli import _options as options
from clce.cli._console import plural, print_json, progress_bar, say, show
from clce.cli._inputs import require_distinct
from clce.cli._scan_input import SCAN_HELP, add_scan_options
from clce.io._images import SUFFIXES, has_image_suffix, plan_image, require_window
from clce.io._streaming import DEFAULT_MEMORY

_EXAMPLES = """
    clce reconstruct scan.npz -o image.png --window -1000 400
    clce reconstruct scan.npz -o dicom_folder --method iterative
    clce reconstruct sinogram.mat -g scanner.toml --calibrate --size 512 -o image.tif
    clce reconstruct beamline.h5 --slices 100:108 -o slices.nii.gz
    clce reconstruct part.xtekct --bin 4 -o three_cuts.png
    clce reconstruct projections/ -g cone.toml --calibrate --memory 4G -o volume.nii
    clce reconstruct scans/*.npz -o images --format npy --scheduler tcp://127.0.0.1:8786
"""


def add_parser(subparsers: Any) -> None:
    parser = options.add_command(
        subparsers, "reconstruct", run, "turn scans into images or series", _EXAMPLES
    )
    add = parser.add_argument
    add("scans", nargs="+", metavar="SCAN", help=SCAN_HELP)
    add(
        "-o",
        "--output",
        required=True,
        metavar="IMAGE",
        help=".npy, .tif, .h5, .png, .dcm, .nii, .nii.gz, or a folder",
    )
    add(
        "--method",
        choices=("auto", "completion", "fbp", "iterative"),
        default="auto",
        help="default: auto, which is completion or a cone's FBP if that serves, else iterative",
    )
    add("--noise", type=float, metavar="RMS", help="not for fbp (default: estimated)")
    add("--filter", choices=FILTERS, default="ram-lak", help="not for iterative (default: ram-lak)")
    add("--cutoff", type=float, default=1.0, metavar="FRACTION", help="of Nyquist (default: 1)")
    add("--strength", type=float, default=1.0, metavar="X", help="for iterative (default: 1)")
    add("--iterations", type=options.count, metavar="N", help="for iterative: the most steps")
    add("--allow-negative", action="store_true", help="for iterative: allow values below air")
    add("--start", metavar="IMAGE", help="for iterative: the first image")
    add(
        "--slice-spacing",
        type=_spacing,
        metavar="MM|off",
        help="of a cone's volume; for iterative, it couples a stack's slices (default: the scan's)",
    )
    options.add_repair_option(add)
    add = parser.add_argument_group("the image").add_argument
    add("--size", type=options.count, metavar="N", help="N x N pixels (default: the scan's grid)")
    add("--pixel-size", type=options.positive, metavar="MM", help="default: the scan's grid")
    options.add_grid_center_option(add)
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
    add_scan_options(parser, calibrate=True)
    options.add_run_options(parser)(
        "--memory",
        type=options.byte_count,
        default=DEFAULT_MEMORY,
        metavar="SIZE",
        help="the budget that sets the size of the slabs (default: 1G)",
    )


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
            results = batch.run_on_cluster(job.run, args, progress)
        else:
            results = batch.run_here(job.run, args, progress)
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
        slices = plural(outcome["slices"], "slice")
        show(f"wrote {outcome['output']}: {slices}, {size}, {'; '.join(_how(outcome))}")


def _how(outcome: batch.Outcome) -> list[str]:
    methods = {"completion": "completion", "fbp": "FBP", "iterative": "the iterative method"}
    facts = [f"by {methods[outcome['method']]}"]
    if outcome["method"] == "iterative":
        ending = "converged in" if outcome["converged"] else "stopped after"
        facts.append(f"{ending} {plural(outcome['steps'], 'step')}")
    elif outcome.get("filter"):
        facts.append(f"{outcome['filter']} filter to {outcome['cutoff']:.2g} of Nyquist")
    if outcome["slice_spacing"]:
        how = "slices every" if "roll" in outcome else "slices coupled at"
        facts.append(f"{how} {outcome['slice_spacing']:.4g} mm")
    if outcome["center"] != outcome["stated_center"]:
        facts.append(f"centre found at channel {outcome['center']:.2f}")
    if outcome.get("tilt"):
        facts.append(f"axis tilted by {outcome['tilt']:.3g} channels a slice")
    if outcome.get("roll") != outcome.get("stated_roll"):
        facts.append(f"roll found at {math.degrees(outcome['roll']):.2f} degrees")
    if outcome.get("feed_reversed"):
        facts.append("direction of feed reversed")
    if outcome["rotation_reversed"]:
        facts.append("rotation direction reversed")
    return facts


def _spacing(text: str) -> float | str:
    return text if text == "off" else options.positive(text)


def _require_batch_paths(args: argparse.Namespace) -> None:
    folder = Path(args.output)
    if folder.is_file() or has_image_suffix(folder):
        raise ValueError(f"with several scans or --format, -o must be a folder, not {folder}")
    owners: dict[Path, str] = {}
    for scan in args.scans:
        file, _ = job.batch_targets(scan, args)
        if file in owners:
            raise ValueError(f"{owners[file]} and {scan} would both be written to {file}")
        owners[file] = scan
    targets = [target for scan in args.scans for target in job.batch_targets(scan, args)]
    require_distinct(args.scans, targets, args)
