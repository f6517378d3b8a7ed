"""A matrix of numbers in a text file, as NumPy, MATLAB, pandas and spreadsheets write one."""

import csv
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats.text import NUMBER, read_text

_MAX_BYTES = 256 << 20
_VALUE = re.compile(rf"{NUMBER.pattern}|[-+]?(nan|inf)", re.ASCII | re.IGNORECASE)
_COMMENT = re.compile(r"(^|\s)(%|#(?![A-Z/0]+[!?]|N/A)).*")  # A spreadsheet's errors start with #.


def read_table(path: Path) -> NDArray[np.float64]:
    """A line for each row. Titles above the numbers, comments and empty lines are skipped."""
    lines = [
        (number, _COMMENT.sub("", line) if "#" in line or "%" in line else line)
        for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), 1)
    ]
    lines = [(number, line) for number, line in lines if line.strip(' \t,;"')]
    delimiter = next((mark for mark in ";\t," if lines and mark in lines[-1][1].strip()), None)
    rows: list[NDArray[np.float64]] = []
    labels = 0
    for number, line in lines:
        cells = _cells(line, delimiter)
        if not rows and _is_title(cells):
            _require_rising(cells, number)
            labels = int(cells[0] == "")  # A heading's empty corner marks a column of labels.
            continue
        values = cells[labels:]
        if (odd := next((cell for cell in values if not _VALUE.fullmatch(cell)), None)) is not None:
            has_comma = re.search(r"\d,\d", odd) or re.fullmatch(r"\d+ +[-+]?\d+", odd)
            hint = "; write a decimal point, and no separator of thousands" if has_comma else ""
            raise DataError(f"line {number}: {odd[:40]!r} is not a number{hint}")
        if rows and len(values) != len(rows[0]):
            raise DataError(f"line {number}: it has {len(values)} numbers, not {len(rows[0])}")
        rows.append(np.array(values, np.float64))
    if not rows:
        raise DataError("it is text with no table of numbers; for a raw sinogram, give its dtype")
    return np.array(rows)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip("\"'") for cell in line.split()]
    cells = next(csv.reader([line.rstrip(f" {delimiter}")], delimiter=delimiter))
    return [cell.strip(" \t\"'") for cell in cells]


def _is_title(cells: list[str]) -> bool:
    """Words in most cells, or channel numbers beside an empty corner. One word is damage."""
    if cells[0] == "" and cells[1:] in (
        [str(n + k) for n in range(len(cells) - 1)] for k in (0, 1)
    ):
        return True
    numbers = sum(bool(NUMBER.match(cell) or _VALUE.fullmatch(cell)) for cell in cells)
    return 2 * numbers <= len(cells)


def _require_rising(heading: list[str], line: int) -> None:
    """Columns are taken in their order, which their headings must not contradict."""
    found = [re.fullmatch(r"(\D*)(\d+)", cell, re.ASCII) for cell in heading]
    numbered = [(match[1], int(match[2])) for match in found if match]
    is_series = len(numbered) > 2 and len({name for name, _ in numbered}) == 1
    if is_series and numbered != sorted(numbered):
        raise DataError(f"line {line}: its numbered headings are out of order; sort the columns")
