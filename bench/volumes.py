"""A series slice by slice and with its slices coupled. Prints Markdown, and draws a coronal cut.

The two slices at each end are left out of every figure.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
import scipy.ndimage
from matplotlib.figure import Figure
from PIL import Image

import clce
import subjects
from subjects import LATTICE

INNER = slice(2, -2)
SPHERE_RADIUS, SPHERE_HU, SPHERES = 2, 50, 16


def spheres_in_soft_tissue(truth: np.ndarray, grid: clce.Grid, spacing: float) -> np.ndarray:
    """The fraction of each voxel that lies in a sphere. They are centred in the middle slice."""
    middle = len(truth) // 2
    is_soft = (np.abs(clce.mu_to_hu(truth[middle - 1 : middle + 2]) - 50) < 120).all(axis=0)
    free = scipy.ndimage.binary_erosion(is_soft, iterations=6)
    rng, fractions = np.random.default_rng(0), np.zeros_like(truth)
    fine = (np.arange(9 * 5) - 22) / 5
    z, y, x = np.ix_(fine[10:-10] * spacing, fine * grid.pixel_size, fine * grid.pixel_size)
    sphere = (x**2 + y**2 + z**2 < SPHERE_RADIUS**2).reshape(5, 5, 9, 5, 9, 5).mean(axis=(1, 3, 5))
    for _ in range(SPHERES):
        if not free.any():
            break
        row, col = rng.choice(np.argwhere(free))
        fractions[middle - 2 : middle + 3, row - 4 : row + 5, col - 4 : col + 5] = sphere
        free[max(row - 15, 0) : row + 15, max(col - 15, 0) : col + 15] = False
    return fractions


def draw(volumes: dict[str, np.ndarray], aspect: float, path: Path) -> None:
    slices, rows, cols = next(iter(volumes.values())).shape
    height = 9 * slices * aspect / (cols // 2) + 0.35
    figure = Figure(figsize=(9, len(volumes) * height), layout="compressed")
    panels = figure.subplots(len(volumes), subplot_kw={"xticks": [], "yticks": []})
    for panel, (name, volume) in zip(panels, volumes.items(), strict=True):
        cut = clce.mu_to_hu(volume[::-1, rows * 9 // 16, cols // 8 : cols * 5 // 8])
        panel.imshow(cut, "gray", vmin=-1000, vmax=500, aspect=aspect, interpolation="nearest")
        panel.set_title(name, fontsize=10)
    figure.savefig(path, dpi=100)
    Image.open(path).convert("L").save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", type=Path, help="a folder of thin DICOM slices")
    parser.add_argument("--views", nargs="+", type=int, default=(49, 97))
    angles = ("staggered", "equal")
    parser.add_argument("--angles", nargs="+", choices=angles, default=angles)
    parser.add_argument("--photons", type=float, default=1e6)
    parser.add_argument("--slices", type=int, help="take only the first so many")
    parser.add_argument("--spheres", action="store_true", help="add the contrast of small spheres")
    parser.add_argument("-o", "--output", type=Path, help="a picture of the first row's volumes")
    options = parser.parse_args()
    truth, grid, spacing = subjects.load_series(options.series)
    truth = truth[: options.slices]
    fractions = spheres_in_soft_tissue(truth, grid, spacing)
    spheres = fractions * clce.hu_to_mu(SPHERE_HU - 1000)

    subjects.print_header("views", "angles", "slice by slice", "coupled", "gain", "CPU time ratio")
    for row, (views, kind) in enumerate(itertools.product(options.views, options.angles)):
        geometries = subjects.staggered(LATTICE, views, len(truth))
        geometries = geometries if kind == "staggered" else geometries[:1] * len(truth)
        scan = clce.simulate(truth, geometries, grid, photons=options.photons, seed=0)
        volumes, cells, scores, seconds = {"truth": truth[INNER]}, [], [], []
        for name, coupling in (("slice by slice", None), ("coupled", spacing)):
            # A slice that is solved by itself needs no neighbours.
            solved, inner = (slice(None), INNER) if coupling else (INNER, slice(None))
            how = {"grid": grid, "method": "iterative", "slice_spacing": coupling}
            start = time.process_time()
            image = clce.reconstruct(scan[solved], geometries[solved], **how)
            seconds.append((time.process_time() - start) / len(image))
            scores.append(clce.psnr(image[inner], truth[INNER], data_range=truth[INNER].max()))
            volumes[f"{name}, {scores[-1]:.1f} dB"] = image[inner]
            cells.append(f"{scores[-1]:.2f} dB")
            if options.spheres:
                # With the same noise in both scans, the images differ by the spheres alone.
                marked = scan + clce.simulate(spheres, geometries, grid)
                change = clce.reconstruct(marked[solved], geometries[solved], **how) - image
                core = fractions[solved] > 0.5
                cells[-1] += f", {100 * change[core].mean() / spheres[solved][core].mean():.0f} %"
        gain, ratio = scores[1] - scores[0], seconds[1] / seconds[0]
        subjects.print_row(views, kind, *cells, f"{gain:.2f} dB", f"{ratio:.1f}")
        if options.output and row == 0:
            draw(volumes, spacing / grid.pixel_size, options.output)


if __name__ == "__main__":
    main()
