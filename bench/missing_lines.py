"""What the histogram's entropy gains where the angles miss lines. Prints Markdown."""

import argparse
from pathlib import Path

import numpy as np

import clce
import refit
import subjects
from clce import _core


def ramp(angle: float) -> subjects.Subject:
    """A body with no one material: its density changes by that of water in 270 mm."""
    y, x = (np.indices(subjects.GRID.shape) - 255.5) * subjects.GRID.pixel_size
    along = x * np.cos(angle) + y * np.sin(angle)
    image = (np.hypot(x / 160, y / 135) < 1) * 0.02 * (1 + 0.6 * along / 160)
    return subjects.Subject("ramp", image.astype(np.float32), subjects.GRID)


def cell(group: list[subjects.Subject], scanner: clce.FanBeam) -> str:
    cases = [refit.hole_case(subject, scanner) for subject in group]
    without, default = (
        np.mean([case.psnr(_core.fitted_constants() | change, 0) for case in cases])
        for change in ({"histogram_weight": 0.0}, {})
    )
    return f"{without:.1f} / {default:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slices", nargs="*", type=Path, help="DICOM files of 512 x 512 pixels")
    groups = subjects.load(parser.parse_args().slices), [ramp(0)], [ramp(np.pi / 2)]
    subjects.print_header("scan", "patients", "a ramp along x", "along y")
    for name, scanner in refit.HOLES.items():
        subjects.print_row(name, *(cell(group, scanner) for group in groups))


if __name__ == "__main__":
    main()
