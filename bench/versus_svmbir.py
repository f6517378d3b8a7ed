"""The iterative method with its defaults, against svmbir at the best of several settings."""

import itertools
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import clce
import subjects
from peers import svmbir_reconstruct

CLEAN_SETTINGS = [{"snr_db": snr} for snr in (45, 49, 53, 56)]
NOISY_SETTINGS = [
    {"snr_db": 43},
    *({"snr_db": snr, "weight_type": "transmission_root"} for snr in (39, 43, 47)),
]


def timed(subject: subjects.Subject, call: Callable[[], np.ndarray]) -> tuple[float, float]:
    start = time.perf_counter()
    image = call()
    return subject.psnr(image), time.perf_counter() - start


def main() -> None:
    options = subjects.parser(__doc__, (291, 194), (0, 1e6)).parse_args()
    subjects.print_header(
        "slice",
        "photons",
        "views",
        "clce dB",
        "svmbir dB",
        "clce s",
        "svmbir s",
        "ratio",
        "best setting",
    )
    for subject, photons, views in itertools.product(
        subjects.load(options.images), options.photons, options.views
    ):
        scan = (*subject.scan(views, photons), subject.grid)
        svmbir_reconstruct(*scan, max_iterations=1)  # Its matrix is built outside the timing.
        runs = [
            (*timed(subject, partial(svmbir_reconstruct, *scan, **settings)), settings)
            for settings in (NOISY_SETTINGS if photons else CLEAN_SETTINGS)
        ]
        peer_psnr, peer_seconds, settings = max(runs, key=lambda run: run[0])
        psnr, seconds = timed(subject, partial(clce.reconstruct, *scan, method="iterative"))
        figures = (psnr, peer_psnr, seconds, peer_seconds, peer_seconds / seconds)
        setting = ", ".join(map(str, settings.values()))
        subjects.print_row(
            subject.name,
            subjects.dose(photons),
            views,
            *(f"{figure:.2f}" for figure in figures),
            setting,
        )


if __name__ == "__main__":
    main()
