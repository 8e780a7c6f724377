"""Columns of A that can stand in for one another, so that their coordinates must move together.

BLAS rounds by processor, so whatever decides a choice here is rounded first.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.estimators.auto.costs import blocks
from proper_ep.estimators.auto.dependence import are_dependent, null_directions
from proper_ep.estimators.auto.stepwise import explain_columns
from proper_ep.estimators.batch import Batch

_DIGITS = 6  # of the share of a column's power that others explain; a smaller gap is a tie
_PARTNERS = 4  # the most similar columns, with which a coordinate may move
_TWIN_GAP = 0.05  # keeps a twin to about 20 times the chance of an unrelated partner
_TWINS = 0.9  # the cosine between two columns from which they may trade places unnoticed
_MOST_CHOICES = 2**10  # of the components of one family, as a move weighs them all
_FEW_PARTS = 4  # of a total, in the quick search for whether there is any family


class Relatives(NamedTuple):
    partners: Array  # (K, count): the most similar columns of each, the closest first
    partner_odds: Array  # (K, count): the running sums of their chances to be chosen
    families: Array  # (F, most): sets of three or more columns that depend on one another
    family_sizes: Array  # (F,): the rest of a row is padding
    directions: Array  # (D, K): in which x hardly moves z, in the prior's standard units
    leaders: Array  # (D,): a coordinate whose entry is 1


def _cosines_and_lengths(batch: Batch) -> tuple[Array, Array]:
    """Of each problem, or of one if they are shared. A column of zeros gets the length 1."""
    columns = batch.A * batch.prior_sd / batch.observed.sd[..., None]
    lengths = np.hypot.reduce(columns, axis=1, initial=0.0)  # squares could overflow
    lengths[lengths == 0] = 1
    columns /= lengths[:, None]
    return columns.mT @ columns, lengths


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


def _families(problem: Batch, cosines: Array) -> list[tuple[int, ...]]:
    S = problem.prior_mixtures.shape[1]
    largest = int(math.log2(_MOST_CHOICES) / math.log2(max(S, 2)))
    each = enumerate(explain_columns(cosines[None], problem.shape[1], max(largest - 1, 0))[0])
    found = {tuple(sorted([k, *others[others >= 0]])) for k, others in each}
    return sorted(family for family in found if len(family) > 1)


def _long_directions(cosines: Array, lengths: Array, rows: int) -> tuple[Array, Array]:
    """With their leaders. Those of one or two coordinates are left to the smaller moves."""
    leaders, directions = null_directions(cosines, rows)
    directions = directions.round(_DIGITS)
    is_long = np.count_nonzero(directions, axis=1) > 2
    return directions[is_long] * lengths[leaders[is_long], None] / lengths, leaders[is_long]


def find_relatives(problem: Batch) -> Relatives:
    N = problem.shape[1]
    (cosines,), (lengths,) = _cosines_and_lengths(problem)
    partners, likeness = _partners(cosines)
    odds = 1 / (1 + _TWIN_GAP - likeness)
    families = _families(problem, cosines)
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
    )


def has_relatives(batch: Batch) -> Array:
    """Whether each problem has twin columns, a small family, or a longer dependence."""
    R, N, K = batch.shape
    found = np.empty(R, bool)
    for block in blocks(R, (N + K) * K):
        cosines, _ = _cosines_and_lengths(batch.part(block))
        are_related = (abs(np.triu(cosines, 1)) > _TWINS).any(axis=(1, 2))
        is_in_use = cosines[:, :N].any(axis=2)
        are_related |= (are_dependent(cosines, N) & is_in_use).any(axis=1)
        are_related |= (explain_columns(cosines, N, _FEW_PARTS) >= 0).any(axis=(1, 2))
        found[block] = are_related
    return found
