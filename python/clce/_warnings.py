"""The package's warnings, which point at the caller's own line."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).with_name("_"))[:-1]


class GeometryWarning(UserWarning):
    """The data contradict the geometry (see `calibrate`), or it misses lines that FBP needs."""


class DataWarning(UserWarning):
    """The scan had faults that were repaired (see `repair`), or seems to be in the wrong units."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
