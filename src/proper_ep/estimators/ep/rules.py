"""The site rules: all that differs between the EP variants.

A rule sees one visit, and returns the site's new message. To add one, write a function like those
below and name it in variants.py.
"""

from collections.abc import Callable
from typing import NamedTuple

from proper_ep.compiled.jit import inlined
from proper_ep.compiled.lanes import Real, any_of, square, where
from proper_ep.factors.tilted import VARIANCE_BOUND, Cavity

# What is done about a cavity below the factor's threshold.
SKIP = 0  # leave the site's message as it is
STOP = 1  # end the run
RAISE = 2  # raise the cavity's precision to the threshold
PREVENT = 3  # refuse updates that would lead to such a cavity, and skip it if one arises
GUARDS = (SKIP, STOP, RAISE, PREVENT)

_BAND = 4  # a collapsed variance may rest anywhere from its bound to this multiple of it


class Reply(NamedTuple):
    """A site's message, with the slope nu - xi mu taken at the belief's mean mu."""

    xi: Real
    slope: Real


class Visit(NamedTuple):
    old: Reply
    xi_c: Real  # the precision of the cavity
    cavity: Cavity  # what the factor saw: centred at mu, and with another precision if raised
    shift: Real  # the tilted mean M, less mu
    variance: Real  # the tilted variance V
    floor: Real  # the paper's epsilon
    mmse: Real  # of the factor at the cavity's variance, if the method asks for it


Rule = Callable[[Visit], Reply]
RULES: list[Rule] = []


def site_rule(function: Rule) -> Rule:
    RULES.append(inlined(function))
    return function


@inlined
def acep_threshold(limit: Real, margin: float) -> Real:
    """gamma: the least cavity precision that ACEP passes to a factor."""
    # At margin = 1, the product would be NaN for an infinite limit.
    inside_limit = where(margin < 1, (1 - margin) * limit, 0.0)
    return where(limit == 0, margin, inside_limit)


@inlined
def matching_mean(visit: Visit, xi: Real) -> Reply:
    """nu = (xi + xi_r) M - nu_r: the message of precision xi that gives the tilted mean."""
    return Reply(xi, (xi + visit.cavity.precision) * visit.shift - visit.cavity.slope)


@site_rule
def plain(visit: Visit) -> Reply:
    """xi = 1 / V - xi_r. With skipped visits this is EPC."""
    return matching_mean(visit, 1 / visit.variance - visit.cavity.precision)


@site_rule
def constrained(visit: Visit) -> Reply:
    """ACEP: xi = max(1 / V - xi_r, epsilon - xi_c)."""
    return matching_mean(visit, max(plain(visit).xi, visit.floor - visit.xi_c))


@site_rule
def constrained_if_raised(visit: Visit) -> Reply:
    """The other reading of ACEP: the reply has a threshold only where the cavity met its own."""
    is_raised = visit.cavity.precision > visit.xi_c
    return matching_mean(visit, where(is_raised, constrained(visit).xi, plain(visit).xi))


@site_rule
def constrained_on_true_cavity(visit: Visit) -> Reply:
    """Our repair of ACEP: nu = (xi + xi_c) M - nu_c, so that the belief takes the tilted mean.

    ACEP matches M against the raised cavity, which the belief does not hold, and so overshoots.
    """
    xi = constrained(visit).xi
    return Reply(xi, (xi + visit.xi_c) * visit.shift - visit.cavity.slope)


@site_rule
def projected(visit: Visit) -> Reply:
    """xi = max(1 / V - xi_r, epsilon), and the mean still matches."""
    return matching_mean(visit, max(plain(visit).xi, visit.floor))


@site_rule
def clipped(visit: Visit) -> Reply:
    """A message with xi < epsilon becomes xi = epsilon, nu = 0."""
    xi, slope = plain(visit)
    floor = visit.floor
    return Reply(max(xi, floor), where(xi < floor, -floor * visit.cavity.centre, slope))


@site_rule
def clipped_keeping_nu(visit: Visit) -> Reply:
    """Another reading of clipping: xi is raised to the floor, and nu stays."""
    xi, slope = plain(visit)
    raised = max(xi, visit.floor)
    return Reply(raised, slope + (xi - raised) * visit.cavity.centre)


@site_rule
def with_absolute_variance(visit: Visit) -> Reply:
    """Another: the message keeps its mean nu / xi, and its variance loses its sign."""
    xi, slope = plain(visit)
    return Reply(abs(xi), where(xi < 0, -slope, slope))


@site_rule
def positive_or_old(visit: Visit) -> Reply:
    """A message with xi < epsilon is dropped, and the old one stays."""
    xi, slope = plain(visit)
    too_weak = xi < visit.floor
    return Reply(where(too_weak, visit.old.xi, xi), where(too_weak, visit.old.slope, slope))


@site_rule
def unbiased(visit: Visit) -> Reply:
    """The message N(M + b, V + b^2), with b = mmse / (noise - mmse) (M - the cavity's mean)."""
    noise = 1 / visit.cavity.precision
    bias = visit.mmse / (noise - visit.mmse) * (visit.shift - visit.cavity.slope * noise)
    xi = 1 / (visit.variance + square(bias))
    return Reply(xi, xi * (visit.shift + bias))


@site_rule
def unchanged(visit: Visit) -> Reply:
    return visit.old


def _choice_among(rules: list[Rule]) -> Callable[[int, Visit], Reply]:
    """Kernels choose by number at run time, so that all rules share one compilation."""
    first = rules[0]
    others = _choice_among(rules[1:]) if rules[1:] else None

    def last(number: int, visit: Visit) -> Reply:
        if number:
            raise ValueError("no site rule has this number")
        return first(visit)

    def choose(number: int, visit: Visit) -> Reply:
        return others(number - 1, visit) if number else first(visit)  # type: ignore[misc]

    return inlined(choose if others else last)


reply_by_rule = _choice_among(RULES)


@inlined
def bounded_variance(variance: Real, current: Real, cavity: Cavity) -> Real:
    """Keep a collapsing variance wide enough that the next cavity, 1/tau - xi, still has digits.

    The bound follows the current variance within a band, so rounding does not count as a move.
    """
    if not any_of(variance < _BAND * VARIANCE_BOUND):
        return variance
    bound = VARIANCE_BOUND / max(cavity.precision, 1.0)
    return max(variance, min(max(current, bound), _BAND * bound))
