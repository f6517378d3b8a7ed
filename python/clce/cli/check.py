"""``clce check``: the geometry, noise and faults of a scan."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce._warnings import warn
from clce.cli import _options as options
from clce.cli import _scan_input as scans
from clce.cli._console import plural, print_json, progress_bar, scan_size, show, size_text
from clce.cli._inputs import require_distinct
from clce.io import Scan, write_geometry, write_scan
from clce.io._atomic import require_writable
from clce.io._corrections import correction

_RESIDUAL_SLICES = 8
_NO_RESIDUALS = {"residuals": {}, "residual_slices": 0, "resampled_to": None}
_RARE_FAULTS = ("bad_rows", "bad_cells", "drifting_channels", "suspect_views")
_EXAMPLES = """
    clce check scan.npz
    clce check sinogram.mat -g scanner.toml -o corrected.npz
    clce check scan.npz --repair -o repaired.npz
    clce check part.xtekct --bin 4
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
    stated = _middle(scan)
    if writes_geometry and isinstance(scan.geometry, Sequence):
        raise ValueError("a geometry file cannot hold angles for each slice; write a scan file")
    report: dict[str, Any] = {
        "scan": args.scan,
        "slices": scan.slices,
        **scan_size(stated.shape),
        "detector": stated.detector,
        "stated_center": stated.center,
    }
    with progress_bar("checking") as progress:
        rows = range(scan.slices)
        found, geometry = correction(scan, scan.geometry, len(rows), rows, args.threads, progress)
    scan = replace(scan, geometry=geometry)
    beams: Any = geometry
    values, faults = clce.repair(scan.sinogram, beams, weights=scan.weights, threads=args.threads)
    sound = replace(scan, sinogram=values, weights=None)  # The rays of weight 0 are filled in.
    report |= {
        "center": found.geometry.center,
        "center_error": found.center_error,
        **_pose(stated, found),
        "sense": _verdict(found.sense_is_known, found.sense_was_wrong),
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
        if report.get("tilt"):
            warn("a geometry file holds only the middle slice's centre; a scan file keeps the tilt")
        write_geometry(args.output, _middle(scan), scan.grid, overwrite=args.force)
    elif args.output:
        write_scan(args.output, sound if args.repair else scan, overwrite=args.force)
    if args.json:
        print_json(report)
    else:
        for line in _lines(report, size_text(stated.shape), bool(faults)):
            show(line)


def _middle(scan: Scan) -> clce.FanBeam | clce.ConeBeam:
    return scan.geometry[scan.slices // 2] if isinstance(scan.geometry, Sequence) else scan.geometry


def _verdict(is_known: bool, was_wrong: bool) -> str:
    return "wrong" if was_wrong else "right" if is_known else "unknown"


def _pose(stated: clce.FanBeam | clce.ConeBeam, found: clce.Calibration[Any]) -> dict[str, Any]:
    """How the axis leans, and which way a helix is fed."""
    if isinstance(stated, clce.FanBeam):
        return {"tilt": found.tilt}
    pose = {"stated_roll": stated.roll, "roll": found.geometry.roll, "roll_error": found.roll_error}
    feed = {"feed": _verdict(found.feed_is_known, found.feed_was_wrong)}
    return pose | feed if stated.is_helical else pose


def _residuals(scan: Scan, args: argparse.Namespace) -> dict[str, Any]:
    """There are none for a scan that cannot be resampled onto a lattice."""
    if isinstance(scan.geometry, clce.ConeBeam):
        return _NO_RESIDUALS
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
            return _NO_RESIDUALS
        errors = clce.consistency(sample, lattice, **settings)
    return {
        "residuals": {str(number): error._asdict() for number, error in errors.items()},
        "residual_slices": len(chosen),
        "resampled_to": None if lattice is geometry else lattice.shape,
    }


def _lines(report: dict[str, Any], size: str, has_faults: bool) -> list[str]:
    directions = {
        "right": "as stated",
        "wrong": "WRONG: the data fit the opposite direction",
        "unknown": "the data fit both directions",
    }
    stated = f"{report['stated_center']:.2f}"
    center = f"channel {report['center']:.2f} +- {report['center_error']:.2f} (stated: {stated})"
    kind = "parallel beam" if report["detector"] == "parallel" else f"{report['detector']} detector"
    pose = {}
    if report.get("tilt"):
        pose["tilt"] = f"the centre moves by {report['tilt']:.3g} channels a slice"
    if "roll" in report and report["detector"] == "flat":
        roll, error, given = (
            math.degrees(report[n]) for n in ("roll", "roll_error", "stated_roll")
        )
        found = f"{roll:.2f} +- {error:.2f} degrees" if math.isfinite(error) else "unknown"
        pose["roll"] = f"{found} (stated: {given:.2f})"
    if "feed" in report:
        pose["feed"] = directions[report["feed"]]
    facts = {
        "scan": f"{plural(report['slices'], 'slice')}, {size}, {kind}",
        "rotation": directions[report["sense"]],
        "centre": center
        if math.isfinite(report["center_error"])
        else f"unknown (stated: {stated})",
        **pose,
        "noise": f"{report['noise']:.2g} rms",
        "bad views": _listing(report["bad_views"]),
        "bad channels": _listing(report["bad_channels"]),
        "bad readings": len(report["bad_readings"]) or "none",
        "channel gains": _correction(report["channel_gains"]),
        "flicker": _correction(report["flicker"]),
        "air level": _correction(report["air_level"]),
        **{n.replace("_", " "): _listing(report[n]) for n in _RARE_FAULTS if report.get(n)},
    }
    lines = [*(f"{name:<15} {fact}" for name, fact in facts.items()), "", *_residual_lines(report)]
    offset = report["center"] - (report["channels"] - 1) / 2
    moved = abs(report["center"] - report["stated_center"])
    if moved > 2 and abs(abs(offset) - report["stated_center"]) < 1:
        lines += ["", "The stated centre looks like an offset from the middle; it is a channel."]
    is_turned = report.get("tilt") or report.get("roll") != report.get("stated_roll")
    if report["output"]:
        lines += ["", f"wrote {report['output']}"]
    elif has_faults or report["bad_views"] or report["bad_channels"]:
        lines += ["", "To keep the corrected scan, add --repair -o corrected.npz"]
    elif "wrong" in (report["sense"], report.get("feed")) or moved > 0.05 or is_turned:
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


def _listing(numbers: Sequence[object]) -> str:
    more = f" and {len(numbers) - 12} more" if len(numbers) > 12 else ""
    return ", ".join(map(str, numbers[:12])) + more or "none"
