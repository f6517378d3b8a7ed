"""Images out, as NumPy, TIFF, HDF5, PNG, NIfTI and CT DICOM, a slab of slices at a time."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from clce._arguments import Float32, as_stack, choose
from clce._cone_beam import VolumeGrid
from clce._core import DataError
from clce._formats.guards import PathLike, reading, shape_text
from clce._geometry import Grid
from clce._units import WATER, mu_to_hu, warn_if_hu
from clce._warnings import warn
from clce.io import _png
from clce.io._array_images import WRITERS, Description
from clce.io._atomic import (
    atomic_folder,
    atomic_write,
    require_writable,
    require_writable_folder,
    slice_name,
)
from clce.io._grids import plane_of
from clce.io._nifti import nifti_writer, slice_step
from clce.io._placement import Placement, axial, require_slice_count

Format: TypeAlias = Literal["npy", "tiff", "hdf5", "png", "dicom", "nifti"]
Writer: TypeAlias = Callable[[BinaryIO], object]

SUFFIXES = {
    "npy": ".npy",
    "tiff": ".tif",
    "hdf5": ".h5",
    "png": ".png",
    "dicom": ".dcm",
    "nifti": ".nii.gz",
}
_FORMATS = {suffix: name for name, suffix in SUFFIXES.items()}
_FORMATS |= {".tiff": "tiff", ".hdf5": "hdf5", ".nii": "nifti"}


def write_image(
    path: PathLike,
    image: ArrayLike,
    grid: Grid | VolumeGrid,
    *,
    placement: Placement | None = None,
    format: Format | None = None,
    units: Literal["mu", "hu"] = "mu",
    water: float = WATER,
    window: tuple[float, float] | None = None,
    patient_from: PathLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image or a series, whole or not at all.

    Parameters
    ----------
    path : path
        Its suffix picks the format: .npy, .tif, .h5, .png, .dcm, .nii or .nii.gz. With no suffix
        it becomes a folder with a file for each slice. One PNG of a series shows three cuts.
    image : array_like
        Attenuation in 1/mm as ``[..., row, col]``.
    grid : Grid or VolumeGrid
        The image's pixels.
    placement : Placement, optional
        Without it, slices are axial, and lie as a `VolumeGrid` says or else 1 mm apart.
    format : {"npy", "tiff", "hdf5", "png", "dicom", "nifti"}, optional
        For a path with no suffix; by default DICOM. Only DICOM and PNG make a folder.
    units : {"mu", "hu"}
        What NumPy, TIFF and HDF5 files hold. DICOM and NIfTI always hold HU.
    water : float
        The attenuation of 0 HU, in 1/mm.
    window : (float, float), optional
        The HU of a PNG's black and white; by default percentiles 0.1 and 99.9.
    patient_from : path, optional
        A DICOM file or folder to copy patient and study details from. Otherwise DICOM has none.
    overwrite : bool
        Replace an existing file, or a folder that holds nothing but such slices.

    Examples
    --------
    >>> clce.io.write_image("bone.npy", np.full((1, 2), 0.04), clce.Grid((1, 2), 0.5), units="hu")
    >>> np.load("bone.npy")
    array([[1000., 1000.]], dtype=float32)
    """
    stack, leading = as_stack(image, "the image")
    found = np.shape(image) if isinstance(grid, VolumeGrid) else stack.shape[1:]
    if found != grid.shape or not stack.size:
        found_text, needed = shape_text(np.shape(image)), shape_text(grid.shape)
        raise DataError(f"the image has shape {found_text}, but the grid needs {needed}")
    warn_if_hu(stack)
    kept = stack.view()
    kept.flags.writeable = False
    write_slabs(
        path,
        [kept],
        leading,
        grid,
        placement=placement,
        format=format,
        units=units,
        water=water,
        window=window,
        patient_from=patient_from,
        overwrite=overwrite,
    )


def write_slabs(
    path: PathLike,
    slabs: Iterable[Float32],
    leading: tuple[int, ...],
    grid: Grid | VolumeGrid,
    *,
    placement: Placement | None = None,
    format: Format | None = None,
    units: Literal["mu", "hu"] = "mu",
    water: float = WATER,
    window: tuple[float, float] | None = None,
    patient_from: PathLike | None = None,
    overwrite: bool = False,
) -> None:
    """`write_image` for an image that comes as stacks of slices. An error in those saves nothing.

    The options are checked before the first slab is asked for. A writable slab is overwritten.
    """
    count, plane = math.prod(leading), plane_of(grid)
    require_slice_count(placement, count)
    name = plan_image(path, count, placement, format=format, overwrite=overwrite)
    require_window(window)
    mu_to_hu(0, water=water)
    in_hu = choose(units, {"mu": False, "hu": True}, "units") or name not in WRITERS
    patient = _patient(patient_from, placement) if name == "dicom" else {}
    if placement is None and isinstance(grid, VolumeGrid):
        placement = axial(grid.heights, grid.slice_spacing)

    def converted(slab: Float32) -> Float32:
        if not (np.isfinite(slab.min()) and np.isfinite(slab.max())):
            raise DataError(f"the image has {np.sum(~np.isfinite(slab))} NaN or inf values")
        if not in_hu:
            return slab
        hu = slab if slab.flags.writeable else np.empty_like(slab)
        for index, image in enumerate(slab):
            hu[index] = mu_to_hu(image, water=water)
        return hu

    values = _started(map(converted, slabs))
    writers: Iterable[Writer]
    if name == "dicom":
        from clce.io._dicom_out import datasets

        each = datasets(values, plane, placement or _unknown_places(count), patient)
        writers = (partial(dataset.save_as, enforce_file_format=True) for dataset in each)
    elif name == "nifti":
        zipped = _suffix(path) == ".nii.gz"
        writers = [nifti_writer(values, plane, placement or _unknown_places(count), zipped=zipped)]
    elif name == "png" and count > 1 and not _is_folder(path, name):
        spacing = (placement and placement.spacing) or plane.pixel_size
        writers = [_png.three_cuts(values, count, spacing / plane.pixel_size, window)]
    elif name == "png":
        writers = _png.each_slice(values, count, window, path)
    else:
        description = Description(plane, placement, water if in_hu else None)
        writers = [partial(WRITERS[name], values, (*leading, *plane.shape), description)]

    if _is_folder(path, name):
        with atomic_folder(path, overwrite=overwrite) as create:
            for index, write in enumerate(writers):
                with create(slice_name(index, count, SUFFIXES[name])) as stream:
                    write(stream)
    else:
        with atomic_write(path, overwrite=overwrite) as stream:
            for write in writers:
                write(stream)


def plan_image(
    path: PathLike,
    slices: int,
    placement: Placement | None = None,
    *,
    format: str | None,
    overwrite: bool,
) -> str:
    """The format that `write_image` will use, or the error that it would raise about the path."""
    suffix = _suffix(path)
    if format is not None:
        choose(format, SUFFIXES, "format")
    elif suffix[1:2].isalpha() and suffix not in _FORMATS and not _names_folder(path):
        raise ValueError(
            f"{path}: the suffix must be one of {', '.join(sorted(_FORMATS))}, "
            "or none for a folder of DICOM files"
        )
    name = format or _FORMATS.get(suffix, "dicom")
    if _FORMATS.get(suffix, name) != name:
        raise ValueError(f"{path}: the suffix does not fit the format {name}")
    if _is_folder(path, name):
        require_writable_folder(path, overwrite=overwrite)
    elif slices > 1 and name == "dicom":
        raise ValueError(
            f"{path} can hold one slice, and there are {slices}; give a folder's name, "
            "or choose one with --slices"
        )
    else:
        require_writable(path, overwrite=overwrite)
    if name == "nifti" and placement is not None:
        with reading(path):
            slice_step(placement)
    return name


def require_window(window: tuple[float, float] | None) -> None:
    if window is not None and not -math.inf < window[0] < window[1] < math.inf:
        raise ValueError(f"a window is the HU of black, then the higher HU of white, not {window}")


def has_image_suffix(path: PathLike) -> bool:
    return _suffix(path) in _FORMATS


def _suffix(path: PathLike) -> str:
    name = Path(path).name.lower()
    return ".nii.gz" if name.endswith(".nii.gz") else Path(name).suffix


def _names_folder(path: PathLike) -> bool:
    return str(path).endswith(("/", "\\")) or Path(path).is_dir()


def _is_folder(path: PathLike, name: str) -> bool:
    return name in ("png", "dicom") and not has_image_suffix(path)


def _started(slabs: Iterator[Float32]) -> Iterator[Float32]:
    """Most errors show in the first slab, and then no file or folder has been made yet."""
    return itertools.chain(iter([next(slabs)]), slabs)


def _unknown_places(slices: int) -> Placement:
    if slices > 1:
        warn("the slice positions are unknown, and were set 1 mm apart")
    return axial(np.arange(slices))


def _patient(source: PathLike | None, placement: Placement | None) -> dict[str, object]:
    from clce.io._dicom_out import read_patient

    patient = {} if source is None else read_patient(source)
    if placement is None:  # Default positions are not in the patient's frame of reference.
        patient.pop("FrameOfReferenceUID", None)
    return patient
