"""Draws a measured cone-beam scan from 120 views and from 40, given only its pitch and distances.

The scan is from Thomas Pellegrin's CBCT-Reconstruction, under the MIT licence.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import clce

OUTPUT = Path(__file__).parent / "images" / "cylinder.png"
SCANNER = clce.ConeBeam.flat(
    views=120,
    rows=350,
    channels=350,
    row_pitch=0.3703,
    channel_pitch=0.3703,
    source_to_center=308.7,
    source_to_detector=457.7,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a PNG for each view")
    parser.add_argument("--bin", type=int, default=2)
    parser.add_argument("--z", type=float, default=-12.5, help="of the slice, in mm")
    args = parser.parse_args()
    scan = clce.io.read_scan(args.folder, SCANNER, axes="views,-channels,rows", bin=args.bin)
    stated = scan.geometry
    shape = (3, stated.channels, stated.channels)
    grid = clce.VolumeGrid(shape, stated.ray_spacing, stated.row_spacing, (0, 0, args.z))
    warnings.simplefilter("ignore", clce.DataWarning)
    volumes = {}
    for step in (1, 3):
        projections = scan.sinogram[::step]
        cone = clce.calibrate(projections, stated.select(np.s_[::step])).geometry
        volumes[f"FDK, {cone.views} views"] = clce.fbp(projections, cone, grid)
        volume, info = clce.reconstruct(projections, cone, grid, return_info=True)
        volumes[f"default ({info.method}), {cone.views} views"] = volume
        print(f"centre {cone.center:.2f}, roll {np.degrees(cone.roll):.2f} degrees; {info.faults}")

    figure = Figure((10.4, 2.9), layout="constrained")
    for axis, (name, volume) in zip(figure.subplots(1, 4), volumes.items(), strict=True):
        axis.imshow(volume[1], "gray", vmin=-0.005, vmax=0.04, origin="lower")
        axis.set_title(name, fontsize=9)
        axis.set_axis_off()
    figure.savefig(OUTPUT, dpi=100)


if __name__ == "__main__":
    main()
