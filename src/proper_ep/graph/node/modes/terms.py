"""Gaussians as symmetric matrices, each with a last row for the constant 1.

As a potential, that is M in exp(-(u, 1)' M (u, 1) / 2). As moments, it holds the covariance, the
mean, and twice the log mass.
"""

import math

from proper_ep.checks import Array
from proper_ep.compiled.dense import add_scaled, copy_into, dot, fill
from proper_ep.compiled.jit import kernel

NEGLIGIBLE = -46.0  # a log share


@kernel
def flip(a: Array, sign: float) -> float:
    """A potential into moments with the sign -1, and back with 1. Returns the log determinant."""
    last = len(a) - 1
    log_determinant = 0.0
    for k in range(last):
        log_determinant += math.log(a[k, k])
        inverse = 1 / a[k, k]
        for i in range(len(a)):
            if i != k:
                factor = a[i, k] * inverse
                for j in range(len(a)):
                    a[i, j] -= factor * a[k, j]
                a[i, k] = factor
        for j in range(len(a)):
            a[k, j] *= inverse
        a[k, k] = -inverse
    for i in range(len(a)):
        for j in range(i + 1):
            a[i, j] = a[j, i] = -a[i, j]
    a[last, last] += sign * log_determinant
    return log_determinant


@kernel
def lift(potential: Array, rows: Array, half: Array, target: Array) -> None:
    """To one on u."""
    for i in range(len(target)):
        fill(target[i], 0.0)
    for a in range(len(rows)):
        fill(half, 0.0)
        for b in range(len(rows)):
            add_scaled(half, rows[b], potential[a, b])
        for i in range(len(target)):
            add_scaled(target[i], half, rows[a, i])


@kernel
def project(moments: Array, rows: Array, half: Array, target: Array) -> None:
    """To those of v, which is standard where a row only fills up."""
    for a in range(len(rows)):
        for i in range(len(half)):
            half[i] = dot(moments[i], rows[a])
        for b in range(a + 1):
            target[a, b] = target[b, a] = dot(half, rows[b])
        if dot(rows[a], rows[a]) == 0:
            target[a, a] = 1.0


@kernel
def merge(total: Array, term: Array) -> None:
    last = len(total) - 1
    excess = (term[last, last] - total[last, last]) / 2
    if excess < NEGLIGIBLE:
        return
    if excess > -NEGLIGIBLE:
        copy_into(total, term)
        return
    ratio = math.exp(excess)
    share = ratio / (1 + ratio)
    rest = 1 / (1 + ratio)
    for i in range(last):
        gap = rest * (term[last, i] - total[last, i])
        for j in range(last):
            spread = term[i, j] + gap * (term[last, j] - total[last, j])
            total[i, j] = rest * total[i, j] + share * spread
    for i in range(last):
        total[i, last] = total[last, i] = rest * total[last, i] + share * term[last, i]
    total[last, last] += 2 * math.log1p(ratio)
