"""Measured values that were saved as a picture in colour, but are all grey."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError


def grey_values(pixels: NDArray[Any]) -> NDArray[Any]:
    """From samples along the last axis: grey or RGB, with or without alpha."""
    if pixels.shape[-1] in (2, 4):
        opaque = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
        if (pixels[..., -1] != opaque).any():
            raise DataError("it has transparent pixels, whose values are unknown")
        pixels = pixels[..., :-1]
    if (pixels != pixels[..., :1]).any():
        raise DataError("it is a colour picture, not measured values")
    return pixels[..., 0]


def grey_levels(palette: NDArray[np.uint16]) -> NDArray[Any]:
    """The value of each index of a TIFF's palette, which scales 8 bits by 256 or 257."""
    levels = grey_values(palette.T)
    has_8_bits = not ((levels % 256).any() and (levels % 257).any())
    return (levels >> 8).astype(np.uint8) if has_8_bits else levels
