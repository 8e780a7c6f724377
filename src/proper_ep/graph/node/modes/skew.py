"""Where many likelihoods cut off one side, EP understates the spread. The ladders sample those.

As in `solve`, the cumulants say where. A bound on them spares most graphs that estimate.
"""

import importlib
from collections.abc import Sequence

import numpy as np

from proper_ep.ep.core.batch import Batch
from proper_ep.factors.likelihood import UNIT_GAUSSIAN, Observed
from proper_ep.graph.node.modes.joint import Found, Joint
from proper_ep.graph.node.modes.linear import Prior
from proper_ep.graph.node.modes.particles import Group
from proper_ep.graph.node.pooled import pooled
from proper_ep.graph.node.sites import stacked
from proper_ep.solvers.ladder.ladder import Estimate
from proper_ep.solvers.ladder.target import Target
from proper_ep.solvers.ladder.verdict import Budget, examine

# Estimated errors, in sd. They overstate large ones: EP has 0.9 and 0.7 of the true sd at these.
_TOLERANCE = 0.2
_WRONG = 0.7
_QUICK = 20  # the rank up to which the ladders are worth an error between the two
_WATCHED = 100  # sites, whose own coordinates' errors count too
_BUDGET = Budget(least=4e8, check=4e9, most=4e9)


def _observed(groups: Sequence[Group]) -> Observed:
    """Likelihoods of several kinds become one kind, as pools with one member each."""
    batches = [group.sites.batch.of(group.entries) for group in groups]
    counts = [len(group.entries) for group in groups]
    addresses = np.repeat([batch.address for batch in batches], counts)
    rows = stacked([batch.rows for batch in batches])
    address = addresses[0]
    if np.ptp(addresses):
        ones = np.ones(len(rows), int)
        pools = pooled(batches[0], np.column_stack([ones, 0 * ones, ones, addresses, rows]), ones)
        address, rows = pools.address, pools.arrays[1]
    centres = np.zeros((1, len(rows)))
    return Observed(centres, np.ones((1, 1)), parameters=rows[None], tilt=int(address))


def _error(joint: Joint, observed: Observed) -> float:
    """Of u and of some sites' coordinates. A last unknown is 1, and carries the mean."""
    # By its name, as the article's experiments use graphs, and must not depend on `auto`.
    cumulants = importlib.import_module("proper_ep.solvers.auto.cumulants")
    count, rank = joint.root.shape
    sd = np.linalg.norm(joint.root, axis=1)
    watched = joint.root[:: count // _WATCHED + 1]
    loadings = np.vstack([np.eye(rank), watched, np.zeros(rank)])
    is_known = 1.0 * (np.arange(len(loadings)) == len(loadings) - 1)
    A = np.column_stack([joint.root, np.zeros((count, len(watched))), joint.mean])
    problem = Batch(A[None], is_known, 1 - is_known, UNIT_GAUSSIAN, UNIT_GAUSSIAN, observed)
    C = loadings @ loadings.T + np.diag(is_known)
    messages = np.column_stack([joint.slope * sd, np.ravel(joint.xi) * sd**2])
    return cumulants.estimated_error(problem, 0 * C[:1], C[None], messages[None], 0)[0]


def _sampled(joint: Joint, observed: Observed, log_mass: float) -> Found | None:
    """`log_mass` is EP's. It stays unless the ladders know better."""
    prior = Prior(joint, 0.0)
    rank = len(prior.pull)
    offset = joint.mean + prior.A @ prior.pull
    target = Target(prior.A, offset, UNIT_GAUSSIAN.repeat(rank, axis=0), observed, np.zeros(rank))
    # With no variance, no sample confirms it: that would allow an sd off by a factor of 1.4.
    unknown = np.full(rank, np.nan)
    start = Estimate(-prior.pull, unknown, log_mass - prior.log_mass, covariance=np.eye(rank))
    verdict = examine(target, start, False, _BUDGET, 0)
    if not (verdict.is_new and verdict.is_trusted):
        return None
    mean, _, log_evidence, _, lower = verdict.estimate
    log_evidence = log_evidence if verdict.has_mixed else start.log_evidence
    return prior.on_u(Found(log_evidence, mean, lower + np.tril(lower, -1).T))


def weighed(joint: Joint, groups: Sequence[Group], log_mass: float, is_whole: bool) -> Found | None:
    """None if EP's answer will do. If these are not all skewed sites, they can only refute it."""
    observed = _observed(groups)
    error = _error(joint, observed)
    rank = len(joint.unroot)
    is_worth_it = error > (_TOLERANCE if rank <= _QUICK else _WRONG)
    if is_whole and is_worth_it and (found := _sampled(joint, observed, log_mass)):
        return found
    return Found(log_mass, np.zeros(rank), np.eye(rank), False) if error > _WRONG else None
