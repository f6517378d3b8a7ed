"""``clce simulate``: an image or a series to a scan file."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce._arguments import Float32
from clce._formats.geometry_toml import read_optional_grid
from clce._formats.guards import reading, require_within_limits
from clce._geometry import Geometries
from clce._per_slice import staggered
from clce._warnings import warn
from clce.cli import _options as options
from clce.cli._console import progress_bar, report_scan
from clce.cli._image_input import read_image
from clce.cli._inputs import require_distinct
from clce.cli._scan_input import load_geometry
from clce.io import Scan, write_scan
from clce.io._atomic import require_writable

_PHANTOMS = ("chest", "shepp-logan")
_PHANTOM_GRID = clce.Grid(512, 0.82)
_EXAMPLES = """
    clce simulate chest -o scan.npz --views 291
    clce simulate dicom_folder -o scan.npz --views 194 --photons 1e6 --seed 1
    clce simulate volume.nii.gz -o scan.npz --views 49 --stagger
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
    add("--views", type=options.count, metavar="N", help="default: the geometry's; paper has 1164")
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
    options.add_grid_center_option(add)
    add("--units", choices=("mu", "hu"), help="default: hu for NIfTI; mu, in 1/mm, for arrays")
    add("--window", type=float, nargs=2, metavar=("BLACK", "WHITE"), help="of a PNG, in HU")
    options.add_water_option(add)
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    require_distinct([args.image], [args.output], args)
    require_writable(args.output, overwrite=args.force)
    geometry = load_geometry(args.geometry)
    if args.views:
        geometry = geometry.with_views(args.views)
    if args.image in _PHANTOMS and not Path(args.image).exists():
        scan = _scan_phantom(args, geometry)
    else:
        scan = _scan_image(args, geometry)
    write_scan(args.output, scan, overwrite=args.force)
    report_scan(args.output, (scan.slices, *geometry.shape), args.json)


def _scan_phantom(args: argparse.Namespace, geometry: clce.FanBeam) -> Scan:
    from clce import phantoms

    phantom = phantoms.chest() if args.image == "chest" else phantoms.shepp_logan()
    noise = {name: getattr(args, name) for name in ("photons", "seed", "threads")}
    sinogram = phantom.sinogram(_geometries(geometry, 1, args), rays=3, **noise)
    stated = read_optional_grid(args.geometry, clce.Grid) or _PHANTOM_GRID
    pixel_size, center = args.pixel_size or stated.pixel_size, args.grid_center or stated.center
    return Scan(sinogram, geometry, clce.Grid(stated.shape, pixel_size, center))


def _geometries(geometry: clce.FanBeam, slices: int, args: argparse.Namespace) -> Geometries:
    if args.stagger and slices == 1:
        raise ValueError(f"--stagger needs a series, and {args.image} is one slice")
    return staggered(geometry, slices) if args.stagger else geometry


def _scan_image(args: argparse.Namespace, geometry: clce.FanBeam) -> Scan:
    form = ("water", "units", "window", "key", "series")
    stated = read_optional_grid(args.geometry, clce.Grid)
    image, pixel_size, placement = read_image(
        args.image,
        args.pixel_size or (stated.pixel_size if stated else None),
        **{option: getattr(args, option) for option in form},
    )
    center = args.grid_center or (stated.center if stated else (0, 0))
    grid = clce.Grid(image.shape[-2:], args.pixel_size or pixel_size, center)
    if placement is not None:  # The image stays where it is in the patient, and the axis moves.
        shift = np.array(grid.center) @ placement.orientation
        placement = replace(placement, centers=placement.centers - shift)
    geometries = _geometries(geometry, len(image) if image.ndim == 3 else 1, args)
    with reading(args.output):
        require_within_limits((*image.shape[:-2], *geometry.shape))
    _warn_if_truncated(image, geometry, grid, args.water)
    with progress_bar("simulating") as progress:
        sinogram = clce.simulate(
            image,
            geometries,
            grid,
            photons=args.photons,
            seed=args.seed,
            threads=args.threads,
            progress=progress,
        )
    return Scan(sinogram, geometries, grid, placement)


def _warn_if_truncated(
    image: Float32, geometry: clce.FanBeam, grid: clce.Grid, water: float
) -> None:
    field = geometry.field_radius
    y, x = ((np.arange(side) - (side - 1) / 2) * grid.pixel_size for side in grid.shape)
    matter = image.reshape(-1, *grid.shape).max(axis=0) > water / 2
    reach = np.hypot(y[:, None] + grid.center[1], x + grid.center[0])[matter].max(initial=0)
    if reach > field + grid.pixel_size:
        warn(
            f"the object reaches {reach:.0f} mm from the axis and the rays only {field:.0f} mm, "
            "so the scan is truncated"
        )
