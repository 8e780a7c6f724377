import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from proper_ep.compiled.strips import add_by_strips, new_matrix


@numba.njit
def add(target, rows, factors, left, right):
    add_by_strips(target, rows, factors, left, right)


def test_a_new_matrix_starts_on_a_cache_line():
    matrices = [new_matrix(rows, 5) for rows in range(1, 20)]
    assert {matrix.ctypes.data % 64 for matrix in matrices} == {0}


@pytest.mark.parametrize("shape", [(0, 9), (1, 1), (3, 7), (9, 8), (14, 21), (203, 85)])
def test_the_columns_asked_for_get_the_product_and_nothing_beyond_the_target_changes(shape):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=shape)
    factors = rng.normal(size=shape[0])
    K = shape[1]
    for left, right in [(0, K), (K // 2, K), (0, K // 2), (K - 1, K)]:
        padded = np.ones(K + 16)
        add(padded[8:-8], rows, factors, left, right)
        assert_allclose(padded[8:-8][left:right], (1 + factors @ rows)[left:right], atol=1e-12)
        assert_array_equal([padded[:8], padded[-8:]], 1)
