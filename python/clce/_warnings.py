"""The package's warnings, which point at the caller's own line."""

import contextlib
import sys
import warnings
from enum import Enum, auto
from pathlib import Path
from types import FrameType

# A warning that is given as a `with` block ends has a frame of contextlib in its stack.
_INNER_FILES = str(Path(__file__).with_name("_"))[:-1], contextlib.__file__


class GeometryWarning(UserWarning):
    """The data contradict the geometry (see `calibrate`), or it misses lines that FBP needs."""


class DataWarning(UserWarning):
    """The scan had faults that were repaired (see `repair`), or seems to be in the wrong units."""


class Topic(Enum):
    """Marks the warnings that the package itself must tell from others of their category."""

    COUNTS_IN_FILE = auto()
    MISSING_LINES = auto()
    UNCOVERED_SLICES = auto()


def warn(message: str, category: type[Warning] = UserWarning, topic: Topic | None = None) -> None:
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_INNER_FILES):
        frame, level = frame.f_back, level + 1
    warning = category(message)
    vars(warning)["_topic"] = topic
    warnings.warn(warning, stacklevel=level)


def topic_of(caught: warnings.WarningMessage) -> Topic | None:
    return getattr(caught.message, "_topic", None)
