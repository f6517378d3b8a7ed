"""Sparse cone-beam scans of a patient: against RTK, and a helix's fewest views. Prints Markdown."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

import clce
import subjects

PIXEL, SPACING, PHOTONS = 1.36, 1.25, 1e6


def patient(path: Path, binning: int) -> tuple[np.ndarray, clce.VolumeGrid]:
    """Cut to the circle within the slices."""
    volume = clce.hu_to_mu(tifffile.imread(path))
    shape = [side // binning for side in volume.shape]
    volume = volume[: shape[0] * binning].reshape(np.ravel([(side, binning) for side in shape]))
    inside = np.hypot(*(np.indices(shape[1:]) - (shape[1] - 1) / 2)) < 0.49 * shape[1]
    return volume.mean((1, 3, 5)) * inside, clce.VolumeGrid(
        shape, PIXEL * binning, SPACING * binning
    )


def error_in_hu(volume: np.ndarray, truth: np.ndarray) -> float:
    side = truth.shape[-1]
    inside = np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < 0.47 * side
    return float(np.sqrt(np.mean((clce.mu_to_hu(volume) - clce.mu_to_hu(truth))[:, inside] ** 2)))


def against_rtk(path: Path) -> None:
    """RTK gets a volume that holds every ray, and its best setting with the truth in hand."""
    from rtk_peer import Rtk

    volume, grid = patient(path, 2)
    sizes = {"row_pitch": 2 * grid.slice_spacing, "channel_pitch": 2 * grid.pixel_size}
    cone = clce.ConeBeam.flat(
        views=30,
        rows=24,
        channels=150,
        source_to_center=400,
        source_to_detector=800,
        center=74.25,
        **sizes,
    )
    scan = clce.simulate(volume, cone, grid, photons=PHOTONS, seed=0)
    middle = len(volume) // 2
    tall, wanted = np.s_[middle - 18 : middle + 19], np.s_[middle - 6 : middle + 7]
    peer, slab = Rtk(cone, grid.select(tall)), grid.select(wanted)
    peer.fdk(scan)  # Loads its modules.
    methods: dict[str, list[Callable[[], np.ndarray]]] = {
        "RTK, FDK": [partial(peer.fdk, scan, hann) for hann in (0, 1, 0.6, 0.4)],
        "RTK, SART": [partial(peer.sart, scan, 20)],
        "RTK, OSEM": [partial(peer.osem, scan, 20, 3)],
        "RTK, conjugate gradients with total variation": [
            partial(peer.total_variation, scan, 25, weight) for weight in (1e-4, 3e-4, 1e-3)
        ],
        "clce, FDK": [
            partial(clce.fbp, scan, cone, slab, filter=name, cutoff=cutoff)
            for name, cutoff in (("ram-lak", 1), ("hann", 1), ("hann", 0.6), ("hann", 0.4))
        ],
        "clce, default": [partial(clce.reconstruct, scan, cone, slab, threads=2)],
    }
    subjects.print_header("method", "rms error, HU", "seconds", "errors of all its settings")
    for name, settings in methods.items():
        results = []
        for call in settings:
            start = time.perf_counter()
            found = call()
            seconds = time.perf_counter() - start
            found = found[12:25] if name.startswith("RTK") else found
            results.append((error_in_hu(found, volume[wanted]), seconds))
        error, seconds = min(results)
        subjects.print_row(
            name, f"{error:.0f}", f"{seconds:.2g}", subjects.joined((one for one, _ in results), 0)
        )


def fewest_views(path: Path, counts: list[float]) -> None:
    volume, grid = patient(path, 1)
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
    parser.add_argument("table", choices=("rtk", "helix"))
    parser.add_argument("volume", type=Path, help=f"a TIFF in HU, of {PIXEL} x {SPACING} mm voxels")
    parser.add_argument("--views", nargs="+", type=float, default=[24, 24.38, 48.38, 96.38])
    args = parser.parse_args()
    if args.table == "rtk":
        against_rtk(args.volume)
    else:
        fewest_views(args.volume, args.views)


if __name__ == "__main__":
    main()
