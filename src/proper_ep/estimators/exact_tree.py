"""The exact posterior by a depth-first walk over the choices of mixture components.

The top levels choose noise components. Each level below chooses a prior component and integrates
its coordinate out, so the many nodes near the leaves are small. Moments pass back up.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled import entry_point, inlined
from proper_ep.estimators.batch import Batch, Results
from proper_ep.estimators.sites import Sites, load, new_sites, store
from proper_ep.estimators.triangular import add_row, clear, substitute
from proper_ep.factors.tilted import MEAN, VARIANCE, WEIGHT


class Walk(NamedTuple):
    """The stack, with an entry per level."""

    sites: Array  # noise mixtures, then all coordinates with the Gaussian ones first
    choice: Array
    triangles: Array  # the quadratic form in the coordinates that are left
    log_weight: Array  # of the subtree, so far
    mean: Array
    covariance: Array
    row: Array


def solve_by_tree(batch: Batch, components: Array, results: Results, problems: range) -> None:
    K = batch.shape[2]
    noisy = K + np.flatnonzero(components[K:] > 1)
    order = np.concatenate([noisy, np.argsort(components[:K], kind="stable")])
    levels = len(order) + 1
    walk = Walk(
        order,
        np.zeros(levels, np.int64),
        np.zeros((levels, K + 1, K + 1)),
        np.zeros(levels),
        np.zeros((levels, K)),
        np.zeros((levels, K, K)),
        np.zeros(K + 1),
    )
    _solve_each(batch, new_sites(batch), walk, results, problems.start, problems.stop)


@inlined
def _add_measurement(
    walk: Walk, triangle: Array, sites: Sites, n: int, mean: float, variance: float
) -> None:
    K = sites.unknowns
    for k in range(K):
        walk.row[k] = sites.rows[n, walk.sites[k - K]]
    walk.row[K] = mean - sites.offset[n]
    add_row(triangle, walk.row, 1 / variance, 0)


@inlined
def _descend(walk: Walk, sites: Sites, level: int, k: int) -> None:
    """Give the next level the quadratic form under this level's choice; k < 0 for noise."""
    site, K = walk.sites[level], sites.unknowns
    component = sites.mixtures[site, walk.choice[level]]
    parent, child = walk.triangles[level], walk.triangles[level + 1]
    for i in range(max(k + 1, 0), K + 1):
        for j in range(i, K + 1):
            child[i, j] = parent[i, j]
    if k < 0:
        _add_measurement(walk, child, sites, site - K, component[MEAN], component[VARIANCE])
    else:
        for j in range(k + 1, K + 1):
            walk.row[j] = parent[k, j]
        walk.row[K] -= component[MEAN]
        add_row(child, walk.row, parent[k, k] / (1 + component[VARIANCE] * parent[k, k]), k + 1)


@inlined
def _ascend(walk: Walk, sites: Sites, level: int, k: int) -> None:
    """Mix the finished subtree below into this level's moments."""
    component = sites.mixtures[walk.sites[level], walk.choice[level]]
    mean, covariance, variance = walk.mean[level + 1], walk.covariance[level + 1], component[VARIANCE]
    if k < 0:
        shrink = 1 / variance
    else:
        row = walk.triangles[level, k]
        shrink = 1 / (1 + variance * row[k])
        gain = variance * row[k] * shrink
        substitute(mean, covariance, k, row, gain, component[MEAN] * shrink, variance * shrink)
    new = walk.log_weight[level + 1] + math.log(component[WEIGHT] * math.sqrt(shrink))
    old = walk.log_weight[level]
    if old == -math.inf:
        p, q, walk.log_weight[level] = 0.0, 1.0, new
    else:
        ratio = math.exp(-abs(new - old))
        large, small = 1 / (1 + ratio), ratio / (1 + ratio)
        p, q = (large, small) if old > new else (small, large)
        walk.log_weight[level] = max(old, new) - math.log(large)
    total_mean, total = walk.mean[level], walk.covariance[level]
    for i in range(max(k, 0), sites.unknowns):
        for j in range(max(k, 0), sites.unknowns):
            between = q * (mean[i] - total_mean[i]) * (mean[j] - total_mean[j])
            total[i, j] = q * covariance[i, j] + (p * (total[i, j] + between) if p > 0 else 0.0)
    for i in range(max(k, 0), sites.unknowns):
        total_mean[i] = q * mean[i] + (p * total_mean[i] if p > 0 else 0.0)


@entry_point
def _solve_each(
    batch: Batch, sites: Sites, walk: Walk, results: Results, start: int, stop: int
) -> None:
    K, depth = sites.unknowns, len(walk.sites)
    for problem in range(start, stop):
        log_jacobian = load(sites, batch, problem)
        clear(walk.triangles[0])
        for n in range(len(sites.rows)):
            if sites.info[K + n]["components"] == 1:
                _add_measurement(walk, walk.triangles[0], sites, n, 0.0, 1.0)

        level, walk.choice[0], walk.log_weight[0] = 0, -1, -math.inf
        while True:
            walk.choice[level] += 1
            if level == depth or walk.choice[level] == sites.mixtures.shape[1]:
                if level == 0:
                    break
                if level == depth:
                    walk.log_weight[level] = -walk.triangles[level, K, K] / 2
                level -= 1
                _ascend(walk, sites, level, level + K - depth)
            elif sites.mixtures[walk.sites[level], walk.choice[level], WEIGHT] > 0:
                _descend(walk, sites, level, level + K - depth)
                level += 1
                walk.choice[level], walk.log_weight[level] = -1, -math.inf

        mean, variance = walk.mean[1], walk.row
        for k in range(K):
            coordinate = walk.sites[k - K]
            mean[coordinate], variance[coordinate] = walk.mean[0, k], walk.covariance[0, k, k]
        store(sites, mean, variance, results, problem)
        constant = log_jacobian - len(sites.rows) * math.log(2 * math.pi) / 2
        results.log_evidence[problem] = walk.log_weight[0] + constant
