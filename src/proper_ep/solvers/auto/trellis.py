"""A discrete prior whose rows each see a few neighbouring unknowns, as in a channel with echoes.

A window slides along the unknowns. One sum over its values forwards and one backwards are exact.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Batch, Status
from proper_ep.ep.core.results import Results
from proper_ep.factors.likelihood import IMPOSSIBLE
from proper_ep.factors.tilted import MEAN, WEIGHT
from proper_ep.solvers.auto.attempts import sign
from proper_ep.solvers.auto.costs import can_slide
from proper_ep.solvers.ladder.tables import log_likelihoods
from proper_ep.solvers.symbols import is_discrete


class Band(NamedTuple):
    order: Array  # of the unknowns
    ends: Array  # for each row, the place of its last unknown in that order
    width: int


def _band(is_linked: Array, order: Array) -> Band:
    ordered = is_linked[:, order]
    ends = len(order) - 1 - ordered[:, ::-1].argmax(axis=1)
    spans = (ends + 1 - ordered.argmax(axis=1)) * ordered.any(axis=1)
    return Band(order, ends, max(int(spans.max()), 1))


def band_of(batch: Batch, A: Array) -> Band | None:
    """In the given order or in Cuthill and McKee's, if either is narrow enough."""
    is_linked = A != 0
    if not (is_discrete(batch) and can_slide(batch, is_linked.sum(axis=1).max())):
        return None
    links = sparse.csr_array(is_linked)
    orders = np.arange(A.shape[1]), sparse.csgraph.reverse_cuthill_mckee((links.T @ links).tocsr())
    band = min((_band(is_linked, order) for order in orders), key=lambda each: each.width)
    return band if can_slide(batch, band.width) else None


def _log_factors(problem: Batch, band: Band, values: Array, weights: Array) -> Array:
    """For each place and each value of the window that ends there, the newest unknown last."""
    S = values.shape[1]
    observed = problem.observed
    rows = np.arange(len(band.ends))
    z = -observed.centre[0, :, None]
    for places in band.ends + np.arange(1 - band.width, 1)[:, None]:
        entries = np.where(places < 0, 0, problem.A[0, rows, band.order[places]])
        z = (z[..., None] + (entries[:, None] * values[places])[:, None]).reshape(len(rows), -1)
    sd = observed.sd[0, :, None]
    by_rows = np.maximum(log_likelihoods(observed, z / sd), -1e300) - np.log(sd)
    with np.errstate(divide="ignore"):
        logs = np.tile(np.log(weights), S ** (band.width - 1))
    np.add.at(logs, band.ends, by_rows)
    return logs


def _covariance(forwards: Array, shares: Array, gaps: Array) -> Array:
    """Each earlier unknown's expected gap, given the window, slides along with it."""
    K, S = gaps.shape
    covariance = np.zeros((K, K))
    expected = np.zeros((K, shares.shape[1] // S))
    for k in range(K):
        own = np.tile(gaps[k], expected.shape[1])
        given = np.vstack([expected[:k].repeat(S, axis=1), own])
        covariance[k, : k + 1] = covariance[: k + 1, k] = given @ (shares[k] * own)
        of_oldest = special.softmax(forwards[k].clip(-1e308).reshape(S, -1), axis=0)
        expected[: k + 1] = (given.reshape(k + 1, S, -1) * of_oldest).sum(axis=1)
    return covariance


def _solve(problem: Batch, band: Band, out: Results) -> None:
    table = problem.prior_table[band.order % len(problem.prior_table)]
    values = table[..., MEAN]
    K, S = values.shape
    logs = _log_factors(problem, band, values, table[..., WEIGHT])
    forwards = np.empty_like(logs)
    past = np.full(S ** (band.width - 1), (1 - band.width) * math.log(S))
    for k in range(K):
        forwards[k] = logs[k] + past.repeat(S)
        past = np.logaddexp.reduce(forwards[k].reshape(S, -1), axis=0)
    future = np.zeros_like(logs)
    for k in range(K - 1, 0, -1):
        ahead = np.logaddexp.reduce((logs[k] + future[k]).reshape(-1, S), axis=1)
        future[k - 1].reshape(S, -1)[:] = ahead

    shares = special.softmax(forwards + future, axis=1)
    probabilities = shares.reshape(K, -1, S).sum(axis=1)
    mean = (probabilities * values).sum(axis=1)
    gaps = values - mean[:, None]
    out.mean[0, band.order] = mean
    out.variance[0, band.order] = (probabilities * gaps**2).sum(axis=1)
    out.log_evidence[0] = special.logsumexp(past)
    if out.probabilities.size:
        out.probabilities[0, band.order] = probabilities
    if out.covariance.size:
        out.covariance[0, band.order[:, None], band.order] = _covariance(forwards, shares, gaps)
    if out.log_evidence[0] < IMPOSSIBLE and problem.observed.tilt:
        out.log_evidence[0] = -math.inf
        out.status[0] = Status.MISSED_MASS


def sum_along(band: Band, batch: Batch, results: Results, _: object) -> None:
    for i in range(batch.shape[0]):
        one = slice(i, i + 1)
        _solve(batch.part(one), band, results.part(one))
    sign(results, "exact")
