"""Other people's tools, set up for the scans that clce gets."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse

import clce

SVMBIR_CACHE = Path(__file__).parents[1] / "build" / "svmbir"


class Astra:
    """ASTRA's fastest CPU fan beam. It has no arc, so this is the flat detector of the same fan."""

    def __init__(self, geometry: clce.FanBeam, grid: clce.Grid) -> None:
        import astra

        self._astra = astra
        source = geometry.source_to_center / grid.pixel_size
        pitch = 2 * source * np.ptp(np.tan(geometry.fan_angles)) / (geometry.channels - 1)
        rays = astra.create_proj_geom(
            "fanflat", pitch, geometry.channels, geometry.angles, source, source
        )
        self._projector = astra.create_projector(
            "line_fanflat", rays, astra.create_vol_geom(*grid.shape)
        )

    def project(self, image: np.ndarray) -> np.ndarray:
        handle, sinogram = self._astra.create_sino(image, self._projector)
        self._astra.data2d.delete(handle)
        return sinogram

    def backproject(self, sinogram: np.ndarray) -> np.ndarray:
        handle, image = self._astra.create_backprojection(sinogram, self._projector)
        self._astra.data2d.delete(handle)
        return image


def svmbir_reconstruct(
    sinogram: np.ndarray, geometry: clce.FanBeam, grid: clce.Grid, **settings: object
) -> np.ndarray:
    """The first call for a geometry takes minutes, to build and cache its matrix."""
    import svmbir

    return svmbir.recon(
        sinogram[:, None, :],
        np.array(geometry.angles),
        geometry="fan-curved",
        dist_source_detector=2 * geometry.source_to_center,
        magnification=2,
        delta_channel=2 * geometry.source_to_center * geometry.channel_angle,
        delta_pixel=grid.pixel_size,
        num_rows=grid.shape[0],
        num_cols=grid.shape[1],
        roi_radius=geometry.source_to_center * np.sin(geometry.fan_angles[-1]),
        svmbir_lib_path=str(SVMBIR_CACHE),
        verbose=0,
        **settings,
    )[0]


# cLCE 6 as (views, channels, weight), from the paper's equation 20.
_CLCE_6 = (
    (0, 0, 2), (0, 1, -1), (0, -1, -1), (1, -1, -1), (-1, 1, -1),
    (1, 0, 0.5), (-1, 0, 0.5), (1, -2, 0.5), (-1, 2, 0.5),
)  # fmt: skip


def csr_landweber(
    sparse: np.ndarray, views: int, alpha: float = 10
) -> Callable[[np.ndarray, int], np.ndarray]:
    """`clce.refine` with float32 CSR matrices, which are built here and not timed."""
    channels, stride = sparse.shape[1], views // len(sparse)
    inside = scipy.sparse.diags_array(np.pad(np.ones(channels - 4), 2))
    matrix = sum(
        weight
        * scipy.sparse.kron(
            scipy.sparse.eye_array(views, format="csr")[np.roll(np.arange(views), -view)],
            inside @ scipy.sparse.eye_array(channels, k=channel),
            format="csr",
        )
        for view, channel, weight in _CLCE_6
    ).astype(np.float32)
    matrix.eliminate_zeros()
    transpose = matrix.T.tocsr()
    step = np.float32(1 / (sum(abs(weight) for *_, weight in _CLCE_6) ** 2 + alpha))

    def iterate(estimate: np.ndarray, steps: int) -> np.ndarray:
        estimate = estimate.copy()
        for _ in range(steps):
            gradient = (transpose @ (matrix @ estimate.ravel())).reshape(estimate.shape)
            gradient[::stride] += alpha * (estimate[::stride] - sparse)
            gradient *= step
            estimate -= gradient
        return estimate

    return iterate
