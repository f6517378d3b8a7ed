"""PSNR of each method, adding one ingredient of the completion at a time. Prints Markdown."""

import itertools

import numpy as np

import clce
import subjects
from subjects import LATTICE


def recoveries(
    sinogram: np.ndarray, geometry: clce.FanBeam, grid: clce.Grid
) -> dict[str, np.ndarray]:
    def completed(**options: object) -> np.ndarray:
        return clce.fbp(clce.complete(sinogram, geometry, LATTICE.views, **options), LATTICE, grid)

    return {
        "FBP": clce.fbp(sinogram, geometry, grid),
        "spline": completed(method="spline"),
        "+ conjugate rays": completed(method="clce"),
        "+ fitted prior": completed(noise=0),
        "+ noise term": completed(),
        "+ sharper FBP": clce.reconstruct(sinogram, geometry, grid),
        "iterative": clce.reconstruct(sinogram, geometry, grid, method="iterative"),
    }


def main() -> None:
    options = subjects.parser(__doc__, (582, 291, 194, 97), (0, 1e6, 1e5)).parse_args()
    slices = subjects.load(options.images)
    print("PSNR in dB:", " / ".join(subject.name for subject in slices), end="\n\n")
    for row, (photons, views) in enumerate(itertools.product(options.photons, options.views)):
        images = [recoveries(*subject.scan(views, photons), subject.grid) for subject in slices]
        if row == 0:
            subjects.print_header("photons", "views", *images[0])
        scores = [
            subjects.joined(s.psnr(found[method]) for s, found in zip(slices, images, strict=True))
            for method in images[0]
        ]
        subjects.print_row(subjects.dose(photons), views, *scores)


if __name__ == "__main__":
    main()
