"""The default against `fbp` on a beamline's stack: 900 views of 1024 channels. Prints Markdown."""

import timeit
from functools import partial

import numpy as np

import clce
import subjects

SLICES = 16
BEAM = clce.FanBeam.parallel(angles=np.arange(900) * np.pi / 900, channels=1024, channel_pitch=0.42)
GRID = clce.Grid(1024, 0.42)


def main() -> None:
    exact = clce.phantoms.chest().sinogram(BEAM) / 3
    counts = np.random.default_rng(0).poisson(2e4 * np.exp(-exact), (SLICES, *BEAM.shape))
    stack = np.log(2e4 / counts).astype(np.float32)
    subjects.print_header("", "ms a slice, the best of five runs")
    for operator in (clce.fbp, clce.reconstruct):
        seconds = min(timeit.repeat(partial(operator, stack, BEAM, GRID), number=1, repeat=5))
        subjects.print_row(f"`{operator.__name__}`", round(1000 * seconds / SLICES))


if __name__ == "__main__":
    main()
