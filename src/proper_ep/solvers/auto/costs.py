"""What `auto` may spend, in rough multiply-adds, of which a core does 10^9 a second."""

import math
from collections.abc import Iterator

from proper_ep.ep.core.batch import Batch
from proper_ep.ep.core.components import component_counts
from proper_ep.ep.core.method import Request, not_gaussian_noise
from proper_ep.solvers.ladder.ladder import strip_work
from proper_ep.solvers.ladder.verdict import Budget, can_confirm
from proper_ep.solvers.methods import METHODS
from proper_ep.solvers.symbols import is_discrete

_FIRST_WORK = 2e7  # on enumeration, or on one sweep of every leaf, before anything is in doubt
_DOUBT_WORK = 6e8  # on enumeration, or on one sweep, once an answer is in doubt
_ROW_WORK = 30  # to evaluate one row's likelihood
_COMPONENT_WORK = 300  # to weigh one choice of the prior's components
_LADDER = Budget(least=8e7, check=4e8, most=2e9)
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


def can_slide(batch: Batch, width: int) -> bool:
    """A window over so many discrete unknowns. Its tables are kept, so each entry counts twice."""
    _, N, K = batch.shape
    each_value = 2 * _ROW_WORK * (N * batch.observed.mixtures.shape[1] + 2 * K)
    return width * math.log(batch.prior_table.shape[1]) <= math.log(_DOUBT_WORK / each_value)


def sweep_work(batch: Batch) -> int:
    _, N, K = batch.shape
    return (N + K) * K**2


def can_be_swept(batch: Batch) -> bool:
    """Whether EP is worth its cost, where a quicker method is not to be trusted."""
    return sweep_work(batch) <= _DOUBT_WORK


def leaves_for(batch: Batch, most: int) -> int:
    return int(min(max(_FIRST_WORK / sweep_work(batch), 1), most))


def budget(request: Request) -> Budget:
    """For one problem. A `max_sweeps` above the usual raises it."""
    return Budget(*(work * max(request.options.max_sweeps / 100, 1) for work in _LADDER))


def suits_a_ladder(batch: Batch, request: Request) -> bool:
    _, N, K = batch.shape
    work = strip_work(N, K, N, batch.prior_table.shape[1], not not_gaussian_noise(batch))
    return can_confirm(work, budget(request))


def blocks(count: int, entries_each: int) -> Iterator[slice]:
    step = max(_BLOCK_ENTRIES // entries_each, 1)
    for start in range(0, count, step):
        yield slice(start, start + step)
