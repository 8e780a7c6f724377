"""The EP estimate of log p(y), in a form that holds for messages of any sign.

Scale every message q_j to be 1 at the belief's mean. Their product then integrates to
sqrt(det(2 pi C)), and site j adds log of (integral of f_j cavity) / (integral of q_j cavity).
"""

import math

from proper_ep.compiled import inlined, kernel
from proper_ep.estimators.belief import marginal
from proper_ep.estimators.sites import tilt
from proper_ep.estimators.sweep import State, cavity_of
from proper_ep.estimators.vectors import dot
from proper_ep.factors.tilted import MEAN, VARIANCE, WEIGHT, Cavity

_POINT = 1e100  # a cavity this narrow reads the factor off at its centre


@inlined
def _site_term(state: State, site: int) -> tuple[float, float]:
    """The site's term, as (scale, exponent) of scale exp(exponent) / sqrt(2 pi)."""
    sites, belief, info = state.sites, state.belief, state.sites.info[site]
    n = site - sites.unknowns
    if not info["visited"] and info["components"] == 1:
        mu = belief.mean[site] if n < 0 else dot(sites.rows[n], belief.mean) + sites.offset[n]
        mixture, s = sites.mixtures[site], 0
        while mixture[s, WEIGHT] == 0:
            s += 1
        xi = 1 / mixture[s, VARIANCE]
        return mixture[s, WEIGHT] * math.sqrt(xi), -0.5 * xi * (mu - mixture[s, MEAN]) ** 2

    mu, tau = marginal(belief, sites, site)
    if tau > 0:
        cavity, precision, exponent = cavity_of(belief, site, mu, tau), 1 / tau, 0.0
    else:
        cavity, precision, exponent = Cavity(mu, 0.0, _POINT), _POINT, 0.0
    if cavity.precision <= info["limit"]:
        # The integral is infinite here. The message keeps the scale of its last update.
        last, xi = state.last[site], belief.xi[site]
        step, slope = last["centre"] - mu, -cavity.slope
        cavity = Cavity(last["centre"], last["slope"], last["precision"])
        precision = max(cavity.precision + xi, 1 / _POINT)
        gradient = cavity.slope + slope - xi * step
        exponent = -step * (slope - xi * step / 2) - gradient**2 / (2 * precision)
    tilted = tilt(sites, site, cavity)
    return tilted.mass * math.sqrt(precision), tilted.exponent + exponent


@kernel
def log_evidence(state: State) -> float:
    book, sites = state.belief.ledger[0], state.sites
    total = (book["log_det"] - len(sites.rows) * math.log(2 * math.pi)) / 2
    product = math.sqrt(book["det"])
    for site in range(len(sites.info)):
        scale, exponent = _site_term(state, site)
        total, product = total + exponent, product * scale
        if not 1e-50 < product < 1e50:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)
