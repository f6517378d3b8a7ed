"""A stand-in for a scanner."""

import os

import numpy as np
from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, Progress, apply, real_number, thread_count, whole_number
from clce._geometry import FanBeam, Grid, native_geometry, native_grid
from clce._units import warn_if_hu


def simulate(
    image: ArrayLike,
    geometry: FanBeam,
    grid: Grid,
    *,
    photons: float | None = None,
    seed: int | None = None,
    upsampling: int = 2,
    rays: int = 3,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Scan ``image`` (1/mm) so that no method meets its own projector.

    The image's cubic spline is projected on a grid ``upsampling`` times finer, and each channel is
    the mean of ``rays`` line integrals p across its width. With ``photons``, the count of a channel
    through air, the result is ``-log(max(Poisson(photons * exp(-p)), 1) / photons)``. The same
    ``seed`` gives the same noise; without one, each call draws anew.
    """
    scanner, pixels = native_geometry(geometry), native_grid(grid)
    options = _core.SimulateOptions(
        _noise(photons, seed), whole_number(upsampling, "upsampling"), whole_number(rays, "rays")
    )

    def compute(stack: Float32, result: Float32) -> None:
        warn_if_hu(stack, stacklevel=4)
        _core.simulate(stack, scanner, pixels, result, options, thread_count(threads), progress)

    return apply(compute, image, "the image", geometry.shape, out)


def with_noise(sinogram: Float32, photons: float | None, seed: int | None) -> Float32:
    """One slice with the noise of `simulate`."""
    noise = _noise(photons, seed)
    if noise is None:
        return sinogram
    noisy = np.array(sinogram, np.float32, order="C")
    _core.add_noise(noisy[None], noise, thread_count(None))
    return noisy


def _noise(photons: float | None, seed: int | None) -> _core.PhotonNoise | None:
    if seed is None:
        seed = int.from_bytes(os.urandom(8))
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
        raise ValueError(f"seed must be a whole number from 0 to 2**64 - 1, not {seed!r}")
    if photons is None:
        return None
    return _core.PhotonNoise(real_number(photons, "photons"), int(seed))
