"""Geometry files in TOML, parsed into the arguments of the class that the caller passes."""

import difflib
import math
import tomllib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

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
PRESETS["helical-64"] = PRESETS["clinical-736"] | {
    "rows": 64,
    "row_pitch": 1.0947,
    "pitch": 1.0,
    "turns": 4.0,
}

_ANGLE_KEYS = ("angles", "start_angle", "angle_step", "channel_angle", "fan_angle", "roll")
_CONE_KEYS = ("row_pitch", "center_row", "turns", "pitch")
_TURNING_KEYS = ("angles", "angle_step")
_UNITS = ("", "_deg", "_rad")
_LENGTH_KEYS = ("channel_pitch", "source_to_center", "source_to_detector")
_SCANNER_KEYS = (
    *("preset", "detector", "views", "channels", "center", "angles_column"),
    *("rows", "heights", "heights_column", *_CONE_KEYS),
    *_LENGTH_KEYS,
    *(key + unit for key in _ANGLE_KEYS for unit in _UNITS),
)
_GRID_KEYS = ("shape", "pixel_size", "slice_spacing")
_SPACING_KEYS = ("channel_angle", "fan_angle", "channel_pitch")
_USUAL_NAMES = {
    **dict.fromkeys(("sod", "sid", "dso"), "source_to_center"),
    **dict.fromkeys(("sdd", "dsd"), "source_to_detector"),
    "type": "detector",
    "columns": "channels",
}


def read_scanner(path: PathLike, beam: type[T], **changes: float) -> T:
    """The scanner of a geometry file, or the preset of this name, with some keys changed."""
    with _tables(path) as (scanner, _):
        table = _with_preset(_plain(scanner | changes, Path(path).parent))
        is_cone = _require_kind(table, beam)
        constructor, arguments = _detector(table)
        angles = _view_angles(table)
        has_unit = any(
            f"{key}_{unit}" in scanner for key in _TURNING_KEYS for unit in ("deg", "rad")
        )
        arguments["angles"] = wrapped(angles) if has_unit and "heights" not in table else angles
        channels, center = _required(table, "channels"), table.get("center")
        if center is not None:
            require_center_channel(real_number(center, "center"), channels)
        if is_cone:
            arguments |= _cone_arguments(table, constructor)
        built = getattr(beam, constructor)(channels=channels, center=center, **arguments)
        return cast("T", _on_helix(built, table) if table.keys() & {"turns", "pitch"} else built)


def read_grid(path: PathLike, grid: Callable[..., T]) -> T:
    found = read_optional_grid(path, grid)
    if found is None:
        raise GeometryError(f"{path}: it has no [grid] table with shape and pixel_size")
    return found


def read_optional_grid(path: PathLike, grid: Callable[..., T]) -> T | None:
    with _tables(path) as (_, table):
        if not table:
            return None
        is_volume = hasattr(grid, "plane")
        if "slice_spacing" in table and not is_volume:
            raise GeometryError("slice_spacing is for a VolumeGrid, which goes with a cone's rows")
        return grid(**table | {key: _required(table, key) for key in _GRID_KEYS[: 2 + is_volume]})


def scanner_keys(path: PathLike) -> set[str]:
    """Those that the file states, and ``rows`` and ``pitch`` also if its preset does."""
    with _tables(path) as (scanner, _):
        preset = PRESETS.get(str(scanner.get("preset")).lower(), {})
        return scanner.keys() | (preset.keys() & {"rows", "pitch"})


def listed_files(path: PathLike) -> list[Path]:
    """The files of angles and heights that it names."""
    with _tables(path) as (scanner, _):
        names = [scanner.get(key) for key in ("heights", *(f"angles{unit}" for unit in _UNITS))]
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


def _plain(scanner: Table, folder: Path) -> Table:
    """The table with numbers checked, lists read, and no unit left in its keys."""
    result: Table = {}
    for key, value in scanner.items():
        name = key.removesuffix("_deg").removesuffix("_rad")
        if name in result:
            raise GeometryError(f"{name} is given twice, in different units")
        if name in ("angles", "heights"):
            value = _number_list(key, value, folder, scanner.get(f"{name}_column"))
        elif name == "views" and scanner.keys() & {"turns", "pitch"}:
            value = real_number(value, key)  # A turn of a helix may end between two views.
        elif name in _ANGLE_KEYS + _LENGTH_KEYS + _CONE_KEYS:
            value = real_number(value, key)
        elif name in ("views", "rows", "channels"):
            value = whole_number(value, key)
        elif isinstance(value, str):
            value = value.lower()
        result[name] = np.radians(value) if key.endswith("_deg") else value
    for name in ("angles", "heights"):
        has_file = any(isinstance(scanner.get(name + unit), str) for unit in _UNITS)
        if f"{name}_column" in scanner and not has_file:
            raise GeometryError(f"{name}_column goes with a file of {name}")
    return result


def _number_list(key: str, value: object, folder: Path, column: Any) -> Any:
    column_key = f"{key.split('_')[0]}_column"
    if isinstance(value, str):
        if not isinstance(column, str | None) and whole_number(column, column_key) < 1:
            raise DataError(f"{column_key} counts from 1, so it cannot be {column}")
        try:
            value = read_angles(*split_reference(value, folder), column)
        except DataError as error:
            raise DataError(str(error).replace("angles_column", column_key)) from None
    elif isinstance(value, list):
        value = [real_number(number, f"each of {key}") for number in value]
    else:
        hint = "" if key == "heights" else "; for a count, use views"
        raise DataError(f"{key} must be a list or a file name{hint}")
    numbers = np.asarray(value, np.float64)
    if key.endswith("_deg") and numbers.size > 2 and np.ptp(numbers) <= 6.3:
        warn(f"{key} spans only {np.ptp(numbers):.3g} degrees; radians?")
    return numbers


def _require_kind(scanner: Table, beam: type) -> bool:
    """Whether it is a cone, as the class must then be."""
    is_cone = "rows" in scanner
    if not is_cone and (extra := scanner.keys() & {*_CONE_KEYS, "heights", "roll"}):
        hint = "; did you mean 'channel_pitch'?" if extra == {"pitch"} else ""
        raise GeometryError(f"{min(extra)} is for a cone beam, which needs the key rows{hint}")
    if is_cone != hasattr(beam, "helix"):
        fitting = "has rows, so it is a ConeBeam" if is_cone else "has no rows, so it is a FanBeam"
        raise GeometryError(f"it {fitting}, not a {beam.__name__}")
    return is_cone


def _cone_arguments(scanner: Table, constructor: str) -> Table:
    if constructor == "parallel":
        raise GeometryError("parallel rays need no rows: each row is a slice of a stack")
    if "roll" in scanner and constructor != "flat":
        raise GeometryError("roll is for a flat detector")
    if "row_pitch" not in scanner and "channel_pitch" in scanner:
        raise GeometryError("the key row_pitch is missing; for square cells it is channel_pitch")
    optional = {key: scanner[key] for key in ("center_row", "heights", "roll") if key in scanner}
    return optional | {
        k: _required(scanner, k) for k in ("rows", "row_pitch", "source_to_detector")
    }


def _on_helix(circle: Any, scanner: Table) -> Any:
    if extra := scanner.keys() & {"angles", "angle_step", "heights"}:
        raise GeometryError(f"turns and pitch go with views, in a turn, and not with {min(extra)}")
    turns, pitch = _required(scanner, "turns"), _required(scanner, "pitch")
    return circle.helix(turns, pitch, views=scanner["views"])


def _with_preset(scanner: Table) -> Table:
    if "preset" not in scanner:
        return scanner
    preset = dict(choose(scanner["preset"], PRESETS, "preset"))
    if "angles" in scanner:
        del preset["views"]
    if scanner.keys() & {"angles", "angle_step", "heights"}:
        preset = {key: value for key, value in preset.items() if key not in ("turns", "pitch")}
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
    angles = np.array(full_turn(1 if scanner.keys() & {"turns", "pitch"} else scanner["views"]))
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
