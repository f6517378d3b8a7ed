"""Seconds for dense scans, for scans that are nearly an even turn, and for a micro-CT slice."""

import argparse
import timeit
import warnings
from functools import partial

import numpy as np

import clce
import subjects
from subjects import GRID, LATTICE


def seconds(geometry: clce.FanBeam, grid: clce.Grid, method: str, rounds: int = 3) -> str:
    coarse = clce.Grid(256, grid.pixel_size * grid.shape[0] / 256)
    image = clce.phantoms.chest().image(clce.Grid(256, 1.64))
    scan = clce.simulate(image, geometry, coarse, photons=1e6, seed=0, rays=1)
    call = partial(clce.reconstruct, scan, geometry, grid, method=method)
    return f"{min(timeit.repeat(call, number=1, repeat=rounds)):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterative", action="store_true", help="add it for the micro-CT slice")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    sparse = LATTICE.with_views(291)
    jitter = np.random.default_rng(0).normal(0, 1e-3, 291)
    micro = clce.FanBeam.flat(
        views=400, channels=2560, channel_pitch=0.4, source_to_center=600, source_to_detector=1200
    )
    fine = clce.Grid(2048, 0.205)
    narrow = clce.FanBeam.arc(views=200_000, channels=3, channel_angle=0.1, source_to_center=595)
    cases = {
        "291 views": (sparse, GRID),
        "with jitter": (sparse.with_angles(sparse.angles + jitter), GRID),
        "with two views missing": (sparse.with_angles(np.delete(sparse.angles, [9, 99])), GRID),
        "with both": (sparse.with_angles(np.delete(sparse.angles + jitter, [9, 99])), GRID),
        "10,000 views": (LATTICE.with_views(10_000), GRID),
        "200,000 views of 3 channels": (narrow, clce.Grid(64, 6.56)),
        "micro-CT": (micro, fine),
    }
    subjects.print_header("scan", "completion", "fbp")
    for name, case in cases.items():
        subjects.print_row(name, seconds(*case, "completion"), seconds(*case, "fbp"))
    if args.iterative:
        print("\nmicro-CT, iterative:", seconds(micro, fine, "iterative", rounds=1))


if __name__ == "__main__":
    main()
