"""Images out, as NumPy, TIFF, PNG, NIfTI and CT DICOM."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from clce._arguments import Float32, as_stack, choose
from clce._core import DataError
from clce._formats.guards import PathLike, reading, shape_text
from clce._geometry import Grid
from clce._units import WATER, mu_to_hu, warn_if_hu
from clce._warnings import warn
from clce.io._atomic import (
    atomic_folder,
    atomic_write,
    require_writable,
    require_writable_folder,
    slice_name,
)
from clce.io._nifti import nifti_writer, slice_step
from clce.io._placement import Placement, require_slice_count

Format: TypeAlias = Literal["npy", "tiff", "png", "dicom", "nifti"]
Writer: TypeAlias = Callable[[BinaryIO], object]

SUFFIXES = {"npy": ".npy", "tiff": ".tif", "png": ".png", "dicom": ".dcm", "nifti": ".nii.gz"}
_FORMATS = {".tiff": "tiff", ".nii": "nifti", **{suffix: name for name, suffix in SUFFIXES.items()}}


def write_image(
    path: PathLike,
    image: ArrayLike,
    grid: Grid,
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
        Its suffix picks the format: .npy, .tif, .png, .dcm, .nii or .nii.gz. With no suffix it
        becomes a folder with a file for each slice.
    image : array_like
        Attenuation in 1/mm as ``[..., row, col]``.
    grid : Grid
        The image's pixels.
    placement : Placement, optional
        For DICOM and NIfTI. Without it, slices are axial and 1 mm apart.
    format : {"npy", "tiff", "png", "dicom", "nifti"}, optional
        For a path with no suffix; by default DICOM. Only DICOM and PNG make a folder.
    units : {"mu", "hu"}
        What NumPy and TIFF files hold. DICOM and NIfTI always hold HU.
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
    if stack.shape[1:] != grid.shape or not stack.size:
        found, needed = shape_text(np.shape(image)), shape_text(grid.shape)
        raise DataError(f"the image has shape {found}, but the grid needs {needed}")
    if not np.isfinite(stack).all():
        raise DataError(f"the image has {np.sum(~np.isfinite(stack))} NaN or inf values")
    warn_if_hu(stack)
    require_slice_count(placement, len(stack))
    name = plan_image(path, len(stack), placement, format=format, overwrite=overwrite)
    require_window(window)
    in_hu = choose(units, {"mu": False, "hu": True}, "units") or name not in ("npy", "tiff")
    values = mu_to_hu(stack, water=water) if in_hu else stack

    writers: Iterable[Writer]
    if name == "dicom":
        writers = _dicom_writers(values, grid, placement, patient_from)
    elif name == "nifti":
        zipped = _suffix(path) == ".nii.gz"
        writers = [nifti_writer(values, grid, placement or _axial(len(stack)), zipped=zipped)]
    elif name == "png":
        writers = _png_writers(values, window)
    else:
        array = values.reshape(*leading, *grid.shape)
        writers = [
            partial(np.save, arr=array) if name == "npy" else partial(_write_tiff, array, grid)
        ]

    if _is_folder(path, name):
        with atomic_folder(path, overwrite=overwrite) as create:
            for index, write in enumerate(writers):
                with create(slice_name(index, len(stack), SUFFIXES[name])) as stream:
                    write(stream)
    else:
        with atomic_write(path, overwrite=overwrite) as stream:
            next(iter(writers))(stream)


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
    elif slices > 1 and name in ("png", "dicom"):
        option = " and --format png" if name == "png" else ""
        option += ", or choose one with --slices"
        raise ValueError(
            f"{path} can hold one slice, and there are {slices}; give a folder's name{option}"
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


def _axial(slices: int) -> Placement:
    if slices > 1:
        warn("the slice positions are unknown, and were set 1 mm apart")
    return Placement(np.outer(np.arange(slices), [0.0, 0.0, 1.0]), np.eye(3)[:2])


def _write_tiff(array: Float32, grid: Grid, stream: BinaryIO) -> None:
    import tifffile

    per_cm = 10 / grid.pixel_size
    tifffile.imwrite(
        stream,
        array,
        photometric="minisblack",
        resolution=(per_cm, per_cm),
        resolutionunit="CENTIMETER",
    )


def _png_writers(hu: Float32, window: tuple[float, float] | None) -> Iterator[Writer]:
    from PIL import Image

    black, white = np.percentile(hu, [0.1, 99.9]) if window is None else window
    for image in hu:
        grey = np.clip((image - black) / ((white - black) or 1), 0, 1)
        yield partial(Image.fromarray(np.rint(255 * grey).astype(np.uint8)).save, format="PNG")


def _dicom_writers(
    hu: Float32, grid: Grid, placement: Placement | None, patient_from: PathLike | None
) -> Iterator[Writer]:
    from clce.io._dicom_out import datasets, read_patient

    patient = {} if patient_from is None else read_patient(patient_from)
    if placement is None:  # Default positions are not in the patient's frame of reference.
        patient.pop("FrameOfReferenceUID", None)
    for dataset in datasets(hu, grid, placement or _axial(len(hu)), patient):
        yield partial(dataset.save_as, enforce_file_format=True)
