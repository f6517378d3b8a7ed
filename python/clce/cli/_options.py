"""Options that several commands share."""

import argparse
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import clce
from clce._formats.geometry_toml import PRESETS, assumes_flat_detector
from clce._units import WATER
from clce.io import Scan, read_scan

SCAN_HELP = "a scan file, or a sinogram with --geometry"
GEOMETRY_HELP = f"a geometry file in TOML, or a preset: {', '.join(PRESETS)}"


def add_command(
    subparsers: Any,
    name: str,
    run: Callable[[argparse.Namespace], None],
    summary: str,
    examples: str,
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="examples:\n" + textwrap.indent(textwrap.dedent(examples).strip(), "  "),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    return parser


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--force", action="store_true", help="replace an existing output")
    add("--json", action="store_true", help="print the result as JSON")
    add("--threads", type=count, metavar="N", help="default: every core")


def add_water_option(add: Callable[..., object]) -> None:
    add("--water", type=positive, default=WATER, metavar="MU", help="0 HU in 1/mm (default: 0.02)")


def add_scan_options(parser: argparse.ArgumentParser, *, calibrate: bool) -> None:
    add = parser.add_argument_group("reading a sinogram that is not a scan file").add_argument
    add("-g", "--geometry", help=f"{GEOMETRY_HELP}; it also replaces a scan file's own")
    add("--key", help="the array to read, if the file holds several")
    add("--axes", help="their order in the file (default: slices,views,channels)")
    add("--dtype", help="the type of a raw file's values, such as float32 or '>u2'")
    add("--offset", type=int, default=0, metavar="BYTES", help="the size of a raw file's header")
    field = "a number, FILE, FILE:KEY, or :KEY in the same file"
    add("--flat", type=_field, metavar="FIELD", help=f"the flat field, for counts: {field}")
    add("--dark", type=_field, metavar="FIELD", help="the dark field (default: 0)")
    if calibrate:
        parser.add_argument(
            "--calibrate", action="store_true", help="first correct the centre and the sense"
        )


def load_geometry(path: str) -> clce.FanBeam:
    geometry = clce.FanBeam.from_toml(path)
    if assumes_flat_detector(path):
        warnings.warn(
            f'{path} names no detector, so a flat one was assumed; add detector = "flat" or "arc"',
            stacklevel=2,
        )
    return geometry


def load_scan(path: str, args: argparse.Namespace) -> Scan:
    if args.geometry:
        load_geometry(args.geometry)
    names = ("key", "axes", "dtype", "offset", "flat", "dark")
    return read_scan(path, args.geometry, **{name: getattr(args, name) for name in names})


def chosen_geometry(scan: Scan, args: argparse.Namespace) -> clce.FanBeam:
    if not args.calibrate:
        return scan.geometry
    corrected: clce.FanBeam = clce.calibrate(
        scan.sinogram, scan.geometry, threads=args.threads
    ).geometry
    return corrected


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 1, not {text!r}")
    return int(text)


def positive(text: str) -> float:
    if isinstance(value := _field(text), str) or not 0 < value < float("inf"):
        raise argparse.ArgumentTypeError(f"needs a positive number, not {text!r}")
    return value


def _field(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
