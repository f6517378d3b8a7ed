"""Options that several commands share."""

import argparse
import re
import textwrap
from collections.abc import Callable
from typing import Any

from clce._formats.geometry_toml import PRESETS
from clce._units import WATER

GEOMETRY_HELP = f"a geometry file in TOML, or a preset: {', '.join(PRESETS)}"


def add_command(
    subparsers: Any,
    name: str,
    run: Callable[[argparse.Namespace], None],
    summary: str,
    examples: str,
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="examples:\n" + textwrap.indent(textwrap.dedent(examples).strip(), "  "),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    return parser


def add_run_options(parser: argparse.ArgumentParser) -> Callable[..., object]:
    """Returns the function that adds another option to their group."""
    add = parser.add_argument_group("running").add_argument
    add("--force", action="store_true", help="replace an existing output")
    add("--json", action="store_true", help="print the result as JSON")
    add("--threads", type=count, metavar="N", help="default: every core")
    return add


def add_water_option(add: Callable[..., object]) -> None:
    add("--water", type=positive, default=WATER, metavar="MU", help="0 HU in 1/mm (default: 0.02)")


def add_grid_center_option(add: Callable[..., object]) -> None:
    add("--grid-center", type=float, nargs=2, metavar=("X", "Y"), help="in mm from the axis")


def add_repair_option(add: Callable[..., object]) -> None:
    add("--no-repair", dest="repair", action="store_false", help="take faulty readings as they are")


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 1, not {text!r}")
    return int(text)


def positive(text: str) -> float:
    if isinstance(value := number_or_text(text), str) or not 0 < value < float("inf"):
        raise argparse.ArgumentTypeError(f"needs a positive number, not {text!r}")
    return value


def byte_count(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([kmgt])(i?)b?", text.lower())
    if not found or not float(found[1]):
        raise argparse.ArgumentTypeError(f"needs a size such as 500M or 4G, not {text!r}")
    return float(float(found[1]) * (1024 if found[3] else 1000) ** ("kmgt".index(found[2]) + 1))


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
