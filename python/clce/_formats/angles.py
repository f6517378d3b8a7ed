"""Lists of view angles, from logs in plain text or from arrays."""

import csv
import math
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clce._core import DataError
from clce._formats.arrays import file_format, read_array
from clce._formats.guards import reading, shape_text
from clce._formats.text import NUMBER, read_text

# Missing values, which would otherwise be skipped as a title, a comment or an empty line.
_MISSING_VALUE = re.compile(r'nan|inf|#?n/?a|null|none|#[a-z/0]+[!?]|""', re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")  # A spreadsheet's errors start with # too.
_CHOOSE = "choose a column with the key angles_column"


class _Row(NamedTuple):
    number: int
    text: str
    cells: list[str]

    def error(self, problem: str) -> DataError:
        return DataError(f"line {self.number}: {problem}")

    def value(self, cell: str, hint: str = "") -> float:
        if not NUMBER.fullmatch(cell):
            raise self.error(f"{cell[:40]!r} is not a number{hint}")
        return float(cell)


def read_angles(file: Path, key: str | None, column: int | str | None) -> NDArray[np.float64]:
    """``column`` counts from 1, or is a heading. The angles keep the file's unit."""
    if file_format(file) is None:
        with reading(file):
            lines = read_text(file).split("\n")
            return np.array(_only_column(lines) if column is None else _column(lines, column))
    angles = np.atleast_1d(read_array(file, key).squeeze()).astype(np.float64)
    if column is None:
        return angles
    if angles.ndim != 2 or column not in range(1, angles.shape[1] + 1):
        raise DataError(f"{file} has shape {shape_text(angles.shape)}, and no column {column!r}")
    return angles[:, int(column) - 1]


def wrapped(angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """For angles whose unit is certain: `FanBeam` takes more than two turns for degrees."""
    many_turns = angles.size and (np.ptp(angles) > 2 * math.tau or np.abs(angles).max() > 1e6)
    return angles % math.tau if many_turns and np.isfinite(angles).all() else angles


def _only_column(lines: list[str]) -> list[float]:
    """One column, or one row."""
    rows = [
        _Row(number, text, cells)
        for number, text in _without_comments(lines)
        if (cells := re.findall(r"[^\s,;\"']+", text))
    ]
    rows = rows[_title_count(rows) :]
    if len(rows) > 1 and len(rows[-1].cells) > 1 and not re.search(r"\d,\d", rows[0].text):
        raise rows[0].error(f"it has {len(rows[0].cells)} columns; {_CHOOSE}")
    angles = []
    for row in rows:
        angles += [row.value(cell, f"; give one column, or {_CHOOSE}") for cell in row.cells]
        if re.search(r"\d,\d", row.text) and (len(rows) > 1 or re.search(r"[\s;\"]", row.text)):
            raise row.error(
                f"{row.text[:40]!r} has a decimal comma or a second column; "
                f"write a decimal point, or {_CHOOSE}"
            )
        if len(row.cells) > 1 and len(rows) > 1:
            raise row.error(f"it has {len(row.cells)} numbers, and the last line has one")
    return angles


def _column(lines: list[str], column: int | str) -> list[float]:
    texts = [(number, text) for number, text in _without_comments(lines) if text.strip(" \t,;")]
    delimiter = next((mark for mark in ";\t," if texts and mark in texts[-1][1]), " ")

    def cells(text: str) -> list[str]:
        text = " ".join(text.split()) if delimiter == " " else text
        found = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        return [cell.strip(" \t'") for cell in found]

    rows = [_Row(number, text, cells(text)) for number, text in texts]
    uncommented = [cells(line.lstrip("#% ").casefold()) for line in lines]
    heading = _heading_line(uncommented, rows, column)
    rows = [row for row in rows if row.number > heading]
    rows = rows[_title_count(rows) :]
    if isinstance(column, str):
        above, name = uncommented[: rows[0].number - 1], column.casefold()
        fitting = [row for row in above if name in row and len(row) == len(rows[0].cells)]
        if not fitting:
            raise DataError(f"no column has the heading {column!r}; give its number, from 1")
        column = fitting[-1].index(name) + 1
    angles = []
    for row in rows:
        if not column <= len(row.cells) == len(rows[0].cells):
            needed = max(column, len(rows[0].cells))
            raise row.error(f"it has {len(row.cells)} columns, not {needed}")
        if any(re.fullmatch(r"[-+\d]+\s+[-+\d]+", cell) for cell in row.cells):
            raise row.error(f"{row.text[:40]!r} has a decimal comma; write a decimal point")
        cell = row.cells[column - 1]
        angles.append(row.value(cell, "; write a decimal point" if "," in cell else ""))
        if NUMBER.fullmatch(rows[0].cells[0]):  # A numbered table may end in a row of totals.
            row.value(row.cells[0], ", as it is in the lines above")
    return angles


def _heading_line(lines: list[list[str]], rows: list[_Row], column: int | str) -> int:
    """The line of the table's heading, above which even numbers are part of a header; or 0."""
    if not rows:
        return 0
    width = len(rows[-1].cells)
    if isinstance(column, str):
        named = (n for n, line in enumerate(lines, 1) if column.casefold() in line)
        return next((n for n in named if len(lines[n - 1]) == width), 0)
    worded = [row for row in rows if not any(map(NUMBER.match, row.cells))]
    headings = [row for row in worded if len(row.cells) == width > 1 and all(row.cells)]
    # A heading that is repeated, or stands below most of the lines, is within the table.
    if not headings or NUMBER.match(rows[0].text) or headings[-1] == rows[-1]:
        return 0
    last = headings[-1]
    is_repeated = sum(row.cells == last.cells for row in headings) > 1
    is_missing = any(map(_MISSING_VALUE.fullmatch, last.cells))
    return 0 if is_repeated or is_missing or 2 * rows.index(last) > len(rows) else last.number


def _without_comments(lines: list[str]) -> list[tuple[int, str]]:
    for number, (line, following) in enumerate(pairwise([*lines, ""]), 1):
        ends_title = line == '""' and following.lstrip('"')[:1].isalpha()
        if _MISSING_VALUE.fullmatch(line.strip(" \t,;")) and not ends_title:
            raise DataError(f"line {number}: {line!r} is not a number")
    return [(n, _COMMENT.split(line)[0].strip(" []")) for n, line in enumerate(lines, 1)]


def _title_count(rows: list[_Row]) -> int:
    """Titles are the leading lines that hold words where the table's lines hold numbers."""

    def layout(row: _Row) -> list[bool]:
        return [bool(NUMBER.fullmatch(cell.replace(",", "."))) for cell in row.cells if cell]

    table = next((kinds for row in reversed(rows) if any(kinds := layout(row))), None)
    if table is None:
        raise DataError("it holds no numbers")

    def is_title(row: _Row, following: _Row) -> bool:
        kinds, starts_with_digit = layout(row), re.match(r"[-+.]?\d", row.text)
        if kinds == table:  # Such as "Scan 12" above the heading of "view_1.tif 0.5".
            return not starts_with_digit and not any(layout(following))
        return not all(kinds) and not (starts_with_digit and len(kinds) == len(table))

    pairs = zip(rows, [*rows[1:], rows[-1]], strict=True)
    count = next((n for n, pair in enumerate(pairs) if not is_title(*pair)), 0)
    # Between the heading and the table, "about 10" is more likely a damaged value than a title.
    last = rows[count - 1]
    return count - (count > 1 and layout(last)[-1] and not re.search("[:=]", last.text))
