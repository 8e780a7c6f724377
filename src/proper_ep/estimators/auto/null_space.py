"""Symbols under a matrix with a null space, where many hypotheses may fit equally well.

What a beam dropped may then go on exactly as the winner did. Its estimate of the lost weight knows
nothing of that, so the loss is measured instead.
"""

import numpy as np

from proper_ep.checks import Array
from proper_ep.estimators.auto.attempts import sign
from proper_ep.estimators.auto.costs import blocks
from proper_ep.estimators.batch import Batch, Status
from proper_ep.estimators.beam.solver import Losses, Widening, solve_by_beam
from proper_ep.estimators.core.results import Results

_BLIND = 0.9  # dependent columns leave a beam blinder than this, if each stands out of the noise
_DEPENDENT = 1e-3  # the share of a column's length that others leave: too small to come by chance
_MOST_WIDTH = 2**17
_SEARCHES = (64, 30.0), (8, 40.0), (1, 50.0)  # how much narrower than that each is, and its depth
_SAME = 0.03  # nats between the evidences of two searches


def has_null_space(batch: Batch, losses: Losses) -> Array:
    R, N, K = batch.shape
    found = np.full(R, N < K)
    suspects = np.flatnonzero(~found & (losses.blindness > _BLIND))
    for block in blocks(len(suspects), N * K):
        part = batch.part(suspects[block])
        rows = part.A / part.observed.sd[..., None]
        left_over = abs(np.diagonal(np.linalg.qr(rows, mode="r"), axis1=1, axis2=2))
        found[suspects[block]] = (left_over <= _DEPENDENT * np.linalg.norm(rows, axis=1)).any(1)
    return found


def recount(batch: Batch, results: Results, problems: Array, most_width: int) -> None:
    """Search again, wider and wider, until the weight stays the same. Flag it if it does not."""
    for narrowing, depth in _SEARCHES:
        if not len(problems):
            return
        part = batch.part(problems)
        found = results.like(part)
        width = min(most_width, _MOST_WIDTH) // narrowing
        solve_by_beam(part, found, Widening(width, width, depth))
        sign(found, "beam")
        growth = found.log_evidence - results.log_evidence[problems]
        results.put(problems[growth > 0], found.part(growth > 0))
        problems = problems[abs(growth) > _SAME]
    results.status[problems] = Status.MISSED_MASS
