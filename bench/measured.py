"""Drops views from measured scans of the Helsinki Tomography Challenge 2022. Prints Markdown."""

import argparse
import itertools
from pathlib import Path

import numpy as np

import clce
import subjects

VIEWS = 720
SCANNER = clce.FanBeam.flat(
    angles=-np.radians(np.arange(VIEWS + 1) / 2),
    channels=560,
    channel_pitch=0.2,
    source_to_center=410.66,
    source_to_detector=553.74,
)
GRID = clce.Grid(512, 0.148)
METHODS = ("fbp", "completion", "iterative")


def compare(sinogram: np.ndarray, views: int) -> list[str]:
    sparse, geometry = sinogram[:: VIEWS // views], SCANNER.with_views(views)
    dropped = np.arange(VIEWS) % (VIEWS // views) > 0
    wiener, spline = (
        np.linalg.norm((clce.complete(sparse, geometry, VIEWS, method=method) - sinogram)[dropped])
        for method in ("wiener", "spline")
    )
    full = clce.fbp(sinogram, SCANNER.with_views(VIEWS), GRID)
    images = (clce.reconstruct(sparse, geometry, GRID, method=method) for method in METHODS)
    scores = (clce.psnr(image, full, data_range=full.max()) for image in images)
    return [f"{wiener / spline:.2f}", *(f"{score:.1f}" for score in scores)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path, help="htc2022_*_full.mat")
    print("Error on dropped views over a spline's, and PSNR in dB against the full FBP\n")
    subjects.print_header("scan", "views", "completed / spline", *METHODS)
    for path, views in itertools.product(parser.parse_args().scans, (90, 45)):
        sinogram = clce.io.read_scan(path, SCANNER).sinogram[:VIEWS]
        subjects.print_row(path.stem, views, *compare(sinogram, views))


if __name__ == "__main__":
    main()
