"""Files in and out: CT DICOM, sinograms, scan files, geometry files and images."""

from clce.io._dicom_in import CTImage, read_ct
from clce.io._placement import Placement

__all__ = ["CTImage", "Placement", "read_ct"]
