"""Branching EP: conditioning on mixture labels, with EP in every leaf.

EP errs where a tilted belief is far from Gaussian. Split that site's components into two sets,
solve both children, and mix the leaves by their evidence. With every label fixed this is exact.
A lane that has solved a leaf takes the next that waits, of whichever problem.
"""

import math

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, by_reference, fits, floats, with_arena
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.compiled.lanes import Flag, Real, any_of, gather, lane, where, width, with_lane
from proper_ep.estimators import exact
from proper_ep.estimators.batch import OVERFLOW, Batch, Results, in_lanes
from proper_ep.estimators.belief import count_negative
from proper_ep.estimators.evidence import log_evidence
from proper_ep.estimators.forest import FAILED, Forest, grow, mix, new_forest, plant, pop
from proper_ep.estimators.leaf import FREE, Plan, enter_stage, make_plan, new_leaves, work_on
from proper_ep.estimators.run import GUARD_EVENTS, STATUS, SWEEPS, begin
from proper_ep.estimators.sites import Sites, classify
from proper_ep.estimators.split import best_split
from proper_ep.estimators.sweep import State, new_state
from proper_ep.estimators.transfer import load, load_factors, problems_left
from proper_ep.factors.mmse import NO_TABLES
from proper_ep.factors.tilted import WEIGHT
from proper_ep.options import Options

DEFAULT_LEAVES = 16
MAX_LEAVES = 2**16  # finding the next leaf to split is a scan

# Chosen on other seeds than the reported one; docs/branching.md has the reasons.
_SCORE_POWER = 0.7
_SUSPICION = 5.0  # nats


def solve_by_branching(batch: Batch, options: Options, results: Results, leaves: int) -> None:
    bits = exact.label_bits(batch)
    leaves = min(leaves, round(2 ** min(bits, 62)))
    if leaves > MAX_LEAVES:
        raise ValueError(f"leaves may be at most {MAX_LEAVES}, not {leaves}")
    plan = make_plan(options, leaves, bits > 0)
    with_arena(_solve, in_lanes(batch), batch, NO_TABLES, leaves, plan, results)


@kernel
def _deal(forest: Forest, sites: Sites, free: Flag) -> Real:
    """Give each free lane a waiting leaf, or else a new problem's root. Returns the slot, or -1."""
    slots = where(free, -1.0, -1.0)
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
    state: State, solved: Flag, will_split: bool, constant: Real, gaussian_evidence: Real
) -> tuple[Real, ...]:
    """What the forest keeps of a leaf, in its order."""
    status = state.progress[STATUS]
    evidence = log_evidence(state, solved, np.False_) + constant
    evidence = where((status < OVERFLOW) & (abs(evidence) < math.inf), evidence, FAILED)
    site, component, score = best_split(state, solved & will_split)
    priority = evidence + _SCORE_POWER * math.log(score)
    # EP that has locked onto a wrong mode looks sure of itself, but a plain Gaussian beats it.
    is_suspect = (score > 0) & (gaussian_evidence - _SUSPICION > priority)
    priority = where(is_suspect, gaussian_evidence - _SUSPICION, priority)
    return evidence, priority, site, component, status, count_negative(state.belief.xi)


@kernel
def _collect(
    forest: Forest, state: State, facts: tuple[Real, ...], i: int, slot: int, results: Results
) -> None:
    """Take the solved leaf out of lane i. If its tree waited for it, split again or finish."""
    tree = slot // forest.budget
    problem = forest.problem[tree]
    for j in range(len(facts)):
        forest.facts[slot, j] = lane(facts[j], i)
    for k in range(len(state.estimate)):
        for j in range(2):
            forest.estimate[slot, k, j] = lane(state.estimate[k, j], i)
    results.sweeps[problem] += lane(state.progress[SWEEPS], i)
    results.guard_events[problem] += lane(state.progress[GUARD_EVENTS], i)
    forest.unsolved[tree] -= 1
    if not forest.unsolved[tree] and not grow(forest, tree):
        mix(forest, tree, state.sites.batch, results)


@entry_point
def _solve(
    arena: Arena, batch: Batch, tables: Array, budget: int, plan: Plan, results: Results
) -> None:
    state, (_, N, K) = by_reference(new_state(arena, batch, tables)), batch.A.shape
    sites, leaves = state.sites, by_reference(new_leaves(arena, plan, K + N))
    lanes, S = width(sites.problem[0]), sites.mixtures.shape[1]
    root = floats(arena, (K + N if batch.observed.mixtures.shape[1] > 1 else K, S))
    forest = by_reference(new_forest(arena, min(lanes, len(results.status)), budget, K, root))
    if not fits(arena):
        return
    load_factors(sites)
    for site in range(len(root)):
        for s in range(S):
            root[site, s] = lane(sites.mixtures[site, s, WEIGHT], 0)

    running = leaves.stage[0] > FREE
    slots = constant = gaussian_evidence = where(running, 0.0, 0.0)
    while True:
        free = leaves.stage[0] == FREE
        given = _deal(forest, sites, free)
        dealt, slots = given >= 0, where(given >= 0, given, slots)
        if any_of(dealt):
            constant = load(sites)
            _exclude_components(sites, forest.weights, slots)
            running |= begin(state, free) & dealt
            enter_stage(state, leaves, plan.first_stage, dealt)
            if budget > 1:
                evidence = log_evidence(state, dealt, np.True_) + constant
                gaussian_evidence = where(dealt, evidence, gaussian_evidence)
        elif not any_of(~free):
            break
        running, solved = work_on(state, leaves, running)
        if any_of(solved):
            facts = _facts(state, solved, budget > 1, constant, gaussian_evidence)
            for i in range(lanes):
                if lane(solved, i):
                    _collect(forest, state, facts, i, int(lane(slots, i)), results)
