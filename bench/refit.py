"""Refits the constants of the iterative method, in cpp/src/iterative/tuning.hpp.

Each constant in turn is scaled up or down for as long as that raises the mean PSNR of the scans
that depend on it. No scan comes from the method's own projector. Prints the lines to copy into
the header. The constants of the drift, of Student's t and of inconsistent scans are left alone:
sound scans cannot show what they are for.
"""

import argparse
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

import clce
import subjects
from clce import _core
from clce._geometry import native_geometries, native_grid
from subjects import LATTICE

Constants = dict[str, float]
GROUPS = {
    "slices": (
        *("patch_weight", "variation_weight", "noise_power", "sparsity_power", "pixel_error"),
        *(
            "pixel_error_power",
            "noise_floor",
            "variation_edge",
            "variation_corner",
            "patch_noise_floor",
        ),
        *("negative_weight", "stiffness"),
    ),
    "holes": (
        *("histogram_weight", "histogram_width", "histogram_floor", "histogram_holes"),
        *("missing_bound", "missing_stiffness"),
    ),
    "phantoms": (
        *("edge_error", "edge_sparsity", "edge_width_power", "sharp_variation_weight"),
        *("sharp_patch_weight", "sharp_variation_edge", "sharp_aliasing"),
    ),
    "series": (
        *("coupled_patches", "coupled_variation", "axial_variation", "axial_power", "axial_limit"),
        *("coupling_spacing", "coupling_shift", "equal_angle_coupling", "axial_stiffness"),
    ),
}
# Views and photons, which the slices take in turn.
SCANS = (
    *((291, None), (97, 1e6), (194, 1e5), (582, 1e6)),
    *((60, 1e5), (146, None), (194, 1e6), (388, 1e5)),
)
HOLES = {
    "half fan, 330°": subjects.flat_scanner(np.arange(0, 330, 3), 232).with_center(40.25),
    **{f"{arc}°": subjects.flat_scanner(np.arange(0, arc + 1, 2)) for arc in (170, 150, 120)},
}
LEAST_GAIN = 0.01  # dB


class Case(NamedTuple):
    """A stack of true images, and its scan."""

    truth: np.ndarray
    sinogram: np.ndarray
    geometries: Sequence[clce.FanBeam]
    grid: clce.Grid
    spacing: float | None = None

    def psnr(self, constants: Constants, threads: int) -> float:
        image = np.empty(self.truth.shape, np.float32)
        scanners = native_geometries(self.geometries, image.shape[:1])
        arguments = self.sinogram, scanners, native_grid(self.grid), image, constants
        _core.reconstruct_with_constants(*arguments, self.spacing, 100, threads)
        return clce.psnr(image, self.truth, data_range=float(self.truth.max()))


def slice_cases(paths: Sequence[Path]) -> Iterator[Case]:
    for (_, image, grid), (views, photons) in zip(subjects.load(paths), cycle(SCANS)):
        geometry, truth = LATTICE.with_views(views), image[None]
        yield Case(
            truth, clce.simulate(truth, geometry, grid, photons=photons, seed=0), [geometry], grid
        )


def hole_case(subject: subjects.Subject, scanner: clce.FanBeam) -> Case:
    sinogram = clce.simulate(subject.image[None], scanner, subject.grid, photons=1e6, seed=0)
    return Case(subject.on_half_grid()[None], sinogram, [scanner], subjects.HALF_GRID)


def phantom_cases() -> Iterator[Case]:
    chest, head = clce.phantoms.chest(), clce.phantoms.shepp_logan(modified=True)
    for phantom, side, views, photons in (
        *((chest, 144, 48, 1e4), (chest, 256, 52, None), (chest, 256, 100, 1e5)),
        *((chest, 256, 400, None), (chest, 512, 96, 1e6), (chest, 512, 584, None)),
        *((head, 144, 120, None), (head, 256, 100, 1e5)),
    ):
        geometry = clce.FanBeam.lattice(2328 * side // 512, 689 * side // 512).with_views(views)
        grid = clce.Grid(side, subjects.FIELD / side)
        sinogram = phantom.sinogram(geometry, rays=3, photons=photons, seed=0)
        yield Case(phantom.image(grid)[None], sinogram[None], [geometry], grid)


def series_cases(folder: Path) -> Iterator[Case]:
    """A disc of half the slices' width, which takes a quarter of the time and half the views."""
    volume, whole, spacing = subjects.load_series(folder)
    side = min(whole.shape) // 2
    radius = np.hypot(*(np.indices((side, side)) - (side - 1) / 2))
    fade = np.clip((side / 2 - 1 - radius) / 8, 0, 1)
    part = volume[:, side // 2 :, side // 4 :][:, :side, :side] * fade
    thick = part[: len(part) // 4 * 4].reshape(-1, 4, side, side).mean(axis=1)
    grid, scanner = clce.Grid(side, whole.pixel_size), clce.FanBeam.lattice(channels=301)
    turned = subjects.staggered(scanner, 29, 6)
    for truth, geometries, distance in (
        (part[:6], turned, spacing),
        (part[:3], turned[:1] * 3, spacing),
        (thick[:3], turned[:3], 4 * spacing),
    ):
        sinogram = clce.simulate(truth, geometries, grid, photons=2e5, seed=0)
        yield Case(truth, sinogram, geometries, grid, distance)


def refit(
    cases: Sequence[Case], names: Sequence[str], constants: Constants, factor: float, threads: int
) -> Constants:
    def score(trial: Constants) -> float:
        return float(np.mean([case.psnr(trial, threads) for case in cases]))

    best = score(constants)
    print(f"// {best:.3f} dB at the start", flush=True)
    for name in names:
        first = constants[name]
        for step in (1 / factor, factor):
            while True:
                trial = constants | {name: float(f"{constants[name] * step:.2g}")}
                found = score(trial)
                if found < best + LEAST_GAIN:
                    break
                constants, best = trial, found
            if constants[name] != first:
                break
        print(f"double {name} = {constants[name]:g};  // was {first:g}; {best:.3f} dB", flush=True)
    return constants


def main() -> None:
    constants = _core.fitted_constants()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slices", nargs="*", type=Path, help="CT slices of patients")
    parser.add_argument("--series", nargs="+", type=Path, default=[], help="folders of thin slices")
    parser.add_argument("--only", nargs="+", choices=constants, default=constants, metavar="NAME")
    parser.add_argument("--factor", type=float, default=1.4, help="the size of a step")
    parser.add_argument("--threads", type=int, default=0)
    options = parser.parse_args()
    sources = {
        "slices": slice_cases(options.slices) if options.slices else (),
        "holes": map(hole_case, subjects.load(options.slices), cycle(HOLES.values())),
        "phantoms": phantom_cases(),
        "series": (case for folder in options.series for case in series_cases(folder)),
    }
    for group, source in sources.items():
        names = [name for name in GROUPS[group] if name in options.only]
        if names and (cases := list(source)):
            constants = refit(cases, names, constants, options.factor, options.threads)


if __name__ == "__main__":
    main()
