"""The scan file: a NumPy .npz archive of plain arrays that carries its own geometry."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

import numpy as np

from clce._cone_beam import ConeBeam, VolumeGrid
from clce._core import MAX_VIEWS, DataError, GeometryError
from clce._formats.arrays import file_format, open_catalog, open_checked
from clce._formats.catalog import Catalog, Entry, loaded
from clce._formats.guards import PathLike, reading, require_within_limits, shape_text
from clce._geometry import FanBeam, Geometries, Grid, sinogram_shape
from clce._per_slice import angle_table
from clce._repair import weight_stack
from clce._stacks import AnyGrid
from clce._warnings import warn
from clce.io._atomic import atomic_write
from clce.io._frames import Frames
from clce.io._placement import Placement, require_slice_count
from clce.io._scan import Scan, require_shape
from clce.io._source import Source

VERSION = 3
_VERSION_KEY = "clce_scan_version"
_CONE = ("rows", "row_pitch", "source_to_detector", "center_row", "heights")
_SINCE_VERSION = {"weights": 2, "grid_center": 2, "rows": 3}
_FOREIGN_SUFFIXES = (
    ".npy",
    ".h5",
    ".hdf5",
    ".mat",
    ".tif",
    ".tiff",
    ".dcm",
    ".png",
    ".raw",
    ".nii",
)


def write_scan(path: PathLike, scan: Scan, *, overwrite: bool = False) -> None:
    """Write a scan file, which `read_scan` opens with no other argument.

    It gets the lowest version that can hold the scan, so that older releases read what they can.

    Parameters
    ----------
    path : path
        Taken exactly as it is. The usual suffix is .npz.
    scan : Scan
        All of it is kept.
    overwrite : bool
        Replace an existing file.

    Examples
    --------
    >>> geometry = clce.FanBeam.lattice(72, 21)
    >>> clce.io.write_scan("scan.npz", clce.io.Scan(np.zeros((72, 21)), geometry))
    >>> clce.io.read_scan("scan.npz").geometry == geometry
    True
    """
    with reading(path):
        require_within_limits(scan.sinogram.shape)
    if Path(path).suffix.lower() in _FOREIGN_SUFFIXES:
        warn(f"{path} will be a NumPy .npz archive, whatever its suffix")
    arrays: dict[str, Any] = {"sinogram": scan.sinogram, **_geometry_arrays(scan)}
    if scan.weights is not None:
        arrays["weights"] = scan.weights
    if scan.grid is not None:
        arrays |= {"grid_shape": scan.grid.shape, "pixel_size": scan.grid.pixel_size}
        if any(scan.grid.center):
            arrays["grid_center"] = scan.grid.center
        if isinstance(scan.grid, VolumeGrid):
            arrays["slice_spacing"] = scan.grid.slice_spacing
    if (place := scan.placement) is not None:
        arrays |= {"slice_centers": place.centers, "orientation": place.orientation}
        if place.thickness is not None:
            arrays["slice_thickness"] = place.thickness
    arrays[_VERSION_KEY] = max(
        2 if np.ndim(arrays["angles"]) == 2 or arrays["source_to_center"] == math.inf else 1,
        3 if np.ndim(arrays["center"]) else 1,
        *(_SINCE_VERSION.get(name, 1) for name in arrays),
    )
    with atomic_write(path, overwrite=overwrite) as stream:
        np.savez(stream, **arrays)


def _geometry_arrays(scan: Scan) -> dict[str, Any]:
    if isinstance(scan.geometry, ConeBeam):
        return scan.geometry._arguments()
    first, centers = scan.geometries[0], [one.center for one in scan.geometries]
    return {
        "angles": first.angles if scan.geometry is first else angle_table(scan.geometries),
        **first._detector_arguments(),
        "center": centers if len(set(centers)) > 1 else first.center,
        "source_to_center": first.source_to_center,
    }


def is_scan_file(path: PathLike) -> bool:
    if file_format(Path(path)) != "npz":
        return False
    with reading(path), open_catalog(Path(path)) as catalog:
        return _VERSION_KEY in catalog


def open_scan_file(path: PathLike, files: ExitStack) -> Source:
    catalog = files.enter_context(open_checked(path))
    with reading(path):
        version = _field(catalog, _VERSION_KEY)
        if version not in range(1, VERSION + 1):
            raise DataError(
                f"it is a scan file of version {version}, and this clce reads up to version "
                f"{VERSION}; update it with: pip install --upgrade clce"
            )
        # An older file may hold arrays of the user's own under the newer names.
        catalog = {n: entry for n, entry in catalog.items() if _SINCE_VERSION.get(n, 1) <= version}
        sinogram, is_cone = _entry(catalog, "sinogram"), "rows" in catalog
        require_within_limits(sinogram.shape)
        slices = math.prod(sinogram.shape[:-2])
        geometry = _geometry(catalog, slices)
        needed = geometry.shape if isinstance(geometry, ConeBeam) else sinogram_shape(geometry)
        require_shape(sinogram.shape, needed)
        grid, placement = _grid(catalog), _placement(catalog)
        if is_cone:
            slices = grid.shape[0] if grid else 0
        require_slice_count(placement, slices)
        weights = catalog.get("weights")
        if weights and weights.shape != sinogram.shape:
            weights = loaded(np.asarray(weight_stack(weights.read(), sinogram.shape)))

        def frames(entry: Entry) -> Frames:
            if len(entry.shape) != 3:
                entry = loaded(entry.read().reshape(-1, *entry.shape[-2:]))
            return Frames.of(path, entry, (1, 0, 2) if is_cone else (0, 1, 2))

        return Source(
            path,
            frames(sinogram),
            geometry,
            grid,
            placement,
            frames(weights) if weights else None,
            leading=sinogram.shape[:-2],
            is_scan_file=True,
        )


def _geometry(catalog: Catalog, slices: int) -> Geometries | ConeBeam:
    sizes: tuple[str, ...]
    if _field(catalog, "source_to_center") == math.inf:
        detector, sizes = "parallel", ("channel_pitch",)
    elif "channel_pitch" in catalog:
        detector, sizes = "flat", ("channel_pitch", "source_to_detector", "source_to_center")
    else:
        detector, sizes = "arc", ("channel_angle", "source_to_center")
    arguments = {name: _field(catalog, name) for name in ("channels", "center", *sizes)}
    if "rows" in catalog and detector != "parallel":
        names = ("angles", *_CONE, *("roll",) * (detector == "flat"))
        cone = getattr(ConeBeam, detector)(**arguments | {n: _field(catalog, n) for n in names})
        return cast("ConeBeam", cone)

    def build(**own: Any) -> FanBeam:
        return cast("FanBeam", getattr(FanBeam, detector)(**arguments | own))

    angles = _entry(catalog, "angles")
    if angles.shape[:-1] != (slices,):
        return build(angles=_field(catalog, "angles"))
    centers = np.broadcast_to(arguments["center"], slices)
    return [build(angles=row, center=at) for row, at in zip(angles.read(), centers, strict=True)]


def _grid(catalog: Catalog) -> AnyGrid | None:
    if "grid_shape" not in catalog:
        return None
    sizes = [_field(catalog, name) for name in ("grid_shape", "pixel_size")]
    center = {"center": _field(catalog, "grid_center")} if "grid_center" in catalog else {}
    if "rows" in catalog:
        return VolumeGrid(sizes[0], sizes[1], _field(catalog, "slice_spacing"), **center)
    return Grid(sizes[0], sizes[1], **center)


def _placement(catalog: Catalog) -> Placement | None:
    if "slice_centers" not in catalog:
        return None
    return Placement(
        _field(catalog, "slice_centers"),
        _field(catalog, "orientation"),
        _field(catalog, "slice_thickness") if "slice_thickness" in catalog else None,
    )


def _entry(catalog: Catalog, name: str) -> Entry:
    if name not in catalog:
        raise DataError(f"the array {name} is missing")
    return catalog[name]


def _field(catalog: Catalog, name: str) -> Any:
    """A small array as Python numbers."""
    entry = _entry(catalog, name)
    if math.prod(entry.shape) > 3 * MAX_VIEWS:
        raise GeometryError(f"{name} has {shape_text(entry.shape)} values, above the limit")
    return entry.read().tolist()
