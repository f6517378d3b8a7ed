"""Hounsfield units and attenuation."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from clce._arguments import Float32, real_number

WATER = 0.02
"""The attenuation of water in 1/mm, at about 60 keV."""


def hu_to_mu(hu: ArrayLike, *, water: float = WATER) -> Float32:
    """Attenuation in 1/mm: ``water * (1 + hu / 1000)``. Anything below air (-1000 HU) gives 0."""
    return np.maximum(np.asarray(hu, np.float32) / 1000 + 1, 0) * _checked(water)


def mu_to_hu(mu: ArrayLike, *, water: float = WATER) -> Float32:
    """Hounsfield units: ``1000 * (mu / water - 1)``, with no clipping."""
    return (np.asarray(mu, np.float32) / _checked(water) - 1) * 1000


def warn_if_hu(image: Float32, stacklevel: int) -> None:
    """Air reads about -1000 HU and padding down to -3024, while attenuation is never negative."""
    if image.size and -4100 <= image[0].min() <= -500:
        warnings.warn(
            "the image looks like Hounsfield units; convert it to 1/mm with clce.hu_to_mu",
            stacklevel=stacklevel + 1,
        )


def _checked(water: float) -> np.float32:
    if not 0 < real_number(water, "water") < np.inf:
        raise ValueError(f"water must be a positive attenuation in 1/mm, not {water}")
    return np.float32(water)
