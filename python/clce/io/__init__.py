"""Files in and out: CT DICOM and NIfTI, sinograms, scan files, geometry files and images."""

from clce.io._counts import line_integrals
from clce.io._ct_image import CTImage
from clce.io._ct_in import read_ct
from clce.io._geometry_file import write_geometry
from clce.io._images import write_image
from clce.io._placement import Placement
from clce.io._scan import Scan
from clce.io._scan_file import write_scan
from clce.io._scan_in import read_scan
from clce.io._streaming import FileReconstruction, reconstruct_file

__all__ = [
    "CTImage",
    "FileReconstruction",
    "Placement",
    "Scan",
    "line_integrals",
    "read_ct",
    "read_scan",
    "reconstruct_file",
    "write_geometry",
    "write_image",
    "write_scan",
]
