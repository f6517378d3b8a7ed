"""The text headers of laboratory scanners: lines of ``key=value`` under ``[sections]``."""

import re
from dataclasses import dataclass
from pathlib import Path

from clce._core import DataError
from clce._formats.text import NUMBER, is_text, read_text

_MAX_BYTES = 1 << 20


@dataclass(frozen=True)
class Header:
    """Keys are found whatever their case and spaces, which differ between a maker's models."""

    values: dict[str, list[str]]

    def __contains__(self, key: str) -> bool:
        return bool(self.text(key))

    def text(self, key: str) -> str:
        found = set(self.values.get(_plain(key), [""]))
        if len(found) > 1:
            raise DataError(f"{key} is given twice, as {' and '.join(sorted(found))}")
        return found.pop()

    def number(self, key: str, default: float | None = None) -> float:
        text = self.text(key)
        if not text and default is not None:
            return default
        if not text:
            raise DataError(f"the key {key} is missing")
        # Windows writes a decimal comma in many countries, and never groups these digits.
        if not NUMBER.fullmatch(plain := text.replace(",", ".")):
            raise DataError(f"{key} is {text[:40]!r}, not a number")
        return float(plain)

    def positive(self, key: str) -> float:
        if not (value := self.number(key)) > 0:
            raise DataError(f"{key} must be positive, not {value:g}")
        return value

    def count(self, key: str) -> int:
        if not self.text(key).isdecimal() and key in self:
            raise DataError(f"{key} is {self.text(key)[:40]!r}, not a whole number")
        return int(self.positive(key))


def read_header(path: Path, section: str) -> Header | None:
    """The keys of one section, or None if the file has no such section."""
    if path.stat().st_size > _MAX_BYTES or not is_text(path):
        return None
    sections: dict[str, dict[str, list[str]]] = {}
    current: dict[str, list[str]] = {}
    for line in read_text(path).split("\n"):
        key, equals, value = line.strip().partition("=")
        if title := re.fullmatch(r"\[(.*)\]", key):
            current = sections.setdefault(_plain(title[1]), {})
        elif equals:
            current.setdefault(_plain(key), []).append(value.strip().strip('"'))
    found = sections.get(_plain(section))
    return None if found is None else Header(found)


def _plain(key: str) -> str:
    return "".join(key.lower().split())
