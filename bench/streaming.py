"""Seconds and peak memory of ``clce reconstruct`` on files of few rows and of many."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

import clce
import subjects

CHANNELS, PITCH = 1024, 0.45


def write_exchange(path: Path, rows: int, views: int, is_cone: bool) -> None:
    """Counts of the chest in every row, compressed by projection as a beamline writes them."""
    angles = np.arange(views) * (360 if is_cone else 180) / views
    beam = clce.FanBeam.parallel(angles=np.radians(angles), channels=CHANNELS, channel_pitch=PITCH)
    if is_cone:
        sizes = {"channel_pitch": 2 * PITCH, "source_to_center": 1800, "source_to_detector": 3600}
        cone = clce.ConeBeam.flat(
            views=views, rows=rows, channels=CHANNELS, row_pitch=2 * PITCH, **sizes
        )
        clce.io.write_geometry(path.with_suffix(".toml"), cone, overwrite=True)
        beam = cone.fan
    means = 4e4 * np.exp(-0.5 * clce.phantoms.chest().sinogram(beam.with_center(515.3)))
    noise = np.random.default_rng(0).standard_normal((rows + views, CHANNELS), np.float32)
    with h5py.File(path, "w") as file:
        storage = {"chunks": (1, rows, CHANNELS), "compression": "lzf", "shuffle": True}
        data = file.create_dataset("exchange/data", (views, rows, CHANNELS), "u2", **storage)
        for view, mean in enumerate(means):
            data[view] = (mean + np.sqrt(mean) * noise[view : view + rows]).astype(np.uint16)
        file["exchange/data_white"] = np.full((1, rows, CHANNELS), 4e4, np.uint16)
        file["exchange/theta"] = angles
        file["measurement/instrument/detector/actual_pixel_size_x"] = PITCH / 1000


def measure(*arguments: object) -> tuple[str, str]:
    start = time.perf_counter()
    command = [sys.executable, "-m", "clce", "reconstruct", *map(str, arguments), "--force"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the command failed")
    return f"{time.perf_counter() - start:.1f}", f"{usage.ru_maxrss * 1024 / 1e6:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the command.")
    parser.add_argument("--rows", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--views", type=int, default=180)
    parser.add_argument("--methods", nargs="+", default=["fbp", "completion"])
    parser.add_argument("--cone", action="store_true", help="a circular cone, not a stack")
    parser.add_argument("--suffix", default=".tif", help="of the output")
    args, options = parser.parse_known_args()
    subjects.print_header("rows", "counts, MB", "method", "seconds", "peak, MB")
    with tempfile.TemporaryDirectory(dir=".") as folder:
        scan, image = Path(folder, "scan.h5"), Path(folder, f"image{args.suffix}")
        options += ["-g", str(scan.with_suffix(".toml")), "--center", "515.3"] * args.cone
        for rows in args.rows:
            write_exchange(scan, rows, args.views, args.cone)
            size = f"{2 * rows * args.views * CHANNELS / 1e6:.0f}"
            for method in args.methods:
                figures = measure(scan, "-o", image, "--method", method, *options)
                subjects.print_row(str(rows), size, method, *figures)


if __name__ == "__main__":
    main()
