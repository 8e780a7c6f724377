"""The leaves of branching EP: safeguarded runs with some components excluded, one in each lane."""

import math
from typing import NamedTuple

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, reals
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import Flag, Real, any_of, count_of, where
from proper_ep.estimators import rules
from proper_ep.estimators.batch import CONVERGED, OVERFLOW
from proper_ep.estimators.run import (
    LAST_GUARD_EVENTS,
    STATUS,
    SWEEPS,
    advance,
    check,
    is_worth_sweeping,
    refresh,
)
from proper_ep.estimators.sweep import State, start
from proper_ep.options import Options

FREE, SKETCH, ATTEMPT, FALLBACK = range(4)
_DAMPING = 0.6  # chosen, like the plan, on other seeds than the reported one


class Plan(NamedTuple):
    """A leaf goes through the stages until one succeeds. Each is a cold run, then the polish.

    All use the projected rule, which without a floor is EPC.
    """

    first_stage: int
    sketch: Options  # damped EPC, so rough that it counts only once polished
    attempt: Options  # damped EPC
    fallback: Options  # projected EP, which counts even if it does not converge
    polish: Options  # EPC from there, undone unless it converges with no visit skipped


def make_plan(options: Options, leaves: int, has_mixtures: bool) -> Plan:
    sweeps, tol, damping, margin = options
    heavy, no_floor = max(damping, _DAMPING), -math.inf
    if leaves == 1:
        epc = Options(sweeps, tol, heavy if has_mixtures else damping, no_floor)
        return Plan(ATTEMPT, epc, epc, Options(sweeps, tol, heavy, margin), epc)
    # Among many leaves, a tighter tolerance buys less than another split would.
    return Plan(
        SKETCH,
        Options(min(sweeps, 10), max(tol, 0.5), heavy, no_floor),
        Options(min(sweeps, 30), max(tol, 1e-2), heavy, no_floor),
        Options(min(sweeps, 40), max(tol, 1e-2), heavy, margin),
        Options(min(sweeps, 10), max(tol, 1e-4), damping, no_floor),
    )


class Leaves(NamedTuple):
    plan: Plan
    stage: Array  # one entry
    polishing: Array  # one entry
    options: Array  # of the current run; its `max_sweeps` includes the sweeps of earlier runs
    saved: Array  # (K + N, 5): the last cavities and the messages before the polish
    saved_status: Array  # one entry


@kernel
def new_leaves(arena: Arena, plan: Plan, sites: int) -> Leaves:
    stage, polishing, status = reals(arena, (1,)), reals(arena, (1,)), reals(arena, (1,))
    return Leaves(plan, stage, polishing, reals(arena, (4,)), reals(arena, (sites, 5)), status)


@inlined
def _set_options(state: State, leaves: Leaves, options: Options, wanted: Flag) -> None:
    last_sweep = state.progress[SWEEPS] + options.max_sweeps
    leaves.options[0] = where(wanted, last_sweep, leaves.options[0])
    for i, value in enumerate((options.tol, options.damping, options.margin), 1):
        leaves.options[i] = where(wanted, value, leaves.options[i])


@kernel
def enter_stage(state: State, leaves: Leaves, stage: Real, wanted: Flag) -> None:
    plan = leaves.plan
    leaves.stage[0] = where(wanted, stage, leaves.stage[0])
    leaves.polishing[0] = where(wanted, 0.0, leaves.polishing[0])
    for number, options in enumerate((plan.sketch, plan.attempt, plan.fallback), SKETCH):
        _set_options(state, leaves, options, wanted & (stage == number))


@inlined
def _is_good(state: State) -> Flag:
    return (state.progress[STATUS] == CONVERGED) & (state.progress[LAST_GUARD_EVENTS] == 0)


@kernel
def _save(state: State, leaves: Leaves, wanted: Flag) -> None:
    leaves.saved_status[0] = where(wanted, state.progress[STATUS], leaves.saved_status[0])
    for site in range(len(leaves.saved)):
        saved, cavity = leaves.saved[site], state.last_cavity[site]
        now = cavity[0], cavity[1], cavity[2], state.belief.xi[site], state.belief.nu[site]
        for i in range(5):
            saved[i] = where(wanted, now[i], saved[i])


@kernel
def _restore(state: State, leaves: Leaves, wanted: Flag) -> None:
    state.progress[STATUS] = where(wanted, leaves.saved_status[0], state.progress[STATUS])
    for site in range(len(leaves.saved)):
        saved, cavity = leaves.saved[site], state.last_cavity[site]
        for i in range(3):
            cavity[i] = where(wanted, saved[i], cavity[i])
        state.belief.xi[site] = where(wanted, saved[3], state.belief.xi[site])
        state.belief.nu[site] = where(wanted, saved[4], state.belief.nu[site])


@kernel
def work_on(state: State, leaves: Leaves, running: Flag) -> tuple[Flag, Flag]:
    """Sweep until enough lanes are idle. Returns those that run on, and those that are solved."""
    stage, polishing, given = leaves.stage, leaves.polishing, leaves.options
    sweeps = busy = 0
    while is_worth_sweeping(running, sweeps, busy):
        sweeps, busy, before = sweeps + 1, busy + count_of(running), running
        options = Options(given[0], given[1], given[2], given[3])
        running = advance(state, rules.PROJECTED, options, running)
        is_ready = _is_good(state) | ((stage[0] == FALLBACK) & (state.progress[STATUS] < OVERFLOW))
        is_ready &= before & ~running & (polishing[0] == 0)
        if any_of(is_ready):
            _save(state, leaves, is_ready)
            _set_options(state, leaves, leaves.plan.polish, is_ready)
            running, polishing[0] = running | is_ready, where(is_ready, 1.0, polishing[0])

    running = check(state, given[0], running, (stage[0] > FREE) & ~running)
    ended = (stage[0] > FREE) & ~running
    undone = ended & ~_is_good(state) & (stage[0] > SKETCH) & (polishing[0] > 0)
    retried = ended & ~_is_good(state) & (stage[0] < FALLBACK) & ~undone
    if any_of(retried | undone):
        start(state, retried)
        enter_stage(state, leaves, stage[0] + 1, retried)
        _restore(state, leaves, undone)
        running |= retried & ~refresh(state, retried | undone)
    solved = ended & ~running
    stage[0] = where(solved, FREE, stage[0])
    return running, solved
