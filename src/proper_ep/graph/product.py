"""The factor c = a b, with moments by quadrature that has the same bits on any processor.

Given a, the belief is Gaussian in b, which leaves one integral. With u = a sqrt(xi_c / xi_b), and
beta and kappa the means of the messages from b and c in their own sd, its integrand is

    exp(E(u)) / sqrt(1 + u^2),   E(u) = -w (u - m)^2 / 2 - (beta u - kappa)^2 / (2 (1 + u^2)).

E has up to three peaks, of any width and at any distance. So the integral starts at each peak and
goes downhill, in panels that follow the local scale.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.dense import fill
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.compiled.lanes import portable_exp, square
from proper_ep.factors.legendre import NODES, WEIGHTS
from proper_ep.factors.tilted import Tilted
from proper_ep.graph.linalg import portable_log

_PANEL_DROP = 25.0  # the most that E may fall across a panel
_NEGLIGIBLE_DROP = 200.0  # leaves room for moments whose weight lies 20 decades from the peak
_ROUNDING_DROP = 37.0  # exp(-37) is the rounding of float64
_MOST_PANELS = 1000  # more are needed only where float64 cannot locate a peak
_DEGREE = 5  # of the polynomial whose roots are E's peaks and troughs
_BINOMIALS = np.array(
    [[math.comb(n, k) for k in range(_DEGREE)] for n in range(_DEGREE + 1)], float
)

Totals = tuple[Tilted, Tilted, Tilted]  # of a, b and c, in the units of u, beta and kappa


class _Integrand(NamedTuple):
    w: float
    m: float
    beta: float
    kappa: float


class Product:
    """f = delta(c - a b), on the variables a, b, c in this order.

    The belief counts as integrable when all three incoming precisions are positive.

    Examples
    --------
    >>> import numpy as np
    >>> from proper_ep import graph
    >>> means, variances = graph.Product().moments(np.array([2, 3, 0]), np.array([1, 1, 1e-12]))
    >>> means.round(6), variances.round(6)
    (array([2., 3., 6.]), array([ 1.,  1., 14.]))
    """

    size = 3

    def is_integrable(self, xi: Array) -> bool:
        a, b, c = _floats(xi)
        return a > 0 and b > 0 and c > 0

    def threshold(self, xi: Array, index: int) -> float:
        others = _floats(xi)
        del others[index]
        return 0.0 if all(precision > 0 for precision in others) else math.inf

    def _integrals(self, nu: Array, xi: Array) -> Array:
        """Rows of the means, of the variances, and of the log integral."""
        if not self.is_integrable(xi):
            raise ValueError("the belief is not integrable, so it has no moments")
        found = np.array([nu, _floats(xi), nu], float)
        _integrate(found, np.empty((3, _DEGREE + 2)))
        return found

    def moments(self, nu: Array, xi: Array) -> tuple[Array, Array]:
        found = self._integrals(nu, xi)
        return found[0], found[1]

    def log_integral(self, nu: Array, xi: Array) -> float:
        return self._integrals(nu, xi).item(2, 0)


def _floats(xi: Array) -> list[float]:
    xi = np.asarray(xi)
    return (xi.diagonal() if xi.ndim == 2 else xi).tolist()


@inlined
def _rise(f: _Integrand, start: float, step: float) -> float:
    """E(start + step) - E(start), in a form that does not cancel."""
    end = start + step
    crossed = (f.beta * end - f.kappa) * (f.kappa * start + f.beta)
    crossed += (f.beta * start - f.kappa) * (f.kappa * end + f.beta)
    misfit = crossed / (1 + start * start) / (1 + end * end)
    return -step * (f.w * (start - f.m + step / 2) + misfit / 2)


@inlined
def _is_positive(coefficients: Array, order: int, u: float) -> bool:
    """Whether a polynomial's derivative of this order is."""
    value = 0.0
    for power in range(_DEGREE, -1, -1):
        if power >= order:
            value = value * u + coefficients[power] * _BINOMIALS[power, order]
    return value > 0


@kernel
def _bisect(coefficients: Array, order: int, low: float, high: float) -> float:
    is_rising = _is_positive(coefficients, order, high)
    middle = low / 2 + high / 2
    while low < middle < high:
        if _is_positive(coefficients, order, middle) == is_rising:
            high = middle
        else:
            low = middle
        middle = low / 2 + high / 2
    return middle


@kernel
def _turning_points(f: _Integrand, coefficients: Array, points: Array, found: Array) -> int:
    """Fill `points` with -infinity, E's peaks and troughs in turn, and infinity. Counts them.

    The roots of each derivative of a polynomial lie between those of the next.
    """
    # -E'(u) (1 + u^2)^2 / w
    cross = f.beta * f.kappa / f.w
    coefficients[0] = -f.m - cross
    coefficients[1] = 1 + (f.beta - f.kappa) * (f.beta + f.kappa) / f.w
    coefficients[2] = -2 * f.m + cross
    coefficients[3] = 2.0
    coefficients[4] = -f.m
    coefficients[5] = 1.0
    bound = 1.0  # Cauchy's, on all roots
    for power in range(_DEGREE):
        bound += abs(coefficients[power])
    if not bound < math.inf:
        return 0
    count = 0
    for order in range(_DEGREE - 1, -1, -1):
        points[0] = -bound
        points[count + 1] = bound
        roots = 0
        for i in range(count + 1):
            low = points[i]
            high = points[i + 1]
            if _is_positive(coefficients, order, low) != _is_positive(coefficients, order, high):
                found[roots] = _bisect(coefficients, order, low, high)
                roots += 1
        count = roots
        for i in range(count):
            points[i + 1] = found[i]
    points[0] = -math.inf
    points[count + 1] = math.inf
    return count + 2


@inlined
def _with_point(total: Tilted, mass: float, mean: float, variance: float) -> Tilted:
    """As `merge`, for masses on one scale."""
    share = mass / (total.mass + mass)
    step = mean - total.shift
    kept = total.mass / (total.mass + mass)
    spread = kept * (total.variance + share * step * step) + share * variance
    return Tilted(total.mass + mass, 0.0, kept * total.shift + share * mean, spread)


@inlined
def _with_node(f: _Integrand, totals: Totals, u: float, weight: float, exponent: float) -> Totals:
    """The exponent is taken from the highest peak's, so it cannot overflow."""
    variance = 1 / (1 + u * u)  # of b, given u
    mean = (f.beta + f.kappa * u) * variance
    mass = weight * math.sqrt(variance) * portable_exp(min(exponent, _NEGLIGIBLE_DROP))
    return (
        _with_point(totals[0], mass, u, 0.0),
        _with_point(totals[1], mass, mean, variance),
        _with_point(totals[2], mass, u * mean, u * u * variance),
    )


@inlined
def _enough_drop(f: _Integrand, peak: float, width: float) -> float:
    """Beyond it no moment can change, however flat E is from there to where the prior of u ends."""
    reach = 1 + abs(peak) + abs(f.m) + 20 / math.sqrt(f.w)
    spread = reach / width
    leverage = spread * spread * spread * square(reach) * (1 + square(f.beta) + square(f.kappa))
    return _ROUNDING_DROP + portable_log(min(leverage, 1e70))


@kernel
def _with_slope(f: _Integrand, totals: Totals, peak: float, end: float, height: float) -> Totals:
    """Add the integral from a peak, where E is `height`, down to `end`."""
    direction = 1.0 if end > peak else -1.0
    distance = abs(end - peak)
    done = 0.0
    drop = 0.0
    length = math.inf
    enough = _NEGLIGIBLE_DROP
    for _ in range(_MOST_PANELS):
        if not (done < distance and drop < enough):
            return totals
        u = peak + direction * done
        to_pole = math.sqrt(1 + u * u)
        length = min(2 * length, to_pole / 2, distance - done)
        while -_rise(f, peak, direction * (done + length)) > drop + _PANEL_DROP:
            length /= 2
        if not done < done + length < math.inf:  # the rest lies within rounding
            return totals
        for i in range(len(NODES)):
            step = direction * (done + length * (1 + NODES[i]) / 2)
            exponent = height + _rise(f, peak, step)
            totals = _with_node(f, totals, peak + step, length * WEIGHTS[i], exponent)
        if done == 0:
            enough = _enough_drop(f, peak, length)
        done += length
        drop = -_rise(f, peak, direction * done)
    return _with_node(f, totals, math.nan, math.nan, height)


@entry_point
def _integrate(table: Array, work: Array) -> None:
    """Overwrites the rows nu and xi. What overflows ends as NaN, on which a run stops."""
    nu = table[0, 0], table[0, 1], table[0, 2]
    xi = table[1, 0], table[1, 1], table[1, 2]
    units = math.sqrt(xi[1] / xi[2]), 1 / math.sqrt(xi[1]), 1 / math.sqrt(xi[2])
    f = _Integrand(
        xi[0] * xi[1] / xi[2], nu[0] / xi[0] / units[0], nu[1] * units[1], nu[2] * units[2]
    )
    for row in table:
        fill(row, math.nan)
    points = work[1]
    count = _turning_points(f, work[0], points, work[2])
    if not count:
        return
    highest = points[1]
    for i in range(3, count - 1, 2):
        if _rise(f, highest, points[i] - highest) > 0:
            highest = points[i]
    nothing = Tilted(0.0, 0.0, 0.0, 0.0)
    totals = (nothing, nothing, nothing)
    for i in range(1, count - 1, 2):
        height = _rise(f, highest, points[i] - highest)
        if height > -_NEGLIGIBLE_DROP:
            totals = _with_slope(f, totals, points[i], points[i - 1], height)
            totals = _with_slope(f, totals, points[i], points[i + 1], height)
    if not totals[0].mass > 0:
        return
    misfit = square(f.beta * highest - f.kappa) / (1 + highest * highest)
    log_mass = -(f.w * square(highest - f.m) + misfit) / 2
    # The weights of the nodes sum to 2, and the integral over b gives sqrt(2 pi).
    log_mass += math.log(totals[0].mass * units[0] * units[1] * math.sqrt(math.pi / 2))
    for variable in range(3):
        table[0, variable] = totals[variable].shift * units[variable]
        table[1, variable] = totals[variable].variance * square(units[variable])
        log_mass += nu[variable] * nu[variable] / xi[variable] / 2
    table[2, 0] = log_mass
