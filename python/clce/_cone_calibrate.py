"""The warning that a cone-beam scan contradicts its geometry."""

import contextlib

from clce import _core
from clce._arguments import Float32, thread_count
from clce._cone_beam import ConeBeam
from clce._warnings import GeometryWarning, warn


def warn_if_cone_is_contradicted(
    projections: Float32, cone: ConeBeam, threads: int | None, weights: Float32 | None = None
) -> None:
    """A quick test, which passes any scan that it cannot judge. The caller reports bad data."""
    contradiction = None
    with contextlib.suppress(_core.DataError):
        count = thread_count(threads or None)
        contradiction = _core.find_cone_contradiction(projections, cone._native, weights, count)
    if contradiction is not None:
        warn(contradiction, GeometryWarning)
