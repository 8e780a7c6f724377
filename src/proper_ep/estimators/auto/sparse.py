"""The families of spike-and-slab priors under Gaussian noise: the sampler, or EP if cheaper."""

import numpy as np

from proper_ep.estimators.auto.attempts import answer, redo
from proper_ep.estimators.auto.loop import Family, Leads
from proper_ep.estimators.auto.trees import branch_by_sweeps
from proper_ep.estimators.batch import Batch, Status
from proper_ep.estimators.core.results import Results
from proper_ep.estimators.gibbs.blocks import LOG_JOINT
from proper_ep.estimators.gibbs.chain import Chain, ChainState
from proper_ep.estimators.gibbs.slabs import Slabs, model_of, slabs_of
from proper_ep.estimators.gibbs.support import new_support
from proper_ep.estimators.method import Request, too_large

_TWINS = 0.6  # the cosine between two columns from which EP may pick one and rule out the other
_DISTANT = 3.0  # of its sd, from the spike: such a slab has next to no mass there
_FEW = 25  # non-zeros, which the sampler handles quickly at any size
_SWEEPS_PER_EP = 500  # the sampler's sweeps for each of EP's, roughly


def has_a_distant_slab(batch: Batch) -> bool:
    """A member's value then cannot fade to the spike, so the sampler is trapped as by symbols."""
    slabs = slabs_of(batch)
    return bool((abs(slabs.slab_mean[slabs.density < 1]) > _DISTANT).any())


def suits_sampling(batch: Batch) -> bool:
    """By the cost for each column, which grows with the non-zeros for a chain and as K^2 for EP."""
    _, N, K = batch.shape
    active = slabs_of(batch).density.sum()
    chain_cost = _SWEEPS_PER_EP * active * (active + N / 4)
    return active <= _FEW or chain_cost < K * K or bool(too_large(batch))


def _propose_by_sampling(batch: Batch, results: Results, request: Request) -> Leads:
    answer("gibbs", batch, results, request)
    too_sharp = np.flatnonzero(results.status == Status.OVERFLOW)
    if not too_large(batch):  # EP copes with less noise than the sampler does
        redo(branch_by_sweeps, batch, results, request, too_sharp)
    return Leads()


def _inspect(problem: Batch, slabs: Slabs, seed: int) -> tuple[float, bool]:
    """A bound from a short chain that starts empty, and whether a column in use has a twin."""
    found = model_of(problem, slabs)
    if found is None:
        return -np.inf, False
    model, log_constant = found
    chain = Chain(model, new_support(model), ChainState(model.always), np.random.default_rng(seed))
    chain.climb()
    bound = log_constant + chain.advance(1, 1).trace[0, 0, LOG_JOINT]
    used = chain.state.members
    lengths = np.sqrt(np.where(model.power > 0, model.power, 1.0))
    cosines = abs(model.rows[:, used].T @ model.rows) / np.outer(lengths[used], lengths)
    cosines[np.arange(len(used)), used] = 0
    return bound, bool((cosines > _TWINS).any())


def _propose_by_ep(batch: Batch, results: Results, request: Request) -> Leads:
    branch_by_sweeps(batch, results, request)
    R = batch.shape[0]
    slabs = slabs_of(batch)
    bound = np.empty(R)
    has_twins = np.empty(R, bool)
    for i in range(R):
        bound[i], has_twins[i] = _inspect(batch.part(slice(i, i + 1)), slabs, request.seed)
    results.status[has_twins] = Status.MISSED_MASS  # until the sampler says otherwise
    return Leads(bound)


def _sample_instead(batch: Batch, results: Results, request: Request) -> None:
    """Chains that disagree beat an EP that is misled, but not one that only failed to settle."""
    sampled = results.like(batch)
    answer("gibbs", batch, sampled, request)
    is_worse = (sampled.status != Status.CONVERGED) & (results.status == Status.MAX_SWEEPS)
    wins = np.flatnonzero((sampled.status != Status.OVERFLOW) & ~is_worse)
    results.put(wins, sampled.part(wins))


FEW_NON_ZEROS = Family(_propose_by_sampling)
MANY_NON_ZEROS = Family(_propose_by_ep, remedy=_sample_instead)
