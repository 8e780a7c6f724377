"""The exact posterior where each coordinate's components share one variance, under Gaussian noise.

Then x = u + sqrt(v) w, with u the chosen means and w ~ N(0, I). Integrating w out once leaves a
quadratic form in u, which is tabulated for all choices at a few additions each. The table's
index has a digit per coordinate, the first coordinate's being the most significant.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled import entry_point, kernel
from proper_ep.estimators.batch import Batch, Results
from proper_ep.estimators.sites import Sites, load, new_sites, store
from proper_ep.estimators.triangular import add_row, clear, substitute
from proper_ep.estimators.vectors import fill
from proper_ep.factors.tilted import MEAN, VARIANCE, WEIGHT

_UNDERFLOW = -700.0


class Tables(NamedTuple):
    triangle: Array  # in (w, u)
    row: Array
    mean: Array  # of (w, u)
    covariance: Array
    weights: Array  # an entry per choice
    spare: Array
    estimate: Array


def solve_by_table(batch: Batch, results: Results, problems: range) -> None:
    K, S = batch.shape[2], batch.prior_mixtures.shape[1]
    tables = Tables(
        np.empty((2 * K + 1, 2 * K + 1)),
        np.empty(2 * K + 1),
        np.empty(2 * K),
        np.empty((2 * K, 2 * K)),
        np.empty(S**K),
        np.empty(S ** (K - 1)),
        np.empty((2, K)),
    )
    _solve_each(batch, new_sites(batch), tables, results, problems.start, problems.stop)


@kernel
def _tabulate(table: Array, partial: Array, triangle: Array, priors: Array) -> None:
    """table = log prior weight - quadratic form / 2, growing from the last coordinate."""
    K, S = len(priors), priors.shape[1]
    table[0] = 0.0
    for k in range(K - 1, -1, -1):
        row, size = triangle[K + k, K:], 1
        partial[0] = -row[K]
        for j in range(K - 1, k, -1):
            for s in range(S - 1, 0, -1):
                block, term = partial[s * size :], row[j] * priors[j, s, MEAN]
                for i in range(size):
                    block[i] = partial[i] + term
            term = row[j] * priors[j, 0, MEAN]
            for i in range(size):
                partial[i] += term
            size *= S
        half = row[k] / 2
        for s in range(S - 1, -1, -1):
            block, mean = table[s * size :], priors[k, s, MEAN]
            log_weight = math.log(priors[k, s, WEIGHT])
            for i in range(size):
                block[i] = table[i] + log_weight - half * (partial[i] + mean) ** 2


@kernel
def _sum_out(table: Array, size: int, prior: Array, centre: float) -> tuple[float, float]:
    """Sum the leading digit out in place. Returns the sums of table (u - centre) and its square."""
    first = second = 0.0
    for s in range(len(prior)):
        block, total = table[s * size :], 0.0
        for i in range(size):
            total += block[i]
        offset = prior[s, MEAN] - centre
        first, second = first + total * offset, second + total * offset**2
        for i in range(size if s else 0):
            table[i] += block[i]
    return first, second


@kernel
def _moments_of_choices(tables: Tables, priors: Array) -> float:
    """Turn the log weights into the moments of u. Returns the log of their total."""
    K, S = len(priors), priors.shape[1]
    weights, spare, centre = tables.weights, tables.spare, tables.row
    mean, covariance = tables.mean[K:], tables.covariance[K:, K:]
    best, top = 0, weights[0]
    for i in range(len(weights)):
        if weights[i] > top:
            best, top = i, weights[i]
    for i in range(len(weights)):
        weights[i] = 0.0 if weights[i] - top < _UNDERFLOW else math.exp(weights[i] - top)
    for k in range(K - 1, -1, -1):  # moments about the likeliest choice do not cancel
        centre[k], best = priors[k, best % S, MEAN], best // S

    size = len(weights)
    for k in range(K):
        size //= S
        fill(spare[:size], 0.0)
        for s in range(S):
            block, offset = weights[s * size :], priors[k, s, MEAN] - centre[k]
            for i in range(size):
                spare[i] += offset * block[i]
        mean[k], covariance[k, k] = _sum_out(weights, size, priors[k], centre[k])
        rest = size
        for j in range(k + 1, K):
            rest //= S
            covariance[k, j] = covariance[j, k] = _sum_out(spare, rest, priors[j], centre[j])[0]
    total = weights[0]
    for k in range(K):
        for j in range(K):
            covariance[k, j] = (covariance[k, j] - mean[k] * mean[j] / total) / total
    for k in range(K):
        mean[k] = centre[k] + mean[k] / total
    return top + math.log(total)


@entry_point
def _solve_each(
    batch: Batch, sites: Sites, tables: Tables, results: Results, start: int, stop: int
) -> None:
    K, triangle, row = sites.unknowns, tables.triangle, tables.row
    mean, covariance = tables.mean, tables.covariance
    for problem in range(start, stop):
        log_evidence = load(sites, batch, problem) - len(sites.rows) * math.log(2 * math.pi) / 2
        priors = sites.mixtures[:K]
        clear(triangle)
        for k in range(K):
            triangle[k, k] = 1.0
        for n in range(len(sites.rows)):
            for k in range(K):
                row[k] = sites.rows[n, k] * math.sqrt(priors[k, 0, VARIANCE])
                row[K + k] = sites.rows[n, k]
            row[2 * K] = -sites.offset[n]
            add_row(triangle, row, 1.0, 0)

        _tabulate(tables.weights, tables.spare, triangle, priors)
        log_evidence += _moments_of_choices(tables, priors) - triangle[2 * K, 2 * K] / 2
        for k in range(K - 1, -1, -1):
            substitute(mean, covariance, k, triangle[k], 1.0, 0.0, 1 / triangle[k, k])
            log_evidence -= math.log(triangle[k, k]) / 2
            sd, u = math.sqrt(priors[k, 0, VARIANCE]), K + k
            tables.estimate[0, k] = mean[u] + sd * mean[k]
            cross = 2 * covariance[k, u] + sd * covariance[k, k]
            tables.estimate[1, k] = covariance[u, u] + sd * cross
        store(sites, tables.estimate[0], tables.estimate[1], results, problem)
        results.log_evidence[problem] = log_evidence
