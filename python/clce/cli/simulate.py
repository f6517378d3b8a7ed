"""``clce simulate``: an image or a series to a scan file."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import clce
from clce._arguments import Float32
from clce.cli import _options as options
from clce.cli._console import progress_bar, report_scan
from clce.io import Placement, Scan, read_ct, write_scan
from clce.io._arrays import file_format, read_array
from clce.io._atomic import require_writable
from clce.io._geometry_file import read_optional_grid
from clce.io._guards import reading, require_within_limits, shape_text
from clce.io._scan_file import is_scan_file

_PHANTOMS = ("chest", "shepp-logan")
_PHANTOM_GRID = clce.Grid(512, 0.82)
_EXAMPLES = """
    clce simulate chest -o scan.npz --views 291
    clce simulate dicom_folder -o scan.npz --views 194 --photons 1e6 --seed 1
    clce simulate image.npy --pixel-size 0.7 --units hu -g scanner.toml -o scan.npz
"""


def add_parser(subparsers: Any) -> None:
    parser = options.add_command(
        subparsers, "simulate", run, "scan an image or a series, and write a scan file", _EXAMPLES
    )
    add = parser.add_argument
    add(
        "image", metavar="IMAGE", help="a DICOM file or folder, an array file, chest or shepp-logan"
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
    add = parser.add_argument_group("reading the image").add_argument
    add("--series", help="the number, description or UID of one of several DICOM series")
    add("--key", help="the array to read, if the file holds several")
    add("--pixel-size", type=options.positive, metavar="MM", help="needed for an array file")
    add("--units", choices=("mu", "hu"), default="mu", help="of an array file (default: mu, 1/mm)")
    options.add_water_option(add)
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    options.require_distinct(args.image, args.output)
    require_writable(args.output, overwrite=args.force)
    geometry = clce.FanBeam.from_toml(args.geometry)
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
    sinogram = phantom.sinogram(geometry, rays=3, photons=args.photons, seed=args.seed)
    grid = read_optional_grid(args.geometry) or _PHANTOM_GRID
    return Scan(sinogram, geometry, clce.Grid(grid.shape, args.pixel_size or grid.pixel_size))


def _scan_image(args: argparse.Namespace, geometry: clce.FanBeam) -> Scan:
    image, grid, placement = _read_array(args) if _is_array(args.image) else _read_dicom(args)
    with reading(args.output):
        require_within_limits((*image.shape[:-2], *geometry.shape))
    _warn_if_truncated(image, geometry, grid, args.water)
    with progress_bar("simulating") as progress:
        sinogram = clce.simulate(
            image,
            geometry,
            grid,
            photons=args.photons,
            seed=args.seed,
            threads=args.threads,
            progress=progress,
        )
    return Scan(sinogram, geometry, grid, placement)


def _is_array(path: str) -> bool:
    from clce.io._dicom_series import files_below

    return bool(file_format(Path(path))) and not (
        Path(path).is_dir() and any(files_below(Path(path)))
    )


def _read_dicom(args: argparse.Namespace) -> tuple[Float32, clce.Grid, Placement | None]:
    with progress_bar("reading") as progress:
        ct = read_ct(args.image, series=args.series, progress=progress)
    grid = clce.Grid(ct.grid.shape, args.pixel_size or ct.grid.pixel_size)
    return clce.hu_to_mu(ct.hu, water=args.water), grid, ct.placement


def _read_array(args: argparse.Namespace) -> tuple[Float32, clce.Grid, None]:
    if is_scan_file(args.image):
        raise ValueError(f"{args.image} is a scan file, not an image")
    image = read_array(args.image, args.key).astype(np.float32, copy=False)
    if image.ndim not in (2, 3) or not image.size:
        raise ValueError(f"{args.image} has shape {shape_text(image.shape)}: no image or series")
    stated = read_optional_grid(args.geometry)
    pixel_size = args.pixel_size or (stated and stated.pixel_size)
    if not pixel_size:
        raise ValueError(f"{args.image} does not tell its pixel size; give --pixel-size in mm")
    if args.units == "hu":
        image = clce.hu_to_mu(image, water=args.water)
    elif -np.inf < image.min() <= -500:
        raise ValueError(f"{args.image} looks like Hounsfield units; add --units hu")
    return image, clce.Grid(image.shape[-2:], pixel_size), None


def _warn_if_truncated(
    image: Float32, geometry: clce.FanBeam, grid: clce.Grid, water: float
) -> None:
    field = geometry.source_to_center * np.sin(np.abs(geometry.fan_angles).max())
    y, x = ((np.arange(side) - (side - 1) / 2) * grid.pixel_size for side in grid.shape)
    matter = image.reshape(-1, *grid.shape).max(axis=0) > water / 2
    reach = np.hypot(y[:, None], x)[matter].max(initial=0)
    if reach > field + grid.pixel_size:
        warnings.warn(
            f"the object reaches {reach:.0f} mm from the axis and the fan only {field:.0f} mm, "
            "so the scan is truncated",
            stacklevel=2,
        )
