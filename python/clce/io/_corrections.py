"""What `calibrate` finds in a part of a scan, carried over to the whole."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from clce._arguments import Progress
from clce._calibrate import Calibration, calibrate
from clce._cone_beam import ConeBeam
from clce._cone_calibrate import warn_if_cone_is_contradicted
from clce._formats.geometry_toml import require_center_channel
from clce._geometry import FanBeam, Geometries
from clce._per_slice import angle_table
from clce._repair import repair, weight_stack
from clce._warnings import GeometryWarning, warn
from clce.io._reports import merged_warnings
from clce.io._scan import Scan
from clce.io._source import Source

_SAMPLE_ROWS = 24
_BYTES_PER_VALUE = 16  # The counts, their logarithms, and what `calibrate` makes of those.
# `calibrate` looks at no more of a cone than this.
_SAMPLE_TURNS, _SAMPLE_VIEWS = 3, 240


def with_center(source: Source, center: float | None) -> Source:
    if center is None:
        return source
    require_center_channel(center, source.beam.channels)
    source = replace(source, needs_calibration=False, states_center=True)
    if isinstance(source.geometry, ConeBeam):
        return replace(source, geometry=source.geometry.replace(center=center))
    return source.with_beams(lambda beam: beam.with_center(center))


def calibrated(
    source: Source, memory: int, threads: int | None, progress: Progress | None = None
) -> Source:
    """From a sample that fits into ``memory`` bytes. It warns of what the data leave in doubt."""
    sample, rows = _sample(source, memory)
    found, geometry = correction(sample, source.geometry, source.rows, rows, threads, progress)
    result = replace(source, geometry=geometry)
    stated, center = source.beam.center, result.beam.center
    if not np.isfinite(found.center_error):
        warn(
            f"the data do not tell the centre, so it stays at channel {center:g}; "
            "set it with --center"
        )
    elif source.needs_calibration and source.states_center and abs(center - stated) > 1:
        warn(
            f"the file puts the axis at channel {stated:.2f}, but the data put it at {center:.2f}, "
            "which was taken; --center overrides both",
            GeometryWarning,
        )
    return result


def warn_if_contradicted(source: Source, memory: int, threads: int | None) -> None:
    """For a cone whose slabs are each too small a part of it to judge."""
    sample, _ = _sample(source, memory)
    assert isinstance(sample.geometry, ConeBeam)
    weights = weight_stack(sample.weights, sample.sinogram.shape)
    warn_if_cone_is_contradicted(sample.sinogram, sample.geometry, threads, weights)


def correction(
    sample: Scan,
    stated: Geometries | ConeBeam,
    rows: int,
    sample_rows: Sequence[int],
    threads: int | None,
    progress: Progress | None = None,
) -> tuple[Calibration[Any], Geometries | ConeBeam]:
    """The findings in ``sample_rows`` of a scan of ``rows``, and that scan's geometry."""
    if isinstance(stated, ConeBeam):
        found = _calibrate(sample, sample.geometry, threads, progress)
        return found, _corrected_cone(stated, found)
    middle, places = sample.geometries[sample.slices // 2], np.asarray(sample_rows)
    if not isinstance(sample.geometry, FanBeam):
        # Slices with angles of their own count if those are the middle slice's, turned.
        turns = angle_table(sample.geometries) - middle.angles
        alike = np.flatnonzero(np.ptp(turns, axis=1) < 1e-9)
        sample, places = sample.select(alike.tolist()), places[alike]
    found = _calibrate(sample, middle, threads, progress)

    def corrected(beam: FanBeam, center: float) -> FanBeam:
        beam = beam.with_center(center) if np.isfinite(found.center_error) else beam
        return beam.with_angles(-beam.angles) if found.sense_was_wrong else beam

    centers = np.full(rows, found.geometry.center)
    if np.ptp(seen := [one.center for one in found.geometries]):
        centers = np.polyval(np.polyfit(places, seen, 1), np.arange(rows))
    elif isinstance(stated, FanBeam):
        return found, corrected(stated, found.geometry.center)
    each = [stated] * rows if isinstance(stated, FanBeam) else stated
    return found, [corrected(*pair) for pair in zip(each, centers, strict=True)]


def _calibrate(
    scan: Scan, geometry: Any, threads: int | None, progress: Progress | None
) -> Calibration[Any]:
    values = scan.sinogram
    if scan.weights is not None:
        filled, _ = repair(values, geometry, weights=scan.weights, threads=threads)
        values = np.where(scan.weights == 0, filled, values)
    return calibrate(values, geometry, threads=threads, progress=progress)


def _corrected_cone(whole: ConeBeam, found: Calibration[ConeBeam]) -> ConeBeam:
    changes: dict[str, Any] = {"center": found.geometry.center}
    if whole.detector == "flat":
        changes["roll"] = found.geometry.roll
    if found.sense_was_wrong:
        changes["angles"] = -whole.angles
    if found.feed_was_wrong:
        changes["heights"] = whole.heights.min() + whole.heights.max() - whole.heights
    return whole.replace(**changes)


def _sample(source: Source, memory: int) -> tuple[Scan, range]:
    """Evenly spread rows, and which they are. Of a helix, a few turns in its middle."""
    rows, count, channels = source.values.shape
    views, most, middle = range(count), _SAMPLE_ROWS, (rows - 1) // 2
    values = memory // _BYTES_PER_VALUE
    if isinstance(cone := source.geometry, ConeBeam):
        most, middle = rows, round(cone.center_row)
        if rows * count * channels > values:
            views = _sample_views(cone)
    step = -(-rows // min(most, max(3, values // (len(views) * channels))))
    chosen = slice(middle % step, None, step)
    with merged_warnings() as caught:  # Reading the whole scan repeats these warnings.
        scan = source.select(chosen, slice(views.start, views.stop, views.step)).read()
        caught.clear()
    return scan, range(rows)[chosen]


def _sample_views(cone: ConeBeam) -> range:
    count = cone.views
    if cone.is_helical:
        turned = np.unwrap(cone.angles)
        count = int((np.abs(turned - turned[count // 2]) <= np.pi * _SAMPLE_TURNS).sum())
    first = (cone.views - count) // 2
    return range(first, first + count, max(1, count // _SAMPLE_VIEWS))
