"""Compute the belief afresh from the messages, and notice when rounding has made that necessary."""

import math

from proper_ep.compiled import kernel
from proper_ep.estimators.belief import Belief, flush, marginal, scale_determinant, update
from proper_ep.estimators.sites import Sites
from proper_ep.estimators.triangular import add_row, clear, substitute
from proper_ep.estimators.vectors import add_scaled, dot, fill, multiply

DRIFT_LIMIT = 1e-10  # standard deviations per coordinate
WEAR_LIMIT = 1e4  # below this much wear the belief needs no check


@kernel
def has_drifted(belief: Belief, sites: Sites) -> bool:
    """Whether mean and covariance fail to solve the messages' equations, on one probe vector."""
    K, point, residual = sites.unknowns, belief.scratch[0], belief.scratch[1]
    belief.ledger[0]["wear"] = 0.0
    fill(residual, 0.0)
    for k in range(K):
        residual[k] = (1.0 if k % 3 else -1.0) / math.sqrt(belief.covariance[k, k])
    multiply(point, belief.covariance, residual)
    add_scaled(point, belief.mean, 1.0)
    for k in range(K):
        residual[k] += belief.nu[k] - belief.xi[k] * point[k]
    for n in range(len(sites.rows)):
        value = dot(sites.rows[n], point) + sites.offset[n]
        add_scaled(residual, sites.rows[n], belief.nu[K + n] - belief.xi[K + n] * value)
    multiply(point, belief.covariance, residual)
    return not abs(dot(point, residual)) <= K * DRIFT_LIMIT**2


@kernel
def _forget(belief: Belief) -> None:
    book = belief.ledger[0]
    book["log_det"], book["det"], book["wear"] = 0.0, 1.0, 0.0
    book["waiting"] = book["ahead_stop"] = 0
    fill(belief.mean, 0.0)
    for k in range(len(belief.mean)):
        fill(belief.covariance[k], 0.0)


@kernel
def _by_updates(belief: Belief, sites: Sites) -> bool:
    """The quick way: start from a diagonal and add the messages, the negative ones last."""
    K, xi, nu = sites.unknowns, belief.xi, belief.nu
    _forget(belief)
    for k in range(K):
        # A weak message starts with precision 1, which is taken back below.
        variance = 1 / max(xi[k], 1.0)
        belief.mean[k], belief.covariance[k, k] = nu[k] * variance, variance
        scale_determinant(belief, variance)
    for stage in range(2):
        for site in range(K if stage == 0 else 0, len(xi)):
            precision, shift = (min(xi[site] - 1, 0.0), 0.0) if site < K else (xi[site], nu[site])
            if (precision < 0) != (stage == 1) or precision == shift == 0:
                continue
            mu, tau = marginal(belief, sites, site)
            ratio = 1 / (1 + precision * tau)
            if not 0 < ratio < math.inf:
                return False
            update(belief, site if site < K else -1, precision, shift - precision * mu, ratio)
    flush(belief)
    return True


@kernel
def _by_rotations(belief: Belief, sites: Sites) -> bool:
    """The careful way, for precisions that differ by many orders."""
    K, xi, nu = sites.unknowns, belief.xi, belief.nu
    triangle, row, linear = belief.triangle[: K + 1], belief.triangle[K + 1], belief.scratch[0]
    clear(triangle)
    fill(linear, 0.0)
    for stage in range(2):
        for site in range(len(xi)):
            if (xi[site] < 0) != (stage == 1):
                continue
            for k in range(K):
                row[k] = (1.0 if k == site else 0.0) if site < K else sites.rows[site - K, k]
            # A message that is nearly flat has no usable mean. Its slope is added apart.
            flat = abs(nu[site]) >= 1e8 * abs(xi[site])
            if flat:
                for k in range(K):
                    linear[k] += nu[site] * row[k]
            row[K] = 0.0 if flat else nu[site] / xi[site]
            row[K] -= 0.0 if site < K else sites.offset[site - K]
            add_row(triangle, row, xi[site], 0)
    for k in range(K):
        if not 0 < triangle[k, k] < math.inf:
            return False
        triangle[k, K] += linear[k] / triangle[k, k]
        for j in range(k + 1, K):
            linear[j] -= triangle[k, j] * linear[k]
    _forget(belief)
    for k in range(K - 1, -1, -1):
        substitute(belief.mean, belief.covariance, k, triangle[k], 1.0, 0.0, 1 / triangle[k, k])
        belief.ledger[0]["log_det"] -= math.log(triangle[k, k])
    return math.isfinite(dot(belief.mean, belief.mean))


@kernel
def rebuild(belief: Belief, sites: Sites) -> bool:
    """False if the messages give no integrable belief within float64."""
    if _by_updates(belief, sites) and (
        belief.ledger[0]["wear"] < WEAR_LIMIT or not has_drifted(belief, sites)
    ):
        return True
    return _by_rotations(belief, sites)
