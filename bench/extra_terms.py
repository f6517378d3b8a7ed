"""Would a cLCE or a completion term improve the iterative method? Prints Markdown.

SciPy minimises a stand-in for its objective (weighted least squares and smoothed total variation),
alone and with each term at several weights. Both terms act on all 2328 views of the image:
cLCE 9's energy, and the distance to the completed scan.
"""

import itertools
from collections.abc import Callable

import numpy as np
import scipy.optimize

import clce
import subjects
from clce._equations import residual_transpose
from subjects import LATTICE

Term = Callable[[np.ndarray], tuple[float, np.ndarray]]
WEIGHTS = (0.001, 0.01, 0.1)
WATER = 0.02


def total_variation(image: np.ndarray) -> tuple[float, np.ndarray]:
    slopes = np.stack([np.roll(image, -1, axis) - image for axis in (0, 1)])
    size = np.sqrt(np.sum(slopes**2, axis=0) + 0.01**2)
    flows = slopes / size
    return size.sum(), sum(np.roll(flows[axis], 1, axis) - flows[axis] for axis in (0, 1))


def compare(subject: subjects.Subject, views: int, photons: float) -> list[float]:
    """Images are in units of water, and the weights are relative to the typical ray's."""
    (sinogram, geometry), grid = subject.scan(views, photons), subject.grid
    completed = clce.complete(sinogram, geometry, LATTICE.views)
    noise = np.exp(completed[:: LATTICE.views // views]) / photons if photons else 0 * sinogram
    trust = 1 / (noise + 0.05 * noise.mean() + 0.004**2)
    start = clce.reconstruct(sinogram, geometry, grid, method="iterative").astype(float) / WATER

    def on_views(scan: clce.FanBeam, term: Term, image: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = term(clce.project(WATER * image, scan, grid))
        return value, WATER * clce.backproject(gradient, scan, grid)

    def distance(to: np.ndarray, weight: np.ndarray | float) -> Term:
        return lambda rays: (
            np.sum(weight * (rays - to) ** 2, dtype=float) / 2,
            weight * (rays - to),
        )

    def energy(weight: float) -> Term:
        def term(rays: np.ndarray) -> tuple[float, np.ndarray]:
            errors = clce.residual(rays, LATTICE, 9)
            return weight * np.sum(errors**2, dtype=float) / 2, weight * residual_transpose(
                errors, LATTICE, 9
            )

        return term

    def score(extra: Term | None) -> float:
        def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
            image = flat.reshape(grid.shape)
            parts = [on_views(geometry, distance(sinogram, trust), image)]
            parts += [tuple(5 * part for part in total_variation(image))]
            parts += [on_views(LATTICE, extra, image)] if extra else []
            return sum(part[0] for part in parts), sum(part[1] for part in parts).ravel()

        found = scipy.optimize.minimize(
            objective,
            start.ravel(),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 50, "maxcor": 4},
        )
        return subject.psnr(WATER * np.maximum(found.x, 0).reshape(grid.shape))

    weights = [weight / np.mean(1 / trust) for weight in WEIGHTS]
    terms = [
        None,
        *(energy(10 * weight) for weight in weights),
        *(distance(completed, weight) for weight in weights),
    ]
    return [score(term) for term in terms]


def main() -> None:
    options = subjects.parser(__doc__, (194,), (0, 1e5)).parse_args()
    slices = subjects.load(options.images)
    names = [f"cLCE 9, {10 * weight:g}" for weight in WEIGHTS] + [
        f"completion, {weight:g}" for weight in WEIGHTS
    ]
    subjects.print_header("photons", "views", "no term", *names)
    for photons, views in itertools.product(options.photons, options.views):
        scores = zip(*(compare(subject, views, photons) for subject in slices), strict=True)
        subjects.print_row(
            subjects.dose(photons), views, *(subjects.joined(pair, 2) for pair in scores)
        )


if __name__ == "__main__":
    main()
