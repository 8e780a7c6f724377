"""A vector times a matrix, a strip of columns at a time, so that the sums stay in registers.

It gives the bits of `dense.add_rows`. It is quicker on short rows, and can skip a triangle.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from proper_ep.checks import Array
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import WIDTH, Real, in_every_lane

_CACHED = 2**14  # entries of a matrix that stays near the processor
_PANEL = 8  # rows of a larger one at a time, so that the processor can fetch them ahead


def new_matrix(rows: int, columns: int) -> Array:
    """An empty one that starts on a cache line, so that a strip need not span two."""
    buffer = np.empty(rows * columns + WIDTH)
    start = -(buffer.ctypes.data // buffer.itemsize) % WIDTH
    return buffer[start : start + rows * columns].reshape(rows, columns)


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """For the arguments (vector, start, strip): to such a strip at vector[start]."""
    vector, _, strip = signature.args
    data = context.make_array(vector)(context, builder, values[0]).data
    first = builder.gep(data, [values[1]])
    return builder.bitcast(first, context.get_value_type(strip).as_pointer())


@intrinsic
def _load(_: Any, vector: Any, start: Any, like: Any) -> Any:
    """The entries from vector[start] on: one if `like` is a float, and else one for each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=8)

    return like(vector, types.intp, like), generate


@intrinsic
def _store(_: Any, vector: Any, start: Any, strip: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature, values), align=8)

    return types.void(vector, types.intp, strip), generate


@inlined
def _add_strip(target: Array, rows: Array, factors: Array, j: int, like: Real) -> None:
    total = _load(target, j, like)
    fours = len(rows) // 4
    for block in range(fours):
        i = 4 * block
        a = factors[i] * _load(rows[i], j, like)
        b = factors[i + 1] * _load(rows[i + 1], j, like)
        c = factors[i + 2] * _load(rows[i + 2], j, like)
        d = factors[i + 3] * _load(rows[i + 3], j, like)
        total += (a + b) + (c + d)
    for i in range(4 * fours, len(rows)):
        total += factors[i] * _load(rows[i], j, like)
    _store(target, j, total)


@kernel
def add_by_strips(target: Array, rows: Array, factors: Array, left: int, right: int) -> None:
    """target += factors[:len(rows)] @ rows, at least in the columns from `left` to `right`."""
    whole = len(target) - len(target) % WIDTH
    height = _CACHED if rows.size <= _CACHED else _PANEL
    for first in range(0, len(rows), height):
        panel = rows[first : first + height]
        for j in range(left - left % WIDTH, min(right, whole), WIDTH):
            _add_strip(target, panel, factors[first:], j, in_every_lane(0.0))
        for j in range(max(left, whole), right):
            _add_strip(target, panel, factors[first:], j, 0.0)


@inlined
def combine_by_strips(target: Array, base: Array, row: Array, factor: float, left: int) -> None:
    """target = base + factor * row, from column `left` on. Earlier ones may be overwritten."""
    whole = len(target) - len(target) % WIDTH
    strip = in_every_lane(0.0)
    for j in range(left - left % WIDTH, whole, WIDTH):
        _store(target, j, _load(base, j, strip) + factor * _load(row, j, strip))
    for j in range(max(left, whole), len(target)):
        target[j] = base[j] + factor * row[j]
