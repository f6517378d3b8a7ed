"""A stand-in for a scanner."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, Progress, real_number, thread_count, whole_number
from clce._stacks import AnyGeometry, AnyGrid, image_to_scan
from clce._units import warn_if_hu, warn_if_opaque


def simulate(
    image: ArrayLike,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    photons: float | None = None,
    seed: int | None = None,
    upsampling: int = 2,
    rays: int = 3,
    out: Float32 | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Float32:
    """Scan an image as a scanner would, so that no method is scored on its own projector.

    Parameters
    ----------
    image : array_like
        Attenuation in 1/mm as ``[..., row, col]``; for a cone, ``[..., slice, row, col]``.
    geometry : FanBeam, sequence of FanBeam, or ConeBeam
        One for the whole stack, or one for each slice, differing only in their angles and centres.
    grid : Grid, or VolumeGrid for a ConeBeam
        The image's pixels.
    photons : float, optional
        The count of a channel through air. Line integral p then becomes
        ``-log(max(Poisson(photons * exp(-p)), 1) / photons)``. By default there is no noise.
    seed : int, optional
        The same seed gives the same noise. Without one, each call draws new noise.
    upsampling : int
        The image's cubic spline is projected on a grid this many times finer, 1 to 8.
    rays : int
        Each channel is the mean of this many line integrals across its width, 1 to 16. A cone's
        cell takes as many again across its height, for each of those.
    out, threads, progress : optional
        As for `project`.

    Returns
    -------
    numpy.ndarray
        float32, as ``[..., view, channel]``; for a cone, ``[..., view, row, channel]``.

    Examples
    --------
    >>> geometry, grid = clce.FanBeam.lattice(288, 85), clce.Grid(64, 6.0)
    >>> clce.simulate(clce.phantoms.chest().image(grid), geometry, grid, photons=1e6, seed=0).shape
    (288, 85)
    """
    options = _core.SimulateOptions(
        _noise(photons, seed), whole_number(upsampling, "upsampling"), whole_number(rays, "rays")
    )

    def compute(stack: Float32, scanners: Any, pixels: Any, result: Float32) -> None:
        looks_like_hu = warn_if_hu(stack)
        _core.simulate(stack, scanners, pixels, result, options, thread_count(threads), progress)
        if photons is not None and not looks_like_hu:
            warn_if_opaque(result, photons)

    return image_to_scan(compute, image, geometry, grid, out)


def with_noise(
    sinogram: Float32, photons: float | None, seed: int | None, threads: int | None = None
) -> Float32:
    """One slice with the noise of `simulate`."""
    noise = _noise(photons, seed)
    if noise is None:
        return sinogram
    noisy = np.array(sinogram, np.float32, order="C")
    _core.add_noise(noisy[None], noise, thread_count(threads))
    return noisy


def _noise(photons: float | None, seed: int | None) -> _core.PhotonNoise | None:
    if seed is None:
        seed = int.from_bytes(os.urandom(8))
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
        raise ValueError(f"seed must be a whole number from 0 to 2**64 - 1, not {seed!r}")
    if photons is None:
        return None
    return _core.PhotonNoise(real_number(photons, "photons"), int(seed))
