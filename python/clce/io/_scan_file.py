"""The scan file: a NumPy .npz archive of plain arrays that carries its own geometry."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from clce._core import MAX_VIEWS, DataError, GeometryError
from clce._formats.arrays import file_format, open_catalog
from clce._formats.catalog import Catalog, Entry
from clce._formats.guards import PathLike, reading, require_within_limits, shape_text
from clce._geometry import FanBeam, Geometries, Grid, sinogram_shape
from clce._per_slice import angle_table
from clce._warnings import warn
from clce.io._atomic import atomic_write
from clce.io._placement import Placement
from clce.io._scan import Scan, require_shape

VERSION = 2
_VERSION_KEY = "clce_scan_version"
_SINCE_VERSION_2 = ("weights", "grid_center")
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
    first, is_shared = scan.geometries[0], isinstance(scan.geometry, FanBeam)
    arrays: dict[str, Any] = {
        "sinogram": scan.sinogram,
        "angles": first.angles if is_shared else angle_table(scan.geometries),
        **first._detector_arguments(),
        "source_to_center": first.source_to_center,
    }
    if scan.weights is not None:
        arrays["weights"] = scan.weights
    if scan.grid is not None:
        arrays |= {"grid_shape": scan.grid.shape, "pixel_size": scan.grid.pixel_size}
        if any(scan.grid.center):
            arrays["grid_center"] = scan.grid.center
    if (place := scan.placement) is not None:
        arrays |= {"slice_centers": place.centers, "orientation": place.orientation}
        if place.thickness is not None:
            arrays["slice_thickness"] = place.thickness
    is_new = not is_shared or first.detector == "parallel" or arrays.keys() & _SINCE_VERSION_2
    arrays[_VERSION_KEY] = 2 if is_new else 1
    with atomic_write(path, overwrite=overwrite) as stream:
        np.savez(stream, **arrays)


def is_scan_file(path: PathLike) -> bool:
    if file_format(Path(path)) != "npz":
        return False
    with reading(path), open_catalog(Path(path)) as catalog:
        return _VERSION_KEY in catalog


def read_scan_file(path: PathLike) -> Scan:
    with reading(path), open_catalog(Path(path)) as catalog:
        version = _field(catalog, _VERSION_KEY)
        if version not in range(1, VERSION + 1):
            raise DataError(
                f"it is a scan file of version {version}, and this clce reads up to version "
                f"{VERSION}; update it with: pip install --upgrade clce"
            )
        if version == 1:  # It may hold arrays of the user's own under these names.
            catalog = {name: catalog[name] for name in catalog.keys() - _SINCE_VERSION_2}
        sinogram = _entry(catalog, "sinogram")
        require_within_limits(sinogram.shape)
        geometry = _geometry(catalog, math.prod(sinogram.shape[:-2]))
        require_shape(sinogram.shape, sinogram_shape(geometry))
        grid = placement = None
        if "grid_shape" in catalog:
            center = _field(catalog, "grid_center") if "grid_center" in catalog else (0, 0)
            grid = Grid(_field(catalog, "grid_shape"), _field(catalog, "pixel_size"), center)
        if "slice_centers" in catalog:
            placement = Placement(
                _field(catalog, "slice_centers"),
                _field(catalog, "orientation"),
                _field(catalog, "slice_thickness") if "slice_thickness" in catalog else None,
            )
        weights = catalog["weights"].read() if "weights" in catalog else None
        return Scan(sinogram.read(), geometry, grid, placement, weights)


def _geometry(catalog: Catalog, slices: int) -> Geometries:
    sizes: tuple[str, ...]
    if _field(catalog, "source_to_center") == math.inf:
        detector, sizes = "parallel", ("channel_pitch",)
    elif "channel_pitch" in catalog:
        detector, sizes = "flat", ("channel_pitch", "source_to_detector", "source_to_center")
    else:
        detector, sizes = "arc", ("channel_angle", "source_to_center")
    arguments = {name: _field(catalog, name) for name in ("channels", "center", *sizes)}

    def build(angles: Any) -> FanBeam:
        geometry: FanBeam = getattr(FanBeam, detector)(angles=angles, **arguments)
        return geometry

    angles = _entry(catalog, "angles")
    if angles.shape[:-1] == (slices,):
        return [build(row) for row in angles.read()]
    return build(_field(catalog, "angles"))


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
