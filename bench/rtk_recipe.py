"""Runs the RTK recipe of docs/guide/other-tools.md on projections that RTK has made itself."""

import re
import sys
from pathlib import Path
from typing import Any

import itk
import numpy as np
from itk import RTK

import clce
import subjects
from rtk_peer import image

PAGE = Path(__file__).parents[1] / "docs" / "guide" / "other-tools.md"
BLOBS = [((5, 2, -3), 0.03), ((-4, -1, -6), 0.02), ((-1, 1, 7), 0.01)]  # In RTK's x, y and z.
LIMIT = 0.1  # Of the peak. A shift by half a voxel gives more.


def blobs() -> Any:
    """Half a millimetre a voxel across the axis, and 0.4 along it."""
    z, y, x = np.ix_(np.arange(60) / 2 - 16, 0.4 * np.arange(40) - 7, np.arange(52) / 2 - 12)
    values = sum(
        top * np.exp(-((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / 4) for (a, b, c), top in BLOBS
    )
    return image(values, (0.5, 0.4, 0.5), (-12, -7, -16))


def scan(volume: Any, turns: int, feed: float, radius: float) -> tuple[Any, Any]:
    geometry, views = RTK.ThreeDCircularProjectionGeometry.New(), 120 * turns
    geometry.SetRadiusCylindricalDetector(radius)
    for view in range(views):
        height = feed * (view - views / 2) / 120
        geometry.AddProjection(120, 180, 10 + 3 * view, 2.5, height + 1.5, 0, 0, 0, height)
    rows = 24 if feed else 60
    blank = image(np.zeros((views, rows, 130)), (0.5, 0.6, 1), (-33, -0.3 * rows, 0))
    projector = RTK.JosephForwardProjectionImageFilter[type(blank), type(blank)].New()
    projector.SetInput(0, blank)
    projector.SetInput(1, volume)
    projector.SetGeometry(geometry)
    projector.Update()
    return itk.image_duplicator(projector.GetOutput()), geometry


def main() -> None:
    page: dict[str, Any] = {}
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)), page)
    volume, errors = blobs(), []
    truth = np.asarray(volume)
    subjects.print_header("scan", "largest error of FBP, % of the peak")
    for name, orbit in {"circle": (1, 0, 0), "helix": (4, 8, 0), "curved": (4, -8, 180)}.items():
        found = clce.fbp(*page["from_rtk"](*scan(volume, *orbit), volume)).swapaxes(0, 1)
        errors.append(np.abs(found - truth).max() / truth.max())
        subjects.print_row(name, f"{100 * errors[-1]:.1f}")
    sys.exit(int(max(errors) > LIMIT))


if __name__ == "__main__":
    main()
