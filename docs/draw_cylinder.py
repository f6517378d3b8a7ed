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
    parser.add_argument("--slices", type=int, default=64, help="of the binned rows' spacing")
    parser.add_argument("--z", type=float, default=-12.5, help="of their middle, in mm")
    args = parser.parse_args()
    scan = clce.io.read_scan(args.folder, SCANNER, axes="views,-channels,rows", bin=args.bin)
    stated = scan.geometry
    shape = (args.slices, stated.channels, stated.channels)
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

    top = np.percentile(volume, 99.5)
    figure = Figure((10.4, 3.2 + 2.6 * args.slices / stated.channels), layout="constrained")
    columns = figure.subplots(2, 4, height_ratios=shape[1::-1]).T
    for axes, (name, volume) in zip(columns, volumes.items(), strict=True):
        axes[0].set_title(name, fontsize=9)
        for axis, cut in zip(
            axes, (volume[len(volume) // 2], volume[:, shape[1] // 2]), strict=True
        ):
            axis.imshow(cut, "gray", vmin=-0.1 * top, vmax=1.2 * top, origin="lower")
            axis.set_axis_off()
    figure.savefig(OUTPUT, dpi=100)


if __name__ == "__main__":
    main()
