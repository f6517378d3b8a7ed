"""The geometry, noise and faults of a scan, estimated from its data."""

import contextlib
from dataclasses import dataclass

from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, Progress, as_stack, thread_count
from clce._geometry import FanBeam, Geometries, native_geometries, native_geometry
from clce._warnings import GeometryWarning, warn


@dataclass(frozen=True)
class Calibration:
    """The findings of `calibrate`. What the data cannot decide stays as it was stated."""

    geometry: FanBeam
    """With the centre corrected, and the angles negated if the rotation direction was wrong."""
    center_error: float
    """About one standard error of the centre, in channels; infinite if the data cannot place it."""
    sense_is_known: bool
    """False if both rotation directions fit about equally, as they do for a centred disc."""
    sense_was_wrong: bool
    """True if the data rule out the stated rotation direction."""
    noise: float
    """The rms noise of a line integral, over the whole scan less its bad views and channels."""
    bad_views: tuple[int, ...]
    """In a stack, those that are bad in any slice."""
    bad_channels: tuple[int, ...]
    geometries: tuple[FanBeam, ...] = ()
    """One for each slice. If the axis is tilted, their centres lie on a line."""
    tilt: float = 0.0
    """How many channels the centre moves from one slice to the next; 0 if the data show no tilt."""


def calibrate(
    sinogram: ArrayLike,
    geometry: FanBeam,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Find the rotation direction, centre channel, noise and faults of a scan.

    Ray (b, g) has the conjugate ray (b + pi + 2g, -g), and the two agree only if the geometry is
    right and both readings are sound.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``. The slices of a stack share one geometry, but
        for a tilt of the axis.
    geometry : FanBeam
        As far as it is known. Its distances and channel spacing are taken as right.
    threads, progress : optional
        As for `project`.

    Returns
    -------
    Calibration
        The corrected geometry, and what else was found.

    Examples
    --------
    >>> stated = clce.FanBeam.lattice().with_views(97)
    >>> sinogram = clce.phantoms.chest().sinogram(stated.with_center(350.5))
    >>> round(clce.calibrate(sinogram, stated).geometry.center, 1)
    350.5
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
        geometries=tuple(map(FanBeam, found.geometries)),
        tilt=found.tilt,
    )


def warn_if_contradicted(
    stack: Float32, geometry: Geometries, threads: int | None, weights: Float32 | None = None
) -> None:
    """A quick test, which passes any scan that it cannot judge. The caller reports bad data."""
    contradiction = None
    with contextlib.suppress(_core.DataError):
        contradiction = _core.find_contradiction(
            stack,
            native_geometries(geometry, stack.shape[:1]),
            weights,
            thread_count(threads or None),
        )
    if contradiction is not None:
        warn(contradiction, GeometryWarning)
