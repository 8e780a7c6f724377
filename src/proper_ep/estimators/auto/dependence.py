"""Columns that the earlier ones explain better than chance would."""

import math

import numpy as np
from scipy import linalg

from proper_ep.checks import Array

_DEPENDENT = 0.01  # the share of a column's power that others may leave, at most
CHANCE = 1e-4  # with which independent columns leave as little; a false alarm costs chains
_RIDGE = 1e-12  # for each column: above the cosines' rounding, and below what chance leaves


def most_unexplained(rows: int, used: Array, chance: float = CHANCE) -> Array:
    """By so many other columns, fewer than the rows. By chance, it is chi-squared over `rows`."""
    freedom = rows - used
    by_chance = chance ** (2 / freedom) * freedom / (math.e * rows)  # by Chernoff's bound
    return np.minimum(by_chance, _DEPENDENT)


def _with_ridge(cosines: Array, rows: int) -> Array:
    """Of the first columns only, as any later one is a combination of those."""
    count = min(rows, cosines.shape[-1])
    return cosines[..., :count, :count] + _RIDGE * count * np.eye(count)


def are_dependent(cosines: Array, rows: int) -> Array:
    """For the first columns of one problem, or of each."""
    root = np.linalg.cholesky(_with_ridge(cosines, rows))
    unexplained = root.diagonal(axis1=-2, axis2=-1) ** 2
    return unexplained <= most_unexplained(rows, np.arange(root.shape[-1]))


def null_directions(cosines: Array, rows: int) -> tuple[Array, Array]:
    """The dependent columns, and for each a combination of it and others that leaves little."""
    first = _with_ridge(cosines, rows)
    is_dependent = are_dependent(cosines, rows)
    dependent = np.flatnonzero(is_dependent)
    others = np.flatnonzero(~is_dependent)
    directions = np.zeros((len(dependent), len(cosines)))
    directions[np.arange(len(dependent)), dependent] = 1
    if len(dependent) and len(others):
        factor = linalg.cho_factor(first[np.ix_(others, others)])
        directions[:, others] = -linalg.cho_solve(factor, first[np.ix_(others, dependent)]).T
    return dependent, directions
