"""The site rules: all that differs between the EP variants.

A rule returns the site's new message as (xi, slope), with the slope nu - xi mu taken at the
belief's mean mu, which is also the cavity's centre. In standard units the floor is `margin`.
"""

from proper_ep.compiled.jit import inlined
from proper_ep.compiled.lanes import Real, any_of, square, where
from proper_ep.factors.tilted import Cavity

EP, EPC, ACEP, CLIPPING, PROJECTED, SKIPPING, UNBIASING, KEEP = range(8)
VARIANCE_BOUND = 1e-8

Message = tuple[Real, Real]


@inlined
def acep_threshold(limit: Real, margin: float) -> Real:
    """gamma: the least cavity precision that ACEP passes to a factor."""
    return where(limit == 0, margin, where(margin < 1, (1 - margin) * limit, 0.0))


@inlined
def bounded_variance(variance: Real, current: Real, cavity: Cavity) -> Real:
    """Keep a collapsing variance wide enough that the next cavity, 1/tau - xi, still has digits.

    The bound follows the current variance within a band, so rounding does not count as a move.
    """
    if not any_of(variance < 4 * VARIANCE_BOUND):
        return variance
    bound = VARIANCE_BOUND / max(cavity.precision, 1.0)
    return max(variance, min(max(current, bound), 4 * bound))


@inlined
def matching_mean(xi: Real, cavity: Cavity, shift: Real) -> Message:
    """nu = (xi + xi_r) M - nu_r: the message of precision xi that gives the tilted mean."""
    return xi, (xi + cavity.precision) * shift - cavity.slope


@inlined
def unbiased(cavity: Cavity, shift: Real, variance: Real, error: Real) -> Message:
    """Noise unbiasing; `error` is the factor's MMSE at the cavity's variance."""
    noise = 1 / cavity.precision
    bias = error / (noise - error) * (shift - cavity.slope * noise)
    xi = 1 / (variance + square(bias))
    return xi, xi * (shift + bias)


@inlined
def projection(
    rule: int, old: Message, xi_c: Real, cavity: Cavity, shift: Real, variance: Real, floor: float
) -> Message:
    """`cavity` is what the factor saw. Its precision is xi_c unless ACEP raised it."""
    xi, slope = matching_mean(1 / variance - cavity.precision, cavity, shift)
    if rule == ACEP:
        return matching_mean(max(xi, floor - xi_c), cavity, shift)
    if rule == PROJECTED:
        return matching_mean(max(xi, floor), cavity, shift)
    if rule == CLIPPING:
        return max(xi, floor), where(xi < floor, -floor * cavity.centre, slope)
    if rule == SKIPPING:
        return where(xi < floor, old[0], xi), where(xi < floor, old[1], slope)
    return old if rule == KEEP else (xi, slope)
