"""``clce complete``: a sparse scan to a dense scan."""

import argparse
import math
from dataclasses import replace
from typing import Any

import clce
from clce._formats.guards import reading, require_within_limits
from clce.cli import _options as options
from clce.cli._console import progress_bar, report_scan
from clce.cli._inputs import require_distinct
from clce.io import write_scan
from clce.io._atomic import require_writable

_EXAMPLES = """
    clce complete sparse.npz -o dense.npz
    clce complete sparse.npz -o dense.npz --views 1164 --method spline
    clce complete sinogram.mat -g scanner.toml --calibrate -o dense.npz
"""


def add_parser(subparsers: Any) -> None:
    parser = options.add_command(
        subparsers, "complete", run, "fill in the missing views of a sparse scan", _EXAMPLES
    )
    add = parser.add_argument
    add("scan", metavar="SCAN", help=options.SCAN_HELP)
    add("-o", "--output", required=True, metavar="SCAN", help="the scan file to write (.npz)")
    add("--views", type=options.count, metavar="N", help="default: what the detector resolves")
    methods = ("wiener", "clce", "spline", "linear")
    add("--method", choices=methods, default="wiener", help="default: wiener")
    add("--noise", type=float, metavar="RMS", help="for wiener (default: estimated)")
    add("--equation", type=int, default=9, metavar="N", help="for clce: 1 to 9 (default: 9)")
    add("--keep-measured", action="store_true", help="copy the measured views unchanged")
    options.add_scan_options(parser, calibrate=True)
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    require_distinct([args.scan], [args.output], args)
    require_writable(args.output, overwrite=args.force)
    scan = options.load_scan(args.scan, args)
    geometry = options.chosen_geometry(scan, args)
    dense = geometry.with_views(args.views or _resolved_views(geometry))
    with reading(args.output):
        require_within_limits((scan.slices, *dense.shape))
    with progress_bar("completing") as progress:
        sinogram = clce.complete(
            scan.sinogram,
            geometry,
            dense.views,
            method=args.method,
            noise=args.noise,
            equation=args.equation,
            keep_measured=args.keep_measured,
            threads=args.threads,
            progress=progress,
        )
    write_scan(args.output, replace(scan, sinogram=sinogram, geometry=dense), overwrite=args.force)
    report_scan(args.output, (scan.slices, *dense.shape), args.json)


def _resolved_views(geometry: clce.FanBeam) -> int:
    """The lattice's count, or fewer for a narrow fan, rounded up to a multiple of the scan's."""
    gap = abs(math.remainder(geometry.angles[-1] - geometry.angles[0], math.tau))
    last_repeats_first = geometry.views > 1 and gap < 0.1 * math.tau / geometry.views
    views = geometry.views - last_repeats_first
    wanted = min(math.pi / geometry.channel_angle, 3.5 * geometry.channels)
    return views * max(2, math.ceil(wanted / views - 1e-6))
