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
SLICES = 16  # The middle one is drawn. Its neighbours bring out the lattice, which runs along z.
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
    parser.add_argument("--z", type=float, nargs="+", default=[-12.5, 16], help="in mm")
    args = parser.parse_args()
    scan = clce.io.read_scan(args.folder, SCANNER, axes="views,-channels,rows", bin=args.bin)
    warnings.simplefilter("ignore", clce.DataWarning)
    figure = Figure((10.5, 2.15 * len(args.z) + 0.2), layout="constrained")
    columns = iter(figure.subplots(len(args.z), 5, squeeze=False).T)
    for step, methods in ((1, ("fbp", "auto", "iterative")), (3, ("fbp", "auto"))):
        projections = scan.sinogram[::step]
        cone = clce.calibrate(projections, scan.geometry.select(np.s_[::step])).geometry
        print(f"{cone.views} views: centre {cone.center:.2f}, roll {np.degrees(cone.roll):.2f} deg")
        shape = (SLICES, cone.channels, cone.channels)
        for method, axes in zip(methods, columns, strict=False):
            for z, axis in zip(args.z, axes, strict=True):
                grid = clce.VolumeGrid(shape, cone.ray_spacing, cone.row_spacing, (0, 0, z))
                volume, info = clce.reconstruct(
                    projections, cone, grid, method=method, return_info=True
                )
                axis.imshow(volume[SLICES // 2], "gray", vmin=-0.003, vmax=0.027, origin="lower")
                axis.set_axis_off()
            name = {"fbp": "plain FDK", "auto": f"default ({info.method})"}.get(method, method)
            axes[0].set_title(f"{name}, {cone.views} views", fontsize=9)
    figure.savefig(OUTPUT, dpi=100)


if __name__ == "__main__":
    main()
