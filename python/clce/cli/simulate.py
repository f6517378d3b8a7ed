"""``clce simulate``: an image or a series to a scan file."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce._arguments import Float32
from clce._formats.geometry_toml import read_scanner, scanner_keys
from clce._formats.guards import reading, require_within_limits
from clce._geometry import Geometries, sinogram_shape
from clce._per_slice import staggered
from clce._stacks import AnyGrid
from clce._warnings import warn
from clce.cli import _options as options
from clce.cli._console import progress_bar, report_scan
from clce.cli._inputs import require_distinct
from clce.cli._scan_input import warn_if_detector_is_assumed
from clce.io import Scan, write_scan
from clce.io._atomic import require_writable
from clce.io._geometry_file import read_geometry
from clce.io._grids import resized, scanned_volume
from clce.io._image_in import Image, read_image

_PHANTOMS = ("chest", "shepp-logan")
_PHANTOM_GRID = clce.Grid(512, 0.82)
# The fraction by which slice gaps may differ, since DICOM rounds the positions.
_UNEVEN = 0.04
_EXAMPLES = """
    clce simulate chest -o scan.npz --views 291
    clce simulate dicom_folder -o scan.npz --views 194 --photons 1e6 --seed 1
    clce simulate volume.nii.gz -o scan.npz --views 49 --stagger
    clce simulate dicom_folder -g helical-64 --views 96 --pitch 0.8 -o helix.npz
    clce simulate image.npy --pixel-size 0.7 --units hu -g scanner.toml -o scan.npz
"""


def add_parser(subparsers: Any) -> None:
    parser = options.add_command(
        subparsers, "simulate", run, "scan an image or a series, and write a scan file", _EXAMPLES
    )
    add = parser.add_argument
    add(
        "image", metavar="IMAGE", help="DICOM, NIfTI, PNG or an array file; or chest or shepp-logan"
    )
    add("-o", "--output", required=True, metavar="SCAN", help="the scan file to write (.npz)")
    add("-g", "--geometry", default="paper", help=f"{options.GEOMETRY_HELP} (default: paper)")
    add("--views", type=options.count, metavar="N", help="in a turn (default: the geometry's)")
    add(
        "--pitch",
        type=float,
        metavar="X",
        help="makes a cone a helix: the feed over the beam's width",
    )
    add(
        "--turns",
        type=float,
        metavar="X",
        help="of a helix (default: as stated, or enough for IMAGE)",
    )
    add(
        "--photons",
        type=options.positive,
        metavar="N",
        help="a ray's count in air (default: no noise)",
    )
    add("--seed", type=int, metavar="N", help="makes the noise repeatable")
    add("--stagger", action="store_true", help="turn each slice's views a little from the last's")
    add = parser.add_argument_group("reading the image").add_argument
    add("--series", help="the number, description or UID of one of several DICOM series")
    add("--key", help="the array to read, if the file holds several")
    add("--pixel-size", type=options.positive, metavar="MM", help="needed for a PNG or an array")
    add(
        "--slice-spacing",
        type=options.positive,
        metavar="MM",
        help="needed for a cone through an array",
    )
    options.add_grid_center_option(add)
    add("--units", choices=("mu", "hu"), help="default: hu for NIfTI; mu, in 1/mm, for arrays")
    add("--window", type=float, nargs=2, metavar=("BLACK", "WHITE"), help="of a PNG, in HU")
    options.add_water_option(add)
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    require_distinct([args.image], [args.output], args)
    require_writable(args.output, overwrite=args.force)
    geometry, stated = read_geometry(args.geometry)
    warn_if_detector_is_assumed(args.geometry)
    is_cone = isinstance(geometry, clce.ConeBeam)
    kind, other = ("cone", "fan") if is_cone else ("fan", "cone")
    for name in ("stagger",) if is_cone else ("pitch", "turns", "slice-spacing"):
        if getattr(args, name.replace("-", "_")) not in (None, False):
            raise ValueError(
                f"--{name} is for a {other} beam, and {args.geometry} is a {kind} beam"
            )
    if args.image in _PHANTOMS and not Path(args.image).exists():
        scan = _scan_phantom(args, geometry, stated)
    else:
        scan = _scan_image(args, geometry, stated)
    write_scan(args.output, scan, overwrite=args.force)
    shape = scan.sinogram.shape if is_cone else scan.sinogram.shape[-2:]
    report_scan(args.output, scan.slices, shape, args.json)


def _scan_phantom(
    args: argparse.Namespace, geometry: clce.FanBeam | clce.ConeBeam, stated: AnyGrid | None
) -> Scan:
    from clce import phantoms

    noise = {name: getattr(args, name) for name in ("photons", "seed", "threads")}
    if isinstance(geometry, clce.FanBeam):
        phantom = phantoms.chest() if args.image == "chest" else phantoms.shepp_logan()
        fan = _fans(geometry, 1, args)
        plane = stated or _PHANTOM_GRID
        size, center = args.pixel_size or plane.pixel_size, args.grid_center or plane.center
        return Scan(
            phantom.sinogram(fan, rays=3, **noise), fan, clce.Grid(plane.shape, size, center)
        )
    if args.image == "chest":
        raise ValueError("the chest phantom is one slice; a cone can scan shepp-logan, or a series")
    cone = _cone(geometry, stated, args)
    grid = resized(
        stated or scanned_volume(cone), None, args.pixel_size, args.grid_center, args.slice_spacing
    )
    with reading(args.output):
        require_within_limits(cone.shape)
    return Scan(phantoms.head().projections(cone, **noise), cone, grid)


def _fans(geometry: clce.FanBeam, slices: int, args: argparse.Namespace) -> Geometries:
    if args.stagger and slices == 1:
        raise ValueError(f"--stagger needs a series, and {args.image} is one slice")
    geometry = geometry.with_views(args.views) if args.views else geometry
    return staggered(geometry, slices) if args.stagger else geometry


def _cone(stated: clce.ConeBeam, grid: AnyGrid | None, args: argparse.Namespace) -> clce.ConeBeam:
    """A helix whose turns are not stated passes the whole volume, from air to air."""
    keys = scanner_keys(args.geometry)
    changes = {n: v for n in ("views", "pitch", "turns") if (v := getattr(args, n)) is not None}
    if not (keys | changes.keys()) & {"pitch", "turns"}:
        if not args.views:
            return stated
        if stated.heights.any():
            raise ValueError(f"--views cannot change {args.geometry}, which lists its heights")
        return stated.replace(angles=stated.fan.with_views(args.views).angles)
    if "turns" not in keys | changes.keys() and isinstance(grid, clce.VolumeGrid):
        turn = read_scanner(args.geometry, clce.ConeBeam, **changes, turns=1)
        feed = np.ptp(turn.heights) * turn.views / max(turn.views - 1, 1)
        length = np.abs(grid.heights).max() * 2 + grid.slice_spacing
        length += turn.rows * turn.row_spacing * (1 + turn.field_radius / turn.source_to_center)
        changes["turns"] = max(1, math.ceil(4 * length / feed) / 4) if feed else 1
    return read_scanner(args.geometry, clce.ConeBeam, **changes)


def _scan_image(
    args: argparse.Namespace, geometry: clce.FanBeam | clce.ConeBeam, stated: AnyGrid | None
) -> Scan:
    form = ("water", "units", "window", "key", "series")
    with progress_bar("reading") as progress:
        image = read_image(
            args.image,
            args.pixel_size or (stated.pixel_size if stated else None),
            progress=progress,
            **{option: getattr(args, option) for option in form},
        )
    center = args.grid_center or (stated.center[:2] if stated else image.center)
    plane = clce.Grid(image.mu.shape[-2:], args.pixel_size or image.pixel_size, center)
    placement = image.placement
    if placement is not None:  # The image stays where it is in the patient, and the axis moves.
        shift = np.subtract(plane.center, image.center) @ placement.orientation
        placement = replace(placement, centers=placement.centers - shift)
    grid: Any = plane
    beams: Any
    if isinstance(geometry, clce.ConeBeam):
        grid = _volume(image, plane, stated, args)
        beams = _cone(geometry, grid, args)
        values, shape = image.mu.reshape(grid.shape), beams.shape
    else:
        values, beams = image.mu, _fans(geometry, len(image.mu) if image.mu.ndim == 3 else 1, args)
        shape = (*values.shape[:-2], *sinogram_shape(beams))
    with reading(args.output):
        require_within_limits(shape)
    _warn_if_truncated(values, geometry.field_radius, plane, args.water)
    with progress_bar("simulating") as progress:
        noise = {name: getattr(args, name) for name in ("photons", "seed", "threads")}
        sinogram = clce.simulate(values, beams, grid, progress=progress, **noise)
    return Scan(sinogram, beams, grid, placement)


def _volume(
    image: Image, plane: clce.Grid, stated: AnyGrid | None, args: argparse.Namespace
) -> clce.VolumeGrid:
    slices, own = len(image.mu) if image.mu.ndim == 3 else 1, None
    if image.placement is not None:
        gaps = np.diff(image.placement.centers @ np.cross(*image.placement.orientation))
        if gaps.size and np.ptp(gaps) > _UNEVEN * abs(gaps.mean()):
            raise ValueError(
                f"a cone needs evenly spaced slices, and those of {args.image} are not"
            )
        own = abs(float(gaps.mean())) if gaps.size else image.placement.thickness
    volume = stated if isinstance(stated, clce.VolumeGrid) else None
    spacing = args.slice_spacing or own or (volume and volume.slice_spacing)
    if not spacing:
        raise ValueError(
            f"{args.image} does not tell its slice spacing; give --slice-spacing in mm"
        )
    center = (*plane.center, volume.center[2] if volume else 0)
    return clce.VolumeGrid((slices, *plane.shape), plane.pixel_size, spacing, center)


def _warn_if_truncated(image: Float32, field: float, grid: clce.Grid, water: float) -> None:
    y, x = ((np.arange(side) - (side - 1) / 2) * grid.pixel_size for side in grid.shape)
    matter = image.reshape(-1, *grid.shape).max(axis=0) > water / 2
    reach = np.hypot(y[:, None] + grid.center[1], x + grid.center[0])[matter].max(initial=0)
    if reach > field + grid.pixel_size:
        warn(
            f"the object reaches {reach:.0f} mm from the axis and the rays only {field:.0f} mm, "
            "so the scan is truncated"
        )
