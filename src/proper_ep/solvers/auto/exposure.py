"""How much of a check an answer of EP needs.

EP is accurate where each mixture depends on many factors, and on none of them much. So a large
problem is left as it is, unless its matrix or its residuals say otherwise.
"""

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Batch, Status
from proper_ep.ep.core.components import component_counts
from proper_ep.ep.core.method import Request, not_gaussian_noise
from proper_ep.ep.core.results import Results
from proper_ep.factors.likelihood import Observed
from proper_ep.factors.tilted import MEAN
from proper_ep.solvers.auto.columns import (
    SURE,
    are_local,
    dominated_share,
    has_a_sum,
    have_alike_columns,
    rest_on_few_rows,
    standard_columns,
)
from proper_ep.solvers.auto.costs import budget, suits_a_ladder
from proper_ep.solvers.ladder.tables import log_likelihoods
from proper_ep.solvers.ladder.verdict import Budget

_MINORITY = 0.4  # of the information in a direction


def may_have_chosen(problem: Batch, out: Results) -> bool:
    """Between a total and its parts, which moves of two coordinates cannot trade."""
    is_sure = out.variance[0] < SURE * problem.prior_sd**2
    return bool(component_counts(problem)[0].bits and is_sure.any() and has_a_sum(problem, is_sure))


def _distrust(observed: Observed, residuals: Array) -> Array:
    """From 0 to 1: how much less a row pulls than one near the noise's peak would at its place."""
    weights, _, variances = np.moveaxis(observed.mixtures, -1, 0)
    near = np.sqrt(variances.min(axis=1, where=weights > 0, initial=np.inf)) / 10
    places = np.column_stack(np.broadcast_arrays(near, np.maximum(abs(residuals), near)))
    falls = log_likelihoods(observed, places) - log_likelihoods(observed, 1.01 * places)
    at_the_peak, there = (falls / places / places).T
    return np.nan_to_num(1 - there / at_the_peak, nan=1).clip(0, 1)


def _is_contested(problem: Batch, out: Results) -> bool:
    """Whether the distrusted rows, and any one more, could outvote the rest in a direction."""
    _, N, K = problem.shape
    observed = problem.observed
    if not component_counts(problem)[1].bits:
        return False
    if N <= K or not np.allclose(observed.mixtures[..., MEAN], 0):
        return True
    residuals = (problem.A[0] @ out.mean[0] - observed.centre[0]) / observed.sd[0]
    columns = standard_columns(problem)[0]
    basis, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    basis = basis[:, lengths > lengths[0] * N * np.finfo(float).eps]
    share = np.linalg.eigvalsh(basis.T * _distrust(observed, residuals) @ basis).max(initial=0)
    return share + np.square(basis).sum(axis=1).max() > _MINORITY


def has_a_hard_choice(problem: Batch, out: Results) -> bool:
    """Among alike columns, or among the few rows of an unknown. EP then needs to be borne out."""
    has_choices = component_counts(problem)[0].bits
    if has_choices and (are_local(problem)[0] or have_alike_columns(problem)[0]):
        return True
    if not (not_gaussian_noise(problem) and rest_on_few_rows(problem)):
        return False
    return bool(has_choices or _is_contested(problem, out))


def budget_for(problem: Batch, out: Results, request: Request) -> Budget | None:
    """None if the answer needs no ladder."""
    usual = budget(request)
    thorough = usual._replace(check=usual.most)
    if out.status[0] != Status.CONVERGED:
        return usual
    if may_have_chosen(problem, out):
        return thorough
    if suits_a_ladder(problem, request):
        return usual
    if dominated_share(problem)[0] or has_a_hard_choice(problem, out):
        return thorough
    return usual if _is_contested(problem, out) else None
