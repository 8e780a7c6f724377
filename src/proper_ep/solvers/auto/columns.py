"""Where A makes EP choose: columns that are alike or sums of others, and entries that stand out."""

import math

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Batch
from proper_ep.solvers.auto.costs import blocks

SURE = 0.01  # of the prior's variance: less may come of having chosen between equal fits
_MOST_PARTS = 32  # of a sum in a wide matrix
_ALIKE = 0.8  # a cosine; a common mean, as of zeros and ones, gives less
_DOMINANT = 1 / 16  # an entry's share of its row's power, times that of its column's
_DEPENDENT = 0.01  # the share of a column's power that others may leave, at most
_CHANCE = 1e-4  # with which independent columns leave as little
_RIDGE = 1e-13  # for each column: above the cosines' rounding, and below what chance leaves


def standard_columns(batch: Batch) -> Array:
    """In the units of the prior and the noise."""
    return batch.A * batch.prior_sd / batch.observed.sd[..., None]


def _cosines(batch: Batch) -> Array:
    """Of the columns. One of zeros is alike to none."""
    K = batch.shape[2]
    columns = standard_columns(batch)
    largest = abs(columns).max(axis=1, keepdims=True)  # squares could overflow
    columns /= np.where(largest > 0, largest, 1)
    products = columns.mT @ columns
    lengths = np.sqrt(products.diagonal(axis1=1, axis2=2).clip(1))
    products /= lengths[:, None] * lengths[..., None]
    products[:, range(K), range(K)] = 1 + _RIDGE * K
    return products


def have_alike_columns(batch: Batch) -> Array:
    return np.resize((np.tril(abs(_cosines(batch)), -1) > _ALIKE).any(axis=(1, 2)), batch.shape[0])


@np.errstate(all="ignore")  # a row or a column may be 0
def dominated_share(batch: Batch) -> Array:
    """Of the unknowns, those about which one row says much, and little about any other."""
    squares = np.square(standard_columns(batch))
    of_columns = squares / squares.sum(axis=1, keepdims=True)
    of_rows = squares / squares.sum(axis=2, keepdims=True)
    return (of_columns * of_rows > _DOMINANT).any(axis=1).mean(axis=1)


@np.errstate(all="ignore")
def rest_on_few_rows(problem: Batch) -> bool:
    """Most unknowns do, as the effects of groups. Only Gaussian rows then add up to a Gaussian."""
    squares = np.square(standard_columns(problem)[0])
    shares = squares / squares.sum(axis=0)
    effective_rows = 1 / np.square(shares).sum(axis=0)
    return bool(np.mean(effective_rows < _DOMINANT * len(shares)) > 0.5)


def are_local(batch: Batch) -> Array:
    """As under a short filter. EP and the beam then err somewhere, the more surely the longer x."""
    return np.resize(dominated_share(batch) > 0.5, batch.shape[0])


def _unexplained(cosines: Array) -> Array:
    """The share of each column's power that the earlier ones leave."""
    return np.linalg.cholesky(cosines).diagonal(axis1=1, axis2=2) ** 2


def _are_dependent(cosines: Array, rows: int) -> Array:
    """On earlier ones. By chance, the share that a column keeps is chi-squared over the rows."""
    freedom = rows - np.arange(cosines.shape[1])
    by_chance = _CHANCE ** (2 / freedom) * freedom / (math.e * rows)  # by Chernoff's bound
    return _unexplained(cosines) <= np.minimum(by_chance, _DEPENDENT)


def has_dependent_column(batch: Batch) -> Array:
    """For each problem. A has no more columns than rows."""
    R, N, K = batch.shape
    if len(batch.A) == len(batch.observed.sd) == 1:
        return _are_dependent(_cosines(batch), N).any(axis=1).repeat(R)
    parts = map(batch.part, blocks(R, 16 * (N + K) * K))  # small enough to stay cached
    found = np.concatenate([_are_dependent(_cosines(part), N) for part in parts])
    return np.logical_or.reduce(found, axis=1)


def has_a_sum(problem: Batch, is_suspect: Array) -> bool:
    """Whether a suspect column is a sum of others, and not merely the twin of one.

    Any column of a wide matrix is a sum of N others. There only an exact sum of few counts, which
    is sought among the columns that are most like it.
    """
    N = problem.shape[1]
    cosines = _cosines(problem)[0]
    firsts = np.flatnonzero(~np.tril(cosines**2 > 1 - _DEPENDENT, -1).any(axis=1))
    cosines = cosines[np.ix_(firsts, firsts)]
    is_suspect = is_suspect[firsts]
    if len(firsts) <= N:
        return bool((_are_dependent(cosines[None], N)[0] & is_suspect).any())
    groups = np.argsort(abs(cosines[is_suspect]), axis=1)[:, -min(N // 2 + 1, _MOST_PARTS) :]
    kept = _unexplained(cosines[groups[:, None], groups[..., None]])
    return bool((kept[:, -1] < _CHANCE**2).any())
