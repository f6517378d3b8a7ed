"""Differentiable operators on PyTorch's CPU tensors.

Leading axes are a batch. The work is done in float32, and a result has its input's floating type.
A sequence of geometries gives each sample, or each slice, angles of its own.
With a `clce.ConeBeam` a sample is ``[slice, row, col]`` or ``[view, row, channel]``.
``threads`` defaults to ``torch.get_num_threads()``, which is 1 in a DataLoader's worker.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, cast
from weakref import WeakValueDictionary

import numpy as np

from clce import _equations, _operators
from clce._arguments import Float32
from clce._cone_beam import ConeBeam
from clce._geometry import FanBeam
from clce._operators import FilterName, InterpolationName
from clce._per_slice import for_each_slice
from clce._stacks import AnyGeometry, AnyGrid
from clce._vectors import project_vector

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "clce.torch needs PyTorch: pip install torch", name=error.name
    ) from error

__all__ = ["backproject", "fbp", "project", "residual"]

_Operator: TypeAlias = Callable[..., Float32]


def project(
    image: torch.Tensor, geometry: AnyGeometry, grid: AnyGrid, *, threads: int | None = None
) -> torch.Tensor:
    """`clce.project`, whose gradient is `backproject`.

    Parameters
    ----------
    image : torch.Tensor
        On the CPU, as ``[..., row, col]``.
    geometry, grid, threads
        As for `clce.project`.

    Returns
    -------
    torch.Tensor
        As ``[..., view, channel]``.

    Examples
    --------
    >>> import torch
    >>> geometry, grid = clce.FanBeam.lattice(72, 21), clce.Grid(16, 24.0)
    >>> image = torch.zeros(4, 16, 16, requires_grad=True)
    >>> clce.torch.project(image, geometry, grid).sum().backward()
    >>> image.grad.shape
    torch.Size([4, 16, 16])
    """
    linear = _Map(_operators.project, project_vector, _operators.backproject)
    return _run(linear, image, "image", threads, geometry=geometry, grid=grid)


def backproject(
    sinogram: torch.Tensor, geometry: AnyGeometry, grid: AnyGrid, *, threads: int | None = None
) -> torch.Tensor:
    """`clce.backproject`, whose gradient is `project`.

    Parameters
    ----------
    sinogram : torch.Tensor
        On the CPU, as ``[..., view, channel]``.
    geometry, grid, threads
        As for `clce.backproject`.

    Returns
    -------
    torch.Tensor
        As ``[..., row, col]``.

    Examples
    --------
    >>> import torch
    >>> geometry, grid = clce.FanBeam.lattice(72, 21), clce.Grid(16, 24.0)
    >>> sinogram = torch.zeros(4, 72, 21, requires_grad=True)
    >>> clce.torch.backproject(sinogram, geometry, grid).sum().backward()
    >>> sinogram.grad.shape
    torch.Size([4, 72, 21])
    """
    linear = _Map(_operators.backproject, _operators.backproject, project_vector)
    return _run(linear, sinogram, "sinogram", threads, geometry=geometry, grid=grid)


def fbp(
    sinogram: torch.Tensor,
    geometry: AnyGeometry,
    grid: AnyGrid,
    *,
    filter: FilterName = "ram-lak",
    cutoff: float = 1.0,
    interpolation: InterpolationName = "linear",
    threads: int | None = None,
) -> torch.Tensor:
    """`clce.fbp`, whose gradient is the exact transpose of each of its steps.

    Parameters
    ----------
    sinogram : torch.Tensor
        On the CPU, as ``[..., view, channel]``.
    geometry, grid, filter, cutoff, interpolation, threads
        As for `clce.fbp`.

    Returns
    -------
    torch.Tensor
        As ``[..., row, col]``.

    Examples
    --------
    >>> import torch
    >>> geometry, grid = clce.FanBeam.lattice(72, 21), clce.Grid(16, 24.0)
    >>> sinogram = torch.zeros(4, 72, 21, requires_grad=True)
    >>> clce.torch.fbp(sinogram, geometry, grid).sum().backward()
    >>> sinogram.grad.shape
    torch.Size([4, 72, 21])
    """
    linear = _Map(_operators.fbp, _operators.fbp, _operators.fbp_transpose)
    options = {"filter": filter, "cutoff": cutoff, "interpolation": interpolation}
    return _run(linear, sinogram, "sinogram", threads, geometry=geometry, grid=grid, **options)


def residual(
    sinogram: torch.Tensor,
    geometry: FanBeam,
    equation: int,
    *,
    filtered: bool = False,
    kernel: Sequence[float] | None = None,
    threads: int | None = None,
) -> torch.Tensor:
    """`clce.residual`. Its mean square or mean magnitude makes a cLCE a training loss.

    Parameters
    ----------
    sinogram : torch.Tensor
        On the CPU, as ``[..., view, channel]``.
    geometry, equation, filtered, kernel, threads
        As for `clce.residual`.

    Returns
    -------
    torch.Tensor
        As ``[..., view, channel]``.

    Examples
    --------
    >>> import torch
    >>> geometry = clce.FanBeam.lattice(72, 21)
    >>> sinogram = torch.zeros(4, 72, 21, requires_grad=True)
    >>> clce.torch.residual(sinogram, geometry, 6).sum().backward()
    >>> sinogram.grad.shape
    torch.Size([4, 72, 21])
    """
    linear = _Map(_equations.residual, _equations.residual, _equations.residual_transpose)
    options = {"equation": equation, "filtered": filtered, "kernel": kernel}
    return _run(linear, sinogram, "sinogram", threads, geometry=geometry, **options)


@dataclass(frozen=True)
class _Map:
    """A linear map. `run` is `forward` with whatever suits this call's input: data, or a vector."""

    run: _Operator
    forward: _Operator
    transpose: _Operator
    axes: int = 2
    """Of one sample."""


_RUNNING: WeakValueDictionary[int, _Map] = WeakValueDictionary()


def _run_on_array(values: torch.Tensor, key: int) -> torch.Tensor:
    result = torch.from_numpy(_RUNNING[key].run(values.float().numpy(force=True)))
    return result.to(values.dtype) if values.is_floating_point() else result


# The batches of ``jacobian(vectorize=True)`` have no arrays, but PyTorch splits them for an
# operator that it knows.
_LIBRARY = cast("Any", torch.library).Library("clce", "FRAGMENT")
_LIBRARY.define("run(Tensor values, int key) -> Tensor")
_LIBRARY.impl("run", _run_on_array, "CompositeExplicitAutograd")


def _derivative(forward: _Operator, transpose: _Operator, axes: int) -> _Map:
    def run(vector: Float32) -> Float32:
        # The core refuses NaN and inf, but loss scaling needs to find them in the gradient.
        if np.isfinite(vector).all():
            return forward(vector)
        return np.full_like(forward(np.zeros_like(vector)), np.nan)

    return _Map(run, forward, transpose, axes)


class _Linear(torch.autograd.Function):
    """Each derivative of a linear map is again a linear map, so every order works."""

    @staticmethod
    def forward(values: torch.Tensor, linear: _Map) -> torch.Tensor:
        _RUNNING[id(linear)] = linear
        result: torch.Tensor = torch.ops.clce.run(values, id(linear))
        return result

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.linear = inputs[1]

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None]:
        linear = ctx.linear
        return _apply(
            gradients[0], _derivative(linear.transpose, linear.forward, linear.axes)
        ), None

    @staticmethod
    def jvp(ctx: Any, *tangents: torch.Tensor) -> torch.Tensor:
        linear = ctx.linear
        return _apply(tangents[0], _derivative(linear.forward, linear.transpose, linear.axes))

    @staticmethod
    def vmap(info: Any, in_dims: Any, *inputs: Any) -> tuple[torch.Tensor, int]:
        values, linear = inputs
        # The new axis goes last among the leading ones, as geometries run along the first.
        place = values.ndim - linear.axes - 1
        return _apply(values.movedim(in_dims[0], place), linear), place


_apply: Callable[[torch.Tensor, _Map], torch.Tensor] = _Linear.apply


def _run(
    linear: _Map, values: torch.Tensor, name: str, threads: int | None, **options: Any
) -> torch.Tensor:
    if torch.compiler.is_compiling():  # It cannot trace the core, and would rewrite NumPy's calls.
        untraced: Callable[..., torch.Tensor] = torch.compiler.disable(_run)
        return untraced(linear, values, name, threads, **options)
    if not isinstance(values, torch.Tensor):
        raise TypeError(f"the {name} must be a torch.Tensor, not {type(values).__name__}")
    if values.device.type != "cpu":
        raise ValueError(
            f"the {name} is on {values.device}, but clce computes on the CPU: pass {name}.cpu() "
            "and move the result back; gradients follow both moves"
        )
    if values.is_complex() or values.layout != torch.strided:
        raise ValueError(f"the {name} must be real and dense, not {values.dtype}, {values.layout}")
    options["threads"] = torch.get_num_threads() if threads is None else threads
    leading, geometry = values.shape[:-2], options["geometry"]
    has_many = isinstance(geometry, Sequence)
    if has_many:  # A copy, since the caller may draw new angles before the backward pass.
        options["geometry"] = for_each_slice(geometry, tuple(leading))
        values = values.reshape(-1, *values.shape[-2:])
    run, forward, transpose = (
        partial(operator, **options) for operator in (linear.run, linear.forward, linear.transpose)
    )
    axes = 3 if isinstance(geometry, ConeBeam) else 2
    result = _apply(values, _Map(run, forward, transpose, axes))
    return result.reshape(*leading, *result.shape[-2:]) if has_many else result
