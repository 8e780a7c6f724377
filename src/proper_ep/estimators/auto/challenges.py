"""Test the symbols that an answer rules out: fix one, and let a beam find the others again.

Under a sparse or banded A, equally good hypotheses can differ along a long path of columns. A tree
and the chains both overlook them, and a free beam has no room for them among countless others.
"""

import math
from functools import cache, partial

import numpy as np

from proper_ep.checks import Array
from proper_ep.estimators.auto.attempts import is_signed
from proper_ep.estimators.auto.costs import affordable_searches
from proper_ep.estimators.auto.mixing import TOO_SURE
from proper_ep.estimators.auto.pairs import climb_by_pairs
from proper_ep.estimators.auto.trees import given_components
from proper_ep.estimators.batch import Batch, Status
from proper_ep.estimators.beam.solver import Widening, solve_by_beam
from proper_ep.estimators.core.results import Results, new_results
from proper_ep.estimators.core.symbols import Symbols, new_symbols
from proper_ep.factors.tilted import WEIGHT

_WIDTHS = 64, 512, 4096  # each must confirm the last, as a narrow beam's odds can be nats off
_DEPTH = 21.0
_LEAST_ODDS = 0.03  # of a value that must not be ruled out: what a good beam may lose


def _search(problem: Batch, width: int) -> Results:
    found = new_results(problem)
    solve_by_beam(problem, found, Widening(width, width, _DEPTH))
    return found


def _given(problem: Batch, k: int, s: int) -> Batch:
    K = problem.shape[2]
    S = problem.prior_table.shape[1]
    weights = np.full((K, S), problem.prior_table[..., WEIGHT])
    weights[k, np.arange(S) != s] = 0
    return given_components(problem, weights)


def _ruled_out(symbols: Symbols, answer: Results) -> Array:
    """As (K, S). A value at the distance d from the mean has at most the chance variance / d^2."""
    squared_gaps = (symbols.values - answer.mean.T) ** 2
    is_far = _LEAST_ODDS * squared_gaps > TOO_SURE * answer.variance.T
    is_far[np.arange(len(is_far)), squared_gaps.argmin(axis=1)] = False  # despite rounding
    return is_far & np.isfinite(symbols.log_prior)


def _is_too_sure(problem: Batch, answer: Results) -> bool:
    symbols = new_symbols(problem)
    is_ruled_out = _ruled_out(symbols, answer)
    if not is_ruled_out.any():
        return False
    summit, _ = climb_by_pairs(problem, answer.mean, np.array([0]))
    free = cache(partial(_search, problem))

    def is_likely(k: int, s: int, width: int) -> bool:
        """Two beams that both lack room miss about the same share, so their ratio still counts."""
        log_mass = symbols.log_prior[k, s] + _search(_given(problem, k, s), width).log_evidence[0]
        log_whole = max(free(width).log_evidence[0], summit.log_joint[0, 0])
        return log_mass > log_whole + math.log(_LEAST_ODDS)

    first = free(_WIDTHS[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = (symbols.values - first.mean.T) ** 2 / first.variance.T
    likeliest_first = np.argwhere(is_ruled_out)[np.argsort(surprise[is_ruled_out], kind="stable")]
    tried = likeliest_first[: affordable_searches(problem, _WIDTHS[0])]
    return any(all(is_likely(k, s, width) for width in _WIDTHS) for k, s in tried)


def challenge(batch: Batch, results: Results, problems: Array) -> None:
    """Flag the answers that rule out a likely value. A beam's own would pass."""
    is_open = (results.status == Status.CONVERGED) & ~is_signed(results, "beam")
    for i in problems[is_open[problems]]:
        one = slice(i, i + 1)
        if _is_too_sure(batch.part(one), results.part(one)):
            results.status[i] = Status.MISSED_MASS
