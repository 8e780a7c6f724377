"""The result of `solve`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from proper_ep.checks import Array
from proper_ep.estimators.batch import Results, Status

_SHOWN = 8
_REASONS = {
    Status.MAX_SWEEPS: "reached max_sweeps",
    Status.NOT_INTEGRABLE: "stopped at a belief that is not integrable",
    Status.OVERFLOW: "stopped at the limits of float64",
}


class ConvergenceWarning(UserWarning):
    """At least one run of a call did not converge."""


@dataclass(repr=False, eq=False, slots=True)
class Posterior:
    """Posterior moments and diagnostics. For a batch, all but `method` gain a leading axis."""

    mean: Array
    variance: Array
    converged: Any
    sweeps: Any
    guard_events: Any
    improper_messages: Any
    log_evidence: Any
    method: str
    status: Any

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
    if post.mean.ndim == 1:
        if post.converged:
            return f"converged in {post.sweeps} sweeps" if post.sweeps else "no iteration needed"
        return f"did not converge ({_REASONS[post.status]}; {post.sweeps} sweeps)"
    counts = np.bincount(post.status, minlength=len(Status))
    reasons = ", ".join(f"{counts[s]} {reason}" for s, reason in _REASONS.items() if counts[s])
    total = len(post.status)
    if not reasons:
        return f"all {total} problems converged"
    return f"{total - counts[0]} of {total} problems did not converge ({reasons})"


def to_posterior(results: Results, method: str, is_single: bool, is_complex: bool) -> Posterior:
    status: Any
    mean, variance, log_evidence, status, *counts, _ = results
    if is_complex:
        K = mean.shape[1] // 2
        mean, variance = mean[:, :K] + 1j * mean[:, K:], variance[:, :K] + variance[:, K:]
    if is_single:
        mean, variance, log_evidence = mean[0], variance[0], log_evidence.item()
        status, counts = Status(status.item()), [count.item() for count in counts]
    sweeps, guards, improper = counts
    converged = status == Status.CONVERGED
    return Posterior(
        mean, variance, converged, sweeps, guards, improper, log_evidence, method, status
    )
