import subprocess
import sys
import warnings

import numpy as np
import pytest

import clce
from seeds import fresh

torch = pytest.importorskip("torch")
ct = pytest.importorskip("clce.torch")

GRID = clce.Grid((5, 7), 60.0)
LATTICE = clce.FanBeam.lattice(views=24, channels=9)
SHORT = clce.FanBeam.flat(
    angles=np.linspace(4.5, 0.1, 15),
    channels=11,
    channel_pitch=70,
    source_to_center=595,
    source_to_detector=1000,
    center=5.25,
)
SHARP = {"filter": "cosine", "cutoff": 0.8, "interpolation": "band-limited"}
CALLS = {
    "project": ("project", GRID.shape, (SHORT, GRID), {}),
    "backproject": ("backproject", SHORT.shape, (SHORT, GRID), {}),
    "fbp": ("fbp", LATTICE.shape, (LATTICE, GRID), {}),
    "short fbp": ("fbp", SHORT.shape, (SHORT, GRID), SHARP),
    "residual": ("residual", LATTICE.shape, (LATTICE, 9), {}),
    "filtered residual": ("residual", LATTICE.shape, (LATTICE, 1), {"filtered": True}),
}


@pytest.fixture(params=CALLS)
def case(request):
    """A differentiable call, an input, and the dense matrix of the NumPy call."""
    name, shape, arguments, options = CALLS[request.param]
    size = shape[0] * shape[1]
    columns = getattr(clce, name)(np.eye(size).reshape(size, *shape), *arguments, **options)
    values = torch.randn(
        shape, generator=torch.Generator().manual_seed(fresh(0)), requires_grad=True
    )
    matrix = torch.from_numpy(columns.reshape(size, -1).T)
    return lambda x: getattr(ct, name)(x, *arguments, **options), values, matrix


def assert_close(found, expected):
    tolerance = 1e-4 * expected.detach().abs().max().item()
    torch.testing.assert_close(found.reshape(expected.shape), expected, atol=tolerance, rtol=0)


def test_value_gradient_and_hessian_are_those_of_the_matrix(case):
    call, values, matrix = case
    result = call(values)
    assert_close(result, matrix @ values.ravel())
    (gradient,) = torch.autograd.grad(result.square().sum() / 2, values, create_graph=True)
    assert_close(gradient, matrix.T @ matrix @ values.ravel())
    direction = values.detach().flip(0)
    (curvature,) = torch.autograd.grad(gradient, values, direction)
    assert_close(curvature, matrix.T @ matrix @ direction.ravel())


@pytest.mark.filterwarnings("ignore:.*torch.jit.script.*")
@pytest.mark.parametrize("jacobian", ["jacrev", "jacfwd"])
def test_function_transforms_give_the_matrix(case, jacobian):
    call, values, matrix = case
    assert_close(getattr(torch.func, jacobian)(call)(values), matrix)


def test_leading_axes_are_a_batch(case):
    call, values, _ = case
    scales = torch.arange(6.0).reshape(2, 3, 1, 1)
    assert_close(call(scales * values), scales * call(values))
    assert call(values.expand(0, -1, -1)).shape == (0, *call(values).shape)


@pytest.mark.parametrize("name", ["project", "backproject", "fbp"])
def test_each_sample_has_its_own_angles(name):
    call, shape = getattr(ct, name), GRID.shape if name == "project" else SHORT.shape
    geometries = [SHORT.with_angles(SHORT.angles + turn) for turn in (0, 1)]
    values = torch.randn(2, 2, *shape, generator=torch.Generator().manual_seed(fresh(0)))
    values.requires_grad_()
    alone = torch.stack([call(x, one, GRID) for x, one in zip(values, geometries, strict=True)])
    mapped = torch.func.vmap(lambda x: call(x, geometries, GRID), in_dims=1, out_dims=1)(values)
    together = call(values, geometries, GRID)
    geometries.reverse()  # The backward pass must not see this.
    for result in (together, mapped):
        assert_close(result, alone)
        losses = (one.square().sum() for one in (result, alone))
        assert_close(*(torch.autograd.grad(loss, values, retain_graph=True)[0] for loss in losses))


def test_result_may_be_changed_in_place(case):
    call, values, matrix = case
    call(values).mul_(2).ravel()[matrix.abs().sum(1).argmax()].backward()
    assert_close(values.grad, 2 * matrix[matrix.abs().sum(1).argmax()])


@pytest.mark.parametrize("dtype", ["float64", "float16", "bfloat16"])
def test_floating_types_are_kept(dtype):
    image = torch.ones(GRID.shape, dtype=getattr(torch, dtype), requires_grad=True)
    result = ct.project(image, SHORT, GRID)
    result.sum().backward()
    assert result.dtype == image.grad.dtype == image.dtype
    assert_close(result, ct.project(torch.ones(GRID.shape, dtype=int), SHORT, GRID).to(image.dtype))


@pytest.mark.filterwarnings("error:Dynamo does not know")
def test_a_compiled_model_has_the_same_value_and_gradient():
    def loss(image):
        return ct.fbp(ct.project(image.sin(), SHORT, GRID), SHORT, GRID).square().sum()

    image = torch.ones(GRID.shape, requires_grad=True)
    compiled, plain = torch.compile(loss, backend="aot_eager")(image), loss(image)
    assert_close(compiled, plain)
    assert_close(*(torch.autograd.grad(value, image)[0] for value in (compiled, plain)))


def test_only_data_is_taken_for_hounsfield_units():
    air = torch.full(GRID.shape, -1000.0)
    with pytest.warns(UserWarning, match="hu_to_mu"):
        ct.project(air, SHORT, GRID)
    sinogram = torch.ones(SHORT.shape, requires_grad=True)
    with warnings.catch_warnings(action="error"):
        ct.backproject(sinogram, SHORT, GRID).backward(air)
    assert sinogram.grad.min() < 0


def test_nan_is_refused_in_data_and_passed_on_in_gradients():
    image = torch.ones(GRID.shape, requires_grad=True)
    with pytest.raises(ValueError, match="NaN or inf"):
        ct.project(image * torch.nan, SHORT, GRID)
    (ct.project(image, SHORT, GRID).sum() * torch.inf).backward()
    assert image.grad.isnan().all()


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda x: x.to("meta"), ValueError, r"on meta.*image\.cpu\(\)"),
        (lambda x: x.numpy(), TypeError, "torch.Tensor, not ndarray"),
        (lambda x: x * 1j, ValueError, "complex64"),
        (lambda x: x.to_sparse(), ValueError, "sparse"),
        (lambda x: x.T, ValueError, "transposed"),
    ],
)
def test_bad_tensors_are_named(make, error, cause):
    with pytest.raises(error, match=cause):
        ct.project(make(torch.ones(GRID.shape)), SHORT, GRID)


BESIDE_OPENMP = """
import {first}, {second}
grid, geometry = clce.Grid(64, 4.0), clce.FanBeam.lattice(views=120, channels=31)
images = torch.rand(4, 64, 64)

def scan(batch):
    return clce.torch.project(batch[0], geometry, grid, threads=2)

torch.set_num_threads(2)
torch.rand(600, 600).exp().sum()  # Both libraries have started threads before the fork.
expected = [scan([image]) for image in images]
loader = torch.utils.data.DataLoader(
    images, num_workers=2, collate_fn=scan, multiprocessing_context="fork", timeout=60
)
for epoch in range(2):
    assert all(torch.equal(*pair) for pair in zip(loader, expected, strict=True))
    assert torch.ones(600, 600).sum() == 360000
    assert torch.equal(scan(images), expected[0])
"""


@pytest.mark.parametrize("order", [("clce", "clce.torch, torch"), ("torch", "clce.torch")])
def test_data_loader_workers_in_either_import_order(order):
    code = BESIDE_OPENMP.format(first=order[0], second=order[1])
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=180)
    assert run.returncode == 0, run.stderr


def test_missing_torch_names_the_cure():
    code = "import sys; sys.modules['torch'] = None; import clce.torch"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install torch" in run.stderr


@pytest.mark.parametrize("strategy", ["reverse-mode", "forward-mode"])
def test_a_vectorised_jacobian_is_the_matrix(strategy):
    scan = clce.FanBeam.lattice(8, 5), clce.Grid(3, 24.0)
    jacobian = torch.autograd.functional.jacobian(
        lambda image: clce.torch.project(image, *scan),
        torch.ones(3, 3),
        vectorize=True,
        strategy=strategy,
    )
    matrix = clce.project(np.eye(9).reshape(9, 3, 3), *scan)
    np.testing.assert_allclose(jacobian.reshape(40, 9), matrix.reshape(9, 40).T, atol=1e-4)
