"""NIfTI volumes and their place in the patient. The file's axes i, j, k are col, row, slice."""

import gzip
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from clce._arguments import Float32
from clce._core import DataError
from clce._formats import nifti
from clce._formats.guards import PathLike, reading, require_within_limits
from clce._geometry import Grid
from clce._warnings import warn
from clce.io._ct_image import CTImage, on_grid, square_grid, with_air
from clce.io._placement import Placement, corner_to_center

# NIfTI's x and y point right and forward, and DICOM's left and back. This converts either way.
_FLIP = np.array([[-1.0], [-1.0], [1.0]])
_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
# The fraction of a step by which a slice may be off, since DICOM rounds the positions.
_TOLERANCE = 0.02


def read_nifti(path: PathLike) -> CTImage:
    with reading(path), nifti.open_image(Path(path)) as image:
        entry, header = nifti.entry(image), image.header
        affine = _FLIP * image.affine[:3] * _MILLIMETRES.get(header.get_xyzt_units()[0], 1.0)
        across, down, step, corner = affine.T
        spacing = float(np.linalg.norm(down)), float(np.linalg.norm(across))
        slices, *shape = entry.shape
        grid = square_grid(tuple(shape), spacing, path)
        require_within_limits((slices, *grid.shape))
        placement = None
        if header["sform_code"] or header["qform_code"]:
            orientation = np.array([across / spacing[1], down / spacing[0]])
            first = corner + corner_to_center(tuple(shape), spacing, orientation)
            thickness = abs(float(np.cross(*orientation) @ step)) or None
            placement = Placement(first + np.outer(np.arange(slices), step), orientation, thickness)
        hu = np.stack([on_grid(with_air(one), spacing, grid) for one in entry.read()])
    return CTImage(hu[0] if slices == 1 else hu, grid, placement)


def nifti_writer(
    slabs: Iterable[Float32], grid: Grid, placement: Placement, *, zipped: bool
) -> Callable[[BinaryIO], None]:
    import nibabel

    step = slice_step(placement)
    columns = [*placement.orientation * grid.pixel_size, step, placement.positions(grid)[0]]
    affine = np.vstack([_FLIP * np.transpose(columns), [0, 0, 0, 1]])
    shape = (*grid.shape[::-1], len(placement.centers))
    kind: Any = nibabel.Nifti1Image if max(shape) < 1 << 15 else nibabel.Nifti2Image
    image = kind(np.broadcast_to(np.float32(0), shape), affine)
    image.header.set_slope_inter(1, 0)
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = b"clce reconstruction in HU; not for diagnosis"
    image.set_sform(affine, "scanner")
    if np.abs(placement.orientation @ step).max() < 1e-3 * np.linalg.norm(step):
        image.set_qform(affine, "scanner")
    else:  # The qform cannot shear, and would misplace every slice but the first.
        warn(
            "the slices are tilted against their stacking; NIfTI holds that as a shear, "
            "which ITK and some viewers refuse"
        )

    def write(stream: BinaryIO) -> None:
        with (
            gzip.GzipFile("", "wb", compresslevel=1, fileobj=stream, mtime=0)
            if zipped
            else nullcontext(stream)
        ) as target:
            image.header.write_to(target)
            for slab in slabs:
                target.writelines(one.tobytes() for one in slab)

    return write


def slice_step(placement: Placement) -> NDArray[np.float64]:
    """The one vector from each slice to the next, which is all that NIfTI can hold."""
    centers, normal = placement.centers, np.cross(*placement.orientation)
    if len(centers) == 1:
        return np.asarray(normal * (placement.thickness or 1.0))
    step = (centers[-1] - centers[0]) / (len(centers) - 1)
    error = np.linalg.norm(centers - np.linspace(centers[0], centers[-1], len(centers)), axis=1)
    if error.max() >= _TOLERANCE * abs(step @ normal):
        raise DataError(
            "NIfTI needs evenly spaced slices, and these are not; write a folder of DICOM files"
        )
    return np.asarray(step)
