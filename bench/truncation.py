"""The error inside a field that is narrower than the body. Prints Markdown."""

import argparse
from pathlib import Path

import numpy as np

import clce
import subjects

PITCH, SOURCE, DETECTOR = 2.4, 595, 1085
GRID = clce.Grid(256, subjects.FIELD / 256)


def errors(subject: subjects.Subject, channels: int) -> list[float]:
    """In HU, by FBP and by both methods of `reconstruct`."""
    scanner = clce.FanBeam.flat(
        views=120,
        channels=channels,
        channel_pitch=PITCH,
        source_to_center=SOURCE,
        source_to_detector=DETECTOR,
    )
    scan = clce.simulate(subject.image, scanner, subject.grid, photons=1e6, seed=0)
    truth = subject.image.reshape(256, len(subject.image) // 256, 256, -1).mean((1, 3))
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
