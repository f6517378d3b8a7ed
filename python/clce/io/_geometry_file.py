"""Geometry files, in and out. `clce._formats.geometry_toml` parses them."""

from collections.abc import Iterable

from clce._cone_beam import ConeBeam, VolumeGrid
from clce._core import full_turn
from clce._formats import geometry_toml
from clce._formats.guards import PathLike
from clce._geometry import FanBeam, Grid
from clce.io._atomic import atomic_write


def read_geometry(path: PathLike) -> tuple[FanBeam | ConeBeam, Grid | VolumeGrid | None]:
    """Whichever kind of scanner a file or a preset has, and its grid if it has one."""
    if "rows" in geometry_toml.scanner_keys(path):
        return ConeBeam.from_toml(path), geometry_toml.read_optional_grid(path, VolumeGrid)
    return FanBeam.from_toml(path), geometry_toml.read_optional_grid(path, Grid)


def write_geometry(
    path: PathLike,
    geometry: FanBeam | ConeBeam,
    grid: Grid | VolumeGrid | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write a geometry file, which each class's ``from_toml`` reads back exactly.

    Parameters
    ----------
    path : path
        The TOML file.
    geometry : FanBeam or ConeBeam
        The scanner and its angles.
    grid : Grid or VolumeGrid, optional
        The image's pixels.
    overwrite : bool
        Replace an existing file.

    Examples
    --------
    >>> clce.io.write_geometry("lattice.toml", clce.FanBeam.lattice())
    >>> clce.FanBeam.from_toml("lattice.toml") == clce.FanBeam.lattice()
    True
    """
    lines = ["# Millimetres and radians.", f'detector = "{geometry.detector}"']
    lines += [f"{key} = {value!r}" for key, value in geometry._detector_arguments().items()]
    angles = geometry.angles.tolist()
    if angles == full_turn(geometry.views):
        lines.append(f"views = {geometry.views}")
    else:
        lines += _listed("angles", angles)
    if isinstance(geometry, ConeBeam) and geometry.heights.any():
        lines += _listed("heights", geometry.heights.tolist())
    if grid is not None:
        lines += ["", "[grid]", f"shape = {list(grid.shape)}", f"pixel_size = {grid.pixel_size!r}"]
        if isinstance(grid, VolumeGrid):
            lines.append(f"slice_spacing = {grid.slice_spacing!r}")
        lines += [f"center = {list(grid.center)}"] if any(grid.center) else []
    with atomic_write(path, overwrite=overwrite) as stream:
        stream.write("\n".join([*lines, ""]).encode())


def _listed(key: str, values: Iterable[float]) -> list[str]:
    return [f"{key} = [", *(f"  {value!r}," for value in values), "]"]
