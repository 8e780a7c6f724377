"""The methods that are one run of the sweep loop."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, by_reference, fits, with_arena
from proper_ep.compiled.jit import entry_point, inlined
from proper_ep.compiled.lanes import Flag, Real, any_of, count_of, where
from proper_ep.estimators.batch import OVERFLOW, Batch, in_lanes
from proper_ep.estimators.core.belief import count_negative
from proper_ep.estimators.core.results import Answer, Results, new_answer, scatter, write
from proper_ep.estimators.core.sites import everywhere
from proper_ep.estimators.core.transfer import load, load_factors, problems_left, take
from proper_ep.estimators.ep.evidence import log_evidence
from proper_ep.estimators.ep.rules import GUARDS, RULES, SKIP, Rule, unchanged
from proper_ep.estimators.ep.run import advance, begin, is_worth_sweeping, leave_details, mend_drift
from proper_ep.estimators.ep.sweep import Scheme, State, new_state
from proper_ep.estimators.method import Method, Request, Solver, not_additive, too_large
from proper_ep.factors.mmse import NO_TABLES, mmse_tables
from proper_ep.options import Options


class Run(NamedTuple):
    scheme: Scheme
    reports_tilted: bool  # the estimate is the last tilted mean, not the belief's
    has_evidence: bool
    iterates: bool = True


def _solver(run: Run, needs_mmse: bool, batch: Batch, request: Request) -> Solver:
    options = request.options
    tables = NO_TABLES
    if not run.iterates:
        sweeps = 1 if run.reports_tilted else 0  # tilted moments need one visit of each site
        options = options._replace(max_sweeps=sweeps, tol=1.0)
    if needs_mmse:
        tables = mmse_tables(batch.prior_mixtures, batch.observed.mixtures)
    return lambda part, out: with_arena(_solve, in_lanes(part), part, tables, run, options, out)


def iterated(
    rule: Rule,
    on_guard: int = SKIP,
    reports_tilted: bool = False,
    needs_mmse: bool = False,
    in_parallel: bool = False,
) -> Method:
    """Sweeps with a site rule until the messages settle."""
    if rule not in RULES or on_guard not in GUARDS:
        raise ValueError(f"{rule.__name__} needs @site_rule, and on_guard one of rules.GUARDS")
    scheme = Scheme(rule=RULES.index(rule), on_guard=on_guard, in_parallel=in_parallel)
    run = Run(scheme, reports_tilted, has_evidence=not needs_mmse)
    solver = partial(_solver, run, needs_mmse)
    obstacle = not_additive if needs_mmse else too_large
    return Method(
        solver, obstacle, can_be_damped=True, is_one_run=True, has_evidence=run.has_evidence
    )


def with_own_rule(address: int) -> Method:
    """EPC's loop around a user's compiled reply."""
    scheme = Scheme(rule=0, on_guard=SKIP, in_parallel=False, own_rule=address)
    run = Run(scheme, reports_tilted=False, has_evidence=True)
    return Method(partial(_solver, run, False), can_be_damped=True, is_one_run=True)


def once(reports_tilted: bool, has_evidence: bool = False) -> Method:
    """The starting belief, or each of its cavities denoised."""
    scheme = Scheme(rule=RULES.index(unchanged), on_guard=SKIP, in_parallel=False)
    run = Run(scheme, reports_tilted, has_evidence, iterates=False)
    return Method(
        partial(_solver, run, False),
        not_additive,
        is_one_run=True,
        has_evidence=has_evidence,
        has_probabilities=reports_tilted,
        has_covariance=not reports_tilted,
    )


@inlined
def _report(state: State, run: Run, constant: Real, done: Flag, answer: Answer) -> None:
    sites = state.sites
    belief = state.belief
    progress = state.progress
    for k in range(sites.unknowns):
        tilted = (sites.visited[k] > 0) & run.reports_tilted
        answer.mean[k] = where(tilted, state.last_tilted[k, 0], state.estimate[k, 0])
        answer.variance[k] = where(tilted, state.last_tilted[k, 1], state.estimate[k, 1])
    leave_details(state, answer)
    evidence = log_evidence(state, done, np.False_) + constant if run.has_evidence else math.nan
    write(
        answer,
        sites,
        done,
        log_evidence=where(progress.status[0] == OVERFLOW, math.nan, evidence),
        status=progress.status[0],
        sweeps=where(run.iterates, progress.sweeps[0], 0.0),
        guard_events=progress.guard_events[0],
        still_guarded=progress.still_guarded[0],
        improper_messages=count_negative(belief.xi),
    )
    for site in range(answer.results.messages.shape[1]):
        scatter(sites, done, answer.results.messages, (site, 0), belief.nu[site])
        scatter(sites, done, answer.results.messages, (site, 1), belief.xi[site])


@entry_point
def _solve(
    arena: Arena, batch: Batch, tables: Array, run: Run, options: Options, results: Results
) -> None:
    state = by_reference(new_state(arena, batch, tables))
    answer = by_reference(new_answer(arena, results))
    if not fits(arena):
        return
    load_factors(state.sites)
    running = ~everywhere(state.sites)
    constant = 0.0
    while any_of(running) or problems_left(state.sites):
        new = take(state.sites, ~running)
        occupied = running | new
        if any_of(new):
            constant = load(state.sites)
            has_work = begin(state, ~running)
            running |= has_work & new & (options.max_sweeps > 0)
        sweeps = 0
        busy = 0
        while is_worth_sweeping(running, sweeps, busy):
            sweeps += 1
            busy += count_of(running)
            running = advance(state, run.scheme, options, running)
        running = mend_drift(state, options.max_sweeps, running, occupied & ~running)
        _report(state, run, constant, occupied & ~running, answer)
