"""The slices and scans that the benchmarks share."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import clce

LATTICE = clce.FanBeam.lattice()
FULL_SCAN = LATTICE.with_views(1164)
_JITTER = np.random.default_rng(0).uniform(-2e-3, 2e-3, FULL_SCAN.views)
UNEVEN = FULL_SCAN.with_angles(FULL_SCAN.angles + _JITTER).with_center(345.25)  # No symmetry.
GRID = clce.Grid(512, 0.82)
FIELD = 512 * 0.82  # mm: every slice is scaled to this, whatever its header says
HALF_GRID = clce.Grid(256, FIELD / 256)


class Subject(NamedTuple):
    name: str
    image: np.ndarray
    grid: clce.Grid

    def scan(self, views: int, photons: float) -> tuple[np.ndarray, clce.FanBeam]:
        """From `simulate`, so that no method meets its own projector."""
        full = clce.simulate(self.image, FULL_SCAN, self.grid, photons=photons or None, seed=0)
        return full[:: FULL_SCAN.views // views].copy(), LATTICE.with_views(views)

    def on_half_grid(self) -> np.ndarray:
        binned: np.ndarray = self.image.reshape(256, len(self.image) // 256, 256, -1).mean((1, 3))
        return binned

    def psnr(self, image: np.ndarray, in_circle: bool = False) -> float:
        """Over the whole image, or over its inscribed circle."""
        y, x = (np.arange(side) - (side - 1) / 2 for side in self.image.shape)
        kept = np.hypot(y[:, None], x) <= (min(self.image.shape) / 2 if in_circle else np.inf)
        return clce.psnr(image[kept][None], self.image[kept][None], data_range=self.image.max())


def load(paths: Sequence[Path]) -> list[Subject]:
    """DICOM slices, or the chest phantom if there are none. A series gives its middle slice."""
    images = {}
    for number, path in enumerate(paths, 1):
        hu = clce.read_ct(path).hu
        name = f"{path.stem}-{number}" if path.stem in images else path.stem
        images[name] = clce.hu_to_mu(hu if hu.ndim == 2 else hu[len(hu) // 2])
    images = images or {"phantom": clce.phantoms.chest().image(GRID)}
    return [
        Subject(name, image, clce.Grid(image.shape, FIELD / max(image.shape)))
        for name, image in images.items()
    ]


def load_series(folder: Path) -> tuple[np.ndarray, clce.Grid, float]:
    """The slices of a DICOM series, their grid, and their spacing on the same scale."""
    series = clce.read_ct(folder)
    if series.placement is None or series.placement.spacing is None:
        raise SystemExit(f"{folder} holds no series of slices in order")
    grid = clce.Grid(series.grid.shape, FIELD / max(series.grid.shape))
    scale = grid.pixel_size / series.grid.pixel_size
    return clce.hu_to_mu(series.hu), grid, series.placement.spacing * scale


def flat_scanner(degrees: np.ndarray, channels: int = 384) -> clce.FanBeam:
    """For HALF_GRID, all of which 384 channels see."""
    return clce.FanBeam.flat(
        angles=np.radians(degrees),
        channels=channels,
        channel_pitch=2.4,
        source_to_center=595,
        source_to_detector=1085,
    )


def staggered(scanner: clce.FanBeam, views: int, slices: int) -> list[clce.FanBeam]:
    """Each slice's views are turned by the golden section of a step from the last one's."""
    steps = np.arange(views) + (np.arange(slices) * 0.382 % 1)[:, None]
    return [scanner.with_angles(row) for row in steps * 2 * np.pi / views]


def parser(
    description: str, views: Sequence[int], photons: Sequence[float]
) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("images", nargs="*", type=Path, help="CT slices (default: the phantom)")
    options.add_argument("--views", nargs="+", type=int, default=views, help="divisors of 1164")
    options.add_argument("--photons", nargs="+", type=float, default=photons, help="0 is no noise")
    return options


def print_header(*names: str) -> None:
    print_row(*names)
    print("|---" * len(names) + "|")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def joined(values: Iterable[float], digits: int = 1) -> str:
    """One figure for each slice."""
    return " / ".join(f"{value:.{digits}f}" for value in values)


def mean_and_spread(values: Iterable[float]) -> str:
    """With the sample's standard deviation, if there are several."""
    found = list(values)
    spread = f" ± {np.std(found, ddof=1):.1f}" if len(found) > 1 else ""
    return f"{np.mean(found):.1f}{spread}"


def dose(photons: float) -> str:
    return f"{photons:.0e}".replace("+0", "") if photons else "no noise"


def draw(rows: Sequence[dict[str, np.ndarray]], window: tuple[float, float], path: str) -> None:
    """Rows of named images, each with its first row at the bottom."""
    import matplotlib.pyplot as plt

    aspects = [len(image) / len(image[0]) for row in rows for image in list(row.values())[:1]]
    size = 2.6 * len(rows[0]), sum(2.6 * aspect + 0.3 for aspect in aspects)
    figure, axes = plt.subplots(
        len(rows),
        len(rows[0]),
        figsize=size,
        squeeze=False,
        layout="constrained",
        height_ratios=aspects,
    )
    for line, row in zip(axes, rows, strict=True):
        for axis, (name, image) in zip(line, row.items(), strict=True):
            axis.imshow(image, "gray", vmin=window[0], vmax=window[1], origin="lower")
            axis.set_title(name, fontsize=9)
            axis.set_axis_off()
    figure.savefig(path, dpi=100)
