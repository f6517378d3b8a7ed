"""Image quality against a reference."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce._arguments import real_number
from clce._core import DataError

_WINDOW = 7


def psnr(image: ArrayLike, reference: ArrayLike, *, data_range: float) -> float:
    """Peak signal-to-noise ratio: ``10 log10(data_range**2 / mean squared error)``.

    Parameters
    ----------
    image, reference : array_like
        Of one shape, as ``[..., row, col]``.
    data_range : float
        The peak value, such as the reference's maximum.

    Returns
    -------
    float
        In dB, from the error of all slices together. Equal images give infinity.

    Examples
    --------
    >>> round(clce.psnr(np.full((8, 8), 1.01), np.ones((8, 8)), data_range=1), 1)
    40.0
    """
    peak = _checked_range(data_range)
    images, references = _checked_stacks(image, reference)
    errors = [np.mean((a.astype(float) - b) ** 2) for a, b in zip(images, references, strict=True)]
    return 10 * math.log10(peak**2 / np.mean(errors)) if any(errors) else math.inf


def ssim(image: ArrayLike, reference: ArrayLike, *, data_range: float) -> float:
    """Mean structural similarity, as scikit-image computes it by default.

    It takes every 7 x 7 window within the image, with K1 = 0.01, K2 = 0.03 and sample covariances.

    Parameters
    ----------
    image, reference : array_like
        Of one shape, as ``[..., row, col]``.
    data_range : float
        The peak value, such as the reference's maximum.

    Returns
    -------
    float
        1 for equal images, and less for others. A stack gives the mean over its slices.

    Examples
    --------
    >>> round(clce.ssim(np.eye(8) / 2, np.eye(8), data_range=1), 2)
    0.64
    """
    peak = _checked_range(data_range)
    images, references = _checked_stacks(image, reference)
    if min(images.shape[1:]) < _WINDOW:
        raise DataError(f"SSIM needs at least {_WINDOW} x {_WINDOW} pixels, not {images.shape[1:]}")
    pairs = zip(images, references, strict=True)
    return float(np.mean([_slice_ssim(a.astype(float), b.astype(float), peak) for a, b in pairs]))


def _slice_ssim(a: NDArray[np.float64], b: NDArray[np.float64], peak: float) -> float:
    mean_a, mean_b = _window_means(a), _window_means(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    unbiased = _WINDOW**2 / (_WINDOW**2 - 1)
    covariance = unbiased * (_window_means(a * b) - product)
    variances = unbiased * (_window_means(a * a + b * b) - squares)
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    similarity = (2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))
    return float(similarity.mean())


def _window_means(values: NDArray[np.float64]) -> NDArray[np.float64]:
    rows, cols = (side - _WINDOW + 1 for side in values.shape)
    down = np.asarray(sum(values[k : k + rows] for k in range(_WINDOW)))
    return np.asarray(sum(down[:, k : k + cols] for k in range(_WINDOW))) / _WINDOW**2


def _checked_range(data_range: float) -> float:
    if not 0 < real_number(data_range, "data_range") < math.inf:
        raise ValueError(f"data_range must be positive and finite, not {data_range}")
    return float(data_range)


def _checked_stacks(
    image: ArrayLike, reference: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Both as stacks. They keep their type: float32 would round a float64 reference."""
    a, b = np.asarray(image), np.asarray(reference)
    if a.shape != b.shape:
        raise DataError(f"the image has shape {a.shape}, but the reference has shape {b.shape}")
    if a.size == 0:
        raise DataError(f"the images are empty: their shape is {a.shape}")
    for name, array in (("the image", a), ("the reference", b)):
        if array.dtype.kind not in "fiub":
            raise DataError(f"{name} must hold real numbers, not {array.dtype}")
        if not np.isfinite(array).all():
            raise DataError(f"{name} has {np.sum(~np.isfinite(array))} NaN or inf values")
    shape = (-1, *np.atleast_2d(a).shape[-2:])
    return a.reshape(shape), b.reshape(shape)
