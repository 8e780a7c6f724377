"""The result of `solve`."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Status
from proper_ep.ep.core.results import Results
from proper_ep.problem import Problem

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_SHOWN = 8  # coordinates that `repr` lists
_REASONS = {
    Status.MAX_SWEEPS: "reached max_sweeps",
    Status.NOT_INTEGRABLE: "stopped at a belief that is not integrable",
    Status.OVERFLOW: "stopped at the limits of float64",
    Status.MISSED_MASS: "missed much of the posterior",
    Status.CHAINS_DISAGREE: "ended with chains that disagree",
    Status.SKEWED: "found a posterior too skewed for a Gaussian",
    Status.ON_BOUNDARY: "found the least energy on the boundary, where EP has no fixed point",
    Status.ON_THRESHOLD: "met measurements that can fall exactly on a threshold",
    Status.UNCHECKED: "could not be checked",
}
_ADVICE = {
    Status.MAX_SWEEPS: "Try damping, or a higher max_sweeps.",
    Status.NOT_INTEGRABLE: "Try 'epc' or 'ep_lookahead'.",
    Status.OVERFLOW: "Try damping or another method, and check the scales of the model.",
    Status.MISSED_MASS: "It may be far off. Check the model, then try more leaves or 'exact'.",
    Status.CHAINS_DISAGREE: "Try a higher max_sweeps, which lets them run longer.",
    Status.SKEWED: "The variances may be too small. Try a higher max_sweeps, or a narrower prior.",
    Status.ON_BOUNDARY: "The means match, but some variances do not. Compare with 'auto'.",
    Status.ON_THRESHOLD: (
        "Without noise, EP cannot tell their side. Use a Quantiser with thresholds that A x cannot "
        "equal, such as 0.5 for whole numbers."
    ),
    Status.UNCHECKED: (
        "Some columns of A are sums of others, or most rest on a few rows, so it may be too sure. "
        "Drop such sums, or try a higher max_sweeps, which lets the checks run longer."
    ),
}
OWN_RULE = "site_rule"  # the `method` of a run with a user's `SiteRule`
# These methods have limits of their own on sweeps, which `max_sweeps` does not raise.
_OWN_LIMITS = ("branching_ep", "beam", "gibbs", "exact", "tempering")


class ConvergenceWarning(UserWarning):
    """At least one run of a call did not converge.

    Examples
    --------
    >>> import proper_ep as pe
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=pe.ConvergenceWarning):
    ...     pe.solve([[1]], [1], pe.PAM(2), pe.GaussianNoise(1), "epc", max_sweeps=1).converged
    False
    """


@dataclass(repr=False, eq=False)
class Posterior:
    """Posterior moments and diagnostics. For a batch, all but `method` gain a leading axis.

    Attributes
    ----------
    mean, variance : (K,) arrays
        Of each x_k. Always finite. A complex x_k has the sum of its parts' variances.
    converged : bool
        Whether `status` is `Status.CONVERGED`.
    sweeps : int
        Passes over all factors; 0 for a method that does not iterate.
    guard_events : int
        Visits at which the cavity lay below the factor's threshold of integrability.
    improper_messages : int
        Messages of negative precision at the end.
    log_evidence : float
        log p(y), or NaN for a method that has none.
    method : str
        What ran.
    status : Status
        Why the run ended.
    still_guarded : int
        Sites that a guard held back in the last sweep. If there are any, the run may have stopped
        moving, but it is not at a fixed point of EP.
    probabilities : (K, S) array, or None unless asked for
        Of each component of x_k's prior. (K, 2, S) for complex x, the real part first.
    inclusion : (K,) array, or None
        The probability that x_k is not exactly 0. It comes with `probabilities`.
    covariance : (K, K) array, or None unless asked for
        E[(x - mean) (x - mean)^H]. Its diagonal is `variance`.
    mismatch : float
        The largest gap between a tilted belief and the joint one: in sd for a mean, and as a
        fraction for a variance. It is 0 at a fixed point of EP, inf where a tilted belief is not
        integrable, and NaN for a method without messages.
    messages : (K + N, 2) array, or None unless asked for
        The nu and xi of each prior's message, then of each likelihood's.
    history : list of Posterior, or None unless asked for
        The run as it stood after each sweep.

    Examples
    --------
    >>> import proper_ep as pe
    >>> post = pe.solve([[1]], [1], pe.Gaussian(), pe.GaussianNoise(1))
    >>> post.mean, post.variance, post.converged
    (array([0.5]), array([0.5]), True)
    """

    mean: Floats | NDArray[np.complex128]
    variance: Floats
    converged: bool | NDArray[np.bool_]
    sweeps: int | Integers
    guard_events: int | Integers
    improper_messages: int | Integers
    log_evidence: float | Floats
    method: str
    status: Status | Integers
    still_guarded: int | Integers = 0
    probabilities: Floats | None = None
    inclusion: Floats | None = None
    covariance: Floats | NDArray[np.complex128] | None = None
    mismatch: float | Floats = math.nan
    messages: Floats | None = None
    history: list["Posterior"] | None = None

    def __repr__(self) -> str:
        lines = [f"Posterior by {self.method}: {convergence_summary(self)}"]
        if self.mean.ndim == 2:
            return f"{lines[0]}; {self.mean.shape[1]} unknowns each"
        evidence = "none" if np.isnan(self.log_evidence) else f"{self.log_evidence:.6g}"
        lines.append(
            f"log evidence {evidence}, {self.guard_events} guard events, "
            f"{self.improper_messages} negative messages"
        )
        lines.append(f"{'k':>4} {'mean':>22} {'sd':>12}")
        for k, (mean, variance) in enumerate(zip(self.mean[:_SHOWN], self.variance, strict=False)):
            lines.append(f"{k:>4} {mean:>22.5g} {np.sqrt(variance):>12.4g}")
        if len(self.mean) > _SHOWN:
            lines.append(f"and {len(self.mean) - _SHOWN} more")
        return "\n".join(lines)


def convergence_summary(post: Posterior) -> str:
    reasons = dict(_REASONS)
    if post.method in _OWN_LIMITS:
        reasons[Status.MAX_SWEEPS] = "did not settle"
    if post.method == OWN_RULE:
        reasons[Status.NOT_INTEGRABLE] = "came to rest with replies that had to be skipped"
    if post.mean.ndim == 1:
        if post.converged and post.method == "tempering":
            return "its chains agree"
        if post.converged:
            return f"converged in {post.sweeps} sweeps" if post.sweeps else "no iteration needed"
        return f"did not converge ({reasons[Status(int(post.status))]}; {post.sweeps} sweeps)"
    counts = np.bincount(post.status, minlength=len(Status))
    listed = ", ".join(f"{counts[s]} {reason}" for s, reason in reasons.items() if counts[s])
    total = len(post.mean)
    if not listed:
        return f"all {total} problems converged"
    failed = total - counts[Status.CONVERGED]
    return f"{failed} of {total} problems did not converge ({listed})"


def advice(post: Posterior) -> str:
    """What to try against the commonest fault."""
    counts = np.bincount(np.atleast_1d(post.status))
    counts[Status.CONVERGED] = 0
    status = Status(int(counts.argmax()))
    if status == Status.MAX_SWEEPS and post.method in _OWN_LIMITS:
        return "Try more leaves, or damping=0.8."
    return _ADVICE[status]


def _probabilities(found: Array, problem: Problem) -> dict[str, Array]:
    weights, means, variances = np.moveaxis(problem.batch.prior_table, -1, 0)
    R, K, S = found.shape
    is_known = np.full(K, problem.batch.prior_sd == 0)
    found[:, is_known] = np.full((K, S), weights)[is_known]
    is_nonzero = (means != 0) | (variances > 0)
    inclusion = np.minimum(sum(found[..., s] * is_nonzero[:, s] for s in range(S)), 1.0)
    if problem.is_complex:
        found = found.reshape(R, 2, -1, S).swapaxes(1, 2).copy()
        real, imaginary = inclusion.reshape(R, 2, -1).swapaxes(0, 1)
        inclusion = real + imaginary * (1 - real)  # either part is not 0
    return {"probabilities": found, "inclusion": inclusion}


def _covariance(lower: Array, variance: Array, is_complex: bool) -> Array:
    """The correlations of a lower triangle, with the reported variances."""
    with np.errstate(all="ignore"):  # a variance may be 0, and a run may have overflowed
        own_sd = np.sqrt(lower.diagonal(axis1=1, axis2=2))
        below = np.tril(lower, -1) / own_sd[:, None] / own_sd[..., None]
        below = np.nan_to_num(below, posinf=0, neginf=0).clip(-1, 1)
    sd = np.sqrt(variance)
    correlation = below + below.mT + np.eye(sd.shape[1])
    C = correlation * (sd[:, None] * sd[..., None])
    if is_complex:
        K = sd.shape[1] // 2
        return C[:, :K, :K] + C[:, K:, K:] + 1j * (C[:, K:, :K] - C[:, :K, K:])
    return C


def _posterior(results: Results, method: str, problem: Problem) -> Posterior:
    fields = results._asdict()
    for name in ("messages", "users_messages", "answered_by", "probabilities", "covariance"):
        del fields[name]
    if results.users_messages.size:
        fields["messages"] = results.users_messages
    if results.probabilities.size:
        fields |= _probabilities(results.probabilities, problem)
    if results.covariance.size:
        fields["covariance"] = _covariance(results.covariance, results.variance, problem.is_complex)
    if problem.is_complex:
        real, imaginary = np.hsplit(results.mean, 2)
        fields["mean"] = real + 1j * imaginary
        real_variance, imaginary_variance = np.hsplit(results.variance, 2)
        fields["variance"] = real_variance + imaginary_variance
    if problem.is_single:
        fields = {name: v[0] if v.ndim > 1 else v.item() for name, v in fields.items()}
        fields["status"] = Status(fields["status"])
    return Posterior(**fields, converged=fields["status"] == Status.CONVERGED, method=method)


def to_posterior(results: Results, method: str, problem: Problem) -> Posterior:
    """With stops, its `history` has an entry for each, then one for the end."""
    each = len(problem.batch.stops) + 1
    if each == 1:
        return _posterior(results, method, problem)
    history = [_posterior(results.part(slice(i, None, each)), method, problem) for i in range(each)]
    return replace(history[-1], history=history)
