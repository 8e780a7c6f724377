"""Hand a problem and its answer to the ladders, in the prior's standard units."""

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import IMPLAUSIBLE, Batch, Status
from proper_ep.ep.core.components import component_counts
from proper_ep.ep.core.method import Request
from proper_ep.ep.core.results import Results, new_results
from proper_ep.factors.priors import Gaussian
from proper_ep.factors.tilted import WEIGHT
from proper_ep.solvers.auto.attempts import branch, sign, started
from proper_ep.solvers.auto.costs import suits_a_ladder
from proper_ep.solvers.auto.exposure import budget_for, has_a_hard_choice, may_have_chosen
from proper_ep.solvers.ladder.ladder import Estimate
from proper_ep.solvers.ladder.target import Target
from proper_ep.solvers.ladder.verdict import Draw, examine

_UNSEEN = 1e-5  # the share of the prior in sampled probabilities, so that none is 0


def _unit(batch: Batch) -> Array:
    """A known coordinate is N(0, 1) in standard units, and touches nothing."""
    return np.resize(np.where(batch.prior_sd > 0, batch.prior_sd, 1.0), batch.shape[2])


def standardised(batch: Batch, x: Array) -> Array:
    return (x - batch.prior_mean) / _unit(batch)


def standard_covariance(batch: Batch, lower: Array) -> Array:
    unit = _unit(batch)
    lower = lower / unit / unit[:, None]
    return lower + np.tril(lower, -1).mT + np.eye(len(unit)) * (batch.prior_sd == 0)


def target_of(problem: Batch) -> Target:
    A = problem.A[0]
    K = A.shape[1]
    return Target(
        rows=A * problem.prior_sd,
        offset=(A * problem.prior_mean).sum(axis=1),
        mixtures=np.broadcast_to(problem.prior_mixtures, (K, *problem.prior_mixtures.shape[1:])),
        observed=problem.observed,
        origin=standardised(problem, np.zeros(K)),
    )


def _under_a_gaussian(problem: Batch, mean: Array, variance: Array, request: Request) -> Results:
    """EP with this prior instead."""
    prior = Gaussian(mean, variance)
    gaussian = problem._replace(
        prior_mean=prior._mean,
        prior_sd=prior._sd,
        prior_mixtures=prior._standard,
        prior_table=prior._rows(),
    )
    found = new_results(gaussian)
    branch(gaussian, found, request)
    return found


def _evidence_by(draw: Draw, problem: Batch, request: Request) -> float:
    """Given the components there are no twins to choose between, so EP will do."""
    table = problem.prior_table
    weights, means, variances = table[np.arange(len(draw.x)) % len(table), draw.components].T
    is_free = problem.prior_sd > 0  # a known coordinate's components are not the table's
    means = np.where(is_free, means, problem.prior_mean)
    observed = problem.observed
    if component_counts(problem)[1].bits:
        z = problem.A[0] @ (problem.prior_mean + problem.prior_sd * draw.x)
        residuals = ((z - observed.centre) / observed.sd).T
        w, m, v = np.moveaxis(observed.mixtures, -1, 0)
        with np.errstate(all="ignore"):
            logs = np.log(w / np.sqrt(v)) - (residuals - m) ** 2 / (2 * v)
        problem = started(problem, np.where(w > 0, logs, -np.inf).argmax(axis=1))
    given = _under_a_gaussian(problem, means, is_free * variances, request).log_evidence[0]
    return given + np.log(np.where(is_free, weights, 1)).sum() - draw.log_share


def _is_implausible(problem: Batch, out: Results, request: Request) -> bool:
    """Whether a Gaussian prior with the same mean and variance explains y far better."""
    if not component_counts(problem)[0].bits:
        return False
    relaxed = _under_a_gaussian(problem, problem.prior_mean, problem.prior_sd**2, request)
    is_better = relaxed.log_evidence[0] > out.log_evidence[0] + IMPLAUSIBLE
    return bool(is_better and relaxed.status[0] == Status.CONVERGED)


def _own_status(problem: Batch, out: Results, request: Request, is_borne_out: bool) -> Status:
    """Of an answer that no ladder has come to from the prior."""
    if _is_implausible(problem, out, request):
        return Status.MISSED_MASS
    is_unsupported = not (is_borne_out or suits_a_ladder(problem, request))
    is_unchecked = may_have_chosen(problem, out) or (
        is_unsupported and has_a_hard_choice(problem, out)
    )
    return Status.UNCHECKED if is_unchecked else Status.CONVERGED


def standard_variance(batch: Batch, variance: Array) -> Array:
    return variance / _unit(batch) ** 2 + (batch.prior_sd == 0)


def estimate_of(problem: Batch, out: Results) -> Estimate:
    return Estimate(
        mean=standardised(problem, out.mean[0]),
        variance=standard_variance(problem, out.variance[0]),
        log_evidence=out.log_evidence[0],
        covariance=out.covariance[0],
    )


def _examine(problem: Batch, out: Results, request: Request) -> None:
    allowed = budget_for(problem, out, request)
    if allowed is None:
        if _is_implausible(problem, out, request):
            out.status[0] = Status.MISSED_MASS
        return
    answer = estimate_of(problem, out)
    is_sound = out.status[0] == Status.CONVERGED
    verdict = examine(target_of(problem), answer, is_sound, allowed, request.seed)
    if verdict.draw:
        log_evidence = _evidence_by(verdict.draw, problem, request)
        verdict = verdict.weighed(log_evidence, answer)
    found = verdict.estimate
    out.log_evidence[0] = found.log_evidence
    if verdict.is_new:
        sd = np.resize(problem.prior_sd, len(found.mean))
        out.mean[0] = problem.prior_mean + sd * found.mean
        out.variance[0] = sd**2 * found.variance
        shares = found.probabilities[:, : problem.prior_mixtures.shape[1]]
        shares = shares + _UNSEEN * (problem.prior_mixtures[..., WEIGHT] - shares)
        out.probabilities[0] = shares[: out.probabilities.shape[1]]
        out.covariance[0] = found.covariance * np.outer(sd[: len(found.covariance)], sd)
        sign(out, "tempering")
    if verdict.is_trusted and verdict.has_mixed:
        out.status[0] = Status.CONVERGED
    elif verdict.is_trusted:
        out.status[0] = _own_status(problem, out, request, verdict.ladders_agree)
    elif verdict.is_new:
        out.status[0] = Status.CHAINS_DISAGREE
    elif is_sound:
        out.status[0] = Status.MISSED_MASS


def examine_each(batch: Batch, results: Results, request: Request) -> None:
    """Each answer stands, is replaced by the ladders', or is flagged."""
    for i in range(batch.shape[0]):
        one = slice(i, i + 1)
        _examine(batch.part(one), results.part(one), request)
