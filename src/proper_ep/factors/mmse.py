"""The minimum mean squared error of a unit-variance mixture seen through Gaussian noise."""

import math
from functools import lru_cache

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.factors.tilted import MEAN, VARIANCE, Cavity, own_moments, tilt_mixture

# Quadrature at every visit would dominate the run, so it is done once for each mixture, on this
# grid of log noise variances. Tables hold the smooth ratio to the linear estimator's error.
_GRID_START = -32.0
_GRID_STEP = 0.2
GRID_SIZE = 256
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
NO_TABLES = np.zeros((0, GRID_SIZE))
_REACH = 8.0  # standard deviations that the quadrature covers on each side of a component
_DROWNED = 1e16  # a noise variance at which an observation tells less than rounding does
_LEAST_WIDTH = 1e-15  # of a panel, relative to its position; a narrower one would not advance


@kernel
def _quadrature(mixture: Array, noise: float) -> float:
    """The posterior variance averaged over the observation r, in panels that resolve each peak."""
    left = math.inf
    end = -math.inf
    for s in range(len(mixture)):
        reach = _REACH * math.sqrt(mixture[s, VARIANCE] + noise)
        left = min(left, mixture[s, MEAN] - reach)
        end = max(end, mixture[s, MEAN] + reach)
    total = 0.0
    while left < end:
        width = math.inf
        for s in range(len(mixture)):
            sd = math.sqrt(mixture[s, VARIANCE] + noise)
            if left < mixture[s, MEAN] + _REACH * sd:
                width = min(width, max(sd / 2, mixture[s, MEAN] - _REACH * sd - left))
        width = max(width, _LEAST_WIDTH * abs(left))
        for i in range(len(_NODES)):
            r = left + width * (1 + _NODES[i]) / 2
            tilted = tilt_mixture(mixture, Cavity(r, 0.0, 1 / noise))
            density = tilted.mass * math.exp(tilted.exponent)
            total += _WEIGHTS[i] * width / 2 * density * tilted.variance
        left += width
    return total / math.sqrt(2 * math.pi * noise)


@inlined
def _linear_error(noise: float) -> float:
    return noise / (1 + noise)


@entry_point
def _tabulate(mixture: Array, table: Array) -> None:
    for i in range(GRID_SIZE):
        noise = math.exp(_GRID_START + i * _GRID_STEP)
        table[i] = _quadrature(mixture, noise) / _linear_error(noise)


@entry_point
def _one_quadrature(mixture: Array, noise: float) -> float:
    return _quadrature(mixture, noise)


def exact_mmse(mixture: Array, noise: float) -> float:
    """Without a table, at any noise variance."""
    if noise > _DROWNED:
        return own_moments(mixture)[1]
    return _one_quadrature(mixture, noise)


@lru_cache(maxsize=256)
def _table(mixture: bytes) -> Array:
    table = np.empty(GRID_SIZE)
    _tabulate(np.frombuffer(mixture).reshape(-1, 3), table)
    return table


def mmse_tables(*groups: Array) -> Array:
    """A table for each mixture of each group. Those that differ only by rounding share the work."""
    tables = []
    for group in groups:
        for mixture in group:
            rounded = mixture.astype(np.float32).astype(np.float64)
            tables.append(_table(rounded.tobytes()))
    return np.array(tables)


@inlined
def mmse(table: Array, noise: float) -> float:
    """At this noise variance, by Lagrange's cubic through the four nearest entries."""
    position = min(max((math.log(noise) - _GRID_START) / _GRID_STEP, 1.0), GRID_SIZE - 3.0)
    i = int(position)
    u = position - i
    cubic = u * (u - 1) * ((u + 1) * table[i + 2] - (u - 2) * table[i - 1]) / 6
    cubic += (u + 1) * (u - 2) * ((u - 1) * table[i] - u * table[i + 1]) / 2
    return min(max(cubic, 0.0), 1.0) * _linear_error(noise)
