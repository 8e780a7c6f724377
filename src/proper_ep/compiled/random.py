"""Random numbers for kernels. A NumPy generator would leak, as kernels count no references.

A stream is an array with one unsigned 64-bit integer.
"""

import math

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.jit import kernel


@kernel
def uniform(stream: Array) -> float:
    """In (0, 1), by SplitMix64."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def two_normals(stream: Array) -> tuple[float, float]:
    """Independent and standard, by Box and Muller's transform."""
    radius = math.sqrt(-2 * math.log(uniform(stream)))
    angle = 2 * math.pi * uniform(stream)
    return radius * math.cos(angle), radius * math.sin(angle)


@kernel
def pick(running_sums: Array, stream: Array) -> int:
    """An index, with a chance in proportion to what it adds to the sum."""
    target = running_sums[-1] * uniform(stream)
    chosen = 0
    while running_sums[chosen] < target:
        chosen += 1
    return chosen
