"""`auto` for spike-and-slab priors under Gaussian noise."""

import numpy as np

from proper_ep.estimators.auto.attempts import answer, attempt, convicted
from proper_ep.estimators.batch import Batch, Status
from proper_ep.estimators.core.results import Results
from proper_ep.estimators.gibbs.blocks import LOG_JOINT
from proper_ep.estimators.gibbs.chain import Chain, State
from proper_ep.estimators.gibbs.slabs import Slabs, model_of, slabs_of
from proper_ep.estimators.gibbs.support import new_support
from proper_ep.estimators.method import Request, too_large

_CORRELATED = 0.6  # the cosine between two columns from which EP is not trusted


def _suits_sampling(batch: Batch, slabs: Slabs) -> bool:
    """By rough costs, which grow with the non-zeros for a chain and with K^3 for EP."""
    (_, N, K), active = batch.shape, slabs.density.sum()
    return active <= 25 or 2000 * active * (active + N / 4) < K * K * 4 or bool(too_large(batch))


def _inspect(problem: Batch, slabs: Slabs, seed: int) -> tuple[float, bool]:
    """A witness from a short chain that starts empty, and whether two columns are much alike."""
    if (found := model_of(problem, slabs)) is None:
        return -np.inf, False
    model, log_constant = found
    chain = Chain(model, new_support(model), State(model.always), np.random.default_rng(seed))
    chain.climb()
    witness = log_constant + chain.advance(1, 1).trace[0, 0, LOG_JOINT]
    # Twins matter only where one of them is in play.
    used = chain.state.members
    lengths = np.sqrt(np.where(model.power > 0, model.power, 1.0))
    cosines = abs(model.rows[:, used].T @ model.rows) / np.outer(lengths[used], lengths)
    cosines[np.arange(len(used)), used] = 0
    return witness, bool((cosines > _CORRELATED).any())


def solve_sparse(batch: Batch, results: Results, request: Request) -> None:
    slabs = slabs_of(batch)
    if _suits_sampling(batch, slabs):
        answer("gibbs", batch, results, request)
        if not too_large(batch):  # EP copes with less noise than the sampler does
            answer(
                "branching_ep",
                batch,
                results,
                request,
                np.flatnonzero(results.status == Status.OVERFLOW),
            )
        return
    answer("branching_ep", batch, results, request)
    problems = (batch.part(slice(i, i + 1)) for i in range(batch.shape[0]))
    witness, has_twins = map(
        np.array, zip(*(_inspect(p, slabs, request.seed) for p in problems), strict=True)
    )
    results.status[convicted(results, witness)] = Status.MISSED_MASS
    if len(doubtful := np.flatnonzero(has_twins | (results.status != Status.CONVERGED))):
        sampled = attempt("gibbs", batch, results, request, doubtful)
        # Chains that disagree still beat an EP that is convicted, or that twins have misled.
        is_worse = (
            (sampled.status != Status.CONVERGED)
            & (results.status[doubtful] == Status.MAX_SWEEPS)
            & ~has_twins[doubtful]
        )
        wins = (sampled.status != Status.OVERFLOW) & ~is_worse
        results.put(doubtful[wins], sampled.part(wins))
