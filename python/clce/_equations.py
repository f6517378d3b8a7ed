"""The nine discrete circular local correlation equations (cLCEs), evaluated on a scan."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from clce import _core
from clce._arguments import real_number, whole_number

Equations: TypeAlias = int | Sequence[int] | Mapping[int, float]
"""One equation's number, several of equal weight, or ``{number: weight}``."""


def weighted_equations(equation: Equations) -> list[_core.WeightedEquation]:
    """The core's form of a set of equations."""
    given: Any = equation
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        several = np.iterable(given) and not isinstance(given, str | bytes)
        pairs = [(number, 1.0) for number in (given if several else [given])]
    return [
        _core.WeightedEquation(
            whole_number(number, "equation"), real_number(weight, "an equation's weight")
        )
        for number, weight in pairs
    ]
