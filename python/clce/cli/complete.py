"""``clce complete``: a sparse scan to a dense scan."""

import argparse
import math
from dataclasses import replace
from typing import Any

import numpy as np

import clce
from clce._formats.guards import reading, require_within_limits
from clce._per_slice import view_step
from clce.cli import _options as options
from clce.cli import _scan_input as scans
from clce.cli._console import progress_bar, report_scan
from clce.cli._inputs import require_distinct
from clce.io import write_scan
from clce.io._atomic import require_writable
from clce.io._reports import part_of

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
    add("scan", metavar="SCAN", help=scans.SCAN_HELP)
    add("-o", "--output", required=True, metavar="SCAN", help="the scan file to write (.npz)")
    add("--views", type=options.count, metavar="N", help="default: what the detector resolves")
    methods = ("wiener", "clce", "spline", "linear")
    add("--method", choices=methods, default="wiener", help="default: wiener")
    add("--noise", type=float, metavar="RMS", help="for wiener (default: estimated)")
    add("--equation", type=int, default=9, metavar="N", help="for clce: 1 to 9 (default: 9)")
    add("--keep-measured", action="store_true", help="copy the measured views unchanged")
    options.add_repair_option(add)
    scans.add_scan_options(parser, calibrate=True)
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    require_distinct([args.scan], [args.output], args)
    require_writable(args.output, overwrite=args.force)
    scan = scans.load_scan(args.scan, args)
    if isinstance(scan.geometry, clce.ConeBeam):
        raise ValueError(
            f"{args.scan} is a cone-beam scan, whose views cannot be completed; "
            "clce reconstruct takes it as it is"
        )
    first = scan.geometries[0]
    shape = first.with_views(args.views or _resolved_views(first)).shape
    with reading(args.output):
        require_within_limits((scan.slices, *shape))
    is_shared = isinstance(scan.geometry, clce.FanBeam)
    parts = [scan] if is_shared else [scan.select([index]) for index in range(scan.slices)]
    sinogram = np.empty((len(parts), *parts[0].sinogram.shape[:-2], *shape), np.float32)
    method = ("method", "noise", "equation", "keep_measured", "repair", "threads")
    with progress_bar("completing") as progress:
        for index, part in enumerate(parts):
            clce.complete(
                part.sinogram,
                part.geometries[0],
                shape[0],
                weights=part.weights,
                out=sinogram[index],
                progress=part_of(progress, index / len(parts), (index + 1) / len(parts)),
                **{option: getattr(args, option) for option in method},
            )
    geometries = [part.geometries[0].with_views(shape[0]) for part in parts]
    dense = replace(
        scan,
        sinogram=sinogram.reshape(*scan.sinogram.shape[:-2], *shape),
        geometry=geometries[0] if is_shared else geometries,
        weights=None,
    )
    write_scan(args.output, dense, overwrite=args.force)
    report_scan(args.output, scan.slices, shape, args.json)


def _resolved_views(geometry: clce.FanBeam) -> int:
    """The lattice's count, or fewer for a narrow fan, rounded up to a multiple of the scan's."""
    views = round(math.tau / view_step(geometry))  # In a full turn.
    wanted = 3.5 * geometry.channels
    if geometry.detector != "parallel":
        wanted = min(math.pi / geometry.channel_angle, wanted)
    return views * max(2, math.ceil(wanted / views - 1e-6))
