"""The family of Gaussian priors under labels, bins or counts: EP, doubted where it is far off.

The posterior is log-concave, so there is no other mode to miss. But EP understates the spread when
many factors cut off the same side, as separable labels do.
"""

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Batch, Status
from proper_ep.ep.core.method import Request
from proper_ep.ep.core.results import Results, new_results
from proper_ep.solvers.auto.attempts import redo, sign
from proper_ep.solvers.auto.costs import blocks
from proper_ep.solvers.auto.cumulants import estimated_error, summed_rows
from proper_ep.solvers.auto.examination import standard_covariance, standardised
from proper_ep.solvers.branching.leaf import as_for_a_leaf
from proper_ep.solvers.branching.solver import solve_by_branching

_TOLERANCE = 0.05  # of a mean or a standard deviation, in standard deviations


def _run_ep(batch: Batch, like: Results, request: Request) -> Results:
    found = new_results(batch, like.probabilities.size > 0, covariance=True, keep_messages=True)
    solve_by_branching(batch, found, request)
    unsettled = np.flatnonzero(found.status == Status.MAX_SWEEPS)
    # A density's own rounding can keep the sweeps from `tol`, and far less will do here.
    rough = request._replace(options=as_for_a_leaf(request.options))
    redo(solve_by_branching, batch, found, rough, unsettled)
    sign(found, "branching_ep")
    return found


def _hand_over(found: Results, out: Results) -> None:
    asked = found._replace(covariance=found.covariance[:, : out.covariance.shape[1]])
    out.put(np.arange(len(out.status)), asked._replace(messages=out.messages))


def propose_one_mode(batch: Batch, results: Results, request: Request) -> Array:
    R, N, K = batch.shape
    for block in blocks(R, (N + K) * K + summed_rows(N, K) ** 2):
        part = batch.part(block)
        found = _run_ep(part, results, request)
        mean = standardised(part, found.mean)
        covariance = standard_covariance(part, found.covariance)
        error = estimated_error(part, mean, covariance, found.messages[:, K:], request.seed)
        is_close = error.of_moments <= _TOLERANCE
        found.log_evidence[is_close] += error.of_evidence[is_close]  # slight errors add up in it
        found.status[(error.of_moments > _TOLERANCE) & (found.status != Status.OVERFLOW)] = (
            Status.SKEWED
        )
        _hand_over(found, results.part(block))
    return np.zeros(R, bool)
