"""What a scan says about its own geometry, noise and faults."""

import contextlib
from dataclasses import dataclass

from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, Progress, as_stack, thread_count
from clce._geometry import FanBeam, native_geometry
from clce._warnings import GeometryWarning, warn


@dataclass(frozen=True)
class Calibration:
    """The findings of `calibrate`. What the data cannot decide stays as it was stated."""

    geometry: FanBeam
    """With the centre corrected, and the angles negated if the sense was wrong."""
    center_error: float
    """About one standard error of the centre, in channels; infinite if the data cannot place it."""
    sense_is_known: bool
    """False if both senses of rotation fit about equally, as they do for a centred disc."""
    sense_was_wrong: bool
    noise: float
    """The rms noise of a line integral, over the whole scan less its bad views and channels."""
    bad_views: tuple[int, ...]
    """In a stack, those that are bad in any slice."""
    bad_channels: tuple[int, ...]


def calibrate(
    sinogram: ArrayLike,
    geometry: FanBeam,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Find the sense of rotation, centre channel, noise and faults of a scan.

    Ray (b, g) returns as (b + pi + 2g, -g), and the two agree only if the geometry is right and
    both readings are sound. The slices of a stack share one geometry, and give one result.
    """
    stack, _ = as_stack(sinogram, "the sinogram")
    found = _core.calibrate(stack, native_geometry(geometry), thread_count(threads), progress)
    return Calibration(
        geometry=FanBeam(found.geometry),
        center_error=found.center_error,
        sense_is_known=found.sense_is_known,
        sense_was_wrong=found.sense_was_wrong,
        noise=found.noise,
        bad_views=tuple(found.bad_views),
        bad_channels=tuple(found.bad_channels),
    )


def warn_if_contradicted(
    stack: Float32, geometry: FanBeam, threads: int | None, weights: Float32 | None = None
) -> None:
    """Quick, and silent about a scan that it cannot judge. Bad data are the caller's to report."""
    contradiction = None
    with contextlib.suppress(_core.DataError):
        contradiction = _core.find_contradiction(
            stack, native_geometry(geometry), weights, thread_count(threads or None)
        )
    if contradiction is not None:
        warn(contradiction, GeometryWarning)
