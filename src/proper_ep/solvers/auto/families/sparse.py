"""The families of spike-and-slab priors under Gaussian noise: the sampler, or EP if cheaper."""

import math

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Batch, Status
from proper_ep.ep.core.method import Request, too_large
from proper_ep.ep.core.results import Results
from proper_ep.solvers.auto.attempts import answer, branch, redo
from proper_ep.solvers.auto.costs import budget, suits_a_ladder
from proper_ep.solvers.gibbs.slabs import slabs_of
from proper_ep.solvers.gibbs.solver import WORK_PER_SWEEP

_DISTANT = 3.0  # of its sd, from the spike: such a slab has next to no mass there
_FEW = 25  # non-zeros, which the sampler handles quickly at any size
_OVERRATED = 10  # the sampler often needs this much less than its estimate, so it may try
_SWEEPS_PER_EP = 500  # the sampler's sweeps for each of EP's, roughly


def has_a_distant_slab(batch: Batch) -> bool:
    """A member's value then cannot fade to the spike, so the sampler is trapped as by symbols."""
    slabs = slabs_of(batch)
    return bool((abs(slabs.slab_mean[slabs.density < 1]) > _DISTANT).any())


def _sampling_work(batch: Batch) -> float:
    _, N, K = batch.shape
    active = slabs_of(batch).density.sum()
    return _SWEEPS_PER_EP * K * active * (active + N / 4)


def suits_sampling(batch: Batch) -> bool:
    """By the cost, which grows with the non-zeros for a chain and as K^3 for EP."""
    return slabs_of(batch).density.sum() <= _FEW or _sampling_work(batch) < batch.shape[2] ** 3


def propose_by_sampling(batch: Batch, results: Results, request: Request) -> Array:
    """Its chains have checked one another, which must do where a ladder would be slow."""
    answer("gibbs", batch, results, request)
    is_too_sharp = results.status == Status.OVERFLOW
    if not too_large(batch):  # EP copes with less noise than the sampler does
        redo(branch, batch, results, request, np.flatnonzero(is_too_sharp))
    return is_too_sharp | suits_a_ladder(batch, request)


def sample_instead(batch: Batch, results: Results, request: Request) -> None:
    """Chains that disagree replace only an answer that is known to miss mass."""
    allowed = budget(request).most
    if _sampling_work(batch) > _OVERRATED * allowed:
        return
    sampled = results.like(batch)
    options = request.options._replace(max_sweeps=math.ceil(allowed / WORK_PER_SWEEP))
    answer("gibbs", batch, sampled, request._replace(options=options))
    is_better = (sampled.status == Status.CONVERGED) | (results.status == Status.MISSED_MASS)
    wins = np.flatnonzero(is_better & (sampled.status != Status.OVERFLOW))
    results.put(wins, sampled.part(wins))
