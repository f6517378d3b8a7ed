"""The scan file: a NumPy .npz archive of plain arrays that carries its own geometry."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from clce._arguments import Float32, as_stack
from clce._core import MAX_VIEWS, DataError, GeometryError
from clce._formats.arrays import file_format, open_catalog
from clce._formats.catalog import Catalog
from clce._formats.guards import PathLike, reading, require_within_limits, shape_text
from clce._geometry import FanBeam, Grid, native_geometry
from clce.io._atomic import atomic_write
from clce.io._placement import Placement, require_slice_count

VERSION = 1
_VERSION_KEY = "clce_scan_version"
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


@dataclass(frozen=True, eq=False)
class Scan:
    """Line integrals ``sinogram[..., view, channel]`` and their geometry.

    ``grid`` and ``placement`` tell where the image belongs, if that is known.
    """

    sinogram: Float32
    geometry: FanBeam
    grid: Grid | None = None
    placement: Placement | None = None

    def __post_init__(self) -> None:
        native_geometry(self.geometry)
        stack, leading = as_stack(self.sinogram, "the sinogram")
        _require_fit(np.shape(self.sinogram), self.geometry)
        require_slice_count(self.placement, len(stack))
        object.__setattr__(self, "sinogram", stack.reshape(*leading, *self.geometry.shape))

    @property
    def slices(self) -> int:
        return math.prod(self.sinogram.shape[:-2])


def write_scan(path: PathLike, scan: Scan, *, overwrite: bool = False) -> None:
    """Write a scan file, under exactly this name. The usual suffix is .npz."""
    with reading(path):
        require_within_limits(scan.sinogram.shape)
    if Path(path).suffix.lower() in _FOREIGN_SUFFIXES:
        warnings.warn(f"{path} will be a NumPy .npz archive, whatever its suffix", stacklevel=2)
    arrays: dict[str, Any] = {_VERSION_KEY: VERSION, "sinogram": scan.sinogram}
    arrays |= {"angles": scan.geometry.angles, **scan.geometry._detector_arguments()}
    if scan.grid is not None:
        arrays |= {"grid_shape": scan.grid.shape, "pixel_size": scan.grid.pixel_size}
    if (place := scan.placement) is not None:
        arrays |= {"slice_centers": place.centers, "orientation": place.orientation}
        if place.thickness is not None:
            arrays["slice_thickness"] = place.thickness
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
        if version != VERSION:
            raise DataError(
                f"it is a scan file of version {version}, and this clce reads up to version "
                f"{VERSION}; update it with: pip install --upgrade clce"
            )
        geometry = _geometry(catalog)
        grid = placement = None
        if "grid_shape" in catalog:
            grid = Grid(_field(catalog, "grid_shape"), _field(catalog, "pixel_size"))
        if "slice_centers" in catalog:
            placement = Placement(
                _field(catalog, "slice_centers"),
                _field(catalog, "orientation"),
                _field(catalog, "slice_thickness") if "slice_thickness" in catalog else None,
            )
        if "sinogram" not in catalog:
            raise DataError("the array sinogram is missing")
        require_within_limits(catalog["sinogram"].shape)
        _require_fit(catalog["sinogram"].shape, geometry)
        return Scan(catalog["sinogram"].read(), geometry, grid, placement)


def _geometry(catalog: Catalog) -> FanBeam:
    flat = "channel_pitch" in catalog
    spacing = ("channel_pitch", "source_to_detector") if flat else ("channel_angle",)
    names = ("angles", "channels", "source_to_center", "center", *spacing)
    arguments = {name: _field(catalog, name) for name in names}
    return FanBeam.flat(**arguments) if flat else FanBeam.arc(**arguments)


def _field(catalog: Catalog, name: str) -> Any:
    """A small array as Python numbers."""
    if name not in catalog:
        raise DataError(f"the array {name} is missing")
    if math.prod(catalog[name].shape) > 3 * MAX_VIEWS:
        raise GeometryError(f"{name} has {shape_text(catalog[name].shape)} values, above the limit")
    return catalog[name].read().tolist()


def _require_fit(shape: tuple[int, ...], geometry: FanBeam) -> None:
    if shape[-2:] != geometry.shape or 0 in shape:
        hint = ": it looks transposed" if shape[-2:] == geometry.shape[::-1] else ""
        raise DataError(
            f"the sinogram has shape {shape_text(shape)}, but the geometry needs "
            f"{shape_text(geometry.shape)} (views x channels){hint}"
        )
