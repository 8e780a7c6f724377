"""What `auto` may spend, in rough multiply-adds, of which a core does 10^9 a second."""

import math
from collections.abc import Iterator

from proper_ep.checks import Array
from proper_ep.estimators.batch import Batch
from proper_ep.estimators.core.components import component_counts
from proper_ep.estimators.core.symbols import is_discrete
from proper_ep.estimators.method import not_gaussian_noise
from proper_ep.estimators.methods import METHODS

_FIRST_WORK = 2e7  # on enumeration, or on one sweep of every leaf, before anything is in doubt
_DOUBT_WORK = 6e8  # on enumeration, or on one sweep, once an answer is in doubt
_MOST_LEAVES = 64  # more gain little, by the pipeline's `budget` sweep
_ROW_WORK = 30  # to evaluate one row's likelihood
_COMPONENT_WORK = 300  # to weigh one choice of the prior's components
_CHAIN_WORK = 3e9  # on the longest round of the chains that examine an answer
_FIRST_SWEEPS = 6, 64  # of each such chain, at least and at most; 6 show that twins trade places
_MOVE_WORK = 100  # of such a chain, for each row and each choice of components
_GAUSSIAN_SHARE = 0.1  # of that, for a row under Gaussian noise
_BLOCK_ENTRIES = 2**21  # of the work arrays of the problems that are in hand together


def exact_work(batch: Batch) -> float:
    _, N, K = batch.shape
    prior, noise = component_counts(batch)
    if METHODS["exact"].obstacle(batch):
        return math.inf
    if is_discrete(batch) and (batch.observed.tilt or noise.bits):
        return 2 ** (K * prior.bits) * N * (K + _ROW_WORK)
    if not (prior.bits or noise.bits):
        return 0.0
    return 2 ** (N * noise.bits) * (K**3 + _COMPONENT_WORK * 2 ** (K * prior.bits))


def is_cheap_to_enumerate(batch: Batch) -> bool:
    return exact_work(batch) <= _FIRST_WORK


def can_be_enumerated(batch: Batch) -> bool:
    return exact_work(batch) <= _DOUBT_WORK


def _sweep_work(batch: Batch) -> int:
    _, N, K = batch.shape
    return (N + K) * K**2


def can_be_swept(batch: Batch) -> bool:
    """Whether EP is worth its cost, where a quicker method is not to be trusted."""
    return _sweep_work(batch) <= _DOUBT_WORK


def leaves_for(batch: Batch) -> int:
    return int(min(max(_FIRST_WORK / _sweep_work(batch), 1), _MOST_LEAVES))


def affordable_searches(batch: Batch, width: int) -> int:
    """By beams of this width, each with a Gaussian of its own."""
    K = batch.shape[2]
    return int(_DOUBT_WORK / (_sweep_work(batch) + width * K**2))


def chain_lengths(batch: Batch, chains: int, family_sizes: Array, directions: int) -> Iterator[int]:
    """The sweeps of each chain in each round. Every round is four times as long as the last."""
    _, N, K = batch.shape
    S = batch.prior_table.shape[1]
    rows = N if not_gaussian_noise(batch) else _GAUSSIAN_SHARE * N
    by_families = int((rows + S**family_sizes).sum())
    by_slides = directions * S * (rows + K)
    sweep_work = chains * _MOVE_WORK * (2 * K * (rows + S * S) + by_families + by_slides)
    least, most = _FIRST_SWEEPS
    sweeps = int(min(max(_FIRST_WORK / sweep_work, least), most))
    yield sweeps
    while (sweeps := 4 * sweeps) * sweep_work <= _CHAIN_WORK:
        yield sweeps


def blocks(count: int, entries_each: int) -> Iterator[slice]:
    step = max(_BLOCK_ENTRIES // entries_each, 1)
    for start in range(0, count, step):
        yield slice(start, start + step)
