"""One leaf of branching EP: a safeguarded run with some components excluded."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, reals
from proper_ep.compiled.jit import kernel
from proper_ep.compiled.lanes import Flag, Real, any_of, where
from proper_ep.estimators import rules
from proper_ep.estimators.belief import count_negative
from proper_ep.estimators.evidence import log_evidence
from proper_ep.estimators.rebuild import rebuild
from proper_ep.estimators.split import best_split
from proper_ep.estimators.sweep import CONVERGED, OVERFLOW, State, run, start
from proper_ep.options import Options

LOG_EVIDENCE, PRIORITY, SITE, COMPONENT, STATUS, NEGATIVE = range(6)
FAILED = -1e300  # the log evidence of a leaf whose runs overflowed

# Chosen on other seeds than the reported ones; docs/branching.md has the reasons.
_DAMPING = 0.6
_SCORE_POWER = 0.7
_SUSPICION = 5.0  # nats


class Plan(NamedTuple):
    """The options of a leaf's three runs."""

    attempt: Options  # EPC from a cold start
    fallback: Options  # where that fails, projected EP from a cold start
    polish: Options  # EPC from there, kept only if it converges with no visit skipped
    will_split: bool


def make_plan(options: Options, leaves: int, has_mixtures: bool) -> Plan:
    sweeps, tol, damping, margin = options
    damped = Options(sweeps, tol, max(damping, _DAMPING), margin)
    if leaves == 1:
        first = damped if has_mixtures else options
        return Plan(first, damped, first, False)
    # Among many leaves, a tighter tolerance buys less than another split would.
    return Plan(
        Options(min(sweeps, 30), max(tol, 1e-2), damped.damping, margin),
        Options(min(sweeps, 40), max(tol, 1e-2), damped.damping, margin),
        Options(min(sweeps, 10), max(tol, 1e-4), damping, margin),
        True,
    )


class Leaves(NamedTuple):
    facts: Array  # (leaves, 6), indexed by the names above
    weights: Array  # (leaves, K + N, S): the mixture weights, 0 where a component is excluded
    estimate: Array  # (leaves, K, 2): mean and variance
    totals: Array  # the sweeps and the guard events of all runs
    saved: Array  # (K + N, 5): the messages and last cavities before the polish


@kernel
def new_leaves(arena: Arena, count: int, state: State) -> Leaves:
    sites, S, _ = state.sites.mixtures.shape
    return Leaves(
        reals(arena, (count, 6)),
        reals(arena, (count, sites, S)),
        reals(arena, (count, state.sites.unknowns, 2)),
        reals(arena, (2,)),
        reals(arena, (sites, 5)),
    )


@kernel
def _run(
    state: State, leaves: Leaves, rule: int, options: Options, running: Flag, stale: Flag
) -> tuple[Real, Flag]:
    """The status, and where the run failed to converge with no visit skipped."""
    outcome = run(state, rule, options, running, stale)
    leaves.totals[0] += outcome.sweeps
    leaves.totals[1] += outcome.guard_events
    is_good = (outcome.status == CONVERGED) & (outcome.last_guard_events == 0)
    return outcome.status, running & ~is_good


@kernel
def _save(state: State, saved: Array) -> None:
    for site in range(len(saved)):
        saved[site, 3], saved[site, 4] = state.belief.xi[site], state.belief.nu[site]
        for i in range(3):
            saved[site, i] = state.last_cavity[site, i]


@kernel
def _restore(state: State, saved: Array, wanted: Flag) -> None:
    xi, nu, cavities = state.belief.xi, state.belief.nu, state.last_cavity
    for site in range(len(saved)):
        xi[site] = where(wanted, saved[site, 3], xi[site])
        nu[site] = where(wanted, saved[site, 4], nu[site])
        for i in range(3):
            cavities[site, i] = where(wanted, saved[site, i], cavities[site, i])


@kernel
def _settle(state: State, leaves: Leaves, plan: Plan, wanted: Flag, stale: Flag) -> Real:
    """Carry out the plan from the starting messages. Returns the status of the run that is kept."""
    status, failed = _run(state, leaves, rules.EPC, plan.attempt, wanted, stale)
    if any_of(failed):
        start(state, failed)
        second = _run(state, leaves, rules.PROJECTED, plan.fallback, failed, failed)[0]
        status = where(failed, second, status)
    _save(state, leaves.saved)
    stale = wanted & (status == OVERFLOW)
    _, failed = _run(state, leaves, rules.EPC, plan.polish, wanted, stale)
    if any_of(failed):
        _restore(state, leaves.saved, failed)
        no_sweeps = Options(0, plan.polish.tol, plan.polish.damping, plan.polish.margin)
        status = max(status, _run(state, leaves, rules.EPC, no_sweeps, failed, failed)[0])
    return where(failed, status, CONVERGED)


@kernel
def solve_leaf(state: State, leaves: Leaves, slot: int, plan: Plan, wanted: Flag) -> None:
    """Solve the problem in `state.sites`, and write the outcome to a slot of `leaves`."""
    start(state, wanted)
    stale = rebuild(state.belief, state.sites, wanted)
    gaussian_evidence = log_evidence(state, np.True_) if plan.will_split else 0.0
    status = _settle(state, leaves, plan, wanted, stale)

    facts, estimate = leaves.facts[slot], leaves.estimate[slot]
    evidence = log_evidence(state, np.False_)
    evidence = where((status < OVERFLOW) & (abs(evidence) < math.inf), evidence, FAILED)
    facts[LOG_EVIDENCE], facts[STATUS] = evidence, status
    facts[NEGATIVE], facts[PRIORITY] = count_negative(state.belief.xi), -math.inf
    for k in range(len(estimate)):
        estimate[k, 0], estimate[k, 1] = state.estimate[k, 0], state.estimate[k, 1]
    if plan.will_split:
        facts[SITE], facts[COMPONENT], score = best_split(state, wanted)
        priority = evidence + _SCORE_POWER * math.log(score)
        # EP that has locked onto a wrong mode looks sure of itself, but a plain Gaussian beats it.
        is_suspect = (score > 0) & (gaussian_evidence - _SUSPICION > priority)
        facts[PRIORITY] = where(is_suspect, gaussian_evidence - _SUSPICION, priority)
