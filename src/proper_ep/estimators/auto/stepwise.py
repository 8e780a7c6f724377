"""Explain each column by a few others, the most telling first, as far as chance would not."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import by_reference
from proper_ep.compiled.dense import add_rows, copy_into
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.estimators.auto.dependence import CHANCE

_RESOLUTION = 1e-6  # of a share of a column's power: far above the rounding of the cosines
_MOST_UNEXPLAINED = 0.05  # of a column's power; with more, smaller moves do as well


class _Work(NamedTuple):
    """Of the parts of all columns that the chosen ones leave."""

    powers: Array  # (K,)
    overlaps: Array  # (K,): with the target
    bases: Array  # (steps, K): overlaps with each chosen one, as it was when chosen
    factors: Array  # (steps,)
    work_done: Array


def explain_columns(cosines: Array, rows: int, most_others: int) -> Array:
    """From (R, K, K), the others of each column as (R, K, steps), padded with -1.

    There are none if they would leave too much, or if one is enough.
    """
    R, K, _ = cosines.shape
    steps = min(most_others, K - 1, rows - 1)
    work = _Work(
        powers=np.empty(K),
        overlaps=np.empty(K),
        bases=np.empty((steps, K)),
        factors=np.empty(steps),
        work_done=np.zeros(1, np.int64),
    )
    others = np.empty((R, K, steps), np.int64)
    _explain_each(work, cosines, rows, others)
    return others


@inlined
def _most_telling(work: _Work, target: int) -> int:
    """The first of equals, or -1 if none explains anything."""
    best = -1
    to_beat = _RESOLUTION
    for j in range(len(work.powers)):
        power = work.powers[j]
        if work.overlaps[j] ** 2 > to_beat * power and power > _RESOLUTION and j != target:
            best = j
            to_beat = work.overlaps[j] ** 2 / power + _RESOLUTION
    return best


@inlined
def _take_out(work: _Work, cosines: Array, target: int, chosen: int, step: int) -> None:
    basis = work.bases[step]
    copy_into(basis, cosines[chosen])
    for earlier in range(step):
        work.factors[earlier] = -work.bases[earlier, chosen]
    add_rows(basis, work.bases, work.factors, 0, step)
    scale = 1 / math.sqrt(work.powers[chosen])
    along = scale * basis[target]
    for j in range(len(basis)):
        basis[j] *= scale
        work.overlaps[j] -= along * basis[j]
        work.powers[j] -= basis[j] * basis[j]


@kernel
def _explain(work: _Work, cosines: Array, rows: int, target: int, others: Array) -> int:
    """Returns how many of the others count: as many as make the fit least likely by chance."""
    K = len(cosines)
    copy_into(work.overlaps, cosines[target])
    for j in range(K):
        work.powers[j] = cosines[j, j]
    count = 0
    least_log_chance = math.log(CHANCE)
    for step in range(len(others)):
        others[step] = _most_telling(work, target)
        if others[step] < 0:
            break
        _take_out(work, cosines, target, others[step], step)
        unexplained = max(work.powers[target], _RESOLUTION)
        if unexplained < _MOST_UNEXPLAINED:
            log_chance = (rows - step - 1) / 2 * math.log(unexplained) + (step + 1) * math.log(K)
            if log_chance < least_log_chance:
                least_log_chance = log_chance
                count = step + 1
    return count if count > 1 else 0


@entry_point
def _explain_each(all_work: _Work, cosines: Array, rows: int, others: Array) -> None:
    work = by_reference(all_work)
    R, K, steps = others.shape
    for problem in range(R):
        for target in range(K):
            allow_interrupt(work.work_done, K * steps * steps)
            count = _explain(work, cosines[problem], rows, target, others[problem, target])
            for step in range(count, steps):
                others[problem, target, step] = -1
