"""A kernel does what Python and NumPy would."""

import math
from itertools import product

import numba
import numpy as np
import pytest

from proper_ep.compiled.jit import entry_point, inlined, kernel


def exchange(array, i, j, k, value):
    old = array[i, j, k] + array[i][j][k]
    array[i, j, k] = value
    array[-1, 0][k] = 1
    return old


@pytest.mark.parametrize(("kind", "step"), [(float, 1), (np.int32, 1), (bool, 1), (float, 2)])
def test_every_position_from_either_end(kind, step):
    compiled = entry_point(exchange)
    for index in product(range(-2, 2), range(-3, 3), range(-2, 2)):
        ours, numpys = (np.arange(24).reshape(2, 3, 4).astype(kind)[..., ::step] for _ in range(2))
        assert kind(compiled(ours, *index, 0)) == exchange(numpys, *index, 0)
        assert (ours == numpys).all()


def look_through_views(array, i, j):
    plane = array[i]
    row = array[i, j]
    row[-1] = plane[j, 0] + array[1].flat[5]
    return plane.shape, plane.size, len(plane), row.shape, plane.T[3, j], row[::-2][1]


def test_a_view_has_its_shape_and_its_strides():
    compiled = entry_point(look_through_views)
    for index in product(range(-2, 2), range(-3, 3)):
        ours, numpys = (np.arange(24.0).reshape(2, 3, 4) for _ in range(2))
        assert compiled(ours, *index) == look_through_views(numpys, *index)
        assert (ours == numpys).all()


def count(start, stop, step):
    total = 0
    last = -99
    stored = range(start, stop)
    for last in stored:
        for j in range(last):
            if j == 2:
                continue
            total = 3 * total + j
        if last == 4:
            break
    for j in stored:
        total += j
    for j in range(start, stop, step):
        total = 2 * total - j
    return total, last


def test_loops_of_any_length_and_direction():
    compiled = entry_point(count)
    for bounds in product(range(-3, 7), range(-3, 7), (-2, -1, 1, 3)):
        assert compiled(*bounds) == count(*bounds)


def use_if_defined(n):
    total = 0
    if n > 2:
        once = 10 * n
    for i in range(n):
        if i > 1:
            total += once
    return total


def test_a_variable_that_only_some_paths_define():
    compiled = entry_point(use_if_defined)
    assert [compiled(n) for n in range(6)] == [use_if_defined(n) for n in range(6)]


def compute(a, b, n):
    return max(a, b), min(a, b), max(n, a, 0), min(n, 2), n // 2, n % 3, a * b - n, 2.0**n


def test_arithmetic_with_nan_and_mixed_types():
    compiled = entry_point(compute)
    numbers = (-1.5, 0.0, 2.5, math.nan)
    for arguments in product(numbers, numbers, (-3, 0, 5)):
        np.testing.assert_array_equal(compiled(*arguments), compute(*arguments))


@inlined
def checked(row, *indices):
    if indices[0] >= len(row):
        raise IndexError("past the end")
    return row[indices[0]] + indices[1], row[0] > 0


@kernel
def scaled(row, i, factor=2.5):
    value, is_positive = checked(row, i, i)
    return factor * value if is_positive else -value


def call_helpers(row, i):
    return scaled(row, i), scaled(row, factor=3, i=i)


@pytest.mark.parametrize("compiler", [entry_point, numba.njit])
def test_helpers_pass_arguments_results_and_errors_to_any_caller(compiler):
    compiled = compiler(call_helpers)
    for row in (np.array([1.0, 4.0]), np.array([-1.0, 4.0])):
        assert compiled(row, 1) == call_helpers(row, 1)
        with pytest.raises(IndexError, match="past the end"):
            compiled(row, 2)


def read(array, i):
    return array[i][0]


def test_indices_are_checked_on_request(monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    monkeypatch.setattr(numba.config, "reload_config", lambda: None)
    with pytest.raises(IndexError):
        entry_point(read)(np.zeros((3, 2))[:2], 2)
