"""Writes geometry files. `clce._formats.geometry_toml` parses them."""

from clce._core import full_turn
from clce._formats.guards import PathLike
from clce._geometry import FanBeam, Grid
from clce.io._atomic import atomic_write


def write_geometry(
    path: PathLike, geometry: FanBeam, grid: Grid | None = None, *, overwrite: bool = False
) -> None:
    """Write a geometry file that `FanBeam.from_toml` and `Grid.from_toml` read back exactly.

    Parameters
    ----------
    path : path
        The TOML file.
    geometry : FanBeam
        The scanner and its angles.
    grid : Grid, optional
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
        lines += ["angles = [", *(f"  {angle!r}," for angle in angles), "]"]
    if grid is not None:
        lines += ["", "[grid]", f"shape = {list(grid.shape)}", f"pixel_size = {grid.pixel_size!r}"]
        lines += [f"center = {list(grid.center)}"] if any(grid.center) else []
    with atomic_write(path, overwrite=overwrite) as stream:
        stream.write("\n".join([*lines, ""]).encode())
