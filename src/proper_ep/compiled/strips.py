"""Strips: neighbouring entries of one vector, held in lanes. Lanes of problems are in lanes.py."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from proper_ep.checks import Array
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import LANES, MASK, WIDTH, Real, in_every_lane, lane

_CACHED = 2**14  # entries of a matrix that stays near the processor
_PANEL = 8  # rows of a larger one at a time, so that the processor can fetch them ahead


@inlined
def padded(length: int) -> int:
    """To whole strips."""
    return (length + WIDTH - 1) & -WIDTH


def new_matrix(rows: int, columns: int) -> Array:
    """Zeros that start on a cache line, so that a strip need not span two."""
    buffer = np.zeros(rows * columns + WIDTH)
    start = -(buffer.ctypes.data // buffer.itemsize) % WIDTH
    return buffer[start : start + rows * columns].reshape(rows, columns)


def _pointer(context: Any, builder: Any, vector: Any, values: Any, strip: Any) -> Any:
    """For arguments that begin with a vector and an index: to a strip there."""
    place = context.data_model_manager[vector].get_field_position("data")
    first = builder.gep(builder.extract_value(values[0], place), [values[1]])
    return builder.bitcast(first, context.get_value_type(strip).as_pointer())


@intrinsic
def _load(_: Any, vector: Any, start: Any, like: Any) -> Any:
    """The entries from vector[start] on: one if `like` is a float, and else one for each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, vector, values, like), align=8)

    return like(vector, types.intp, like), generate


@inlined
def strip_at(vector: Array, start: int) -> Real:
    return _load(vector, start, in_every_lane(0.0))


@intrinsic
def put_strip(_: Any, vector: Any, start: Any, strip: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, vector, values, strip), align=8)

    return types.void(vector, types.intp, strip), generate


@intrinsic
def as_bits(_: Any, flag: Any) -> Any:
    """A number whose bit i is lane i's flag."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), cgutils.intp_t)

    return types.intp(MASK), generate


@intrinsic
def largest_of(_: Any, strip: Any) -> Any:
    """None of the lanes may be NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [values[0].type])
        name = f"llvm.vector.reduce.fmax.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(builder.module, prototype, name)
        return builder.call(function, values, fastmath=["nnan"])

    return types.float64(LANES), generate


@inlined
def sum_of(strip: Real) -> float:
    total = 0.0
    for i in range(WIDTH):
        total += lane(strip, i)
    return total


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
    put_strip(target, j, total)


@kernel
def add_by_strips(target: Array, rows: Array, factors: Array, left: int, right: int) -> None:
    """target += factors[:len(rows)] @ rows, at least in the columns from `left` to `right`.

    It gives the bits of `dense.add_rows`, but its sums stay in registers, which suits short rows.
    """
    whole = len(target) - len(target) % WIDTH
    height = _CACHED if rows.size <= _CACHED else _PANEL
    for first in range(0, len(rows), height):
        panel = rows[first : first + height]
        for j in range(left - left % WIDTH, min(right, whole), WIDTH):
            _add_strip(target, panel, factors[first:], j, in_every_lane(0.0))
        for j in range(max(left, whole), right):
            _add_strip(target, panel, factors[first:], j, 0.0)
