"""Draws the README's picture: a measured scan of a walnut, from half of its views.

The scan is by Hämäläinen et al., doi:10.5281/zenodo.1254206, CC BY 4.0.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import clce

OUTPUT = Path(__file__).parent / "images" / "walnut.png"
SCANNER = clce.FanBeam.flat(
    views=120, channels=328, channel_pitch=0.35, source_to_center=110, source_to_detector=300
)
GRID = clce.Grid(328, 0.128)
STRIDE = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="the sinogram, 328 channels x 120 views")
    scan = clce.io.read_scan(parser.parse_args().scan, SCANNER, axes="channels,views", scale=2e-5)
    sparse = scan.sinogram[::STRIDE]
    few = clce.calibrate(sparse, SCANNER.with_views(len(sparse))).geometry
    geometry = few.with_views(SCANNER.views)
    panels = {
        f"{name}, {few.views} views": clce.reconstruct(sparse, few, GRID, method=name.lower())
        for name in ("FBP", "completion", "iterative")
    }
    full = panels[f"FBP, all {geometry.views} views"] = clce.fbp(scan.sinogram, geometry, GRID)

    figure = Figure(figsize=(12, 3.3), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(1, 4), panels.items(), strict=True):
        axes.imshow(image, "gray", vmin=0, vmax=full.max())
        axes.set_title(title, fontsize=13)
        axes.set_axis_off()
    figure.savefig(OUTPUT)
    Image.open(OUTPUT).convert("L").quantize(64).save(OUTPUT, optimize=True)


if __name__ == "__main__":
    main()
