"""Text files as people save them."""

import codecs
import re
from pathlib import Path

from clce._core import DataError

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MAX_BYTES = 16 << 20
_MILLIMETRES = {
    **dict.fromkeys(("m", "meter", "metre"), 1e3),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 10.0),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1.0),
    **dict.fromkeys(("um", "\u00b5m", "\u03bcm", "micron", "micrometer", "micrometre"), 1e-3),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-6),
}
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def is_text(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(4096)
    is_binary = re.search(rb"[\0-\x08\x0e-\x19]", start)
    return bool(start) and (start.startswith(tuple(_BOMS)) or not is_binary)


def read_text(path: Path, limit: int = _MAX_BYTES) -> str:
    """The text with plain line ends, spaces and minus signs."""
    with path.open("rb") as stream:
        data = stream.read(limit + 1)
    if len(data) > limit:
        raise DataError(f"it is above the limit of {limit} bytes for a text file")
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), "utf-8-sig")
    # Keys and numbers are ASCII, so an unknown code page can only spoil a comment or a file name.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise DataError("it is not plain text; save it as UTF-8")
    plain = str.maketrans("\N{NO-BREAK SPACE}\N{MINUS SIGN}", " -", "\x1a")
    return re.sub("\r+\n|\r", "\n", text).translate(plain)


def millimetres(unit: str) -> float | None:
    """The size of a unit of length, if it is one."""
    return _MILLIMETRES.get(unit.lower().removesuffix("s"))
