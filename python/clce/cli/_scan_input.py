"""Reading a command's scan, and correcting its geometry from the data."""

import argparse
import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import clce
from clce._arguments import Progress
from clce._formats.geometry_toml import assumes_flat_detector, require_center_channel
from clce._geometry import Geometries
from clce._per_slice import angle_table
from clce._repair import pooled_faults
from clce._units import intensity_complaint
from clce._warnings import warn
from clce.cli import _options as options
from clce.io import Scan, read_scan
from clce.io._scan_file import is_scan_file

SCAN_HELP = "a scan file, DataExchange, NXtomo, or a sinogram with --geometry"


def add_scan_options(parser: argparse.ArgumentParser, *, calibrate: bool) -> None:
    field = "a number, FILE, FILE:KEY, or :KEY in the same file"
    add = parser.add_argument_group("reading the scan").add_argument
    add("-g", "--geometry", help=f"{options.GEOMETRY_HELP}; it also replaces a scan file's own")
    add("--center", type=float, metavar="CHANNEL", help="of the axis, from 0 (default: as stated)")
    if calibrate:
        add("--calibrate", action="store_true", help="find the centre and the rotation direction")
    add("--slices", type=_slices, metavar="N|FROM:TO", help="from 0, without TO (default: all)")
    add("--weights", type=options.number_or_text, metavar="FIELD", help=f"0 ignores a ray: {field}")
    add("--scale", type=float, default=1.0, metavar="X", help="a factor on the line integrals")
    add = parser.add_argument_group("reading a sinogram that is not a scan file").add_argument
    add("--key", help="the array to read, if the file holds several")
    add("--axes", help="their order in the file (default: slices,views,channels)")
    add("--dtype", help="the type of a raw file's values, such as float32 or '>u2'")
    add("--offset", type=int, default=0, metavar="BYTES", help="the size of a raw file's header")
    add("--flat", type=options.number_or_text, metavar="FIELD", help="the flat field, for counts")
    add("--dark", type=options.number_or_text, metavar="FIELD", help="the dark field (default: 0)")


def load_geometry(path: str) -> clce.FanBeam:
    geometry = clce.FanBeam.from_toml(path)
    if assumes_flat_detector(path):
        warn(f'{path} names no detector, so a flat one was assumed; add detector = "flat" or "arc"')
    return geometry


def load_scan(path: str, args: argparse.Namespace) -> Scan:
    if args.geometry:
        load_geometry(args.geometry)
    names = ("key", "axes", "dtype", "offset", "flat", "dark", "scale", "weights", "slices")
    scan = read_scan(path, args.geometry, **{name: getattr(args, name) for name in names})
    complaint = intensity_complaint(scan.sinogram.reshape(-1, *scan.sinogram.shape[-2:]))
    if complaint and not is_scan_file(path):  # `read_scan` has already warned of this.
        warnings.filterwarnings("ignore", re.escape(complaint), clce.DataWarning)
    if args.center is None:
        return scan
    require_center_channel(args.center, scan.sinogram.shape[-1])
    return replace(scan, geometry=changed(scan.geometry, lambda one: one.with_center(args.center)))


def calibrated(
    scan: Scan, threads: int | None, progress: Progress | None = None
) -> tuple[Scan, clce.Calibration]:
    """Slices with angles of their own count if those are the middle slice's, turned."""
    middle, sample = scan.slices // 2, scan
    if not isinstance(scan.geometry, clce.FanBeam):
        turns = angle_table(scan.geometries) - scan.geometries[middle].angles
        sample = scan.select(np.flatnonzero(np.ptp(turns, axis=1) < 1e-9).tolist())
    values = sample.sinogram
    if sample.weights is not None:
        values = np.where(sample.weights == 0, repaired(sample, threads)[0].sinogram, values)
    found = clce.calibrate(values, scan.geometries[middle], threads=threads, progress=progress)

    def corrected(stated: clce.FanBeam) -> clce.FanBeam:
        return found.geometry.with_angles(
            -stated.angles if found.sense_was_wrong else stated.angles
        )

    return replace(scan, geometry=changed(scan.geometry, corrected)), found


def calibrated_if_wanted(path: str, scan: Scan, args: argparse.Namespace) -> Scan:
    """It is always wanted for DataExchange and NXtomo files, which state no centre."""
    has_center = args.geometry or args.center is not None or is_scan_file(path)
    if has_center and not args.calibrate:
        return scan
    scan, found = calibrated(scan, args.threads)
    if not np.isfinite(found.center_error):
        warn(
            f"the data do not tell the centre, so it stays at channel {found.geometry.center:g}; "
            "set it with --center"
        )
    return scan


def repaired(scan: Scan, threads: int | None) -> tuple[Scan, clce.Faults]:
    """The rays of weight 0 are filled in too, so the result has no weights."""
    results = [
        clce.repair(part.sinogram, geometry, weights=part.weights, threads=threads)
        for part, geometry in by_geometry(scan)
    ]
    sinogram = np.reshape([values for values, _ in results], scan.sinogram.shape)
    return replace(scan, sinogram=sinogram, weights=None), pooled_faults(f for _, f in results)


def by_geometry(scan: Scan) -> list[tuple[Scan, clce.FanBeam]]:
    """The whole scan if it has one geometry, or else each slice."""
    if isinstance(scan.geometry, clce.FanBeam):
        return [(scan, scan.geometry)]
    return [(scan.select([index]), one) for index, one in enumerate(scan.geometry)]


def changed(geometry: Geometries, change: Callable[[clce.FanBeam], clce.FanBeam]) -> Geometries:
    return change(geometry) if isinstance(geometry, clce.FanBeam) else [*map(change, geometry)]


def _slices(text: str) -> slice | int:
    if not re.fullmatch(r"\d+|\d*:\d*(:[1-9]\d*)?", text):
        raise argparse.ArgumentTypeError(f"needs N, FROM:TO or FROM:TO:STEP, not {text!r}")
    return slice(*(int(n) if n else None for n in text.split(":"))) if ":" in text else int(text)
