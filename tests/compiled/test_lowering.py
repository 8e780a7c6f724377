"""A kernel reads and writes the entries that NumPy would."""

from itertools import product

import numpy as np
import pytest

from proper_ep.compiled.jit import entry_point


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
