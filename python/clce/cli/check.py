"""``clce check``: the geometry, noise and faults of a scan."""

import argparse
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce.cli import _options as options
from clce.cli import _scan_input as scans
from clce.cli._console import plural, print_json, progress_bar, show
from clce.cli._inputs import require_distinct
from clce.io import Scan, write_geometry, write_scan
from clce.io._atomic import require_writable

_RESIDUAL_SLICES = 8
_EXAMPLES = """
    clce check scan.npz
    clce check sinogram.mat -g scanner.toml -o corrected.npz
    clce check scan.npz --repair -o repaired.npz
    clce check counts.tif -g scanner.toml --flat flat.tif --dark dark.tif -o corrected.toml
"""


def add_parser(subparsers: Any) -> None:
    summary = "find a scan's rotation direction, centre, noise, faults and cLCE residuals"
    parser = options.add_command(subparsers, "check", run, summary, _EXAMPLES)
    add = parser.add_argument
    add("scan", metavar="SCAN", help=scans.SCAN_HELP)
    add(
        "-o", "--output", metavar="FILE", help="write the corrected scan (.npz) or geometry (.toml)"
    )
    add("--filtered", action="store_true", help="use the smoothed form of each equation")
    add("--repair", action="store_true", help="correct the faults too, in the scan that -o names")
    scans.add_scan_options(parser, calibrate=False)
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    writes_geometry = Path(args.output or "").suffix.lower() == ".toml"
    if args.repair and (writes_geometry or not args.output):
        raise ValueError("--repair needs a scan file to write: add -o repaired.npz")
    if args.output:
        require_distinct([args.scan], [args.output], args)
        require_writable(args.output, overwrite=args.force)
    scan = scans.load_scan(args.scan, args)
    stated = scan.geometries[0]
    if writes_geometry and not isinstance(scan.geometry, clce.FanBeam):
        raise ValueError("a geometry file cannot hold angles for each slice; write a scan file")
    report: dict[str, Any] = {
        "scan": args.scan,
        "slices": scan.slices,
        "views": stated.views,
        "channels": stated.channels,
        "detector": stated.detector,
        "stated_center": stated.center,
    }
    with progress_bar("checking") as progress:
        scan, found = scans.calibrated(scan, args.threads, progress)
    sound, faults = scans.repaired(scan, args.threads)
    report |= {
        "center": found.geometry.center,
        "center_error": found.center_error,
        "sense": "wrong"
        if found.sense_was_wrong
        else "right"
        if found.sense_is_known
        else "unknown",
        "noise": found.noise,
        **asdict(faults),
        "bad_views": sorted({*found.bad_views, *faults.bad_views}),
        "bad_channels": sorted({*found.bad_channels, *faults.bad_channels}),
        "repaired": args.repair,
    }
    # Rays of weight 0 may be NaN, so such a scan has residuals only once they are filled in.
    report |= _residuals(sound if args.repair or scan.weights is not None else scan, args)
    report["output"] = args.output

    if writes_geometry:
        write_geometry(args.output, scan.geometries[0], scan.grid, overwrite=args.force)
    elif args.output:
        write_scan(args.output, sound if args.repair else scan, overwrite=args.force)
    if args.json:
        print_json(report)
    else:
        for line in _lines(report):
            show(line)


def _residuals(scan: Scan, args: argparse.Namespace) -> dict[str, Any]:
    """There are none for a scan that cannot be resampled onto a lattice."""
    chosen = np.linspace(0, scan.slices - 1, min(scan.slices, _RESIDUAL_SLICES)).round()
    geometry = lattice = scan.geometries[0]
    if not isinstance(scan.geometry, clce.FanBeam):
        chosen = chosen[:1]
    sample = scan.select(chosen.astype(int).tolist()).sinogram
    settings = {"filtered": args.filtered, "threads": args.threads}
    try:
        errors = clce.consistency(sample, lattice, **settings)
    except clce.GeometryError:
        try:
            sample, lattice = clce.to_lattice(sample, geometry, threads=args.threads)
        except clce.GeometryError:
            return {"residuals": {}, "residual_slices": 0, "resampled_to": None}
        errors = clce.consistency(sample, lattice, **settings)
    return {
        "residuals": {str(number): error._asdict() for number, error in errors.items()},
        "residual_slices": len(chosen),
        "resampled_to": None if lattice is geometry else lattice.shape,
    }


def _lines(report: dict[str, Any]) -> list[str]:
    directions = {
        "right": "as stated",
        "wrong": "WRONG: the data fit the opposite direction",
        "unknown": "the data fit both directions",
    }
    stated = f"{report['stated_center']:.2f}"
    center = f"channel {report['center']:.2f} +- {report['center_error']:.2f} (stated: {stated})"
    size = "{views} views x {channels} channels, ".format(**report)
    size += (
        "parallel beam" if report["detector"] == "parallel" else f"{report['detector']} detector"
    )
    facts = {
        "scan": f"{plural(report['slices'], 'slice')}, {size}",
        "rotation": directions[report["sense"]],
        "centre": center
        if math.isfinite(report["center_error"])
        else f"unknown (stated: {stated})",
        "noise": f"{report['noise']:.2g} rms",
        "bad views": _listing(report["bad_views"]),
        "bad channels": _listing(report["bad_channels"]),
        "bad readings": len(report["bad_readings"]) or "none",
        "channel gains": _correction(report["channel_gains"]),
        "flicker": _correction(report["flicker"]),
    }
    lines = [*(f"{name:<16}{fact}" for name, fact in facts.items()), "", *_residual_lines(report)]
    offset = report["center"] - (report["channels"] - 1) / 2
    moved = abs(report["center"] - report["stated_center"])
    if moved > 2 and abs(abs(offset) - report["stated_center"]) < 1:
        lines += ["", "The stated centre looks like an offset from the middle; it is a channel."]
    faults = ("bad_views", "bad_channels", "bad_readings", "channel_gains", "flicker")
    if report["output"]:
        lines += ["", f"wrote {report['output']}"]
    elif any(report[fault] for fault in faults):
        lines += ["", "To keep the corrected scan, add --repair -o corrected.npz"]
    elif report["sense"] == "wrong" or moved > 0.05:
        lines += ["", "To keep the corrected geometry, add -o corrected.npz"]
    return lines


def _residual_lines(report: dict[str, Any]) -> list[str]:
    if not report["residuals"]:
        return ["No cLCE residuals: they need a fan beam with even steps over a full turn."]
    heading = f"Residuals of {plural(report['residual_slices'], 'slice')}"
    if report["resampled_to"]:
        heading += ", resampled to a lattice of {} x {}".format(*report["resampled_to"])
    rows = [f"{n:>4}{e['mae']:>11.5f}{e['mpe']:>9.2f}" for n, e in report["residuals"].items()]
    return [heading, f"{'cLCE':>4}{'MAE':>11}{'MPE %':>9}", *rows]


def _correction(rms: float) -> str:
    return f"off by {rms:.2g} rms" if rms else "none found"


def _listing(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 12} more" if len(numbers) > 12 else ""
    return ", ".join(map(str, numbers[:12])) + more or "none"
