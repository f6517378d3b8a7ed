"""Sparse-view fan-beam CT on an ordinary CPU."""

import importlib
from typing import Any

from clce._core import DataError, GeometryError, build_info
from clce._geometry import FanBeam, Grid
from clce._units import hu_to_mu, mu_to_hu

__all__ = ["DataError", "FanBeam", "GeometryError", "Grid", "build_info", "hu_to_mu", "mu_to_hu"]
__version__: str = build_info()["version"]

_MODULES = {
    "_operators": "project backproject fbp",
    "_recovery": "complete reconstruct",
    "_equations": "residual sides consistency to_lattice",
    "_refine": "refine",
    "_simulate": "simulate",
    "_calibrate": "calibrate Calibration GeometryWarning",
    "_metrics": "psnr ssim",
    "io": "read_ct",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"clce.{module}"), name)
    raise AttributeError(f"module 'clce' has no attribute {name!r}")
