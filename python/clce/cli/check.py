"""``clce check``: what a scan says about itself."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce.cli import _options as options
from clce.cli._console import plural, print_json, progress_bar, show
from clce.cli._inputs import require_distinct
from clce.io import Scan, write_geometry, write_scan
from clce.io._atomic import require_writable

_RESIDUAL_SLICES = 8
_EXAMPLES = """
    clce check scan.npz
    clce check sinogram.mat -g scanner.toml -o corrected.npz
    clce check counts.tif -g scanner.toml --flat flat.tif --dark dark.tif -o corrected.toml
"""


def add_parser(subparsers: Any) -> None:
    summary = "find a scan's rotation sense, centre, noise, faults and cLCE residuals"
    parser = options.add_command(subparsers, "check", run, summary, _EXAMPLES)
    add = parser.add_argument
    add("scan", metavar="SCAN", help=options.SCAN_HELP)
    add(
        "-o", "--output", metavar="FILE", help="write the corrected scan (.npz) or geometry (.toml)"
    )
    add("--filtered", action="store_true", help="use the smoothed form of each equation")
    options.add_scan_options(parser, calibrate=False)
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.output:
        require_distinct([args.scan], [args.output], args)
        require_writable(args.output, overwrite=args.force)
    scan = options.load_scan(args.scan, args)
    stated = scan.geometry
    report: dict[str, Any] = {
        "scan": args.scan,
        "slices": scan.slices,
        "views": stated.views,
        "channels": stated.channels,
        "detector": stated.detector,
        "stated_center": stated.center,
    }
    with progress_bar("checking") as progress:
        found = clce.calibrate(scan.sinogram, stated, threads=args.threads, progress=progress)
    report |= {
        "center": found.geometry.center,
        "center_error": found.center_error,
        "sense": "wrong"
        if found.sense_was_wrong
        else "right"
        if found.sense_is_known
        else "unknown",
        "noise": found.noise,
        "bad_views": found.bad_views,
        "bad_channels": found.bad_channels,
    }
    scan = replace(scan, geometry=found.geometry)
    report |= _residuals(scan, args) | {"output": args.output}

    if args.output and Path(args.output).suffix.lower() == ".toml":
        write_geometry(args.output, scan.geometry, scan.grid, overwrite=args.force)
    elif args.output:
        write_scan(args.output, scan, overwrite=args.force)
    if args.json:
        print_json(report)
    else:
        for line in _lines(report):
            show(line)


def _residuals(scan: Scan, args: argparse.Namespace) -> dict[str, Any]:
    chosen = np.linspace(0, scan.slices - 1, min(scan.slices, _RESIDUAL_SLICES)).round()
    sample = scan.sinogram.reshape(-1, *scan.geometry.shape)[chosen.astype(int)]
    settings = {"filtered": args.filtered, "threads": args.threads}
    lattice = scan.geometry
    try:
        errors = clce.consistency(sample, lattice, **settings)
    except clce.GeometryError:
        sample, lattice = clce.to_lattice(sample, lattice, threads=args.threads)
        errors = clce.consistency(sample, lattice, **settings)
    return {
        "residuals": {str(number): error._asdict() for number, error in errors.items()},
        "residual_slices": len(sample),
        "resampled_to": None if lattice is scan.geometry else lattice.shape,
    }


def _lines(report: dict[str, Any]) -> list[str]:
    senses = {
        "right": "as stated",
        "wrong": "WRONG: the data fit the opposite sense",
        "unknown": "the data fit both senses",
    }
    stated = f"{report['stated_center']:.2f}"
    center = f"channel {report['center']:.2f} +- {report['center_error']:.2f} (stated: {stated})"
    size = "{views} views x {channels} channels, {detector} detector".format(**report)
    facts = {
        "scan": f"{plural(report['slices'], 'slice')}, {size}",
        "rotation sense": senses[report["sense"]],
        "centre": center
        if math.isfinite(report["center_error"])
        else f"unknown (stated: {stated})",
        "noise": f"{report['noise']:.2g} rms",
        "bad views": _listing(report["bad_views"]),
        "bad channels": _listing(report["bad_channels"]),
    }
    lines = [f"{name:<16}{fact}" for name, fact in facts.items()]
    heading = f"Residuals of {plural(report['residual_slices'], 'slice')}"
    if report["resampled_to"]:
        heading += ", resampled to a lattice of {} x {}".format(*report["resampled_to"])
    lines += ["", heading, f"{'cLCE':>4}{'MAE':>11}{'MPE %':>9}"]
    lines += [f"{n:>4}{e['mae']:>11.5f}{e['mpe']:>9.2f}" for n, e in report["residuals"].items()]
    if report["output"]:
        lines += ["", f"wrote {report['output']}"]
    elif report["sense"] == "wrong" or abs(report["center"] - report["stated_center"]) > 0.05:
        lines += ["", "To keep the corrected geometry, add -o corrected.npz"]
    return lines


def _listing(numbers: tuple[int, ...]) -> str:
    more = f" and {len(numbers) - 12} more" if len(numbers) > 12 else ""
    return ", ".join(map(str, numbers[:12])) + more or "none"
