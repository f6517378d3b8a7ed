"""RTK on the CPU, set up for a clce.ConeBeam with a flat detector and a clce.VolumeGrid."""

from typing import Any

import itk
import numpy as np
from itk import RTK

import clce

IMAGE = itk.Image[itk.F, 3]


class Rtk:
    """RTK turns about its y, which is clce's z. Arrays go in and out in clce's order."""

    def __init__(self, cone: clce.ConeBeam, grid: clce.VolumeGrid, threads: int = 2) -> None:
        itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(threads)
        self._cone, self._grid = cone, grid
        self._geometry = RTK.ThreeDCircularProjectionGeometry.New()
        distances = cone.source_to_center, cone.source_to_detector
        for angle, z in zip(90 - np.degrees(cone.angles), cone.heights, strict=True):
            self._geometry.AddProjection(*distances, angle, 0, z, 0, 0, 0, z)

    def project(self, volume: np.ndarray) -> np.ndarray:
        projector = RTK.JosephForwardProjectionImageFilter[IMAGE, IMAGE].New()
        return self._run(projector, self._scan(np.zeros(self._cone.shape)), self._volume(volume))

    def backproject(self, scan: np.ndarray) -> np.ndarray:
        return self._to_volume(RTK.JosephBackProjectionImageFilter[IMAGE, IMAGE].New(), scan)

    def fdk(self, scan: np.ndarray) -> np.ndarray:
        return self._to_volume(RTK.FDKConeBeamReconstructionFilter[IMAGE].New(), scan)

    def _to_volume(self, step: Any, scan: np.ndarray) -> np.ndarray:
        volume = self._volume(np.zeros(self._grid.shape))
        return self._run(step, volume, self._scan(scan)).swapaxes(0, 1)

    def _run(self, step: Any, *inputs: Any) -> np.ndarray:
        for index, given in enumerate(inputs):
            step.SetInput(index, given)
        step.SetGeometry(self._geometry)
        step.Update()
        return itk.array_from_image(step.GetOutput())

    def _scan(self, values: np.ndarray) -> Any:
        cone = self._cone
        pitches = (cone.channel_pitch, cone.row_pitch, 1)
        return image(values, pitches, -np.multiply(pitches, (cone.center, cone.center_row, 0)))

    def _volume(self, values: np.ndarray) -> Any:
        grid = self._grid
        sizes = np.array([grid.pixel_size, grid.slice_spacing, grid.pixel_size])
        sides = np.take(grid.shape, [2, 0, 1])
        origin = np.take(grid.center, [0, 2, 1]) - (sides - 1) / 2 * sizes
        return image(values.swapaxes(0, 1), sizes, origin)


def image(values: np.ndarray, spacing: Any, origin: Any) -> Any:
    result = itk.image_from_array(np.ascontiguousarray(values, np.float32))
    result.SetSpacing([float(size) for size in spacing])
    result.SetOrigin([float(place) for place in origin])
    return result
