"""Repeat the experiments of Mou, Duan and Mou on CT slices, with the baselines they leave out.

For each slice this prints Table 2 and the reconstruction scores, and writes them as JSON beside
Figures 8 to 11 and a plot of PSNR against Landweber steps.
"""

import argparse
import json
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import clce
import subjects
from clce._plots import comparison_figure
from subjects import LATTICE

CLINICAL_VIEWS = 1164
SPARSE_VIEWS = (582, 291, 194)
SHOWN_VIEW = 400
STEPS = (1, 10, 100, 300)

# The paper's Table 2, for cLCE 1 to 9.
PUBLISHED = {
    ("unfiltered", "mae"): {
        "chest": (0.0309, 0.0313, 0.0313, 0.0215, 0.0215, 0.0131, 0.0262, 0.0055, 0.0023),
        "abdomen": (0.0253, 0.0258, 0.0258, 0.0175, 0.0175, 0.0117, 0.0233, 0.0049, 0.0023),
    },
    ("unfiltered", "mpe"): {
        "chest": (3.79, 3.82, 3.82, 2.98, 2.98, 2.83, 3.80, 1.34, 0.65),
        "abdomen": (3.42, 3.46, 3.46, 2.56, 2.56, 2.46, 3.72, 1.12, 0.57),
    },
    ("filtered", "mae"): {
        "chest": (0.0030, 0.0033, 0.0033, 0.0062, 0.0062, 0.0013, 0.0019, 0.0019, 0.0019),
        "abdomen": (0.0029, 0.0032, 0.0032, 0.0048, 0.0048, 0.0013, 0.0019, 0.0018, 0.0019),
    },
    ("filtered", "mpe"): {
        "chest": (0.94, 1.10, 1.10, 1.04, 1.04, 0.38, 0.43, 0.64, 0.57),
        "abdomen": (0.75, 0.92, 0.92, 0.86, 0.86, 0.33, 0.40, 0.54, 0.50),
    },
}

# Readings of the paper's refinement: the start, and the options of refine.
READINGS = {
    "cLCE 6": ("spline", {}),
    "cLCE 6, linear start": ("linear", {}),
    "cLCE 6, filtered": ("spline", {"filtered": True}),
}
FURTHER_READINGS = {
    "cLCE 6, alpha 1": ("spline", {"alpha": 1}),
    "cLCE 6, views held": ("spline", {"alpha": math.inf}),
    "cLCE 6, conjugate": ("spline", {"conjugate": True}),
    "cLCE 6, filtered, conjugate": ("spline", {"filtered": True, "conjugate": True}),
    "cLCE 9, conjugate": ("spline", {"equation": 9, "conjugate": True}),
}


def ray_driven_fbp(sinogram: np.ndarray, scan: clce.FanBeam, grid: clce.Grid) -> np.ndarray:
    """Ram-Lak FBP that backprojects with the projector's adjoint, as many toolboxes do."""
    margin = 48  # The filter's tails must reach the image's corners, which lie outside the fan.
    sinogram = np.pad(sinogram, ((0, 0), (margin, margin)))
    step, channels = scan.channel_angle, sinogram.shape[1]
    geometry = clce.FanBeam.lattice(channels=channels).with_views(scan.views)
    lags = np.subtract.outer(np.arange(channels), np.arange(channels))
    ramp = -(lags % 2) / (2 * (np.pi * np.sin(np.where(lags == 0, 1, lags) * step)) ** 2)
    np.fill_diagonal(ramp, 1 / (8 * step**2))
    filtered = (sinogram * geometry.source_to_center * np.cos(geometry.fan_angles)) @ ramp * step
    # The adjoint weights a pixel by 1 / (distance to the source), and FBP needs that twice. The
    # second factor is smooth round the turn, so it is interpolated between a few source angles.
    nodes = 2 * np.pi * np.arange(13) / 13
    offsets = geometry.angles - nodes[:, None]
    weights = sum(np.cos(harmonic * offsets) for harmonic in range(-6, 7)) / 13
    parts = clce.backproject(np.float32(weights[..., None]) * np.float32(filtered), geometry, grid)
    y, x = ((np.arange(side) - (side - 1) / 2) * grid.pixel_size for side in grid.shape)
    sources = geometry.source_to_center * np.exp(1j * nodes)[:, None, None]
    image = np.sum(parts / abs(x + 1j * y[:, None] - sources), axis=0)
    return image * 2 * np.pi / geometry.views * step / grid.pixel_size**2


def consistency_table(sinogram: np.ndarray) -> dict[str, dict[int, dict[str, float]]]:
    table = {
        form: {
            equation: errors._asdict()
            for equation, errors in clce.consistency(sinogram, LATTICE, filtered=filtered).items()
        }
        for form, filtered in (("unfiltered", False), ("filtered", True))
    }
    print("\nTable 2: measured (published chest, abdomen). MPE in %, over rays above 0.01.")
    print("cLCE" + "".join(f"{form + ' ' + metric.upper():>26}" for form, metric in PUBLISHED))
    for equation in range(1, 10):
        cells = []
        for (form, metric), paper in PUBLISHED.items():
            values = table[form][equation][metric], *(row[equation - 1] for row in paper.values())
            digits = 4 if metric == "mae" else 2
            cells.append("{} ({}, {})".format(*(f"{value:.{digits}f}" for value in values)))
        print(f"{equation:4}" + "".join(f"{cell:>26}" for cell in cells))
    return table


def sides_figure(sinogram: np.ndarray, name: str) -> Figure:
    figure = Figure(figsize=(15, 17))
    figure.subplots_adjust(0.06, 0.04, 0.99, 0.95, wspace=0.05, hspace=0.1)
    axes = figure.subplots(9, 2, sharex=True, sharey="row")
    for column, form in enumerate(("unfiltered", "filtered")):
        for equation, panel in enumerate(axes[:, column], 1):
            left, right = clce.sides(sinogram, LATTICE, equation, filtered=form == "filtered")
            panel.plot(left[SHOWN_VIEW], linewidth=0.9, label="left side")
            panel.plot(right[SHOWN_VIEW], linewidth=0.6, label="right side")
            axes[equation - 1, 0].set_ylabel(f"cLCE {equation}")
        axes[0, column].set_title(form)
        axes[-1, column].set_xlabel("channel")
    axes[0, 0].legend(loc="upper right")
    figure.suptitle(f"{name}: both sides at view {SHOWN_VIEW} (the paper's Figures 8 and 9)")
    return figure


class Scores:
    """FBP images of sinograms, and their PSNR and SSIM by row and by view count."""

    def __init__(self, truth: np.ndarray, grid: clce.Grid) -> None:
        self.truth, self.grid = truth, grid
        self.rows: dict[str, dict[int, dict[str, float]]] = {}
        self.images: dict[tuple[str, int], np.ndarray] = {}

    def add(
        self,
        row: str,
        views: int,
        sinogram: np.ndarray,
        reconstruct: Callable[..., np.ndarray] = clce.fbp,
    ) -> None:
        image = reconstruct(sinogram, LATTICE.with_views(len(sinogram)), self.grid)
        peak = float(np.ptp(self.truth))
        self.images[row, views] = image
        self.rows.setdefault(row, {})[views] = {
            "psnr": clce.psnr(image, self.truth, data_range=peak),
            "ssim": clce.ssim(image, self.truth, data_range=peak),
        }

    def print(self) -> None:
        columns = (LATTICE.views, CLINICAL_VIEWS, *SPARSE_VIEWS)
        print("\nPSNR in dB and SSIM after FBP, over the slice's range. Data are from `project`.")
        print(f"{'views':44}" + "".join(f"{views:>14}" for views in columns))
        for row, scores in self.rows.items():
            cells = {views: "{psnr:.2f} {ssim:.4f}".format(**s) for views, s in scores.items()}
            print(f"{row:44}" + "".join(f"{cells.get(views, ''):>14}" for views in columns))


def readings(further: bool) -> dict[str, tuple[str, dict[str, object]]]:
    return READINGS | FURTHER_READINGS if further else READINGS


def after(reading: str, steps: int) -> str:
    return f"{reading}, {steps} step{'s' * (steps > 1)}"


def score_recoveries(
    sinogram: np.ndarray, truth: np.ndarray, grid: clce.Grid, further: bool
) -> Scores:
    scores = Scores(truth, grid)
    for views in (LATTICE.views, CLINICAL_VIEWS, *SPARSE_VIEWS):
        measured = sinogram[:: LATTICE.views // views]
        scores.add("FBP alone", views, measured)
        if further:
            scores.add("ray-driven FBP alone", views, measured, ray_driven_fbp)
    for views in SPARSE_VIEWS:
        scan = sinogram[:: LATTICE.views // views], LATTICE.with_views(views)
        starts = {m: clce.complete(*scan, LATTICE.views, method=m) for m in ("linear", "spline")}
        for method, start in starts.items():
            scores.add(method, views, start)
        for reading, (method, options) in readings(further).items():
            estimate, done = starts[method], 0
            for steps in STEPS:
                estimate = clce.refine(estimate, *scan, iterations=steps - done, **options)
                scores.add(after(reading, steps), views, estimate)
                done = steps
        for equation in (6, 9):
            solved = clce.complete(*scan, LATTICE.views, method="clce", equation=equation)
            scores.add(f"cLCE {equation}, conjugate, solved directly", views, solved)
        if further:
            scores.add("ray-driven FBP of the spline", views, starts["spline"], ray_driven_fbp)
            refined = clce.refine(starts["spline"], *scan, iterations=10)
            scores.add(after("ray-driven FBP of cLCE 6", 10), views, refined, ray_driven_fbp)
    return scores


def images_figure(scores: Scores, name: str) -> Figure:
    def panel(row: str, views: int) -> tuple[str, np.ndarray]:
        score = "{psnr:.2f} dB, SSIM {ssim:.4f}".format(**scores.rows[row][views])
        return f"{views} views: {row}\n{score}", scores.images[row, views]

    shown = ("FBP alone", "linear", "spline", after("cLCE 6", 10), after("cLCE 6, filtered", 10))
    rows = [
        dict([*(panel(row, views) for row in shown), panel("FBP alone", CLINICAL_VIEWS)])
        for views in SPARSE_VIEWS
    ]
    return comparison_figure(scores.truth, rows, title=f"{name} (the paper's Figures 10 and 11)")


def steps_figure(scores: Scores, name: str, further: bool) -> Figure:
    figure = Figure(figsize=(14, 4.5), layout="constrained")
    for panel, views in zip(figure.subplots(1, 3), SPARSE_VIEWS, strict=True):
        for reading in readings(further):
            curve = [scores.rows[after(reading, steps)][views]["psnr"] for steps in STEPS]
            panel.semilogx(STEPS, curve, ".-", label=reading)
        for row, style in (("spline", "-"), ("linear", "--"), ("FBP alone", ":")):
            panel.axhline(scores.rows[row][views]["psnr"], c="black", linestyle=style, label=row)
        panel.set(title=f"{name}, {views} views", xlabel="Landweber steps", ylabel="PSNR, dB")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside right center")
    return figure


def reproduce(subject: subjects.Subject, folder: Path, further: bool) -> None:
    name, truth, grid = subject
    started = time.perf_counter()
    print(f"\n== {name} ==")
    sinogram = clce.project(truth, LATTICE, grid)
    table = consistency_table(sinogram)
    scores = score_recoveries(sinogram, truth, grid, further)
    scores.print()
    results = {"consistency": table, "reconstruction": scores.rows}
    (folder / f"{name}.json").write_text(json.dumps(results, indent=1))
    sides_figure(sinogram, name).savefig(folder / f"{name}-sides.png")
    images_figure(scores, name).savefig(folder / f"{name}-images.png")
    steps_figure(scores, name, further).savefig(folder / f"{name}-steps.png")
    print(f"\nWrote {folder / name}* in {time.perf_counter() - started:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    about = "a CT slice, or a series for its middle one (default: the chest phantom)"
    parser.add_argument("images", nargs="*", type=Path, metavar="IMAGE", help=about)
    parser.add_argument("-o", "--output", type=Path, default=Path("build/paper"), metavar="DIR")
    about = "also try other alphas, conjugate rays and a ray-driven FBP; much slower"
    parser.add_argument("--all", action="store_true", help=about)
    arguments = parser.parse_args()
    try:
        slices = subjects.load(arguments.images)
        arguments.output.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    for subject in slices:
        reproduce(subject, arguments.output, arguments.all)


if __name__ == "__main__":
    main()
