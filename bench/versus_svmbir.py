"""The iterative method with its defaults, against svmbir at the best setting a search finds."""

import itertools
import time
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

import clce
import subjects
from peers import svmbir_reconstruct

SNR_STEP = 2
# svmbir's weight_type, and the snr_db at which its search starts.
CLEAN_STARTS = {"unweighted": 53}
NOISY_STARTS = {"unweighted": 41, "transmission_root": 43}


class Run(NamedTuple):
    psnr: float
    seconds: float


def timed(subject: subjects.Subject, call: Callable[..., np.ndarray], **settings: object) -> Run:
    start = time.perf_counter()
    image = call(**settings)
    return Run(subject.psnr(image), time.perf_counter() - start)


def climb(run: Callable[..., Run], snr: int) -> tuple[Run, int]:
    """Moves snr_db until the PSNR is lower on both sides of it."""
    at = cache(lambda snr: run(snr_db=snr))
    for step in (SNR_STEP, -SNR_STEP):
        while at(snr + step).psnr > at(snr).psnr:
            snr += step
    return at(snr), snr


def main() -> None:
    options = subjects.parser(__doc__, (291, 194), (0, 1e6)).parse_args()
    figures = ("clce dB", "svmbir dB", "clce s", "svmbir s", "ratio")
    subjects.print_header("slice", "photons", "views", *figures, "best setting")
    for subject, photons, views in itertools.product(
        subjects.load(options.images), options.photons, options.views
    ):
        scan = (*subject.scan(views, photons), subject.grid)
        svmbir_reconstruct(*scan, max_iterations=1)  # Its matrix is built outside the timing.
        run_peer = partial(timed, subject, partial(svmbir_reconstruct, *scan))
        peer, snr, weights = max(
            (*climb(partial(run_peer, weight_type=weights), start), weights)
            for weights, start in (NOISY_STARTS if photons else CLEAN_STARTS).items()
        )
        iterate = partial(clce.reconstruct, *scan, method="iterative")
        own = sorted((timed(subject, iterate) for _ in range(3)), key=lambda run: run.seconds)[1]
        subjects.print_row(
            subject.name,
            subjects.dose(photons),
            views,
            *(f"{run.psnr:.2f}" for run in (own, peer)),
            *(f"{run.seconds:.1f}" for run in (own, peer)),
            f"{peer.seconds / own.seconds:.1f}",
            f"{snr}, {weights}",
        )


if __name__ == "__main__":
    main()
