"""Which columns move together."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proper_ep as pe
from proper_ep.estimators.auto.relatives import find_relatives, has_relatives
from proper_ep.problem import prepare


def batch_of(A):
    prior = pe.GaussianMixture([0.5, 0.5], [-1, 1], [0.1, 0.1])
    return prepare(A, np.zeros(A.shape[:-1]), prior, pe.GaussianNoise(1)).batch


def families(A):
    found = find_relatives(batch_of(A))
    rows = zip(found.families, found.family_sizes, strict=True)
    return [row[:size].tolist() for row, size in rows]


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (30, 2), (24, 32), (60, 200), (200, 60)])
def test_independent_columns_have_no_family(shape):
    A = np.random.default_rng(0).normal(size=shape)
    assert families(A) == []
    assert find_relatives(batch_of(A)).leaders.size == 0


@pytest.mark.parametrize("shape", [(40, 20), (40, 80)])
def test_sums_are_found_in_any_units_and_through_some_noise(shape):
    rng = np.random.default_rng(0)
    A = rng.normal(size=shape)
    A[:, 7] = A[:, 1] - A[:, 12]
    A[:, 3] = A[:, [2, 9, 15]].sum(axis=1) + 0.05 * A[:, 3]
    A[:, 5] = A[:, 6]
    A[:, 0] = 0
    assert families(A * 10 ** rng.uniform(-9, 9, shape[1])) == [[1, 7, 12], [2, 3, 9, 15]]


def test_the_levels_of_a_category_and_the_intercept_are_one_family():
    rng = np.random.default_rng(0)
    A = np.column_stack([np.ones(60), np.eye(6)[rng.integers(6, size=60)], rng.normal(size=60)])
    assert list(range(7)) in families(A)


def test_each_category_beside_an_intercept_gives_one_direction_in_any_units():
    rng = np.random.default_rng(0)
    categories = [np.eye(levels)[rng.permutation(120) % levels] for levels in (15, 20)]
    units = 10 ** rng.uniform(-9, 9, 38)
    A = np.column_stack([np.ones(120), *categories, np.zeros(120), rng.normal(size=120)]) * units
    found = find_relatives(batch_of(A))
    expected = np.zeros((2, 38))
    expected[:, 0] = -1
    expected[0, 1:16] = expected[1, 16:36] = 1
    assert found.leaders.tolist() == [15, 35]
    assert_allclose(found.directions * units / units[found.leaders, None], expected, atol=1e-5)


@pytest.mark.parametrize("columns", [8, 30, 50])
def test_each_problem_is_judged_by_its_own_matrix(columns):
    A = np.random.default_rng(0).normal(size=(3, 30, columns))
    A[0, :, 3] = 0
    A[1, :, 0] = -A[1, :, 1]
    A[2, :, -1] = A[2, :, 1] + A[2, :, 2]
    assert has_relatives(batch_of(A)).tolist() == [False, True, True]
