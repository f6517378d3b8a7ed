"""Text files as people save them."""

import codecs
import re
from pathlib import Path

from clce._core import DataError

_MAX_BYTES = 16 << 20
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
