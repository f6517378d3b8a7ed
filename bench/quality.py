"""PSNR of each method, adding one ingredient of the completion at a time. Prints Markdown."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

import clce
import subjects
from subjects import FULL_SCAN, LATTICE


def completed(
    sinogram: np.ndarray, geometry: clce.FanBeam, grid: clce.Grid, **options: object
) -> np.ndarray:
    return clce.fbp(clce.complete(sinogram, geometry, LATTICE.views, **options), LATTICE, grid)


METHODS: dict[str, Callable[..., np.ndarray]] = {
    "FBP": clce.fbp,
    "spline": partial(completed, method="spline"),
    "+ conjugate rays": partial(completed, method="clce"),
    "+ fitted prior": partial(completed, noise=0),
    "+ noise term": completed,
    "completion": clce.reconstruct,
    "iterative": partial(clce.reconstruct, method="iterative"),
}


def best_fbp(subject: subjects.Subject, full_scan: np.ndarray, in_circle: bool) -> float:
    """The PSNR with band-limited interpolation and the best filter."""
    scan = full_scan, FULL_SCAN, subject.grid
    return max(
        subject.psnr(clce.fbp(*scan, filter=name, interpolation="band-limited"), in_circle)
        for name in ("ram-lak", "shepp-logan", "cosine", "hann")
    )


def main() -> None:
    parser = subjects.parser(__doc__, (582, 291, 194, 97), (0, 1e6, 1e5))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--circle", action="store_true", help="score the inscribed circle alone")
    options = parser.parse_args()
    slices = subjects.load(options.images)
    print(f"PSNR in dB: mean ± standard deviation over {len(slices)} slices", end="\n\n")
    rows = []
    for photons in options.photons:
        full_scans = [subject.scan(FULL_SCAN.views, photons)[0] for subject in slices]
        if "FBP" in options.methods:
            score = partial(best_fbp, in_circle=options.circle)
            best = subjects.mean_and_spread(map(score, slices, full_scans))
            print(f"{subjects.dose(photons)}: the best FBP of the full scan has {best}")
        for views in options.views:
            scores = defaultdict(list)
            for subject, full in zip(slices, full_scans, strict=True):
                sparse = full[:: FULL_SCAN.views // views], LATTICE.with_views(views)
                for method in options.methods:
                    image = METHODS[method](*sparse, subject.grid)
                    scores[method].append(subject.psnr(image, options.circle))
            cells = {method: subjects.mean_and_spread(found) for method, found in scores.items()}
            if {"spline", "completion"} <= scores.keys():
                gains = np.subtract(scores["completion"], scores["spline"])
                cells["least gain on the spline"] = f"{gains.min():.1f}"
            rows.append({"photons": subjects.dose(photons), "views": views} | cells)
    print()
    subjects.print_header(*rows[0])
    for row in rows:
        subjects.print_row(*row.values())


if __name__ == "__main__":
    main()
