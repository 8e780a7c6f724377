"""The minimum mean squared error of a unit-variance mixture seen through Gaussian noise."""

import math

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled import inlined, kernel
from proper_ep.factors.tilted import MEAN, VARIANCE, Cavity, tilt_mixture

# Quadrature at every visit would dominate the run. Its results on this grid of log noise
# variances are kept instead, as they are needed, and interpolated.
_GRID_START, _GRID_STEP, GRID_SIZE = -40.0, 0.125, 512
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_REACH = 8.0  # standard deviations


@kernel
def _quadrature(mixture: Array, noise: float) -> float:
    """The posterior variance averaged over the observation r, in panels that resolve each peak."""
    left, end = math.inf, -math.inf
    for s in range(len(mixture)):
        reach = _REACH * math.sqrt(mixture[s, VARIANCE] + noise)
        left, end = min(left, mixture[s, MEAN] - reach), max(end, mixture[s, MEAN] + reach)
    total = 0.0
    while left < end:
        width = math.inf
        for s in range(len(mixture)):
            sd = math.sqrt(mixture[s, VARIANCE] + noise)
            if left < mixture[s, MEAN] + _REACH * sd:
                width = min(width, max(sd / 2, mixture[s, MEAN] - _REACH * sd - left))
        width = max(width, 1e-15 * abs(left))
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


@kernel
def mmse(mixture: Array, memo: Array, noise: float) -> float:
    """`memo` holds the ratio to the linear estimator's error on the grid; 0 means not yet known."""
    position = min(max((math.log(noise) - _GRID_START) / _GRID_STEP, 1.0), GRID_SIZE - 3.0)
    i = int(position)
    for j in range(i - 1, i + 3):
        if memo[j] == 0:
            node = math.exp(_GRID_START + j * _GRID_STEP)
            memo[j] = max(_quadrature(mixture, node) / _linear_error(node), 1e-300)
    u = position - i
    cubic = u * (u - 1) * ((u + 1) * memo[i + 2] - (u - 2) * memo[i - 1]) / 6
    cubic += (u + 1) * (u - 2) * ((u - 1) * memo[i] - u * memo[i + 1]) / 2
    return min(max(cubic, 0.0), 1.0) * _linear_error(noise)
