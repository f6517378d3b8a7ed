"""Hounsfield units and attenuation."""

import numpy as np
from numpy.typing import ArrayLike

from clce._arguments import Float32, real_number
from clce._warnings import DataWarning, warn

WATER = 0.02
"""The attenuation of water in 1/mm, at about 60 keV."""


def hu_to_mu(hu: ArrayLike, *, water: float = WATER) -> Float32:
    """Hounsfield units to attenuation: ``water * (1 + hu / 1000)``.

    Parameters
    ----------
    hu : array_like
        Anything below air (-1000 HU) gives 0.
    water : float
        The attenuation of 0 HU, in 1/mm.

    Returns
    -------
    numpy.ndarray
        Attenuation in 1/mm, as float32.

    Examples
    --------
    >>> clce.hu_to_mu([-1024, 0, 1000])
    array([0.  , 0.02, 0.04], dtype=float32)
    """
    return np.maximum(np.asarray(hu, np.float32) / 1000 + 1, 0) * _checked(water)


def mu_to_hu(mu: ArrayLike, *, water: float = WATER) -> Float32:
    """Attenuation to Hounsfield units: ``1000 * (mu / water - 1)``, with no clipping.

    Parameters
    ----------
    mu : array_like
        Attenuation in 1/mm.
    water : float
        The attenuation of 0 HU, in 1/mm.

    Returns
    -------
    numpy.ndarray
        Hounsfield units, as float32.

    Examples
    --------
    >>> clce.mu_to_hu([0, 0.02, 0.04])
    array([-1000.,     0.,  1000.], dtype=float32)
    """
    return (np.asarray(mu, np.float32) / _checked(water) - 1) * 1000


def warn_if_hu(image: Float32) -> bool:
    """Air reads about -1000 HU and padding down to -3024, while attenuation is never negative."""
    is_hu = bool(image.size and -4100 <= image[0].min() <= -500)
    if is_hu:
        warn("the image looks like Hounsfield units; convert it to 1/mm with clce.hu_to_mu")
    return is_hu


def warn_if_opaque(sinogram: Float32, photons: float) -> None:
    """A ray that no photon passes reads log(photons). Few do in a real scan, even at a low dose."""
    middle = sinogram[len(sinogram) // 2 :][:1]
    limit = np.log(photons)
    shadow, dark = np.sum(middle > limit / 2), np.sum(middle >= limit - 1e-4)
    if photons >= 1000 and dark > 0.7 * shadow and dark > 0.02 * middle.size:
        warn(
            "most rays through the object get no photon, so the image seems to be in the wrong "
            "units: it must be attenuation in 1/mm, where water is about 0.02 (see clce.hu_to_mu)",
            DataWarning,
        )


def intensity_complaint(sinogram: Float32) -> str | None:
    """A message if a scan seems to be counts or transmission, in which air is highest.

    Line integrals may be in any unit, so their size alone proves nothing.
    """
    if not sinogram.size or sinogram.shape[-1] < 16:
        return None
    views = sinogram[len(sinogram) // 2, :: 1 + sinogram.shape[1] // 16]
    views = views[np.isfinite(views).all(axis=1)]
    if not views.size:
        return None
    low, high = np.percentile(views, [2, 98])
    ends = np.median([views[:, :3], views[:, -3:]], axis=(1, 2))
    if low < -0.05 * high or high - low <= 0.1 * high or ends.max() < low + 0.85 * (high - low):
        return None
    # Line integrals are also highest at the short end of an offset detector.
    if ends.min() < low + 0.5 * (high - low):
        return None
    # Air reads the same in every view, and the edge of a truncated body does not.
    if np.median(np.abs(views[:, [0, -1]] - ends)) > 0.05 * (high - low):
        return None
    return (
        "the sinogram is highest at both ends of the detector, like counts or transmission; clce "
        "needs line integrals, -log(counts / flat), which clce.io.line_integrals gives"
    )


def _checked(water: float) -> np.float32:
    if not 0 < real_number(water, "water") < np.inf:
        raise ValueError(f"water must be a positive attenuation in 1/mm, not {water}")
    return np.float32(water)
