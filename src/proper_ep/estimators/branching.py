"""Branching EP: conditioning on mixture labels, with EP in every leaf.

EP errs where a tilted belief is far from Gaussian. Split that site's components into two sets,
solve both children, and mix the leaves by their evidence. With every label fixed this is exact.
"""

import math

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, by_reference, fits, with_arena
from proper_ep.compiled.jit import entry_point, kernel
from proper_ep.compiled.lanes import Flag, Real, any_of, decay, square, where, width
from proper_ep.estimators import exact
from proper_ep.estimators.batch import Batch, Results, in_lanes
from proper_ep.estimators.leaf import (
    COMPONENT,
    FAILED,
    LOG_EVIDENCE,
    NEGATIVE,
    PRIORITY,
    SITE,
    STATUS,
    Leaves,
    Plan,
    make_plan,
    new_leaves,
    solve_leaf,
)
from proper_ep.estimators.sites import Sites, classify, load, scatter, store
from proper_ep.estimators.sweep import CONVERGED, MAX_SWEEPS, OVERFLOW, new_state
from proper_ep.factors.mmse import NO_TABLES
from proper_ep.factors.tilted import WEIGHT
from proper_ep.options import Options

DEFAULT_LEAVES = 16
MAX_LEAVES = 2**16  # finding the next leaf to split is a scan
UNSETTLED_WEIGHT = 0.01  # the result has converged if leaves that have not weigh less than this


def solve_by_branching(batch: Batch, options: Options, results: Results, leaves: int) -> None:
    (prior, noise), (_, N, K) = exact.censuses(batch), batch.shape
    leaves = min(leaves, round(2 ** min(K * prior.bits + N * noise.bits, 62)))
    if leaves > MAX_LEAVES:
        raise ValueError(f"leaves may be at most {MAX_LEAVES}, not {leaves}")
    plan = make_plan(options, leaves, prior.bits + noise.bits > 0)
    with_arena(_solve, in_lanes(batch), batch, NO_TABLES, leaves, plan, results)


@kernel
def _next_parent(leaves: Leaves, count: int) -> Real:
    """The slot of the highest priority, or -1 where every label is fixed."""
    best, parent = -math.inf, -1.0
    for slot in range(count):
        priority = leaves.facts[slot, PRIORITY]
        best, parent = max(best, priority), where(priority > best, slot, parent)
    return parent


@kernel
def _split(leaves: Leaves, parent: int, child: int, wanted: Flag) -> None:
    """The chosen component stays in the parent's slot, and the others move to the child's."""
    facts, kept, moved = leaves.facts[parent], leaves.weights[parent], leaves.weights[child]
    for site in range(len(kept)):
        is_split = wanted & (facts[SITE] == site)
        for s in range(kept.shape[1]):
            is_chosen = facts[COMPONENT] == s
            moved[site, s] = where(
                is_split & is_chosen, 0.0, where(wanted, kept[site, s], moved[site, s])
            )
            kept[site, s] = where(is_split & ~is_chosen, 0.0, kept[site, s])


@kernel
def _enter(sites: Sites, leaves: Leaves, slots: Real, count: int) -> None:
    """Give each lane's problem the components of its slot."""
    for slot in range(count):
        if any_of(slots == slot):
            for site in range(len(sites.mixtures)):
                for s in range(sites.mixtures.shape[1]):
                    weight = sites.mixtures[site, s, WEIGHT]
                    sites.mixtures[site, s, WEIGHT] = where(
                        slots == slot, leaves.weights[slot, site, s], weight
                    )
    for site in range(sites.unknowns if sites.batch.observed.tilt else len(sites.mixtures)):
        classify(sites, site)


@kernel
def _keep(leaves: Leaves, spare: int, slots: Real) -> None:
    """Move the outcome in the spare slot to each lane's own slot."""
    facts, estimate = leaves.facts, leaves.estimate
    for slot in range(spare):
        wanted = slots == slot
        if any_of(wanted):
            for i in range(facts.shape[1]):
                facts[slot, i] = where(wanted, facts[spare, i], facts[slot, i])
            for k in range(estimate.shape[1]):
                for i in range(2):
                    estimate[slot, k, i] = where(
                        wanted, estimate[spare, k, i], estimate[slot, k, i]
                    )


@kernel
def _mix(sites: Sites, leaves: Leaves, count: int, constant: Real, results: Results) -> None:
    facts, estimate = leaves.facts, leaves.estimate
    top, negative = facts[0, LOG_EVIDENCE], facts[0, NEGATIVE]
    for slot in range(count):
        negative = where(facts[slot, LOG_EVIDENCE] > top, facts[slot, NEGATIVE], negative)
        top = max(top, facts[slot, LOG_EVIDENCE])
    weights = facts[:, PRIORITY]  # no longer needed
    total = unsettled = where(top > 0, 0.0, 0.0)
    for slot in range(count):
        weights[slot] = decay(facts[slot, LOG_EVIDENCE] - top)
        total += weights[slot]
        unsettled += where(facts[slot, STATUS] == CONVERGED, 0.0, weights[slot])
    for k in range(sites.unknowns):
        mean = variance = 0 * total
        for slot in range(count):
            mean += weights[slot] * estimate[slot, k, 0]
        mean /= total
        for slot in range(count):
            variance += weights[slot] * (estimate[slot, k, 1] + square(estimate[slot, k, 0] - mean))
        store(sites, results.mean, results.variance, k, mean, variance / total)
    status = where(unsettled < UNSETTLED_WEIGHT * total, CONVERGED, MAX_SWEEPS)
    evidence = top + math.log(total) + constant
    scatter(sites, results.status, (), where(top > FAILED, status, OVERFLOW))
    scatter(sites, results.log_evidence, (), where(top > FAILED, evidence, math.nan))
    scatter(sites, results.sweeps, (), leaves.totals[0])
    scatter(sites, results.guard_events, (), leaves.totals[1])
    scatter(sites, results.improper_messages, (), negative)


@entry_point
def _solve(
    arena: Arena,
    batch: Batch,
    tables: Array,
    budget: int,
    plan: Plan,
    results: Results,
) -> None:
    state = by_reference(new_state(arena, batch, tables))
    leaves = by_reference(new_leaves(arena, budget + 1, state))
    if not fits(arena):
        return
    sites, spare = state.sites, budget
    for first in range(0, len(results.status), width(sites.unit[0])):
        constant = load(sites, first)
        for site in range(len(sites.mixtures)):
            for s in range(sites.mixtures.shape[1]):
                leaves.weights[0, site, s] = sites.mixtures[site, s, WEIGHT]
        leaves.totals[0] = leaves.totals[1] = 0.0
        for count in range(budget):
            # Lanes that have run out of splits leave this slot without weight.
            leaves.facts[count, LOG_EVIDENCE] = leaves.facts[count, PRIORITY] = -math.inf
            parent = _next_parent(leaves, count)
            child = where((parent >= 0) | (count == 0), count, -1.0)
            for slot in range(count):
                if any_of(parent == slot):
                    _split(leaves, slot, count, parent == slot)
            for slots in (parent, child):
                if any_of(slots >= 0):
                    _enter(sites, leaves, slots, count + 1)
                    solve_leaf(state, leaves, spare, plan, slots >= 0)
                    _keep(leaves, spare, slots)
        _mix(sites, leaves, budget, constant, results)
