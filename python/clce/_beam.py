"""What makes a scanner's geometry a value: frozen, comparable, hashable and picklable."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import NDArray

from clce import _core


class FrozenBeam(ABC):
    """A geometry is the arguments of the class method that is named after its detector."""

    _COPY_METHODS: ClassVar[str]

    @property
    @abstractmethod
    def detector(self) -> str: ...

    @abstractmethod
    def _view_arguments(self) -> dict[str, NDArray[np.float64]]:
        """Those with a value for each view."""

    @abstractmethod
    def _detector_arguments(self) -> dict[str, Any]: ...

    def _arguments(self) -> dict[str, Any]:
        return self._view_arguments() | self._detector_arguments()

    def _key(self) -> tuple[object, ...]:
        lists = (tuple(values.tolist()) for values in self._view_arguments().values())
        return *self._detector_arguments().items(), *lists

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, FrozenBeam) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(getattr(type(self), self.detector), **self._arguments()), ()

    def __repr__(self) -> str:
        others = self._view_arguments()
        angles = others.pop("angles")
        parts = [f"views={len(angles)}"]
        if angles.tolist() != _core.full_turn(len(angles)):
            parts = [f"angles=<{len(angles)} {_span(angles)}>"]
        parts += [f"{name}={value!r}" for name, value in self._detector_arguments().items()]
        parts += [f"{name}=<{_span(values)}>" for name, values in others.items() if values.any()]
        return f"{type(self).__name__}.{self.detector}({', '.join(parts)})"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is frozen; see {self._COPY_METHODS}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is frozen")


def _span(values: NDArray[np.float64]) -> str:
    return f"from {values[0]:g} to {values[-1]:g}"
