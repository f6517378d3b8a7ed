"""What each method does to a small, faint lesion. Prints Markdown, and draws a picture.

The lesion is 10 mm wide and 25 HU above its surroundings: the chest phantom's own, or one that is
added to a CT slice.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import clce
import subjects
from clce._simulate import with_noise
from clce.phantoms import Phantom, chest
from subjects import GRID

CHEST = chest()
LESION = next(ellipse for ellipse in CHEST.ellipses if ellipse.center == (-22, -36))
METHODS = {
    "FBP": {"method": "fbp"},
    "completion": {"method": "completion"},
    "iterative, strength 0.4": {"method": "iterative", "strength": 0.4},
    "iterative": {"method": "iterative"},
    "iterative, strength 3": {"method": "iterative", "strength": 3},
}
SCANS = ((291, 1e6), (97, 1e6), (291, 1e5))


def healthy_subject(path: Path | None) -> tuple[np.ndarray, clce.Grid, Callable[..., np.ndarray]]:
    """The image without the lesion, its grid, and a call that scans it."""
    if path is None:
        phantom = Phantom(ellipse for ellipse in CHEST.ellipses if ellipse is not LESION)
        return phantom.image(GRID), GRID, partial(phantom.sinogram, rays=3)
    _, image, grid = subjects.load([path])[0]
    return image, grid, partial(clce.simulate, image, grid=grid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", nargs="?", type=Path, help="a CT slice (default: the phantom)")
    parser.add_argument("--at", nargs=2, type=float, default=LESION.center, help="x and y in mm")
    parser.add_argument("-o", "--output", type=Path, default=Path("lesion.png"))
    parser.add_argument("--trials", type=int, default=1, help="noise draws for each scan")
    arguments = parser.parse_args()

    healthy, grid, scan = healthy_subject(arguments.image)
    spot = Phantom([replace(LESION, center=tuple(arguments.at))])
    lesion = spot.image(grid)
    truth = healthy + lesion
    core = lesion > 0.99 * lesion.max()
    row, col = np.argwhere(core).mean(axis=0).round().astype(int)
    reach = round(26 / grid.pixel_size)
    level = round(float(clce.mu_to_hu(healthy)[core].mean()))
    figure = Figure(figsize=(10, 6.4), layout="compressed")
    figure.suptitle(f"52 mm around the lesion; window {level - 50} to {level + 50} HU")
    panels = figure.subplots(len(SCANS), len(METHODS), subplot_kw={"xticks": [], "yticks": []})

    print("PSNR in dB, and the fraction of the lesion's contrast that is kept\n")
    subjects.print_header("views", "photons", *METHODS)
    for (views, photons), axes in zip(SCANS, panels, strict=True):
        geometry = subjects.LATTICE.with_views(views)
        exact = scan(geometry)
        without = np.stack([with_noise(exact, photons, seed) for seed in range(arguments.trials)])
        # With the same noise in both scans, the images differ by the lesion alone.
        scans = without + spot.sinogram(geometry, rays=3)
        cells = []
        for (name, options), panel in zip(METHODS.items(), axes, strict=True):
            images, blanks = clce.reconstruct([scans, without], geometry, grid, **options)
            kept = (images - blanks)[:, core].mean() / lesion.max()
            psnr = clce.psnr(images, np.broadcast_to(truth, images.shape), data_range=truth.max())
            cells.append(f"{psnr:.1f} dB, {100 * kept:.0f} %")
            around = images[0, row - reach : row + reach, col - reach : col + reach]
            panel.imshow(
                clce.mu_to_hu(around),
                "gray",
                vmin=level - 50,
                vmax=level + 50,
                interpolation="nearest",
            )
            panel.set_title(name if axes[0] is panels[0, 0] else "", fontsize=10)
        axes[0].set_ylabel(f"{views} views, {subjects.dose(photons)}")
        subjects.print_row(views, subjects.dose(photons), *cells)
    figure.savefig(arguments.output, dpi=80)
    Image.open(arguments.output).convert("L").save(arguments.output, optimize=True)


if __name__ == "__main__":
    main()
