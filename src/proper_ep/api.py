"""`solve`: posterior moments in a generalized linear model."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from proper_ep.checks import is_finite, whole_number
from proper_ep.compiled.lanes import WIDTH
from proper_ep.estimators import methods
from proper_ep.estimators.batch import Batch, Results, Solver, in_lanes, new_results
from proper_ep.factors.likelihood import Likelihood
from proper_ep.factors.mixture import GaussianMixture
from proper_ep.options import Options, checked_options
from proper_ep.parallel import in_chunks
from proper_ep.posterior import ConvergenceWarning, Posterior, convergence_summary, to_posterior
from proper_ep.problem import prepare


def _run(method: str, solver: Solver, batch: Batch, options: Options, results: Results) -> None:
    solver(batch, options, results)
    if not (is_finite(results.mean) and is_finite(results.variance)):
        raise ValueError(
            f"method {method!r} overflowed: the scales of A, y, the prior and the noise "
            "are too far apart for float64"
        )


def solve(
    A: ArrayLike,
    y: ArrayLike,
    prior: GaussianMixture,
    likelihood: Likelihood,
    method: str = "auto",
    *,
    max_sweeps: int = 100,
    tol: float = 1e-6,
    damping: float = 0.0,
    margin: float = 1e-6,
    leaves: int | None = None,
    threads: int = 1,
) -> Posterior:
    """Estimate x from y[n] ~ likelihood((A x)[n]), where x[k] ~ prior independently.

    Args:
        A: (N, K), or (R, N, K) for a batch. Real or complex.
        y: (N,), or (R, N) for a batch.
        method: "auto" is exact where that is cheap, and "branching_ep" elsewhere.
        max_sweeps: the most sweeps of one run.
        tol: a run has converged when no visit of a sweep moves a mean by more than `tol` standard
            deviations, or a variance by more than that fraction. 0 runs all sweeps.
        damping: the weight in [0, 1) that an update leaves on the old message.
        margin: the paper's epsilon, relative to each factor's own precision.
        leaves: the budget of "branching_ep"; 16 unless given, or unless "auto" chooses it.
        threads: cores to spread a batch over. The results do not depend on it.

    Warns once with `ConvergenceWarning` if any run did not converge.
    """
    methods.check_name(method)
    options = checked_options(max_sweeps, tol, damping, margin)
    threads = whole_number("threads", threads)
    if leaves is not None:
        leaves = whole_number("leaves", leaves)
        if method not in ("auto", "branching_ep"):
            raise ValueError(f"leaves is an option of 'branching_ep', not of {method!r}")
    batch, is_single, is_complex = prepare(A, y, prior, likelihood)
    method, solver = methods.select(method, leaves, batch)

    results = new_results(batch)
    if threads == 1:
        _run(method, solver, batch, options, results)
    else:
        in_chunks(
            lambda part: _run(method, solver, batch.part(part), options, results.part(part)),
            batch.shape[0],
            threads,
            WIDTH if in_lanes(batch) else 1,
        )
    post = to_posterior(results, method, is_single, is_complex)
    if np.count_nonzero(results.status):
        warnings.warn(f"{method}: {convergence_summary(post)}", ConvergenceWarning, stacklevel=2)
    return post
