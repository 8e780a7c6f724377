"""Each variant as a method: one run of the sweep loop for every problem of a batch."""

import math
from functools import partial

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, by_reference, fits, with_arena
from proper_ep.compiled.jit import entry_point, inlined
from proper_ep.compiled.lanes import Flag, Real, any_of, count_of, square, where
from proper_ep.ep import schemes
from proper_ep.ep.belief import count_negative
from proper_ep.ep.core.batch import OVERFLOW, Batch, in_lanes
from proper_ep.ep.core.method import Method, Request, Solver, not_additive, too_large
from proper_ep.ep.core.results import Answer, Results, new_answer, scatter, write
from proper_ep.ep.core.sites import everywhere
from proper_ep.ep.core.transfer import load, load_factors, next_stop, problems_left, take
from proper_ep.ep.evidence import log_evidence
from proper_ep.ep.run import (
    advance,
    begin,
    is_worth_sweeping,
    keep_estimate,
    leave_details,
    mend_drift,
)
from proper_ep.ep.schemes import Scheme, scheme_of
from proper_ep.ep.sweep import State, forget_own_states, new_state
from proper_ep.ep.visit import Variant
from proper_ep.factors.mmse import NO_TABLES, mmse_tables
from proper_ep.options import Options


def _solver(scheme: Scheme, batch: Batch, request: Request) -> Solver:
    options = request.options
    tables = NO_TABLES
    if not scheme.iterates:
        sweeps = 1 if scheme.reports_tilted else 0  # tilted moments need one visit of each site
        options = options._replace(max_sweeps=sweeps, tol=1.0)
    if scheme.needs_mmse:
        tables = mmse_tables(batch.prior_mixtures, batch.observed.mixtures)
    return lambda part, out: with_arena(_solve, in_lanes(part), part, tables, scheme, options, out)


def as_method(variant: Variant, own_rule: int = 0, own_rule_guards: bool = False) -> Method:
    """`own_rule` is the address of a user's compiled reply, to replace the variant's."""
    scheme = scheme_of(variant)._replace(own_rule=own_rule, own_rule_guards=own_rule_guards)
    needs_additive_noise = variant.needs_mmse or not variant.iterates
    return Method(
        solver=partial(_solver, scheme),
        obstacle=not_additive if needs_additive_noise else too_large,
        can_be_damped=variant.iterates,
        is_one_run=True,
        has_evidence=variant.has_evidence,
        has_probabilities=variant.iterates or variant.reports_tilted,
        has_covariance=variant.iterates or not variant.reports_tilted,
        has_messages=variant.iterates,
    )


def _as_methods(variants: dict[str, Variant]) -> dict[str, Method]:
    return {name: as_method(variant) for name, variant in variants.items()}


METHODS = _as_methods(schemes.VARIANTS)
READINGS = {reading: _as_methods(variants) for reading, variants in schemes.READINGS.items()}


@inlined
def _report(state: State, scheme: Scheme, constant: Real, done: Flag, answer: Answer) -> None:
    sites = state.sites
    belief = state.belief
    progress = state.progress
    for k in range(sites.unknowns):
        tilted = (sites.visited[k] > 0) & scheme.reports_tilted
        answer.mean[k] = where(tilted, state.last_tilted[k, 0], state.estimate[k, 0])
        answer.variance[k] = where(tilted, state.last_tilted[k, 1], state.estimate[k, 1])
    leave_details(state, answer)
    is_sound = ~(progress.status[0] == OVERFLOW)
    evidence = math.nan
    if scheme.iterates or scheme.has_evidence:
        evidence = log_evidence(state, done, np.False_) + constant
    if scheme.iterates:
        mismatch = where(is_sound, progress.mismatch[0], math.inf)
        scatter(sites, done, answer.results.mismatch, (), mismatch)
    write(
        answer,
        sites,
        done,
        log_evidence=where(is_sound & scheme.has_evidence, evidence, math.nan),
        status=progress.status[0],
        sweeps=where(scheme.iterates, progress.sweeps[0], 0.0),
        guard_events=progress.guard_events[0],
        still_guarded=progress.still_guarded[0],
        improper_messages=count_negative(belief.xi),
    )
    for site in range(answer.results.messages.shape[1]):
        scatter(sites, done, answer.results.messages, (site, 0), belief.nu[site])
        scatter(sites, done, answer.results.messages, (site, 1), belief.xi[site])
    for site in range(answer.results.users_messages.shape[1]):
        per_unit = where(sites.unit[site] > 0, 1 / sites.unit[site], 0.0)
        xi = belief.xi[site] * square(per_unit)
        nu = belief.nu[site] * per_unit + xi * sites.origin[site]
        scatter(sites, done, answer.results.users_messages, (site, 0), nu)
        scatter(sites, done, answer.results.users_messages, (site, 1), xi)


@entry_point
def _solve(
    arena: Arena, batch: Batch, tables: Array, scheme: Scheme, options: Options, results: Results
) -> None:
    state = by_reference(new_state(arena, batch, tables, scheme.own_rule != 0))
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
            if scheme.own_rule:
                forget_own_states(state, new)
        stop = next_stop(state.sites)
        sweeps = 0
        busy = 0
        going = running
        while is_worth_sweeping(going, sweeps, busy):
            sweeps += 1
            busy += count_of(going)
            running = (running & ~going) | advance(state, scheme, options, going)
            going = running & (state.progress.sweeps[0] < stop)
        running = mend_drift(state, options.max_sweeps, running, occupied & ~running)
        paused = running & (state.progress.sweeps[0] >= stop)
        if any_of(paused):
            keep_estimate(state, paused)
        _report(state, scheme, constant, paused | (occupied & ~running), answer)
        state.sites.stop[0] += where(paused, 1.0, 0.0)
