"""What every operator does with the arrays that people pass."""

from functools import partial

import numpy as np
import pytest

import clce
from clce import _core
from scanners import arc
from seeds import fresh

GEOMETRY, GRID = arc(24, views=16), clce.Grid((16, 24), 8.0)
SHAPE = (16, 24)
CALLS = {
    **{
        call.__name__: partial(call, geometry=GEOMETRY, grid=GRID)
        for call in (clce.project, clce.backproject, clce.fbp, clce.reconstruct)
    },
    "iterative": partial(clce.reconstruct, geometry=GEOMETRY, grid=GRID, method="iterative"),
    "complete": partial(clce.complete, geometry=GEOMETRY, views=16),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.fixture
def values():
    return np.random.default_rng(fresh(0)).integers(0, 9, SHAPE).astype(np.float32)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@each_call
@pytest.mark.parametrize(
    "disguise",
    [
        lambda x: x.T.copy().T,
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        lambda x: np.flip(np.flip(x).copy()),
        read_only,
        lambda x: x.astype(">f4"),
        lambda x: x.astype(np.float64),
        lambda x: x.astype(np.int16),
        lambda x: np.frombuffer(b"-" + x.tobytes(), np.float32, offset=1).reshape(SHAPE),
        lambda x: x.tolist(),
    ],
)
def test_any_layout_equals_a_clean_copy(call, disguise, values):
    result = call(disguise(values))
    assert result.dtype == np.float32
    assert np.array_equal(result, call(values))


@each_call
@pytest.mark.parametrize("leading", [(0,), (1,), (2, 3)])
def test_leading_axes_are_kept(call, leading, values):
    result = call(np.broadcast_to(values, (*leading, *SHAPE)))
    assert result.shape == (*leading, *SHAPE)
    assert np.allclose(result, call(values), rtol=1e-4, atol=1e-4)


@each_call
def test_out_may_be_strided_or_the_input_itself(call, values):
    expected = call(values)
    for out in (np.empty(SHAPE, np.float32), np.empty(SHAPE[::-1], np.float32).T, values):
        assert call(values, out=out) is out
        assert np.array_equal(out, expected)


@each_call
@pytest.mark.parametrize(
    ("out", "cause"),
    [
        (np.empty(SHAPE), "float32"),
        (np.empty((2, 2), "f4"), "shape"),
        (read_only(np.empty(SHAPE, "f4")), "read-only"),
    ],
)
def test_a_wrong_out_names_the_cause(call, out, cause, values):
    with pytest.raises(clce.DataError, match=cause):
        call(values, out=out)


@each_call
def test_wrong_data_name_the_cause(call, values):
    spoilt = values.copy()
    spoilt[3, 5], spoilt[9, 1] = np.inf, np.nan
    for data, cause in [
        (values.T, "looks transposed"),
        (values[:-1], "15 x 24"),
        (values[0], "two axes"),
        (values + 0j, "real numbers"),
        (np.ma.masked_greater(values, 4), "masked"),
        (spoilt, r"2 NaN or inf values, the first at \[3, 5\]"),
        (np.stack([values, spoilt]), r"\[1, 3, 5\]"),
    ]:
        with pytest.raises(clce.DataError, match=cause):
            call(data)


@each_call
def test_progress_rises_to_the_total_and_can_stop_the_call(call, values):
    stack, seen = np.stack([values] * 20), []
    call(stack, progress=lambda done, total: seen.append(done / total))
    assert len(seen) > 1
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        call(stack, progress=lambda done, total: done / 0)


@each_call
@pytest.mark.parametrize("threads", [0, -1, 1.5, 10**6])
def test_a_bad_thread_count_is_refused(call, threads, values):
    with pytest.raises(ValueError, match="threads"):
        call(values, threads=threads)


def test_hounsfield_units_get_a_warning_at_the_callers_line(values):
    with pytest.warns(UserWarning, match="hu_to_mu") as caught:
        clce.project(values * 100 - 1000, GEOMETRY, GRID)
    assert caught[0].filename == __file__


def test_swapped_arguments_are_named(values):
    with pytest.raises(TypeError, match=r"geometry must be a clce\.FanBeam, not Grid"):
        clce.project(values, GRID, GEOMETRY)


def test_the_core_copies_nothing_and_refuses_overlap(values):
    scanner, grid, stack = [GEOMETRY._native], _core.Grid(16, 24, 8.0), values[None]
    with pytest.raises(TypeError):
        _core.project(stack, scanner, grid, np.empty(stack.shape), 1, None)
    with pytest.raises(clce.DataError, match="overlaps"):
        _core.project(stack, scanner, grid, stack, 1, None)
