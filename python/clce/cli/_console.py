"""What the commands show: messages and progress on stderr, results on stdout."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from clce._arguments import Progress
from clce._formats.guards import printable

USER_ERRORS = (ValueError, OSError, ImportError, MemoryError)
"""Shown as one line. Anything else is a bug, and keeps its traceback."""

_OPTION_NAMES = {
    "repair=False": "--no-repair",
    "nonnegative applies": "--allow-negative applies",
    "slice_spacing applies": "--slice-spacing applies",
}
"""Where the library's messages name a Python argument."""


def say(message: str) -> None:
    """One line on stderr, above any progress bar."""
    for argument, option in _OPTION_NAMES.items():
        message = message.replace(argument, option)
    show(f"clce: {' '.join(message.split())}", sys.stderr)


def show(line: str, stream: TextIO | None = None) -> None:
    """One line, by default on stdout. A file's name cannot break it or control the terminal."""
    from tqdm import tqdm

    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    tqdm.write(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"out of memory ({error})"
    return str(error) or type(error).__name__


def print_json(result: object) -> None:
    """Strict JSON has no NaN or infinity, so they become null."""
    print(json.dumps(json.loads(json.dumps(result), parse_constant=lambda _: None), indent=2))


@contextmanager
def progress_bar(label: str, quiet: bool = False) -> Iterator[Progress]:
    """A ``progress(done, total)`` callback, which draws only on a terminal."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=1, bar_format=layout, leave=False, disable=quiet or None) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield progress


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def scan_size(shape: tuple[int, ...]) -> dict[str, int]:
    """By the shape of a geometry."""
    names = ("views", "rows", "channels") if len(shape) == 3 else ("views", "channels")
    return dict(zip(names, shape, strict=True))


def size_text(shape: tuple[int, ...]) -> str:
    return " x ".join(f"{count} {name}" for name, count in scan_size(shape).items())


def report_scan(path: str, slices: int, shape: tuple[int, ...], as_json: bool) -> None:
    """Report that a scan of this many slices, with a geometry of this shape, was written."""
    if as_json:
        print_json({"output": path, "slices": slices, **scan_size(shape)})
    else:
        show(f"wrote {path}: {plural(slices, 'slice')}, {size_text(shape)}")
