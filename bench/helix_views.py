"""How few views a turn a helix of a patient needs to match a full scan's FBP. Prints Markdown."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

import clce
import subjects

PIXEL, SPACING, PHOTONS = 1.36, 1.25, 1e6


def patient(path: Path) -> tuple[np.ndarray, clce.VolumeGrid]:
    """Cut to the circle within the slices."""
    volume = clce.hu_to_mu(tifffile.imread(path))
    return volume * within(volume.shape[1], 0.49), clce.VolumeGrid(volume.shape, PIXEL, SPACING)


def within(side: int, radius: float) -> np.ndarray:
    return np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < radius * side


def error_in_hu(volume: np.ndarray, truth: np.ndarray) -> float:
    inside = within(truth.shape[-1], 0.47)
    return float(np.sqrt(np.mean((clce.mu_to_hu(volume) - clce.mu_to_hu(truth))[:, inside] ** 2)))


def fewest_views(path: Path, counts: list[float]) -> None:
    volume, grid = patient(path)
    middle = len(volume) // 2
    reached, wanted = np.s_[middle - 40 : middle + 40], np.s_[middle - 4 : middle + 4]
    circle = clce.ConeBeam.arc(
        views=1152,
        rows=16,
        channels=300,
        row_pitch=2 * SPACING,
        channel_angle=PIXEL / 595,
        source_to_center=595,
        source_to_detector=1190,
        center=149.25,
    )

    def scan(views: float) -> tuple[np.ndarray, clce.ConeBeam, clce.VolumeGrid]:
        helix = circle.helix(2.2, 1, views=views)
        options = {"photons": PHOTONS, "seed": 0, "rays": 2}
        return (
            clce.simulate(volume[reached], helix, grid.select(reached), **options),
            helix,
            grid.select(wanted),
        )

    subjects.print_header("method", "views a turn", "rms error, HU")
    full = partial(clce.fbp, *scan(1152), interpolation="band-limited")
    best = min(
        error_in_hu(full(filter=name), volume[wanted])
        for name in ("ram-lak", "shepp-logan", "cosine")
    )
    subjects.print_row("best FBP", 1152, f"{best:.1f}")
    for views in counts:
        subjects.print_row(
            "default",
            f"{views:g}",
            f"{error_in_hu(clce.reconstruct(*scan(views)), volume[wanted]):.1f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("volume", type=Path, help=f"a TIFF in HU, of {PIXEL} x {SPACING} mm voxels")
    parser.add_argument("--views", nargs="+", type=float, default=[24, 24.38, 48.38, 96.38])
    args = parser.parse_args()
    fewest_views(args.volume, args.views)


if __name__ == "__main__":
    main()
