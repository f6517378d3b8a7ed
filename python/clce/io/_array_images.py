"""Images as NumPy, TIFF and HDF5 arrays. The last two also describe their image."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from clce._arguments import Float32
from clce._formats.catalog import Shape
from clce._geometry import Grid
from clce.io._placement import Placement

_LARGEST_CLASSIC_TIFF = 2**32 - 2**25
_KEY = "clce_image"


@dataclass(frozen=True)
class Description:
    grid: Grid
    placement: Placement | None = None
    water: float | None = None
    """The attenuation of 0 HU if the values are HU, and None if they are in 1/mm."""
    has_units: bool = True
    """False if it is not known which of the two they are."""

    def as_json(self) -> dict[str, Any]:
        facts = {
            "pixel_size": self.grid.pixel_size,
            "center": self.grid.center,
            "water": self.water,
        }
        if self.placement is None:
            return facts
        place = {name: np.asarray(value).tolist() for name, value in vars(self.placement).items()}
        return facts | {"placement": place}


def read_description(path: Path, format: str | None, shape: Shape) -> Description | None:
    """None unless clce wrote the file."""
    facts: Any = None
    if format == "tiff" and path.is_file():
        import tifffile

        with tifffile.TiffFile(path) as file:
            page, stated = file.pages.first, (file.shaped_metadata or [{}])[0]
            facts = stated.get(_KEY)
            # The first releases wrote only the resolution.
            if not facts and stated and page.resolutionunit == tifffile.RESUNIT.CENTIMETER:
                facts = {"pixel_size": 10 / page.resolution[0]}
    elif format == "hdf5":
        from clce._formats import hdf5

        with hdf5.open_file(path) as store:
            facts = json.loads(hdf5.text(store.get(_KEY)) or "null")
    if not facts:
        return None
    grid = Grid(shape[-2:], facts["pixel_size"], facts.get("center", (0, 0)))
    placement = Placement(**facts["placement"]) if "placement" in facts else None
    return Description(grid, placement, facts.get("water"), "water" in facts)


def _write_npy(slabs: Iterable[Float32], shape: Shape, _: Description, stream: BinaryIO) -> None:
    header = {"descr": np.dtype(np.float32).str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    for slab in slabs:
        stream.write(np.ascontiguousarray(slab).data)


def _write_tiff(
    slabs: Iterable[Float32], shape: Shape, description: Description, stream: BinaryIO
) -> None:
    import tifffile

    per_cm = 10 / description.grid.pixel_size
    # tifffile keeps the first page, and a view would keep its whole slab in memory.
    pages = (one.copy() for slab in slabs for one in slab)
    tifffile.imwrite(
        stream,
        pages,
        shape=shape,
        dtype=np.float32,
        bigtiff=4 * math.prod(shape) > _LARGEST_CLASSIC_TIFF,
        photometric="minisblack",
        resolution=(per_cm, per_cm),
        resolutionunit="CENTIMETER",
        metadata={_KEY: description.as_json()},
    )
    next(pages, None)  # Lets the source of the slabs finish.


def _write_hdf5(
    slabs: Iterable[Float32], shape: Shape, description: Description, stream: BinaryIO
) -> None:
    import h5py

    places = np.ndindex(shape[:-2])
    with h5py.File(stream, "w") as file:
        file[_KEY] = json.dumps(description.as_json())
        image = file.create_dataset("image", shape, np.float32)
        image.attrs["units"] = "1/mm" if description.water is None else "HU"
        size = description.grid.pixel_size
        spacing = (description.placement and description.placement.spacing) or size
        image.attrs["element_size_um"] = np.multiply(
            1000, [spacing, size, size]
        )  # As Fiji reads it.
        for slab in slabs:
            for one in slab:
                image[next(places)] = one


WRITERS = {"npy": _write_npy, "tiff": _write_tiff, "hdf5": _write_hdf5}
