"""The site rules: all that differs between the EP variants.

A rule returns the site's new message as (xi, slope), with the slope nu - xi mu taken at the
belief's mean mu, which is also the cavity's centre. In standard units the floor is `margin`.
"""

from proper_ep.compiled import inlined
from proper_ep.factors.tilted import Cavity

EP, EPC, ACEP, CLIPPING, PROJECTED, SKIPPING, UNBIASING, KEEP = range(8)
VARIANCE_BOUND = 1e-8

Message = tuple[float, float]


@inlined
def acep_threshold(limit: float, margin: float) -> float:
    """gamma: the least cavity precision that ACEP passes to a factor."""
    if limit == 0:
        return margin
    return (1 - margin) * limit if margin < 1 else 0.0


@inlined
def bounded_variance(variance: float, current: float, cavity: Cavity) -> float:
    """Keep a collapsing variance wide enough that the next cavity, 1/tau - xi, still has digits.

    The bound follows the current variance within a band, so rounding does not count as a move.
    """
    if variance > 4 * VARIANCE_BOUND:
        return variance
    bound = VARIANCE_BOUND / max(cavity.precision, 1.0)
    return max(variance, min(max(current, bound), 4 * bound))


@inlined
def matching_mean(xi: float, cavity: Cavity, shift: float) -> Message:
    """nu = (xi + xi_r) M - nu_r: the message of precision xi that gives the tilted mean."""
    return xi, (xi + cavity.precision) * shift - cavity.slope


@inlined
def unbiased(cavity: Cavity, shift: float, variance: float, error: float) -> Message:
    """Noise unbiasing; `error` is the factor's MMSE at the cavity's variance."""
    noise = 1 / cavity.precision
    bias = error / (noise - error) * (shift - cavity.slope * noise)
    xi = 1 / (variance + bias**2)
    return xi, xi * (shift + bias)


@inlined
def projection(
    rule: int, old: Message, xi_c: float, cavity: Cavity, shift: float, variance: float, floor: float
) -> Message:
    """`cavity` is what the factor saw. Its precision is xi_c unless ACEP raised it."""
    xi = 1 / variance - cavity.precision
    if rule == ACEP:
        return matching_mean(max(xi, floor - xi_c), cavity, shift)
    if rule == PROJECTED:
        return matching_mean(max(xi, floor), cavity, shift)
    if rule == CLIPPING and xi < floor:
        return floor, -floor * cavity.centre
    if rule == KEEP or (rule == SKIPPING and xi < floor):
        return old
    return matching_mean(xi, cavity, shift)
