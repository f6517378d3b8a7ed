"""The geometry, noise and faults of a scan, estimated from its data."""

import contextlib
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from numpy.typing import ArrayLike

from clce import _core
from clce._arguments import Float32, Progress, as_stack, thread_count
from clce._cone_beam import ConeBeam
from clce._geometry import FanBeam, Geometries, native_geometries, native_geometry
from clce._warnings import GeometryWarning, warn

if TYPE_CHECKING:
    import typing_extensions

    Beam = typing_extensions.TypeVar("Beam", FanBeam, ConeBeam, default=FanBeam)
else:
    Beam = TypeVar("Beam", FanBeam, ConeBeam)


@dataclass(frozen=True)
class Calibration(Generic[Beam]):
    """The findings of `calibrate`. What the data cannot decide stays as it was stated."""

    geometry: Beam
    """With the centre corrected, and the angles negated if the rotation direction was wrong. A cone
    has its roll corrected, and its heights mirrored about their middle if the feed was wrong."""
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
    roll_error: float = math.inf
    """This and the rest are for a cone. About one standard error of the roll, in radians."""
    feed_is_known: bool = False
    """False for a circle, and for a helix around an object that does not change along the axis."""
    feed_was_wrong: bool = False
    """True if the data rule out the stated direction of a helix's feed."""
    bad_rows: tuple[int, ...] = ()
    bad_cells: tuple[tuple[int, int], ...] = ()


def calibrate(
    sinogram: ArrayLike,
    geometry: Beam,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Calibration[Beam]:
    """Find the rotation direction, centre channel, noise and faults of a scan.

    Ray (b, g) has the conjugate ray (b + pi + 2g, -g), and the two agree only if the geometry is
    right and both readings are sound. For a cone beam it also finds the roll of a flat detector,
    and the direction of a helix's feed. Channels in reverse order look just like negated angles,
    and rows in reverse order like an opposite feed; the corrected geometry then gives a mirror
    image.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``. The slices of a stack share one geometry, but
        for a tilt of the axis. For a cone, one scan as ``[view, row, channel]``.
    geometry : FanBeam or ConeBeam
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
    if isinstance(geometry, ConeBeam):
        return _calibrate_cone(sinogram, geometry, thread_count(threads), progress)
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


def _calibrate_cone(
    projections: ArrayLike, cone: ConeBeam, threads: int, progress: Progress | None
) -> Calibration[ConeBeam]:
    scan, leading = as_stack(projections, "the scan")
    if len(leading) != 1:
        shape = (*leading, *scan.shape[1:])
        raise _core.DataError(f"the scan needs three axes for a cone beam, not shape {shape}")
    found = _core.calibrate_cone(scan, cone._native, threads, progress)
    return Calibration(
        geometry=ConeBeam(found.geometry),
        center_error=found.center_error,
        sense_is_known=found.sense_is_known,
        sense_was_wrong=found.sense_was_wrong,
        noise=found.noise,
        bad_views=tuple(found.faults.bad_views),
        bad_channels=tuple(found.faults.bad_channels),
        roll_error=found.roll_error,
        feed_is_known=found.feed_is_known,
        feed_was_wrong=found.feed_was_wrong,
        bad_rows=tuple(found.faults.bad_rows),
        bad_cells=tuple(found.faults.bad_cells),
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
