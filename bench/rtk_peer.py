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

    def fdk(self, scan: np.ndarray, hann: float = 0) -> np.ndarray:
        """``hann`` is the window's cutoff, and 0 is the plain ramp."""
        step = RTK.FDKConeBeamReconstructionFilter[IMAGE].New()
        step.GetRampFilter().SetHannCutFrequency(hann)
        return self._to_volume(step, scan)

    def sart(self, scan: np.ndarray, passes: int, relaxation: float) -> np.ndarray:
        step = RTK.SARTConeBeamReconstructionFilter[IMAGE, IMAGE].New()
        step.SetNumberOfIterations(passes)
        step.SetLambda(relaxation)
        step.SetEnforcePositivity(True)
        return self._to_volume(step, scan)

    def admm_tv(self, scan: np.ndarray, rounds: int, alpha: float, beta: float) -> np.ndarray:
        step = RTK.ADMMTotalVariationConeBeamReconstructionFilter[IMAGE].New()
        step.SetDisableDisplacedDetectorFilter(True)
        step.SetAL_iterations(rounds)
        step.SetCG_iterations(4)
        step.SetAlpha(alpha)
        step.SetBeta(beta)
        # It uses its projections up, and then asks their source for them again.
        source = itk.CastImageFilter[IMAGE, IMAGE].New(self._scan(scan), InPlace=False)
        return self._run(step, self._blank(), source.GetOutput()).swapaxes(0, 1)

    def cg_tv(self, scan: np.ndarray, rounds: int, gamma: float) -> np.ndarray:
        """Conjugate gradients by turns with positivity and TV denoising."""
        step = RTK.RegularizedConjugateGradientConeBeamReconstructionFilter[IMAGE].New()
        step.SetDisableDisplacedDetectorFilter(True)
        step.SetMainLoop_iterations(rounds)
        step.SetCG_iterations(4)
        step.SetPerformPositivity(True)
        step.SetPerformTVSpatialDenoising(True)
        step.SetPerformWaveletsSpatialDenoising(False)
        step.SetPerformSoftThresholdOnImage(False)
        step.SetTV_iterations(10)
        step.SetGammaTV(gamma)
        step.SetInputVolume(self._blank())
        step.SetInputProjectionStack(self._scan(scan))
        return self._run(step).swapaxes(0, 1)

    def _to_volume(self, step: Any, scan: np.ndarray) -> np.ndarray:
        return self._run(step, self._blank(), self._scan(scan)).swapaxes(0, 1)

    def _blank(self) -> Any:
        return self._volume(np.zeros(self._grid.shape))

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
