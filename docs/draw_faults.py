"""Draws two measured scans and a simulated one, before and after repair."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import tifffile
from matplotlib.figure import Figure
from PIL import Image

import clce
from clce._arguments import Float32

OUTPUT = Path(__file__).parent / "images" / "faults.png"
Case = tuple[str, Float32, clce.FanBeam, clce.Grid, tuple[float, float]]
"""A title, a scan, its geometry and grid, and the window in 1/mm."""


def neutron(path: Path) -> Case:
    sinogram = clce.io.line_integrals(tifffile.imread(path), 46900)
    angles = np.linspace(0, 2 * np.pi, len(sinogram))
    geometry = clce.FanBeam.parallel(angles=angles, channels=sinogram.shape[1], channel_pitch=1)
    geometry = clce.calibrate(sinogram, geometry).geometry
    return "neutrons: failing channels", sinogram, geometry, clce.Grid(340, 1), (-0.005, 0.015)


def tooth(path: Path) -> Case:
    scan = clce.io.read_scan(path)
    geometry = clce.calibrate(scan.sinogram[0], scan.geometry).geometry
    pitch = geometry.ray_spacing
    grid = clce.Grid(340, 1.15 * pitch)
    return "tooth: channel gains", scan.sinogram[0], geometry, grid, (-0.002 / pitch, 0.01 / pitch)


def simulated() -> Case:
    geometry = clce.FanBeam.lattice().with_views(194)
    sinogram = clce.phantoms.chest().sinogram(geometry, rays=3, photons=1e6, seed=0)
    random = np.random.default_rng(0)
    sinogram += random.normal(0, 0.02, geometry.channels) + random.normal(0, 0.03, (194, 1))
    sinogram[random.integers(194, size=20), random.integers(geometry.channels, size=20)] -= 2
    sinogram[40] = sinogram[:, 250] = 0
    return "phantom: five kinds of fault", sinogram, geometry, clce.Grid(340, 1.15), (0.012, 0.028)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("neutron", type=Path)
    parser.add_argument("tooth", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    figure = Figure(figsize=(10, 7.1), layout="constrained")
    cases = (neutron(args.neutron), tooth(args.tooth), simulated())
    for column, (title, *scan, window) in zip(figure.subplots(2, 3).T, cases, strict=True):
        for axes, repair in zip(column, (False, True), strict=True):
            image = clce.reconstruct(*scan, repair=repair)
            axes.imshow(image, cmap="gray", vmin=window[0], vmax=window[1])
            axes.set_title("repaired" if repair else title)
            axes.set_axis_off()
    figure.savefig(OUTPUT)
    Image.open(OUTPUT).convert("L").save(OUTPUT, optimize=True)


if __name__ == "__main__":
    main()
