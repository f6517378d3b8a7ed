"""Geometry files in TOML, parsed into the arguments of the class that the caller passes."""

import difflib
import math
import tomllib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from clce._arguments import choose, real_number, whole_number
from clce._core import DataError, GeometryError, full_turn
from clce._formats.angles import read_angles, wrapped
from clce._formats.arrays import split_reference
from clce._formats.guards import PathLike
from clce._formats.text import read_text
from clce._warnings import warn

Table: TypeAlias = dict[str, Any]
T = TypeVar("T")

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
_TURNING_KEYS = ("angles", "angle_step")
_UNITS = ("", "_deg", "_rad")
_LENGTH_KEYS = ("channel_pitch", "source_to_center", "source_to_detector")
_SCANNER_KEYS = (
    *("preset", "detector", "views", "channels", "center", "angles_column"),
    *_LENGTH_KEYS,
    *(key + unit for key in _ANGLE_KEYS for unit in _UNITS),
)
_GRID_KEYS = ("shape", "pixel_size")
_SPACING_KEYS = ("channel_angle", "fan_angle", "channel_pitch")
_USUAL_NAMES = {
    **dict.fromkeys(("sod", "sid", "dso"), "source_to_center"),
    **dict.fromkeys(("sdd", "dsd"), "source_to_detector"),
    "type": "detector",
    "pitch": "channel_pitch",
}


def read_scanner(path: PathLike, fan_beam: type[T]) -> T:
    """The scanner of a geometry file, or the preset of this name."""
    with _tables(path) as (scanner, _):
        table = _with_preset(_in_radians(scanner, Path(path).parent))
        constructor, arguments = _detector(table)
        angles = _view_angles(table)
        if any(f"{key}_{unit}" in scanner for key in _TURNING_KEYS for unit in ("deg", "rad")):
            angles = wrapped(angles)
        channels, center = _required(table, "channels"), table.get("center")
        if center is not None:
            require_center_channel(real_number(center, "center"), channels)
        build: Callable[..., T] = getattr(fan_beam, constructor)
        return build(angles=angles, channels=channels, center=center, **arguments)


def read_grid(path: PathLike, grid: Callable[..., T]) -> T:
    found = read_optional_grid(path, grid)
    if found is None:
        raise GeometryError(f"{path}: it has no [grid] table with shape and pixel_size")
    return found


def read_optional_grid(path: PathLike, grid: Callable[..., T]) -> T | None:
    with _tables(path) as (_, table):
        return grid(**table | {key: _required(table, key) for key in _GRID_KEYS}) if table else None


def assumes_flat_detector(path: PathLike) -> bool:
    """True if the file would fit an arc just as well."""
    with _tables(path) as (scanner, _):
        return "channel_pitch" in scanner and not scanner.keys() & {"detector", "preset"}


def angle_files(path: PathLike) -> list[Path]:
    with _tables(path) as (scanner, _):
        names = [scanner.get(f"angles{unit}") for unit in _UNITS]
        return [split_reference(n, Path(path).parent)[0] for n in names if isinstance(n, str)]


def require_center_channel(center: float, channels: int) -> None:
    """Other tools state the centre as an offset from the middle, which may be negative."""
    middle = (channels - 1) / 2
    if -middle <= center < -0.5:
        raise GeometryError(
            f"center is the channel of the axis, 0 to {channels - 1}, not {center:g}; "
            f"if that is an offset from the middle, the channel is {middle + center:g}"
        )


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
    """Keys stand at the top, or under [geometry] and [grid]. Both tables have a center."""
    keys = {"geometry": _SCANNER_KEYS, "grid": (*_GRID_KEYS, "center")}
    tables: dict[str, Table] = {name: {} for name in keys}
    for name, value in document.items():
        if isinstance(value, dict):
            _require_known(name, keys, "table")
        for key, item in value.items() if isinstance(value, dict) else [(name, value)]:
            _require_known(key, _SCANNER_KEYS + _GRID_KEYS, "key")
            home = name if name in keys else "grid" if key in _GRID_KEYS else "geometry"
            if key in tables[home]:
                raise GeometryError(f"{key} is given twice")
            # A lone number is the scanner's centre channel, whichever table holds it.
            if key not in keys[home] or ((home, key) == ("grid", "center") and np.isscalar(item)):
                hint = ", except as the grid's [x, y]" if key == "center" else ""
                raise GeometryError(f"{key} does not belong under [{name}]{hint}")
            tables[home][key] = item
    return tables["geometry"], tables["grid"]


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
            value = _angle_list(key, value, folder, scanner.get("angles_column"))
        elif name in _ANGLE_KEYS + _LENGTH_KEYS:
            value = real_number(value, key)
        elif name in ("views", "channels"):
            value = whole_number(value, key)
        elif isinstance(value, str):
            value = value.lower()
        result[name] = np.radians(value) if key.endswith("_deg") else value
    if "angles_column" in scanner and not any(
        isinstance(scanner.get(f"angles{unit}"), str) for unit in _UNITS
    ):
        raise GeometryError("angles_column goes with a file of angles")
    return result


def _angle_list(key: str, value: object, folder: Path, column: Any) -> Any:
    if isinstance(value, str):
        if not isinstance(column, str | None) and whole_number(column, "angles_column") < 1:
            raise DataError(f"angles_column counts from 1, so it cannot be {column}")
        value = read_angles(*split_reference(value, folder), column)
    elif isinstance(value, list):
        value = [real_number(angle, f"each of {key}") for angle in value]
    else:
        raise DataError(f"{key} must be a list or a file name; for a count, use views")
    angles = np.asarray(value, np.float64)
    if key.endswith("_deg") and angles.size > 2 and np.ptp(angles) <= 6.3:
        warn(f"{key} spans only {np.ptp(angles):.3g} degrees; radians?")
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


def _detector(scanner: Table) -> tuple[str, Table]:
    """The constructor's name, and its arguments but for angles, channels and center."""

    def required(*keys: str) -> Table:
        return {key: _required(scanner, key) for key in keys}

    _required(scanner, "channels")
    spacings = [key for key in _SPACING_KEYS if key in scanner]
    detector = scanner.get("detector", "flat" if spacings == ["channel_pitch"] else "arc")
    choose(detector, dict.fromkeys(("arc", "flat", "parallel", "lattice")), "detector")
    if detector == "parallel":
        if extra := scanner.keys() & {*_SPACING_KEYS, *_LENGTH_KEYS} - {"channel_pitch"}:
            raise GeometryError(f"parallel rays have no {min(extra)}; give channel_pitch alone")
        return "parallel", required("channel_pitch")
    if "source_to_center" not in scanner:
        raise GeometryError('the key source_to_center is missing; or set detector = "parallel"')
    source = required("source_to_center")
    if detector == "lattice":
        if spacings:
            raise GeometryError(f"a lattice's channel angle is pi / views; remove {spacings[0]}")
        return "arc", source | {"channel_angle": math.pi / _positive(scanner, "views")}
    if len(spacings) != 1:
        found = f", not {' and '.join(spacings)}" if spacings else ""
        raise GeometryError(f"give one of channel_angle, fan_angle and channel_pitch{found}")
    if detector == "flat":
        return "flat", source | required("channel_pitch", "source_to_detector")
    return "arc", source | {"channel_angle": _channel_angle(scanner)}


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
