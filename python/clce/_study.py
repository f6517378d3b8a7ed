"""Scan a slice, drop views, recover them by each method, and score the images."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from clce._arguments import Float32, Progress
from clce._geometry import FanBeam, Grid
from clce._metrics import psnr, ssim
from clce._operators import FILTERS, FilterName, fbp, project
from clce._recovery import complete, reconstruct
from clce._refine import refine
from clce._simulate import simulate, with_noise
from clce.phantoms import chest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LATTICE = FanBeam.lattice()
FULL_SCAN = LATTICE.with_views(1164)
PAPER_GRID = Grid(512, 0.82)
Method = Literal["fbp", "linear", "spline", "refine", "clce", "completion", "iterative"]
METHODS: dict[Method, str] = {
    "fbp": "FBP",
    "linear": "linear interpolation",
    "spline": "spline interpolation",
    "refine": "paper's refinement",
    "clce": "cLCE 9 minimiser",
    "completion": "completion (default)",
    "iterative": "iterative",
}
_SEED = 0


@dataclass(frozen=True)
class Scan:
    source: Literal["exact", "project", "simulate"]
    sinogram: Float32


@dataclass(frozen=True)
class Subject:
    """A true image with its full scans."""

    image: Float32
    grid: Grid
    scan: Scan
    independent_scan: Scan
    """Never from `project`, on whose data the iterative method would look too good."""


@dataclass(frozen=True)
class Result:
    method: Method
    views: int
    source: str
    image: Float32
    psnr: float
    ssim: float
    seconds: float
    filter: str | None = None
    """Only of `best_fbp`."""


def scan_phantom(
    pixel_size: float | None, photons: float | None, threads: int | None = None
) -> Subject:
    pixel_size = pixel_size or PAPER_GRID.pixel_size
    grid = Grid(round(PAPER_GRID.shape[0] * PAPER_GRID.pixel_size / pixel_size), pixel_size)
    phantom = chest()
    scan = Scan(
        "exact", phantom.sinogram(FULL_SCAN, rays=3, photons=photons, seed=_SEED, threads=threads)
    )
    return Subject(phantom.image(grid), grid, scan, scan)


def scan_image(
    image: Float32,
    pixel_size: float | None,
    photons: float | None,
    *,
    as_paper: bool,
    threads: int | None,
) -> Subject:
    """Unless told otherwise, the image is as wide as the paper's, so that it fits the fan."""
    if not image.max() > 0:
        raise ValueError("the image holds only air")
    paper_pixel = PAPER_GRID.pixel_size * PAPER_GRID.shape[0] / max(image.shape)
    grid = Grid(image.shape, pixel_size or paper_pixel)
    simulated = Scan(
        "simulate",
        simulate(image, FULL_SCAN, grid, photons=photons, seed=_SEED, threads=threads),
    )
    if not as_paper:
        return Subject(image, grid, simulated, simulated)
    projected = with_noise(
        project(image, FULL_SCAN, grid, threads=threads), photons, _SEED, threads
    )
    return Subject(image, grid, Scan("project", projected), simulated)


def compare(
    subject: Subject, view_counts: Sequence[int], threads: int | None, progress: Progress
) -> list[Result]:
    """Plain FBP of the full scan, then each method at each count, which divides the full one."""
    cases: list[tuple[Method, int]] = [("fbp", FULL_SCAN.views)]
    cases += [(method, views) for views in view_counts for method in METHODS]
    results = []
    for method, views in cases:
        scan = subject.independent_scan if method == "iterative" else subject.scan
        sparse = np.ascontiguousarray(scan.sinogram[:: FULL_SCAN.views // views])
        start = time.perf_counter()
        image = _recover(method, sparse, subject.grid, threads)
        seconds = time.perf_counter() - start
        results.append(Result(method, views, scan.source, image, *_scores(image, subject), seconds))
        progress(len(results), len(cases))
    return results


def best_fbp(subject: Subject, threads: int | None) -> Result:
    """Of the full scan, with band-limited interpolation and the filter of the highest PSNR."""

    def run(name: FilterName) -> Result:
        scan = subject.scan.sinogram, FULL_SCAN, subject.grid
        start = time.perf_counter()
        image = fbp(*scan, filter=name, interpolation="band-limited", threads=threads)
        seconds = time.perf_counter() - start
        scores = _scores(image, subject)
        return Result("fbp", FULL_SCAN.views, subject.scan.source, image, *scores, seconds, name)

    return max((run(cast("FilterName", name)) for name in FILTERS), key=lambda result: result.psnr)


def _scores(image: Float32, subject: Subject) -> tuple[float, float]:
    peak = float(subject.image.max())
    return psnr(image, subject.image, data_range=peak), ssim(image, subject.image, data_range=peak)


def _recover(method: Method, sparse: Float32, grid: Grid, threads: int | None) -> Float32:
    geometry = LATTICE.with_views(len(sparse))
    match method:
        case "fbp" | "completion" | "iterative":
            return reconstruct(sparse, geometry, grid, method=method, threads=threads)
        case "refine":
            start = complete(sparse, geometry, LATTICE.views, method="spline", threads=threads)
            dense = refine(start, sparse, geometry, threads=threads)
        case _:
            dense = complete(sparse, geometry, LATTICE.views, method=method, threads=threads)
    return fbp(dense, LATTICE, grid, threads=threads)


def draw(subject: Subject, results: Sequence[Result], title: str) -> "Figure":
    """The full scan, then each method: one row for each view count, or two for a single one."""
    from clce._plots import comparison_figure

    # Rows of nothing but air would only shrink the pictures.
    filled = np.flatnonzero(subject.image.max(axis=1) > subject.image.max() / 20)
    margin = len(subject.image) // 25
    crop = slice(max(filled[0] - margin, 0), filled[-1] + 1 + margin)

    full, *sparse = results

    def panels(row: Sequence[Result]) -> dict[str, Float32]:
        return {_caption(result, full): result.image[crop] for result in row}

    rows = [[full, *sparse[n : n + len(METHODS)]] for n in range(0, len(sparse), len(METHODS))]
    if len(rows) == 1:
        rows = [rows[0][:4], rows[0][4:]]
    return comparison_figure(subject.image[crop], [panels(row) for row in rows], title=title)


def _caption(result: Result, full: Result) -> str:
    source = "" if result.source == full.source else f", on {result.source}()"
    name = f"best FBP ({result.filter})" if result.filter else METHODS[result.method]
    return f"{name}{source}\n{result.views} views, {result.psnr:.1f} dB"
