"""What each method does to a small, faint lesion. Prints Markdown, and draws a picture.

The lesion is the chest phantom's: 10 mm wide, and 25 HU above the heart muscle around it.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import clce
import subjects
from clce.phantoms import Phantom, chest
from subjects import GRID

CENTER = (-22, -36)
METHODS = {
    "FBP": {"method": "fbp"},
    "completion": {},
    "iterative, strength 0.4": {"method": "iterative", "strength": 0.4},
    "iterative": {"method": "iterative"},
    "iterative, strength 3": {"method": "iterative", "strength": 3},
}
SCANS = ((291, 1e6), (97, 1e6), (291, 1e5))
TRIALS = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("lesion.png"))
    output = parser.parse_args().output

    ill = chest()
    healthy = Phantom(ellipse for ellipse in ill.ellipses if ellipse.center != CENTER)
    truth = ill.image(GRID)
    lesion = truth - healthy.image(GRID)
    core = lesion > 0.99 * lesion.max()
    row, col = (round(place / GRID.pixel_size + 255.5) for place in CENTER[::-1])
    figure = Figure(figsize=(10, 6.4), layout="compressed")
    figure.suptitle("52 mm around the lesion; window 0 to 100 HU")
    panels = figure.subplots(len(SCANS), len(METHODS), subplot_kw={"xticks": [], "yticks": []})

    print("PSNR in dB, and the share of the lesion's contrast that is kept\n")
    subjects.print_header("views", "photons", *METHODS)
    for (views, photons), axes in zip(SCANS, panels, strict=True):
        geometry = subjects.LATTICE.with_views(views)
        clean = ill.sinogram(geometry, rays=3)
        scans = np.stack(
            [ill.sinogram(geometry, rays=3, photons=photons, seed=n) for n in range(TRIALS)]
        )
        # With the same noise in both scans, the images differ by the lesion alone.
        without = scans - clean + healthy.sinogram(geometry, rays=3)
        cells = []
        for (name, options), panel in zip(METHODS.items(), axes, strict=True):
            images, blanks = clce.reconstruct([scans, without], geometry, GRID, **options)
            kept = (images - blanks)[:, core].mean() / lesion.max()
            psnr = clce.psnr(images, np.broadcast_to(truth, images.shape), data_range=truth.max())
            cells.append(f"{psnr:.1f} dB, {100 * kept:.0f} %")
            around = clce.mu_to_hu(images[0, row - 32 : row + 32, col - 32 : col + 32])
            panel.imshow(around, "gray", vmin=0, vmax=100, interpolation="nearest")
            panel.set_title(name if axes[0] is panels[0, 0] else "", fontsize=10)
        axes[0].set_ylabel(f"{views} views, {subjects.dose(photons)}")
        subjects.print_row(views, subjects.dose(photons), *cells)
    figure.savefig(output, dpi=80)
    Image.open(output).convert("L").save(output, optimize=True)


if __name__ == "__main__":
    main()
