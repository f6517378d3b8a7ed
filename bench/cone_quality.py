"""A sparse circular scan of a patient, by clce and by RTK. Prints Markdown.

The patient is binned by 2, since RTK's iterative methods would otherwise take hours to tune.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import clce
import subjects
from helix_views import PHOTONS, error_in_hu, patient
from rtk_peer import Rtk

SCORED, SOLVED = 24, 60  # Slices. RTK's grid must hold every ray, as clce's working grid does.


def binned_patient(path: Path) -> tuple[np.ndarray, clce.VolumeGrid]:
    volume, grid = patient(path)
    slices, side = len(volume) // 4 * 2, volume.shape[1] // 2
    volume = volume[: 2 * slices].reshape(slices, 2, side, 2, side, 2).mean((1, 3, 5))
    return volume, clce.VolumeGrid(volume.shape, 2 * grid.pixel_size, 2 * grid.slice_spacing)


def middle(count: int, of: int) -> slice:
    return slice((of - count) // 2, (of + count) // 2)


def methods(path: Path, views: int, threads: int) -> tuple[dict[str, Callable], np.ndarray]:
    """RTK's settings are the best of a few that were tried against this truth."""
    volume, whole = binned_patient(path)
    cone = clce.ConeBeam.flat(
        views=views,
        rows=40,
        channels=150,
        row_pitch=2 * whole.slice_spacing,
        channel_pitch=2 * whole.pixel_size,
        source_to_center=400,
        source_to_detector=800,
        center=74.25,
    )
    scan = clce.simulate(volume, cone, whole, photons=PHOTONS, seed=0, rays=2)
    scored, solved = (whole.select(middle(count, len(volume))) for count in (SCORED, SOLVED))
    direct, iterative = Rtk(cone, scored, threads), Rtk(cone, solved, threads)
    return {
        "RTK: FDK": partial(direct.fdk, scan, hann=0.6),
        "RTK: SART": partial(iterative.sart, scan, passes=10, relaxation=1),
        "RTK: ADMM with TV": partial(iterative.admm_tv, scan, rounds=15, alpha=1.5, beta=1000),
        "RTK: CG with TV": partial(iterative.cg_tv, scan, rounds=60, gamma=4e-4),
        "clce: FDK": partial(
            clce.fbp, scan, cone, scored, filter="hann", cutoff=0.6, threads=threads
        ),
        "clce: default": partial(clce.reconstruct, scan, cone, scored, threads=threads),
    }, volume[middle(SCORED, len(volume))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("volume", type=Path, help="as for helix_views.py")
    parser.add_argument("--views", type=int, default=30)
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    runs, truth = methods(args.volume, args.views, args.threads)
    runs["RTK: FDK"]()  # ITK loads its modules on first use.
    subjects.print_header("method", "rms error, HU", "seconds")
    for name, run in runs.items():
        start = time.perf_counter()
        volume = run()
        seconds = time.perf_counter() - start
        error = error_in_hu(volume[middle(SCORED, len(volume))], truth)
        subjects.print_row(name, f"{error:.1f}", f"{seconds:.2f}")


if __name__ == "__main__":
    main()
