"""The cone beam's operators: against RTK, on a helix, and in time and memory. Prints Markdown."""

import argparse
import resource
import subprocess
import sys
import time
import timeit
import warnings
from functools import partial

import numpy as np

import clce
import subjects

CIRCLE = clce.ConeBeam.flat(
    views=360,
    rows=256,
    channels=384,
    row_pitch=1.5,
    channel_pitch=1.5,
    source_to_center=1000,
    source_to_detector=1500,
    center=194.3,
)
CUBE = clce.VolumeGrid(256, 1, 1)
CLINICAL = clce.ConeBeam.from_toml("helical-64")
OPERATORS = ("project", "backproject", "fbp")


def seconds(name: str, cone: clce.ConeBeam, grid: clce.VolumeGrid, rounds: int) -> float:
    values = np.ones((grid if name == "project" else cone).shape, np.float32)
    call = partial(getattr(clce, name), values, cone, grid, threads=2)
    return min(timeit.repeat(call, number=1, repeat=rounds))


def against_rtk() -> None:
    """RTK runs once, between two pairs of clce's runs, of which the median counts."""
    from rtk_peer import Rtk

    peer, volume = Rtk(CIRCLE, CUBE), clce.phantoms.head(radius=125).volume(CUBE)
    scan = clce.project(volume, CIRCLE, CUBE)
    tiny = CIRCLE.replace(views=2), clce.VolumeGrid(4, 1, 1)
    subjects.print_header("", "RTK, s", "clce, s", "times faster", "rms difference, %")
    for name, theirs in zip(OPERATORS, ("project", "backproject", "fdk"), strict=True):
        getattr(Rtk(*tiny), theirs)(np.ones(tiny[name == "project"].shape))  # Loads its modules.
        values = volume if name == "project" else scan
        ours = partial(getattr(clce, name), values, CIRCLE, CUBE, threads=2)
        times = timeit.repeat(ours, number=1, repeat=2)
        start = time.perf_counter()
        expected = getattr(peer, theirs)(values)
        slow = time.perf_counter() - start
        fast = np.median(times + timeit.repeat(ours, number=1, repeat=2))
        # Beyond the cone's edge, RTK's FDK adds zeros and clce's the edge row.
        inside = np.s_[:] if name == "project" else np.s_[28:-28]
        difference = np.linalg.norm((ours() - expected)[inside]) / np.linalg.norm(expected[inside])
        cells = f"{slow:.1f}", f"{fast:.2f}", f"{slow / fast:.0f}", f"{100 * difference:.2g}"
        subjects.print_row(f"`{name}`", *cells)


def alone() -> None:
    subjects.print_header(f"seconds, {clce.build_info()['isa']}", *OPERATORS)
    subjects.print_row("256^3", *(f"{seconds(name, CIRCLE, CUBE, 3):.2f}" for name in OPERATORS))


def helices() -> None:
    subjects.print_header("seconds, 64 x 736 cells", *OPERATORS)
    for turns, views, side in ((2, 1152, 512), (4, 144, 128), (16, 144, 128), (64, 144, 128)):
        cone = CLINICAL.helix(turns, 1, views=views)
        grid = clce.VolumeGrid((64 * turns, side, side), 410 / side, cone.row_spacing)
        label = f"{turns} turns of {views} views, {64 * turns} x {side}^2"
        subjects.print_row(label, *(f"{seconds(name, cone, grid, 1):.2f}" for name in OPERATORS))


def memory(name: str | None) -> None:
    """Each operator runs in a process of its own."""
    if name is None:
        subjects.print_header("512^3, 96 views of 512 x 768", "MB beyond input and output")
        for one in OPERATORS:
            subprocess.run([sys.executable, __file__, "memory", one], check=True)
        return
    cone = CIRCLE.replace(
        views=96,
        rows=512,
        channels=768,
        row_pitch=0.75,
        channel_pitch=0.75,
        center=388.3,
        center_row=None,
    )
    grid = clce.VolumeGrid(512, 0.5, 0.5)
    arrays = [np.ones(shape, np.float32) for shape in (grid.shape, cone.shape)]
    values, out = arrays if name == "project" else arrays[::-1]
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    getattr(clce, name)(values, cone, grid, out=out, threads=2)
    more = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    subjects.print_row(f"`{name}`", round(more / 1024))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("rtk", "alone", "helices", "memory"))
    parser.add_argument("operator", nargs="?", choices=OPERATORS, help="for memory")
    args = parser.parse_args()
    warnings.simplefilter("ignore", clce.GeometryWarning)
    tables = {"rtk": against_rtk, "alone": alone, "helices": helices}
    tables.get(args.table, partial(memory, args.operator))()


if __name__ == "__main__":
    main()
