"""Detector counts to line integrals."""

import numpy as np
from numpy.typing import ArrayLike

from clce._arguments import Float32, as_stack
from clce._core import DataError
from clce._formats.guards import shape_text
from clce._warnings import warn


def line_integrals(counts: ArrayLike, flat: ArrayLike, dark: ArrayLike = 0) -> Float32:
    """Detector counts to line integrals: ``-log((counts - dark) / (flat - dark))``.

    Two repairs keep the result finite, each with a warning. In a slice where readings fall to the
    dark field, all that are within three times its noise are raised to that level, since their
    logarithm would be noise. A dead channel (flat at or below dark) is interpolated from its
    neighbours.

    Parameters
    ----------
    counts : array_like
        As ``[..., view, channel]``.
    flat, dark : array_like
        The counts with no object, and with no beam. Each is a number, or has the axes of the counts
        with frames in place of views. Frames are averaged.

    Returns
    -------
    numpy.ndarray
        The float32 sinogram.

    Examples
    --------
    >>> clce.io.line_integrals([[600, 350]], flat=1100, dark=100).round(3)
    array([[0.693, 1.386]], dtype=float32)
    """
    stack, leading = as_stack(counts, "the counts")
    if not np.isfinite(stack).all():
        raise DataError(f"the counts have {np.sum(~np.isfinite(stack))} NaN or inf values")
    shape = (*leading, *stack.shape[1:])
    floor = _mean_frame(dark, "the dark field", shape)
    gain = _mean_frame(flat, "the flat field", shape) - floor
    dead = gain <= 0
    if dead.mean(axis=-1).max() > 0.5:
        raise DataError("the flat field is not above the dark field; are they swapped?")

    result = stack - floor
    least_count = np.reshape([3 * _dark_noise(one) for one in result], (-1, 1, 1))
    starved = (result <= least_count) & ~dead
    if not (result > least_count).any(axis=(1, 2)).all():
        raise DataError("a slice has no count above the dark field")
    np.maximum(result, least_count, out=result)
    result /= np.where(dead, np.inf, gain)
    least = result.min(axis=(1, 2), where=result > 0, initial=np.inf, keepdims=True)
    if np.isinf(least).any():
        raise DataError("a slice has no count above the dark field")
    np.negative(np.log(np.maximum(result, least, out=result), out=result), out=result)
    for index in np.flatnonzero(dead.any(axis=(1, 2))):
        _fill_channels(result[index], np.flatnonzero(~dead[index, 0]))

    if starved.any():
        warn(
            f"{starved.sum()} readings are not above the dark field and its noise, and were clipped"
        )
    if dead.any():
        channels = np.flatnonzero(dead.any(axis=(0, 1))).tolist()
        warn(f"dead channels were interpolated: {channels}")
    return result.reshape(shape)


def _mean_frame(field: ArrayLike, name: str, shape: tuple[int, ...]) -> Float32:
    """The field as [slice, 1, channel]."""
    values = np.array(field, ndmin=2)
    if values.dtype.kind not in "fiu" or not values.size or not np.isfinite(values).all():
        raise DataError(f"{name} must hold finite numbers, with no NaN or inf")
    if values.ndim == 2 and len(shape) > 2 and len(values) == shape[-3] > 1:
        raise DataError(
            f"{name} could hold frames or slices; give it the axes (slices, frames, channels)"
        )
    try:
        mean = values.mean(axis=-2, keepdims=True, dtype=np.float64)
        spread = np.broadcast_to(mean, (*shape[:-2], 1, shape[-1]))
    except ValueError:
        raise DataError(
            f"{name} has shape {shape_text(np.shape(field))}, "
            f"which does not fit counts of shape {shape_text(shape)}"
        ) from None
    return spread.reshape(-1, 1, shape[-1]).astype(np.float32)


def _dark_noise(counts: Float32) -> float:
    """From neighbours that both read at or below the dark field; 0 if there are too few.

    A dead pixel has no such neighbour, and a dead module has no noise.
    """
    is_dark = counts <= 0
    pairs = is_dark[:, 1:] & is_dark[:, :-1]
    if np.count_nonzero(pairs) < 8:
        return 0.0
    steps = counts[:, 1:][pairs] - counts[:, :-1][pairs]
    # 0.95 is that quantile for the difference of two half-normal values of unit scale.
    return float(np.quantile(np.abs(steps), 0.75) / 0.95)


def _fill_channels(sinogram: Float32, good: ArrayLike) -> None:
    good = np.asarray(good)
    place = np.interp(np.arange(sinogram.shape[1]), good, np.arange(len(good)))
    left, right = good[np.floor(place).astype(int)], good[np.ceil(place).astype(int)]
    sinogram[:] = sinogram[:, left] + (place % 1) * (sinogram[:, right] - sinogram[:, left])
