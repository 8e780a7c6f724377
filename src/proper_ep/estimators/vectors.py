"""Dense loops for kernels: vector instructions for short rows, BLAS for large products.

LLVM's own vectoriser pays off only for rows far longer than a dozen entries. Rows here are padded
to a multiple of WIDTH, and each operation rounds as its scalar form does, on any processor.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from proper_ep.checks import Array
from proper_ep.compiled import inlined

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


def aligned_zeros(rows: int, columns: int) -> Array:
    """A matrix in which no vector straddles two cache lines."""
    buffer = np.zeros(rows * columns + WIDTH)
    start = -buffer.ctypes.data // 8 % WIDTH
    return buffer[start : start + rows * columns].reshape(rows, columns)


@intrinsic
def _add_vector(_: Any, target: Any, source: Any, start: Any, factor: Any) -> Any:
    """target[start : start + WIDTH] += factor * source[start : start + WIDTH]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(position: int) -> Any:
            array = context.make_array(signature.args[position])
            data = array(context, builder, arguments[position]).data
            return builder.bitcast(builder.gep(data, [arguments[2]]), _VECTOR.as_pointer())

        factors = ir.Constant(_VECTOR, None)
        for lane in range(WIDTH):
            factors = builder.insert_element(factors, arguments[3], ir.IntType(32)(lane))
        product = builder.fmul(factors, builder.load(pointer(1), align=8))
        builder.store(builder.fadd(builder.load(pointer(0), align=8), product), pointer(0), align=8)

    return types.void(target, source, types.intp, types.float64), generate


@inlined
def fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@inlined
def copy(target: Array, source: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def dot(first: Array, second: Array) -> float:
    a = b = c = d = 0.0
    for block in range(len(first) // WIDTH):
        i = block * WIDTH
        a, b = a + first[i] * second[i], b + first[i + 1] * second[i + 1]
        c, d = c + first[i + 2] * second[i + 2], d + first[i + 3] * second[i + 3]
    return (a + b) + (c + d)


@inlined
def add_scaled(target: Array, source: Array, factor: float) -> None:
    for block in range(len(target) // WIDTH):
        _add_vector(target, source, block * WIDTH, factor)


@inlined
def add_outer(matrix: Array, vector: Array, factor: float) -> None:
    """matrix += factor vector vector'"""
    blocks = len(vector) // WIDTH
    for row_block in range(blocks):
        i = row_block * WIDTH
        a, b = factor * vector[i], factor * vector[i + 1]
        c, d = factor * vector[i + 2], factor * vector[i + 3]
        for block in range(blocks):
            _add_vector(matrix[i], vector, block * WIDTH, a)
            _add_vector(matrix[i + 1], vector, block * WIDTH, b)
            _add_vector(matrix[i + 2], vector, block * WIDTH, c)
            _add_vector(matrix[i + 3], vector, block * WIDTH, d)


@inlined
def multiply(target: Array, symmetric: Array, vector: Array) -> None:
    """target = symmetric @ vector"""
    fill(target, 0.0)
    for row_block in range(len(vector) // WIDTH):
        i = row_block * WIDTH
        a, b, c, d = vector[i], vector[i + 1], vector[i + 2], vector[i + 3]
        for block in range(len(vector) // WIDTH):
            _add_vector(target, symmetric[i], block * WIDTH, a)
            _add_vector(target, symmetric[i + 1], block * WIDTH, b)
            _add_vector(target, symmetric[i + 2], block * WIDTH, c)
            _add_vector(target, symmetric[i + 3], block * WIDTH, d)


binding.add_symbol(
    "proper_ep_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)


@intrinsic
def gemm(_: Any, target: Any, keep: Any, left: Any, transpose: Any, right: Any) -> Any:
    """target = keep * target + (left' if transpose else left) @ right, in place as np.dot is not"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def reference(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        def matrix(position: int) -> tuple[Any, ...]:
            array = context.make_array(signature.args[position])
            fields = array(context, builder, arguments[position])
            shape = cgutils.unpack_tuple(builder, fields.shape)
            return fields.data, *(reference(builder.trunc(n, ir.IntType(32))) for n in shape)

        (c, rows, columns), (a, _, a_stride), (b, inner, _) = matrix(0), matrix(2), matrix(4)
        plain, flipped = (ir.IntType(8)(ord(letter)) for letter in "NT")
        flag = reference(builder.select(arguments[3], flipped, plain))
        # Fortran sees each matrix transposed, so the factors swap.
        call = [reference(plain), flag, columns, rows, inner, reference(ir.DoubleType()(1))]
        call += [b, columns, a, a_stride, reference(arguments[1]), c, columns]
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in call])
        function = cgutils.get_or_insert_function(builder.module, prototype, "proper_ep_dgemm")
        builder.call(function, call)

    return types.void(target, types.float64, left, types.boolean, right), generate
