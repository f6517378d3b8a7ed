"""Sparse-view CT on an ordinary CPU.

Lengths are in millimetres and angles in radians. Images are ``image[..., row, col]`` in 1/mm, and
scans are ``sinogram[..., view, channel]``; leading axes make a stack. A cone beam has
``volume[slice, row, col]`` and ``projections[view, row, channel]``.
"""

from clce import io, phantoms
from clce._calibrate import Calibration, calibrate
from clce._cone_beam import ConeBeam, VolumeGrid
from clce._core import DataError, GeometryError, build_info
from clce._equations import Consistency, consistency, residual, sides, to_lattice
from clce._geometry import FanBeam, Grid
from clce._metrics import psnr, ssim
from clce._operators import backproject, fbp, project
from clce._recovery import ReconstructionInfo, complete, reconstruct
from clce._refine import refine
from clce._repair import Faults, repair
from clce._simulate import simulate
from clce._units import hu_to_mu, mu_to_hu
from clce._warnings import DataWarning, GeometryWarning
from clce.io import read_ct

__all__ = [
    "Calibration",
    "ConeBeam",
    "Consistency",
    "DataError",
    "DataWarning",
    "FanBeam",
    "Faults",
    "GeometryError",
    "GeometryWarning",
    "Grid",
    "ReconstructionInfo",
    "VolumeGrid",
    "backproject",
    "build_info",
    "calibrate",
    "complete",
    "consistency",
    "fbp",
    "hu_to_mu",
    "io",
    "mu_to_hu",
    "phantoms",
    "project",
    "psnr",
    "read_ct",
    "reconstruct",
    "refine",
    "repair",
    "residual",
    "sides",
    "simulate",
    "ssim",
    "to_lattice",
]
__version__: str = build_info()["version"]
