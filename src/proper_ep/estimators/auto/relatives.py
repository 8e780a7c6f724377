"""Columns of A that can stand in for one another, so that their coordinates must move together.

BLAS rounds by processor, so whatever decides a choice here is rounded first.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.estimators.auto.costs import blocks
from proper_ep.estimators.auto.dependence import null_directions
from proper_ep.estimators.batch import Batch

_DIGITS = 6  # of the share of a column's power that others explain; a smaller gap is a tie
_PARTNERS = 4  # the most similar columns, with which a coordinate may move
_TWIN_GAP = 0.05  # keeps a twin to about 20 times the chance of an unrelated partner
_TWINS = 0.9  # the cosine between two columns from which they may trade places unnoticed
_MOST_UNEXPLAINED = 0.05  # of a column's power by its family; with more, smaller moves are as good
_MOST_CHOICES = 2**10  # of the components of one family, as a move weighs them all


class Relatives(NamedTuple):
    partners: Array  # (K, count): the most similar columns of each, the closest first
    partner_odds: Array  # (K, count): the running sums of their chances to be chosen
    families: Array  # (F, most): sets of three or more columns that depend on one another
    family_sizes: Array  # (F,): the rest of a row is padding
    directions: Array  # (D, K): in which x hardly moves z, in the prior's standard units
    leaders: Array  # (D,): a coordinate whose entry is 1
    has_twins: bool


def _cosines_and_lengths(problem: Batch) -> tuple[Array, Array]:
    """A column of zeros gets the length 1."""
    columns = problem.A[0] * problem.prior_sd / problem.observed.sd[0, :, None]
    lengths = np.hypot.reduce(columns, axis=0, initial=0.0)  # squares could overflow
    lengths[lengths == 0] = 1
    columns /= lengths
    return columns.T @ columns, lengths


def _partners(cosines: Array) -> tuple[Array, Array]:
    """The most similar columns of each, and their squared cosines with it."""
    K = len(cosines)
    count = min(_PARTNERS, K - 1)
    partners = np.empty((K, count), np.int64)
    for block in blocks(K, K):
        likeness = np.square(cosines[block]).round(_DIGITS)
        np.fill_diagonal(likeness[:, block], -1)
        partners[block] = np.argsort(-likeness, axis=1, kind="stable")[:, :count]
    return partners, np.square(np.take_along_axis(cosines, partners, axis=1)).round(_DIGITS)


def _regress_stepwise(cosines: Array, targets: Array, steps: int) -> tuple[Array, Array]:
    """Explain each target column by others, the most telling first.

    Returns those, and the share of its power that is left after each, both as (targets, steps).
    """
    each = np.arange(len(targets))
    overlaps = cosines[targets]  # with the parts of all columns that the chosen ones leave
    powers = np.tile(cosines.diagonal(), (len(targets), 1))  # of those parts
    chosen = np.empty((len(targets), steps), np.int64)
    unexplained = np.empty((len(targets), steps))
    bases: list[Array] = []
    for step in range(steps):
        gains = overlaps**2 / np.maximum(powers, 10.0**-_DIGITS)
        gains[each, targets] = -1
        gains[each[:, None], chosen[:, :step]] = -1
        best = chosen[:, step] = gains.round(_DIGITS).argmax(axis=1)
        basis = cosines[best] - sum(earlier * earlier[each, best, None] for earlier in bases)
        basis /= np.sqrt(np.maximum(powers[each, best, None], 10.0**-_DIGITS))
        bases.append(basis)
        overlaps -= basis * basis[each, targets, None]
        powers -= basis**2
        unexplained[:, step] = powers[each, targets]
    return chosen, unexplained.round(_DIGITS)


def _families(cosines: Array, rows: int, largest: int) -> list[tuple[int, ...]]:
    """The regression of each column ends where its fit is least likely to have come by chance."""
    K = len(cosines)
    used = np.arange(1, min(largest, K, rows))
    found = set()
    for block in blocks(K if len(used) > 1 else 0, K * largest):
        targets = np.arange(K)[block]
        chosen, unexplained = _regress_stepwise(cosines, targets, len(used))
        log_chance = (rows - used) / 2 * np.log(np.maximum(unexplained, 10.0**-_DIGITS))
        log_chance += used * math.log(K)
        for i, last in enumerate(log_chance.argmin(axis=1)):
            if last > 0 and log_chance[i, last] < 0 and unexplained[i, last] < _MOST_UNEXPLAINED:
                found.add(tuple(sorted([targets[i], *chosen[i, : last + 1]])))
    return sorted(found)


def _long_directions(cosines: Array, lengths: Array, rows: int) -> tuple[Array, Array]:
    """With their leaders. Those of one or two coordinates are left to the smaller moves."""
    leaders, directions = null_directions(cosines, rows)
    directions = directions.round(_DIGITS)
    is_long = np.count_nonzero(directions, axis=1) > 2
    return directions[is_long] * lengths[leaders[is_long], None] / lengths, leaders[is_long]


def find_relatives(problem: Batch) -> Relatives:
    N = problem.shape[1]
    S = problem.prior_mixtures.shape[1]
    cosines, lengths = _cosines_and_lengths(problem)
    partners, likeness = _partners(cosines)
    odds = 1 / (1 + _TWIN_GAP - likeness)
    largest = max(int(math.log2(_MOST_CHOICES) / math.log2(max(S, 2))), 2)
    families = _families(cosines, N, largest)
    sizes = np.array([len(family) for family in families], np.int64)
    padded = np.zeros((len(families), sizes.max(initial=2)), np.int64)
    for row, family in zip(padded, families, strict=True):
        row[: len(family)] = family
    directions, leaders = _long_directions(cosines, lengths, N)
    return Relatives(
        partners=partners,
        partner_odds=odds.cumsum(axis=1),
        families=padded,
        family_sizes=sizes,
        directions=directions,
        leaders=leaders,
        has_twins=bool(likeness.max(initial=0) > _TWINS**2),
    )


def has_relatives(batch: Batch) -> Array:
    """Whether each problem has twin columns, a family, or a longer dependence."""
    R = batch.shape[0]
    found = np.empty(max(len(batch.A), len(batch.observed.sd)), bool)
    for i in range(len(found)):
        relatives = find_relatives(batch.part(slice(i, i + 1)))
        found[i] = relatives.has_twins or len(relatives.families) or len(relatives.leaders)
    return np.full(R, found)
