"""The error inside a field that is narrower than the body. Prints Markdown."""

import argparse
from pathlib import Path

import numpy as np

import clce
import subjects
from subjects import HALF_GRID as GRID


def errors(subject: subjects.Subject, channels: int) -> list[float]:
    """In HU, by FBP and by both methods of `reconstruct`."""
    scanner = subjects.flat_scanner(np.arange(0, 360, 3), channels)
    scan = clce.simulate(subject.image, scanner, subject.grid, photons=1e6, seed=0)
    truth = subject.on_half_grid()
    radii = np.hypot(*(np.indices(GRID.shape) - 127.5)) * GRID.pixel_size
    inside = radii < 0.98 * scanner.field_radius
    images = (
        clce.reconstruct(scan, scanner, GRID, method=method)
        for method in ("fbp", "completion", "iterative")
    )
    return [
        float(np.sqrt(np.mean((clce.mu_to_hu(image) - clce.mu_to_hu(truth))[inside] ** 2)))
        for image in images
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slices", nargs="*", type=Path, help="DICOM files of 512 x 512 pixels")
    parser.add_argument("--channels", type=int, default=200, help="384 would see the whole slice")
    args = parser.parse_args()
    table = {one.name: errors(one, args.channels) for one in subjects.load(args.slices)}
    table["mean"] = list(np.mean(list(table.values()), 0))
    subjects.print_header("slice", "fbp", "completion", "iterative")
    for name, row in table.items():
        subjects.print_row(name, *(f"{error:.0f}" for error in row))


if __name__ == "__main__":
    main()
