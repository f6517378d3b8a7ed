"""Images out, as NumPy, TIFF, PNG and CT DICOM."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from clce._arguments import Float32, as_stack, choose
from clce._core import DataError
from clce._geometry import Grid
from clce._units import WATER, mu_to_hu, warn_if_hu
from clce.io._atomic import (
    atomic_folder,
    atomic_write,
    require_writable,
    require_writable_folder,
    slice_name,
)
from clce.io._guards import PathLike, shape_text
from clce.io._placement import Placement, require_slice_count

Format: TypeAlias = Literal["npy", "tiff", "png", "dicom"]
Writer: TypeAlias = Callable[[Path], object]

SUFFIXES = {"npy": ".npy", "tiff": ".tif", "png": ".png", "dicom": ".dcm"}
_FORMATS = {".tiff": "tiff", **{suffix: name for name, suffix in SUFFIXES.items()}}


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
    """Write ``image[..., row, col]``, which holds attenuation in 1/mm.

    The suffix picks the format: .npy, .tif, .png or .dcm. A path with no suffix becomes a folder
    with a file for each slice, in DICOM unless ``format="png"``. ``units`` is what NumPy and TIFF
    files hold; DICOM always holds HU. ``window`` gives a PNG's black and white in HU. DICOM has
    patient details only if ``patient_from`` names a DICOM file or folder to copy them from.
    """
    stack, leading = as_stack(image, "the image")
    if stack.shape[1:] != grid.shape or not stack.size:
        found, needed = shape_text(np.shape(image)), shape_text(grid.shape)
        raise DataError(f"the image has shape {found}, but the grid needs {needed}")
    if not np.isfinite(stack).all():
        raise DataError(f"the image has {np.sum(~np.isfinite(stack))} NaN or inf values")
    warn_if_hu(stack)
    require_slice_count(placement, len(stack))
    name = plan_image(path, len(stack), format=format, overwrite=overwrite)
    require_window(window)
    in_hu = choose(units, {"mu": False, "hu": True}, "units") or name in ("png", "dicom")
    values = mu_to_hu(stack, water=water) if in_hu else stack

    writers: Iterable[Writer]
    if name == "dicom":
        writers = _dicom_writers(values, grid, placement, patient_from)
    elif name == "png":
        writers = _png_writers(values, window)
    else:
        array = values.reshape(*leading, *grid.shape)
        writers = [
            partial(_write_npy, array) if name == "npy" else partial(_write_tiff, array, grid)
        ]

    if _is_folder(path, name):
        with atomic_folder(path, overwrite=overwrite) as folder:
            for index, write in enumerate(writers):
                write(folder / slice_name(index, len(stack), SUFFIXES[name]))
    else:
        with atomic_write(path, overwrite=overwrite) as draft:
            next(iter(writers))(draft)


def plan_image(path: PathLike, slices: int, *, format: str | None, overwrite: bool) -> str:
    """The format that `write_image` will use, or the error that it would raise about the path."""
    suffix = Path(path).suffix.lower()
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
        raise ValueError(
            f"{path} can hold one slice, and there are {slices}; give a folder's name{option}"
        )
    else:
        require_writable(path, overwrite=overwrite)
    return name


def require_window(window: tuple[float, float] | None) -> None:
    if window is not None and not -math.inf < window[0] < window[1] < math.inf:
        raise ValueError(f"a window is the HU of black, then the higher HU of white, not {window}")


def _names_folder(path: PathLike) -> bool:
    return str(path).endswith(("/", "\\")) or Path(path).is_dir()


def _is_folder(path: PathLike, name: str) -> bool:
    return name in ("png", "dicom") and Path(path).suffix.lower() not in _FORMATS


def _write_npy(array: Float32, file: Path) -> None:
    with file.open("wb") as stream:
        np.save(stream, array)


def _write_tiff(array: Float32, grid: Grid, file: Path) -> None:
    import tifffile

    per_cm = 10 / grid.pixel_size
    tifffile.imwrite(
        file,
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
    for dataset in datasets(hu, grid, placement, patient):
        yield partial(dataset.save_as, enforce_file_format=True)
