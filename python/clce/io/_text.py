"""Text files as people save them, and lists of angles."""

import codecs
import re
from pathlib import Path

from clce._core import DataError

_MAX_BYTES = 16 << 20
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# These would pass for a heading, a comment or an empty line.
_MISSING_VALUE = re.compile(r'nan|inf|#?n/?a|null|none|#[a-z/0]+[!?]|""', re.IGNORECASE)
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The text with plain line ends, spaces and minus signs."""
    with path.open("rb") as stream:
        data = stream.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise DataError(f"it is above the limit of {_MAX_BYTES} bytes for a text file")
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), "utf-8-sig")
    # Keys and numbers are ASCII, so an unknown code page can only spoil a comment or a file name.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise DataError("it is not plain text; save it as UTF-8")
    plain = str.maketrans("\N{NO-BREAK SPACE}\N{MINUS SIGN}", " -", "\x1a")
    return re.sub("\r+\n|\r", "\n", text).translate(plain)


def read_numbers(path: Path) -> list[float]:
    """One column or one row of numbers, below an optional heading. # and % start comments."""
    rows: list[tuple[int, str, list[str]]] = []
    for number, full_line in enumerate(read_text(path).split("\n"), 1):
        if _MISSING_VALUE.fullmatch(full_line.strip(" \t,;")):
            raise DataError(f"line {number}: {full_line!r} is not a number")
        line = re.split("[#%]", full_line)[0].strip(" \t[]")
        cells = re.findall(r"[^\s,;\"']+", line)
        is_heading = cells and cells[0][0].isalpha() and not _NUMBER.fullmatch(cells[-1])
        if not cells or (is_heading and not rows):
            continue
        if wrong := [cell for cell in cells if not _NUMBER.fullmatch(cell)]:
            raise DataError(
                f"line {number}: {wrong[0][:40]!r} is not a number; give one column or one row"
            )
        rows.append((number, line, cells))
    if not rows:
        raise DataError("it holds no numbers")
    for number, line, cells in rows:
        if re.search(r"\d,\d", line) and (len(rows) > 1 or re.search(r"[\s;\"]", line)):
            raise DataError(
                f"line {number}: {line[:40]!r} has a decimal comma or a second column; "
                "give one angle a line, with a decimal point"
            )
        if len(cells) > 1 and len(rows) > 1:
            raise DataError(f"line {number} has {len(cells)} numbers; give one column or one row")
    return [float(cell) for _, _, cells in rows for cell in cells]
