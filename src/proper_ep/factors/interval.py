"""The factor P(low < z + e < high) with e ~ N(0, variance), behind probit and the quantiser.

The closed form subtracts normal tails. It cancels in far tails and narrow bins and does not cover
negative precisions. There, Gauss-Legendre quadrature over u = z + e takes over.
"""

import math

import numpy as np

from proper_ep.checks import Array, read_only
from proper_ep.compiled.jit import kernel
from proper_ep.compiled.lanes import portable_exp, square
from proper_ep.factors.legendre import NODES, WEIGHTS
from proper_ep.factors.likelihood import IMPOSSIBLE, POINT, Observed, observed_through
from proper_ep.factors.normal import upper_tail
from proper_ep.factors.tilted import Tilted, merge

_NEGLIGIBLE_DROP = 42.0  # exp(-42) is below rounding
_LEAST_STEP = 1e-300  # a smaller number would take the processor's slow path
# In standard deviations:
_FAR = 3.0  # an interval that begins further out goes to quadrature
_NARROW = 0.5  # and so does one that is no wider than this
_INFINITE = 40.0  # stands for an infinite end; the density there is 0 in float64


def observed_in_bins(bins: Array, thresholds: Array, variance: float, tie_side: int) -> Observed:
    """Bin i lies below threshold i. A z that equals one is above it if `tie_side` is 1, or below.

    Without noise each edge moves aside by the least that float64 can resolve.
    """
    step = 0.0 if variance > 0 else np.maximum(np.spacing(abs(thresholds)), _LEAST_STEP)
    edges = np.concatenate([[-np.inf], thresholds - tie_side * step, [np.inf]])
    low = edges[bins]
    high = edges[bins + 1]
    bounded = np.isfinite(low) & np.isfinite(high)
    limit_if_bounded = -1 / variance if variance > 0 else -math.inf
    limit = np.where(bounded, limit_if_bounded, 0.0)
    observed = observed_through(_tilt, limit, low, high, variance)
    return observed if variance > 0 else observed._replace(jumps=read_only(thresholds.copy()))


@kernel
def _monotone_part(left: float, right: float, length: float, a: float, p: float) -> Tilted:
    """Moments of exp(a u - p u^2 / 2) on an interval that does not contain the vertex."""
    rises = a - p * (left + right) / 2 > 0
    top, direction = (right, -1.0) if rises else (left, 1.0)
    descent = abs(a - p * top)
    # At a distance d from the top, the exponent has dropped by d (descent + p d / 2).
    # The integral ends where that reaches _NEGLIGIBLE_DROP.
    discriminant = square(descent) + 2 * p * _NEGLIGIBLE_DROP
    if discriminant > 0:
        length = min(length, 2 * _NEGLIGIBLE_DROP / (descent + math.sqrt(discriminant)))
    mass = first = second = 0.0
    for i in range(len(NODES)):
        d = length * (1 + NODES[i]) / 2
        weight = WEIGHTS[i] * portable_exp(-d * (descent + p * d / 2))
        mass += weight
        first += weight * d
        second += weight * d * d
    mean = first / mass
    exponent = top * (a - p * top / 2)
    return Tilted(mass * length / 2, exponent, top + direction * mean, second / mass - square(mean))


@kernel
def _truncated_normal(left: float, right: float) -> tuple[float, float, float]:
    """Mass, mean and variance of exp(-t^2 / 2) on an interval."""
    sign = 1.0 if left + right > 0 else -1.0  # mirrored so that the tails are small, not near 1
    a = max(min(sign * left, sign * right), -_INFINITE)
    b = min(max(sign * left, sign * right), _INFINITE)
    mass = upper_tail(a) - upper_tail(b)
    at_a = portable_exp(-a * a / 2) / mass
    at_b = portable_exp(-b * b / 2) / mass
    mean = at_a - at_b
    variance = 1 + a * at_a - b * at_b - square(mean)
    return mass, sign * mean, variance


@kernel
def _in_bin(low: float, high: float, length: float, a: float, p: float) -> Tilted:
    """Moments of exp(a u - p u^2 / 2) on an interval."""
    vertex = a / p
    sd = 1 / math.sqrt(p) if p > 0 else math.inf
    left = (low - vertex) / sd
    right = (high - vertex) / sd
    if p > 0 and left < _FAR and right > -_FAR and right - left > _NARROW:
        mass, mean, spread = _truncated_normal(left, right)
        return Tilted(mass * sd, a * vertex / 2, vertex + sd * mean, spread / p)
    if low < vertex < high:
        return merge(
            _monotone_part(low, vertex, vertex - low, a, p),
            _monotone_part(vertex, high, high - vertex, a, p),
        )
    return _monotone_part(low, high, length, a, p)


@kernel
def _log_chance(low: float, high: float, length: float, variance: float) -> float:
    """log P(low < e < high). An impossible bin keeps its distance, which guides a search."""
    sd = math.sqrt(variance)
    distance = max(low, -high)
    if distance >= 0 and distance * distance >= POINT * variance:
        return 2 * IMPOSSIBLE - POINT * min(distance * distance, POINT)
    if sd == 0:
        return 0.0
    e = _in_bin(low / sd, high / sd, length / sd, 0.0, 1.0)
    return math.log(e.mass / math.sqrt(2 * math.pi)) + e.exponent


def _tilt(row: Array, centre: float, slope: float, precision: float) -> tuple[float, float, float]:
    """The tilted log mass, shift and variance, for a row (limit, low, high, variance)."""
    low, high = row[1] - centre, row[2] - centre
    variance = row[3]
    length = row[2] - row[1]
    if precision == math.inf:
        return _log_chance(low, high, length, variance), 0.0, 0.0
    # The cavity of u = z + e is exp(a u - p u^2 / 2), with u measured from the centre.
    shrink = 1 / (1 + variance * precision)
    a = slope * shrink
    u = _in_bin(low, high, length, a, precision * shrink)
    return (
        math.log(u.mass * math.sqrt(shrink)) + u.exponent + variance * slope * a / 2,
        (u.shift + variance * slope) * shrink,
        (variance + u.variance * shrink) * shrink,
    )
