"""Pictures in 8-bit grey, from slabs in HU: of each slice, or of three cuts through a volume."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clce._arguments import Float32
from clce._formats.guards import PathLike
from clce.io._atomic import scratch_file

Window: TypeAlias = tuple[float, float] | None
Writer: TypeAlias = Callable[[BinaryIO], object]

_PERCENTILES = (0.1, 99.9)
_WINDOW_SAMPLES = 1 << 22
_GAP = 4  # Pixels between two cuts.
_TALLEST_CUT = 8192


def each_slice(
    slabs: Iterable[Float32], count: int, window: Window, path: PathLike
) -> Iterator[Writer]:
    """Without a window, the slices wait on the disk until all have been seen."""
    images = (image for slab in slabs for image in slab)
    if window is not None or count == 1:
        yield from (_writer(_grey(image, window or _window([image]))) for image in images)
        return
    with scratch_file(path) as scratch:
        samples = []
        for number, image in enumerate(images):
            scratch.write(image.tobytes())
            step = (count * image.size // _WINDOW_SAMPLES) | 1
            samples.append(image.ravel()[number % step :: step].copy())
        window = _window(samples)
        scratch.seek(0)
        for _ in range(count):
            stored = np.frombuffer(scratch.read(image.nbytes), np.float32)
            yield _writer(_grey(stored.reshape(image.shape), window))


def three_cuts(slabs: Iterable[Float32], count: int, aspect: float, window: Window) -> Writer:
    """The middle slice, row and column side by side, with the last slice on top.

    ``aspect`` is the slices' spacing in pixels.
    """
    from PIL import Image

    across, along = [], []
    for number, image in enumerate(image for slab in slabs for image in slab):
        across.append(image[len(image) // 2].copy())
        along.append(image[:, image.shape[1] // 2].copy())
        if number == count // 2:
            middle = image.copy()
    cuts = [middle, np.array(across[::-1]), np.array(along[::-1])]
    window = window or _window(cuts)
    panels = [_grey(cut, window) for cut in cuts]
    tall = min(max(1, round(count * aspect)), _TALLEST_CUT)
    for index in (1, 2):
        size = panels[index].shape[1], tall
        panels[index] = np.asarray(
            Image.fromarray(panels[index]).resize(size, Image.Resampling.BILINEAR)
        )
    height = max(map(len, panels))
    spare = [height - len(panel) for panel in panels]
    padded = [
        np.pad(panel, ((rows // 2, rows - rows // 2), (0, _GAP)))
        for panel, rows in zip(panels, spare, strict=True)
    ]
    return _writer(np.hstack(padded)[:, :-_GAP])


def _window(samples: Iterable[Float32]) -> tuple[float, float]:
    black, white = np.percentile(np.concatenate([one.ravel() for one in samples]), _PERCENTILES)
    return black, white


def _grey(hu: Float32, window: tuple[float, float]) -> NDArray[np.uint8]:
    black, white = window
    grey = np.clip((hu - black) / ((white - black) or 1), 0, 1)
    return np.asarray(np.rint(255 * grey), np.uint8)


def _writer(grey: NDArray[Any]) -> Writer:
    from PIL import Image

    return partial(Image.fromarray(grey).save, format="PNG")
