"""Operations on vectors for kernels, in place. Those on matrices are in matrices.py."""

import math

from proper_ep.checks import Array
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import Real, portable_exp


@inlined
def fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@inlined
def copy_into(target: Array, source: Array) -> None:
    """For contiguous arrays of any one shape."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@inlined
def dot(first: Array, second: Array) -> Real:
    even = odd = 0.0  # two sums, so that one addition need not wait for the other
    for pair in range(len(first) // 2):
        even += first[2 * pair] * second[2 * pair]
        odd += first[2 * pair + 1] * second[2 * pair + 1]
    unpaired = first[-1] * second[-1] if len(first) % 2 else 0.0
    return even + odd + unpaired


@inlined
def add_scaled(target: Array, source: Array, factor: Real) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def add_rows(target: Array, rows: Array, factors: Array, first: int, stop: int) -> None:
    """target += factors[first:stop] @ rows[first:stop], four at a time for less memory traffic."""
    split = stop - (stop - first) % 4
    for i in range(first, split, 4):
        a, b, c, d = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        p, q, r, s = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        for j in range(len(target)):
            target[j] += (a * p[j] + b * q[j]) + (c * r[j] + d * s[j])
    for i in range(split, stop):
        add_scaled(target, rows[i], factors[i])


@inlined
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b))"""
    if min(a, b) > -math.inf:
        return max(a, b) + math.log1p(math.exp(-abs(a - b)))
    return max(a, b)


@inlined
def heaviest(weights: Array) -> int:
    best = 0
    most = weights[0]
    for i in range(len(weights)):
        if weights[i] > most:
            best = i
            most = weights[i]
    return best


@kernel
def heaviest_and_total(log_weights: Array) -> tuple[int, float]:
    """The index of the largest, and the logarithm of the sum."""
    best = heaviest(log_weights)
    total = 0.0
    for i in range(len(log_weights)):
        total += portable_exp(log_weights[i] - log_weights[best])
    return best, log_weights[best] + math.log(total)
