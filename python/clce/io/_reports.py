"""Warnings and progress for a scan that is read in parts."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from clce._arguments import Float32, Progress
from clce._formats.guards import PathLike
from clce._units import intensity_complaint
from clce._warnings import Topic, topic_of, warn

_LARGEST_LINE_INTEGRAL = 100  # Five metres of water.
_LIKEWISE = " (and likewise in other parts of the scan)"
_LIST_AT_END = r"(.*: )((?:\d+(?: to \d+)?(?:, |$))+)"
_STEPS = 100_000


def part_of(progress: Progress | None, start: float, end: float) -> Progress:
    """The callback for the part of the work between these two fractions of it."""

    def part(done: int, total: int) -> None:
        if progress:
            progress(round(_STEPS * (start + (end - start) * done / max(total, 1))), _STEPS)

    return part


@contextmanager
def merged_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Warnings that differ only in their numbers are given as one, when the block ends."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield caught
    finally:
        alike: dict[tuple[type[Warning], Topic | None, str], dict[str, None]] = {}
        for warning in caught:
            text = str(warning.message)
            words = re.sub(r"\d+ to \d+|\de|[\W\d]", "", text.removesuffix(_LIKEWISE))
            alike.setdefault((warning.category, topic_of(warning), words), {})[text] = None
        for (category, topic, _), texts in alike.items():
            warn(_as_one(list(texts)), category, topic)


def _as_one(texts: list[str]) -> str:
    """Lists of numbers at their ends are joined. Otherwise the first speaks for all."""
    lists = [match for text in texts if (match := re.fullmatch(_LIST_AT_END, text))]
    if len(lists) < len(texts) or len({match[1] for match in lists}) > 1:
        return texts[0].removesuffix(_LIKEWISE) + _LIKEWISE if texts[1:] else texts[0]
    runs = [run.split(" to ") for match in lists for run in match[2].split(", ")]
    numbers = {n for run in runs for n in range(int(run[0]), int(run[-1]) + 1)}
    return f"{lists[0][1]}{numbers_text(sorted(numbers))}"


def warn_if_counts(path: PathLike, stack: Float32) -> None:
    hint = "give the flat field with --flat, or --flat auto (in Python, flat=)"
    sample = stack[:: 1 + len(stack) // 8]
    largest = np.max(sample, where=np.isfinite(sample), initial=0)
    if largest > _LARGEST_LINE_INTEGRAL:
        warn(
            f"{path} reaches {largest:g}, too much for line integrals; if it holds counts, {hint}; "
            "if it holds line integrals in other units, convert them with --scale",
            topic=Topic.COUNTS_IN_FILE,
        )
    elif intensity_complaint(stack):
        message = f"{path} looks like counts or transmission, not line integrals; {hint}"
        warn(message, topic=Topic.COUNTS_IN_FILE)


def numbers_text(numbers: Iterable[int]) -> str:
    """Such as "0 to 3, 7"."""
    groups = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
