"""Moments of a Gaussian mixture times a Gaussian message of any precision.

A mixture is a table with a row (weight, mean, variance) per component. Rows of weight 0 are absent.
"""

import math
from typing import NamedTuple

from proper_ep.checks import Array
from proper_ep.compiled import entry_point, inlined

WEIGHT, MEAN, VARIANCE = range(3)


class Cavity(NamedTuple):
    """The message exp(slope (t - centre) - precision (t - centre)^2 / 2).

    With the centre near the belief's mean, nothing cancels however far that lies from 0.
    """

    centre: float
    slope: float
    precision: float


class Tilted(NamedTuple):
    """Factor times cavity: its integral is mass exp(exponent), and its mean is centre + shift."""

    mass: float
    exponent: float
    shift: float
    variance: float


@inlined
def precision_limit(mixture: Array) -> float:
    """The tilted belief is integrable exactly when the cavity's precision exceeds this."""
    widest = 0.0
    for s in range(len(mixture)):
        if mixture[s, WEIGHT] > 0:
            widest = max(widest, mixture[s, VARIANCE])
    return -1 / widest if widest > 0 else -math.inf


@inlined
def tilt_component(mixture: Array, s: int, cavity: Cavity) -> Tilted:
    offset, variance = mixture[s, MEAN] - cavity.centre, mixture[s, VARIANCE]
    shrink = 1 / (1 + variance * cavity.precision)
    quadratic = variance * cavity.slope**2 + offset * (2 * cavity.slope - offset * cavity.precision)
    return Tilted(
        mixture[s, WEIGHT] * math.sqrt(shrink),
        0.5 * quadratic * shrink,
        (offset + variance * cavity.slope) * shrink,
        variance * shrink,
    )


@inlined
def merge(first: Tilted, second: Tilted) -> Tilted:
    """The moments of a sum of two parts, from positive terms only."""
    ratio = math.exp(-abs(first.exponent - second.exponent))
    first_leads = first.exponent > second.exponent
    first_mass = first.mass * (1.0 if first_leads else ratio)
    second_mass = second.mass * (ratio if first_leads else 1.0)
    mass = first_mass + second_mass
    inverse = 1 / mass
    p, q = first_mass * inverse, second_mass * inverse
    return Tilted(
        mass,
        first.exponent if first_leads else second.exponent,
        p * first.shift + q * second.shift,
        p * first.variance + q * second.variance + p * q * (first.shift - second.shift) ** 2,
    )


@inlined
def tilt_mixture(mixture: Array, cavity: Cavity) -> Tilted:
    total = Tilted(0.0, 0.0, 0.0, 0.0)
    for s in range(len(mixture)):
        if mixture[s, WEIGHT] > 0:
            part = tilt_component(mixture, s, cavity)
            total = merge(total, part) if total.mass > 0 else part
    return total


@entry_point
def mixture_moments(mixture: Array, centre: float, slope: float, precision: float) -> Tilted:
    """`tilt_mixture`, for callers in Python."""
    return tilt_mixture(mixture, Cavity(centre, slope, precision))
