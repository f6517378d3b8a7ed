"""Geometry files in TOML."""

import difflib
import math
import tomllib
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from clce._arguments import choose, real_number, whole_number
from clce._core import DataError, GeometryError, full_turn
from clce._geometry import FanBeam, Grid
from clce.io._arrays import file_format, read_reference
from clce.io._atomic import atomic_write
from clce.io._guards import PathLike, reading
from clce.io._text import read_numbers, read_text

Table: TypeAlias = dict[str, Any]

PRESETS: dict[str, Table] = {
    "paper": {
        "detector": "arc",
        "views": 1164,
        "channels": 689,
        "channel_angle": math.pi / 2328,
        "source_to_center": 595.0,
    },
    "clinical-736": {
        "detector": "arc",
        "views": 1152,
        "channels": 736,
        "channel_pitch": 1.2858,
        "source_to_center": 595.0,
        "source_to_detector": 1085.6,
    },
    "clinical-888": {
        "detector": "arc",
        "views": 984,
        "channels": 888,
        "channel_pitch": 1.0239,
        "source_to_center": 541.0,
        "source_to_detector": 949.075,
    },
}

_ANGLE_KEYS = ("angles", "start_angle", "angle_step", "channel_angle", "fan_angle")
_LENGTH_KEYS = ("channel_pitch", "source_to_center", "source_to_detector")
_SCANNER_KEYS = (
    *("preset", "detector", "views", "channels", "center"),
    *_LENGTH_KEYS,
    *(key + unit for key in _ANGLE_KEYS for unit in ("", "_deg", "_rad")),
)
_GRID_KEYS = ("shape", "pixel_size")
_SPACING_KEYS = ("channel_angle", "fan_angle", "channel_pitch")
_USUAL_NAMES = {
    **dict.fromkeys(("sod", "sid", "dso"), "source_to_center"),
    **dict.fromkeys(("sdd", "dsd"), "source_to_detector"),
    "type": "detector",
    "pitch": "channel_pitch",
}


def read_geometry(path: PathLike) -> FanBeam:
    """The scanner of a geometry file, or the preset of this name."""
    with _tables(path) as (scanner, _):
        return _fan_beam(_with_preset(_in_radians(scanner, Path(path).parent)))


def read_grid(path: PathLike) -> Grid:
    grid = read_optional_grid(path)
    if grid is None:
        raise GeometryError(f"{path}: it has no [grid] table with shape and pixel_size")
    return grid


def read_optional_grid(path: PathLike) -> Grid | None:
    with _tables(path) as (_, grid):
        return Grid(*(_required(grid, key) for key in _GRID_KEYS)) if grid else None


def write_geometry(
    path: PathLike, geometry: FanBeam, grid: Grid | None = None, *, overwrite: bool = False
) -> None:
    """Write a geometry file that `FanBeam.from_toml` and `Grid.from_toml` read back exactly."""
    lines = ["# Millimetres and radians.", f'detector = "{geometry.detector}"']
    lines += [f"{key} = {value!r}" for key, value in geometry._detector_arguments().items()]
    angles = geometry.angles.tolist()
    if angles == full_turn(geometry.views):
        lines.append(f"views = {geometry.views}")
    else:
        lines += ["angles = [", *(f"  {angle!r}," for angle in angles), "]"]
    if grid is not None:
        lines += ["", "[grid]", f"shape = {list(grid.shape)}", f"pixel_size = {grid.pixel_size!r}"]
    with atomic_write(path, overwrite=overwrite) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")


@contextmanager
def _tables(path: PathLike) -> Iterator[tuple[Table, Table]]:
    """The scanner's keys and the grid's. An error in the block gets the file's name."""
    try:
        yield _split(_parse(path))
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise GeometryError(f"{path}: {error}") from None


def _parse(path: PathLike) -> Table:
    file = Path(path)
    if not file.is_file() and str(path) in PRESETS:
        return {"preset": str(path)}
    if not file.exists() and not file.suffix:
        raise GeometryError(f"no such file or preset; the presets are {', '.join(PRESETS)}")
    text = read_text(file)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise GeometryError(f"it is not valid TOML: {error}") from None


def _split(document: Table) -> tuple[Table, Table]:
    """Keys stand at the top, or under [geometry] and [grid]."""
    tables = {"geometry": _SCANNER_KEYS, "grid": _GRID_KEYS}
    values: Table = {}
    for name, value in document.items():
        if isinstance(value, dict):
            _require_known(name, tables, "table")
        for key, item in value.items() if isinstance(value, dict) else [(name, value)]:
            _require_known(key, _SCANNER_KEYS + _GRID_KEYS, "key")
            if key in values or key not in tables.get(name, (key,)):
                problem = "is given twice" if key in values else f"does not belong under [{name}]"
                raise GeometryError(f"{key} {problem}")
            values[key] = item
    grid = {key: values.pop(key) for key in _GRID_KEYS if key in values}
    return values, grid


def _require_known(name: str, known: Collection[str], kind: str) -> None:
    if name in known:
        return
    close = difflib.get_close_matches(_USUAL_NAMES.get(name.lower(), name.lower()), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the {kind}s are {', '.join(known)}"
    raise GeometryError(f"unknown {kind} {name!r}; {hint}")


def _in_radians(scanner: Table, folder: Path) -> Table:
    """The table with numbers checked, and with no unit left in its keys."""
    result: Table = {}
    for key, value in scanner.items():
        name = key.removesuffix("_deg").removesuffix("_rad")
        if name in result:
            raise GeometryError(f"{name} is given twice, in different units")
        if name == "angles":
            value = _angle_list(key, value, folder)
        elif name in _ANGLE_KEYS + _LENGTH_KEYS:
            value = real_number(value, key)
        elif name in ("views", "channels"):
            value = whole_number(value, key)
        elif isinstance(value, str):
            value = value.lower()
        result[name] = np.radians(value) if key.endswith("_deg") else value
    return result


def _angle_list(key: str, value: object, folder: Path) -> Any:
    if isinstance(value, str):
        file = folder / value
        if (file.is_file() and file_format(file) is None) or not (":" in value or file.exists()):
            with reading(value):
                value = read_numbers(file)
        else:
            value = np.atleast_1d(read_reference(value, folder).squeeze())
    elif isinstance(value, list):
        value = [real_number(angle, f"each of {key}") for angle in value]
    else:
        raise DataError(f"{key} must be a list or a file name; for a count, use views")
    angles = np.asarray(value, np.float64)
    if key.endswith("_deg") and angles.size > 2 and np.ptp(angles) <= 6.3:
        warnings.warn(f"{key} spans only {np.ptp(angles):.3g} degrees; radians?", stacklevel=2)
    return angles


def _with_preset(scanner: Table) -> Table:
    if "preset" not in scanner:
        return scanner
    preset = dict(choose(scanner["preset"], PRESETS, "preset"))
    if "angles" in scanner:
        del preset["views"]
    if scanner.keys() & _SPACING_KEYS:
        preset = {key: value for key, value in preset.items() if key not in _SPACING_KEYS}
    return preset | scanner


def _fan_beam(scanner: Table) -> FanBeam:
    common = {key: _required(scanner, key) for key in ("channels", "source_to_center")}
    common |= {"angles": _view_angles(scanner), "center": scanner.get("center")}
    spacings = [key for key in _SPACING_KEYS if key in scanner]
    detector = scanner.get("detector", "flat" if spacings == ["channel_pitch"] else "arc")
    choose(detector, dict.fromkeys(("arc", "flat", "lattice")), "detector")
    if detector == "lattice":
        if spacings:
            raise GeometryError(f"a lattice's channel angle is pi / views; remove {spacings[0]}")
        return FanBeam.arc(channel_angle=math.pi / _required(scanner, "views"), **common)
    if len(spacings) != 1:
        found = f", not {' and '.join(spacings)}" if spacings else ""
        raise GeometryError(f"give one of channel_angle, fan_angle and channel_pitch{found}")
    if detector == "flat":
        pitch, distance = (_required(scanner, k) for k in ("channel_pitch", "source_to_detector"))
        return FanBeam.flat(channel_pitch=pitch, source_to_detector=distance, **common)
    return FanBeam.arc(channel_angle=_channel_angle(scanner), **common)


def _channel_angle(scanner: Table) -> Any:
    if "channel_angle" in scanner:
        return scanner["channel_angle"]
    if "fan_angle" in scanner:
        return _positive(scanner, "fan_angle") / _positive(scanner, "channels")
    if _positive(scanner, "source_to_detector") < scanner["source_to_center"]:
        raise GeometryError("source_to_detector is less than source_to_center")
    return _positive(scanner, "channel_pitch") / scanner["source_to_detector"]


def _view_angles(scanner: Table) -> Any:
    if "angles" in scanner:
        angles = scanner["angles"]
        if extra := scanner.keys() & {"start_angle", "angle_step"}:
            raise GeometryError(f"{min(extra)} goes with views, not with a list of angles")
        if scanner.get("views", angles.size) != angles.size:
            raise GeometryError(f"views is {scanner['views']}, but there are {angles.size} angles")
        return angles
    if "views" not in scanner:
        raise GeometryError("give views, angles (in radians) or angles_deg")
    angles = np.array(full_turn(scanner["views"]))
    if "angle_step" in scanner:
        if scanner["angle_step"] == 0:
            raise GeometryError("angle_step must not be 0")
        angles = np.arange(len(angles)) * scanner["angle_step"]
    return scanner.get("start_angle", 0) + angles


def _required(table: Table, key: str) -> Any:
    if key not in table:
        raise GeometryError(f"the key {key} is missing")
    return table[key]


def _positive(table: Table, key: str) -> Any:
    if not _required(table, key) > 0:
        raise GeometryError(f"{key} must be positive, not {table[key]}")
    return table[key]
