"""The options with which a command reads its scan."""

import argparse
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import clce
from clce._formats.geometry_toml import scanner_keys
from clce._units import intensity_complaint
from clce._warnings import warn
from clce.cli import _options as options
from clce.cli._console import progress_bar
from clce.io import Scan
from clce.io._corrections import calibrated, with_center
from clce.io._scan_in import open_scan, read_source
from clce.io._source import Source
from clce.io._streaming import DEFAULT_MEMORY

SCAN_HELP = "a scan file, DataExchange, NXtomo, .xtekct, SkyScan's .log, or data with --geometry"


def add_scan_options(parser: argparse.ArgumentParser, *, calibrate: bool) -> None:
    field = "a number, FILE, FILE:KEY, or :KEY in the same file"
    add = parser.add_argument_group("reading the scan").add_argument
    add("-g", "--geometry", help=f"{options.GEOMETRY_HELP}; it also replaces a scan file's own")
    add("--center", type=float, metavar="CHANNEL", help="of the axis, from 0 (default: as stated)")
    if calibrate:
        add("--calibrate", action="store_true", help="find the centre and the rotation direction")
    add("--slices", type=_slices, metavar="N|FROM:TO", help="from 0, without TO (default: all)")
    add("--bin", type=options.count, default=1, metavar="N", help="average N x N detector cells")
    add("--weights", type=options.number_or_text, metavar="FIELD", help=f"0 ignores a ray: {field}")
    add("--scale", type=float, default=1.0, metavar="X", help="a factor on the line integrals")
    add = parser.add_argument_group("reading a sinogram that is not a scan file").add_argument
    add("--key", help="the array to read, if the file holds several")
    add("--axes", help="their order (default: slices,views,channels; a cone's views,rows,channels)")
    add("--dtype", help="the type of a raw file's values, such as float32 or '>u2'")
    add("--offset", type=int, default=0, metavar="BYTES", help="the size of a raw file's header")
    add(
        "--flat",
        type=options.number_or_text,
        metavar="FIELD",
        help="the flat field of counts, or auto",
    )
    add("--dark", type=options.number_or_text, metavar="FIELD", help="the dark field (default: 0)")


def warn_if_detector_is_assumed(path: str) -> None:
    """A fan's file that names none would fit an arc just as well."""
    keys = scanner_keys(path)
    if "channel_pitch" in keys and not keys & {"detector", "preset", "rows"}:
        warn(f'{path} names no detector, so a flat one was assumed; add detector = "flat" or "arc"')


@contextmanager
def opened(path: str, args: argparse.Namespace) -> Iterator[Source]:
    names = ("key", "axes", "dtype", "offset", "flat", "dark", "scale", "weights", "slices")
    with open_scan(path, args.geometry, **{n: getattr(args, n) for n in names}) as source:
        if args.geometry:
            warn_if_detector_is_assumed(args.geometry)
        yield with_center(source, args.center).binned(args.bin)


def load_scan(path: str, args: argparse.Namespace) -> Scan:
    """The whole scan, calibrated if the command offers that and it is wanted or needed."""
    with opened(path, args) as source, progress_bar("reading") as progress:
        if "calibrate" in args and (args.calibrate or source.needs_calibration):
            source = replace(source, values=source.values.in_memory(progress))
            source = calibrated(source, DEFAULT_MEMORY, args.threads)
        scan = read_source(source, progress)
    complaint = intensity_complaint(scan.sinogram.reshape(-1, *scan.sinogram.shape[-2:]))
    if complaint and not source.is_scan_file:  # Reading has already warned of this.
        warnings.filterwarnings("ignore", re.escape(complaint), clce.DataWarning)
    return scan


def _slices(text: str) -> slice | int:
    if not re.fullmatch(r"\d+|\d*:\d*(:[1-9]\d*)?", text):
        raise argparse.ArgumentTypeError(f"needs N, FROM:TO or FROM:TO:STEP, not {text!r}")
    return slice(*(int(n) if n else None for n in text.split(":"))) if ":" in text else int(text)
