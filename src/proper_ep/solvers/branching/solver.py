"""Branching EP: conditioning on mixture components, with EP in every leaf.

EP errs where a tilted belief is far from Gaussian. Split that site's components into two sets,
solve both children, and mix the leaves by their evidence. With every component fixed this is exact.
A lane that has solved a leaf takes the next that waits, of whichever problem.
"""

import math
from functools import partial

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, by_reference, fits, floats, with_arena
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.compiled.lanes import (
    Flag,
    Real,
    any_of,
    gather,
    lane,
    only_lane,
    where,
    width,
    with_lane,
    zero_per_lane,
)
from proper_ep.ep.belief import count_negative
from proper_ep.ep.core.batch import OVERFLOW, Batch, in_lanes
from proper_ep.ep.core.components import choice_bits, choices_up_to
from proper_ep.ep.core.method import Method, Request
from proper_ep.ep.core.results import Answer, Results, new_answer
from proper_ep.ep.core.sites import Sites, classify
from proper_ep.ep.core.transfer import load, load_factors, problems_left
from proper_ep.ep.evidence import log_evidence
from proper_ep.ep.run import begin, leave_details
from proper_ep.ep.sweep import State, new_state
from proper_ep.factors.mmse import NO_TABLES
from proper_ep.factors.tilted import WEIGHT
from proper_ep.solvers.branching.forest import (
    FAILED,
    GUARD_EVENTS,
    SCORE_POWER,
    SWEEPS,
    Forest,
    Harvest,
    grow,
    mix,
    new_forest,
    new_harvest,
    plant,
    pop,
    reap,
)
from proper_ep.solvers.branching.leaf import (
    FREE,
    Stages,
    enter_stage,
    make_stages,
    new_leaves,
    work_on,
)
from proper_ep.solvers.branching.split import best_split

DEFAULT_LEAVES = 16
MAX_LEAVES = 2**16  # finding the next leaf to split is a scan

# Chosen on other seeds than the reported one; docs/branching.md has the reasons.
_WRONG_MODE_ALLOWANCE = 5.0  # nats


def leaf_budget(batch: Batch, leaves: int | None) -> int:
    """No more than there are choices of components."""
    budget = choices_up_to(batch, leaves or DEFAULT_LEAVES)
    if budget > MAX_LEAVES:
        raise ValueError(f"leaves may be at most {MAX_LEAVES}, not {budget}")
    return budget


def solve_by_branching(
    batch: Batch,
    results: Results,
    request: Request,
    accuracy: float = 0.0,
    harvest: Harvest | None = None,
) -> None:
    """`results.messages`, if asked for, gets those of each problem's last leaf."""
    budget = leaf_budget(batch, request.leaves)
    stages = make_stages(request.options, budget, choice_bits(batch) > 0)
    harvest = harvest or new_harvest(batch, results, 0, budget)
    with_arena(
        _solve, in_lanes(batch), batch, NO_TABLES, budget, accuracy, stages, harvest, results
    )


METHODS = {
    "branching_ep": Method(
        lambda _, request: partial(solve_by_branching, request=request), has_leaves=True
    )
}


@kernel
def _deal(forest: Forest, sites: Sites, free: Flag) -> Real:
    """Give each free lane a waiting leaf, or else a new problem's root. Returns the slot, or -1."""
    slots = zero_per_lane(free) - 1
    for i in range(width(free)):
        if lane(free, i) and not forest.waiting[0] and problems_left(sites):
            plant(forest, sites.taken[0])
            sites.taken[0] += 1
        if lane(free, i) and forest.waiting[0]:
            slot = pop(forest)
            slots = with_lane(slots, i, slot)
            sites.problem[0] = with_lane(sites.problem[0], i, forest.problem[slot // forest.budget])
    return slots


@kernel
def _exclude_components(sites: Sites, weights: Array, slots: Real) -> None:
    for site in range(weights.shape[1]):
        for s in range(weights.shape[2]):
            sites.mixtures[site, s, WEIGHT] = gather(weights, slots, (site, s))
        classify(sites, site)


@inlined
def _facts(
    state: State,
    solved: Flag,
    projected: Flag,
    will_split: bool,
    constant: Real,
    gaussian_evidence: Real,
) -> tuple[Real, ...]:
    """What the forest keeps of a leaf, in its order."""
    status = state.progress.status[0]
    evidence = log_evidence(state, solved, np.False_) + constant
    evidence = where((status < OVERFLOW) & (abs(evidence) < math.inf), evidence, FAILED)
    site, component, score = best_split(state, solved & will_split)
    priority = evidence + SCORE_POWER * math.log(score)
    # EP that has locked onto a wrong mode looks sure of itself, but a plain Gaussian beats it.
    least_priority = gaussian_evidence - _WRONG_MODE_ALLOWANCE
    priority = where((score > 0) & (least_priority > priority), least_priority, priority)
    negative = count_negative(state.belief.xi)
    return evidence, priority, site, component, status, negative, where(projected, 1.0, 0.0)


@kernel
def _collect(
    forest: Forest,
    state: State,
    facts: tuple[Real, ...],
    i: int,
    slots: Real,
    harvest: Harvest,
    answer: Answer,
) -> None:
    """Take the solved leaf out of lane i. If its tree waited for it, split again or finish."""
    slot = int(lane(slots, i))
    tree = slot // forest.budget
    for j in range(len(facts)):
        forest.facts[slot, j] = lane(facts[j], i)
    for k in range(len(state.estimate)):
        for j in range(2):
            forest.estimate[slot, k, j] = lane(state.estimate[k, j], i)
    leave_details(state, answer)
    for k in range(len(answer.probabilities)):
        for s in range(answer.probabilities.shape[1]):
            forest.probabilities[slot, k, s] = lane(answer.probabilities[k, s], i)
    for k in range(len(answer.covariance)):
        for j in range(k + 1):
            forest.covariance[slot, k, j] = lane(answer.covariance[k, j], i)
    messages = answer.results.messages[forest.problem[tree]]
    for site in range(len(messages)):
        messages[site, 0] = lane(state.belief.nu[site], i)
        messages[site, 1] = lane(state.belief.xi[site], i)
    forest.effort[tree, SWEEPS] += lane(state.progress.sweeps[0], i)
    forest.effort[tree, GUARD_EVENTS] += lane(state.progress.guard_events[0], i)
    forest.unsolved[tree] -= 1
    if forest.unsolved[tree]:
        return
    has_grown = grow(forest, tree)
    if not has_grown:
        if len(harvest.size):
            reap(forest, tree, harvest)
        mix(forest, tree, answer, state.sites, only_lane(slots, i))


@entry_point
def _solve(
    arena: Arena,
    batch: Batch,
    tables: Array,
    budget: int,
    accuracy: float,
    stages: Stages,
    whole_harvest: Harvest,
    results: Results,
) -> None:
    _, N, K = batch.A.shape
    state = by_reference(new_state(arena, batch, tables, False))
    sites = state.sites
    leaves = by_reference(new_leaves(arena, stages, K + N))
    lanes = width(sites.problem[0])
    harvest = by_reference(whole_harvest)
    root = floats(arena, harvest.weights.shape[2:])
    answer = by_reference(new_answer(arena, results))
    trees = min(lanes, len(results.status))
    forest = by_reference(new_forest(arena, trees, budget, root, answer, accuracy))
    if not fits(arena):
        return
    load_factors(sites)
    for site in range(len(root)):
        for s in range(root.shape[1]):
            root[site, s] = lane(sites.mixtures[site, s, WEIGHT], 0)

    running = leaves.stage[0] > FREE
    slots = zero_per_lane(running)
    constant = zero_per_lane(running)  # of the log evidence
    gaussian_evidence = zero_per_lane(running)  # with each mixture replaced by one Gaussian
    while True:
        free = leaves.stage[0] == FREE
        given = _deal(forest, sites, free)
        dealt = given >= 0
        slots = where(dealt, given, slots)
        if any_of(dealt):
            constant = load(sites)
            _exclude_components(sites, forest.weights, slots)
            running |= begin(state, free) & dealt
            enter_stage(state, leaves, stages.first_stage, dealt)
            if budget > 1:
                evidence = log_evidence(state, dealt, np.True_) + constant
                gaussian_evidence = where(dealt, evidence, gaussian_evidence)
        elif not any_of(~free):
            break
        running, solved, projected = work_on(state, leaves, running)
        if any_of(solved):
            facts = _facts(state, solved, projected, budget > 1, constant, gaussian_evidence)
            for i in range(lanes):
                if lane(solved, i):
                    _collect(forest, state, facts, i, slots, harvest, answer)
