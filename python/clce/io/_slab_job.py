"""Reconstructs the slabs of a scan, and pools what they report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from clce._arguments import Float32, Progress
from clce._cone_beam import ConeBeam, VolumeGrid
from clce._recovery import ReconstructionInfo, reconstruct
from clce._repair import Faults, pooled_faults, warn_about_data
from clce._warnings import DataWarning, GeometryWarning, Topic, topic_of, warn
from clce.io._reports import merged_warnings, numbers_text, part_of
from clce.io._scan import Scan
from clce.io._slabs import Slab
from clce.io._source import Source

_READING_FRACTION = 0.05  # Of each pass, in the progress bar.


class SlabJob:
    def __init__(self, source: Source, options: dict[str, Any], start: Float32 | None) -> None:
        self._source, self._options, self._start = source, options, start
        self._infos: list[ReconstructionInfo] = []
        self._has_gaps = False

    def images(self, slabs: Sequence[Slab], progress: Progress) -> Iterator[Float32]:
        first, count = 0, self._source.slices
        for slab in slabs:
            yield self._slab(slab, part_of(progress, first / count, (first + slab.count) / count))
            first += slab.count

    def finish(self) -> ReconstructionInfo:
        """It warns of the faults, and of the slices that a cone does not cover."""
        infos = self._infos
        sizes = [max(len(one.slices), 1) for one in infos]
        pooled = replace(
            infos[len(infos) // 2],  # The middle slab's filter is the one reported.
            method=next((one for one in infos if one.method == "iterative"), infos[0]).method,
            steps=max(one.steps for one in infos),
            converged=all(one.converged for one in infos),
            noise=math.sqrt(np.average([one.noise**2 for one in infos], weights=sizes)),
            faults=pooled_faults(one.faults for one in infos),
            slices=tuple(each for one in infos for each in one.slices),
        )
        warn_about_data(pooled.faults, None)
        cone, grid = self._source.geometry, self._source.grid
        if self._has_gaps and isinstance(cone, ConeBeam) and isinstance(grid, VolumeGrid):
            _warn_of_gaps(cone, grid)
        return pooled

    def _slab(self, slab: Slab, progress: Progress) -> Float32:
        count = len(slab.passes)
        image = self._pass(slab, slab.passes[0], part_of(progress, 0, 1 / count))
        for n, views in enumerate(slab.passes[1:], 1):
            image += self._pass(slab, views, part_of(progress, n / count, (n + 1) / count))
        if count > 1:
            image /= count
        progress(1, 1)
        return image

    def _pass(self, slab: Slab, views: slice, progress: Progress) -> Float32:
        grid, part = self._source.grid, replace(self._source, placement=None)
        assert grid is not None
        is_whole = slab.count == part.slices and len(slab.passes) == 1
        if isinstance(grid, VolumeGrid) and not is_whole:
            part = replace(part, grid=grid.select(slab.slices))
        if isinstance(grid, VolumeGrid) or not is_whole:
            part = part.select(slab.rows, views)
        with merged_warnings() as of_reading:
            scan = part.read(part_of(progress, 0, _READING_FRACTION))
        with merged_warnings() as caught:
            rest = part_of(progress, _READING_FRACTION, 1)
            image, info = self._reconstruct(scan, part.image_axes, slab.slices, rest)
            topics = set(map(topic_of, [*of_reading, *caught]))
            # `finish` reports the faults of all slabs, and the reader's word on counts is fuller.
            if info.faults or Topic.COUNTS_IN_FILE in topics:
                caught[:] = [one for one in caught if one.category is not DataWarning]
            # A part of a cone cannot judge the geometry, and counts its slices from its own first.
            if isinstance(grid, VolumeGrid) and not is_whole:
                self._has_gaps |= Topic.UNCOVERED_SLICES in topics
                caught[:] = [
                    one
                    for one in caught
                    if one.category is not GeometryWarning or topic_of(one) is Topic.MISSING_LINES
                ]
        each = info.slices[slab.kept] if views == slab.passes[0] else ()
        if isinstance(grid, VolumeGrid):
            faults = _shifted(info.faults, views.start, slab.rows.start)
            each = (replace(info, faults=faults, slices=()),) * len(each)
        else:
            faults = pooled_faults(one.faults for one in each)
        self._infos.append(replace(info, faults=faults, slices=each))
        return image.reshape(-1, *grid.shape[-2:])[slab.kept]

    def _reconstruct(
        self, scan: Scan, axes: tuple[int, ...], slices: slice, progress: Progress
    ) -> tuple[Float32, ReconstructionInfo]:
        grid, start = scan.grid, self._start
        assert grid is not None
        return reconstruct(
            scan.sinogram,
            scan.geometry,
            grid,
            weights=scan.weights,
            start=None if start is None else start[slices].reshape(*axes, *grid.shape[-2:]),
            return_info=True,
            progress=progress,
            **self._options,
        )


def _shifted(faults: Faults, first_view: int, first_row: int) -> Faults:
    """A slab of a cone counts its views and rows from its own first."""
    return replace(
        faults,
        bad_views=tuple(view + first_view for view in faults.bad_views),
        suspect_views=tuple(view + first_view for view in faults.suspect_views),
        bad_rows=tuple(row + first_row for row in faults.bad_rows),
        bad_cells=tuple((row + first_row, channel) for row, channel in faults.bad_cells),
    )


def _warn_of_gaps(cone: ConeBeam, grid: VolumeGrid) -> None:
    radius = min(cone.field_radius, max(grid.shape[1:]) * grid.pixel_size / 2)
    on_axis, whole = cone.covered_slices(grid), cone.covered_slices(grid, radius)
    gaps = {
        "at all": [n for n in range(grid.shape[0]) if n not in on_axis],
        f"out to {radius:.3g} mm from the axis": [n for n in on_axis if n not in whole],
    }
    found = [f"slices {numbers_text(slices)} {how}" for how, slices in gaps.items() if slices]
    if found:
        warn(f"the scan does not cover {', nor '.join(found)}", GeometryWarning)
