"""Faulty readings: their detection, repair and report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clce import _core
from clce._arguments import Float32, Progress, apply, as_stack, thread_count
from clce._cone_beam import ConeBeam
from clce._core import DataError
from clce._geometry import Geometries, native_geometries, sinogram_shape
from clce._warnings import DataWarning, warn


@dataclass(frozen=True)
class Faults:
    """What was wrong with a scan; for a stack, with any of its slices. False if nothing was."""

    bad_views: tuple[int, ...] = ()
    bad_channels: tuple[int, ...] = ()
    bad_readings: tuple[tuple[int, int], ...] = ()
    """The (view, channel) of each bad reading outside those views and channels."""
    channel_gains: float = 0.0
    """The rms of the correction to each channel's line integrals; in a stack, the largest."""
    flicker: float = 0.0
    """Likewise for each view."""
    air_level: float = 0.0
    """Likewise for what brings air to 0, without the flicker."""
    drifting_channels: tuple[int, ...] = ()
    """Channels whose offset came and went, and was subtracted."""
    suspect_views: tuple[int, ...] = ()
    """Views that seem bad but were left as they are, since they are more than half of the scan."""
    bad_rows: tuple[int, ...] = ()
    """Of a cone beam's detector."""
    bad_cells: tuple[tuple[int, int], ...] = ()
    """The (row, channel) of each bad cell of that detector outside those rows."""

    def __bool__(self) -> bool:
        return self != Faults()

    def __str__(self) -> str:
        count, cells = len(self.bad_readings), len(self.bad_cells)
        findings = [
            (self.bad_views, _listed("bad view", self.bad_views)),
            (self.bad_channels, _listed("bad channel", self.bad_channels)),
            (self.bad_rows, _listed("bad row", self.bad_rows)),
            (cells, f"{cells} bad detector cell{'s' * (cells != 1)}"),
            (count, f"{count} bad reading{'s' * (count != 1)}"),
            (self.channel_gains, f"channel gains off by {self.channel_gains:.2g} rms"),
            (self.flicker, f"flicker of {self.flicker:.2g} rms"),
            (self.air_level, f"air off by {self.air_level:.2g} rms"),
            (self.drifting_channels, _listed("drifting channel", self.drifting_channels)),
            (self.suspect_views, f"{len(self.suspect_views)} suspect views, too many to leave out"),
        ]
        return "; ".join(text for found, text in findings if found) or "no faults"


def repair(
    sinogram: ArrayLike,
    geometry: Geometries | ConeBeam,
    *,
    weights: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> tuple[Float32, Faults]:
    """Find the faults of a scan, and correct them.

    Bad views, channels and readings are filled in from their neighbours and conjugate rays. The
    air level, flicker, channel gains and drifts are corrected. `reconstruct` and `complete` do this
    by themselves. For a cone beam the faults are blank views, bad cells, rows and channels, the air
    level, flicker and the cells' gains.

    Parameters
    ----------
    sinogram : array_like
        Line integrals as ``[..., view, channel]``; for a cone, ``[..., view, row, channel]``. It is
        not changed.
    geometry : FanBeam, sequence of FanBeam, or ConeBeam
        One for the whole stack, or one for each slice. Any angles will do.
    weights : array_like, optional
        Broadcast to the sinogram. Rays of weight 0 are filled in too, and may be NaN.
    threads, progress : optional
        As for `project`.

    Returns
    -------
    repaired : numpy.ndarray
        A float32 sinogram. For a sound scan it equals the input.
    faults : Faults
        What was found.

    Examples
    --------
    >>> geometry = clce.FanBeam.lattice().with_views(97)
    >>> sinogram = clce.phantoms.chest().sinogram(geometry)
    >>> sinogram[40] = 0
    >>> clce.repair(sinogram, geometry)[1].bad_views
    (40,)
    """
    array = np.asanyarray(sinogram)
    if isinstance(geometry, ConeBeam):
        return _repair_cone(array, geometry, weights, thread_count(threads), progress)
    scanners = native_geometries(geometry, array.shape[:-2])
    trust = weight_stack(weights, array.shape)
    found: list[_core.Faults] = []

    def compute(stack: Float32, result: Float32) -> None:
        found.extend(_core.repair(stack, scanners, result, trust, thread_count(threads), progress))

    return apply(compute, array, "the sinogram", sinogram_shape(geometry)), pooled_faults(found)


def _repair_cone(
    array: NDArray[Any],
    cone: ConeBeam,
    weights: ArrayLike | None,
    threads: int,
    progress: Progress | None,
) -> tuple[Float32, Faults]:
    trust = weight_stack(weights, array.shape)
    found: list[_core.Faults] = []

    def compute(scan: Float32, result: Float32) -> None:
        first = len(found) * len(scan)
        own = trust if trust is None or len(trust) == 1 else trust[first : first + len(scan)]
        found.append(_core.repair_cone(scan, cone._native, result, own, threads, progress))

    return apply(compute, array, "the scan", cone.shape), pooled_faults(found)


def weight_stack(weights: ArrayLike | None, shape: tuple[int, ...]) -> Float32 | None:
    """The core's form of the weights of a sinogram of that shape, with few axes repeated."""
    if weights is None or len(shape) < 2:
        return None
    array = np.asanyarray(weights)
    try:
        np.broadcast_to(array, shape)
    except ValueError:
        raise DataError(
            f"weights has shape {array.shape}, which does not broadcast to the sinogram's {shape}"
        ) from None
    array = array.reshape((1,) * (len(shape) - array.ndim) + array.shape)
    if any(length != 1 for length in array.shape[:-2]):
        array = np.broadcast_to(array, (*shape[:-2], *array.shape[-2:]), subok=True)
    return as_stack(array, "weights")[0]


def pooled_faults(slices: Iterable[_core.Faults | Faults]) -> Faults:
    found = list(slices)
    pooled: dict[str, Any] = {}
    for field in fields(Faults):
        values = [getattr(faults, field.name) for faults in found]
        is_list = field.default == ()
        pooled[field.name] = (
            tuple(sorted(set().union(*values))) if is_list else max(values, default=0.0)
        )
    return Faults(**pooled)


def warn_about_data(faults: Faults, complaint: str | None) -> None:
    """The one `DataWarning` of a call. Wrong units come first, as they explain the rest."""
    notes = [complaint] if complaint else []
    if replace(faults, suspect_views=()):
        notes.append(f"the scan was repaired: {faults} (repair=False keeps it as it is)")
    elif faults:
        notes.append(f"the scan has {faults}; give the bad ones weights of 0")
    if notes:
        warn("; ".join(notes), DataWarning)


def _listed(noun: str, indices: Sequence[int]) -> str:
    shown = ", ".join(map(str, indices[:12]))
    more = f" and {len(indices) - 12} more" if len(indices) > 12 else ""
    return f"{noun}{'s' * (len(indices) != 1)} {shown}{more}"
