"""Who answers a model first, and what follows: enumeration or the ladders, and a flag."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Batch, Status, in_lanes
from proper_ep.ep.core.components import choice_bits, component_counts
from proper_ep.ep.core.method import Method, Request, not_gaussian_noise, too_large
from proper_ep.ep.core.results import Results
from proper_ep.solvers.auto.attempts import Step, answer, is_signed, redo
from proper_ep.solvers.auto.costs import can_be_enumerated, can_be_swept, is_cheap_to_enumerate
from proper_ep.solvers.auto.examination import examine_each
from proper_ep.solvers.auto.families.mixtures import propose_by_ep
from proper_ep.solvers.auto.families.one_mode import propose_one_mode
from proper_ep.solvers.auto.families.sparse import (
    has_a_distant_slab,
    propose_by_sampling,
    sample_instead,
    suits_sampling,
)
from proper_ep.solvers.auto.families.symbols import propose_symbols
from proper_ep.solvers.auto.parts import parts_of, solve_apart
from proper_ep.solvers.auto.thresholds import has_ties
from proper_ep.solvers.auto.trellis import band_of, sum_along
from proper_ep.solvers.methods import METHODS
from proper_ep.solvers.symbols import is_discrete

_FEW_SYMBOL_BITS = 12  # with more, the beam is quicker than enumeration


class Family(NamedTuple):
    """Models that are answered alike. Both functions write to the results."""

    propose: Callable[
        [Batch, Results, Request], Array
    ]  # returns which have no evidence of their own
    remedy: Step | None = None  # for what the ladders leave in doubt


def _family_of(batch: Batch) -> Family:
    if is_discrete(batch) and not not_gaussian_noise(batch):
        return Family(propose_symbols)
    if batch.observed.tilt and not (choice_bits(batch) or is_discrete(batch)):
        return Family(propose_one_mode)
    if METHODS["gibbs"].obstacle(batch) or (has_a_distant_slab(batch) and can_be_swept(batch)):
        return Family(propose_by_ep)
    if suits_sampling(batch):
        return Family(propose_by_sampling)
    return Family(propose_by_ep, remedy=sample_instead)


def _solve_checked(family: Family, batch: Batch, results: Results, request: Request) -> None:
    def take(step: Step, is_chosen: Array) -> None:
        redo(step, batch, results, request, np.flatnonzero(is_chosen))

    def are_in_doubt() -> Array:
        return results.status != Status.CONVERGED

    needs_check = family.propose(batch, results, request)
    results.status[has_ties(batch, request.seed)] = Status.ON_THRESHOLD
    if not (needs_check | are_in_doubt()).any():
        return
    if can_be_enumerated(batch):
        take(examine_each, needs_check & ~are_in_doubt())
        take(partial(answer, "exact"), are_in_doubt() | is_signed(results, "tempering"))
        return
    is_hopeless = np.isin(results.status, (Status.ON_THRESHOLD, Status.OVERFLOW))
    if not too_large(batch):
        take(examine_each, (needs_check | are_in_doubt()) & ~is_hopeless)
    if family.remedy:
        take(family.remedy, are_in_doubt())


def _is_best_enumerated(batch: Batch) -> bool:
    suits_beam = choice_bits(batch) > _FEW_SYMBOL_BITS and not METHODS["beam"].obstacle(batch)
    return is_cheap_to_enumerate(batch) and not suits_beam


def _solve_a_part(batch: Batch, results: Results, request: Request) -> None:
    if _is_best_enumerated(batch):
        answer("exact", batch, results, request)
    else:
        _solve(_family_of(batch), batch, results, request)


def _solve(family: Family, batch: Batch, results: Results, request: Request) -> None:
    whole = partial(_solve_checked, family)
    is_quicker_whole = in_lanes(batch) and not component_counts(batch)[1].bits
    if is_quicker_whole or batch.A.all():
        return whole(batch, results, request)
    problems = np.arange(batch.shape[0])
    is_whole = np.zeros(len(problems), bool)
    for A, some in zip(batch.A, problems.reshape(len(batch.A), -1), strict=True):
        if parts := parts_of(A):
            redo(partial(solve_apart, _solve_a_part, parts), batch, results, request, some)
        elif band := band_of(batch, A):
            redo(partial(sum_along, band), batch, results, request, some)
        else:
            is_whole[some] = True
    redo(whole, batch, results, request, problems[is_whole])


def choose(batch: Batch, leaves: int | None) -> tuple[str, Method]:
    """A plain method with its name, or "auto" and the steps that check its answers."""
    if _is_best_enumerated(batch) or (leaves and is_cheap_to_enumerate(batch)):
        return "exact", METHODS["exact"]
    if leaves:
        return "branching_ep", METHODS["branching_ep"]
    family = _family_of(batch)
    obstacle = METHODS["gibbs"].obstacle if family.propose is propose_by_sampling else too_large
    return "auto", Method(lambda _, request: partial(_solve, family, request=request), obstacle)
