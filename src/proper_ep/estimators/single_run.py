"""The methods that are one run of the sweep loop."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, by_reference, fits, with_arena
from proper_ep.compiled.jit import entry_point, inlined
from proper_ep.compiled.lanes import Flag, Real, any_of, count_of, where
from proper_ep.estimators import rules
from proper_ep.estimators.batch import OVERFLOW, Batch, Results, in_lanes
from proper_ep.estimators.belief import count_negative
from proper_ep.estimators.evidence import log_evidence
from proper_ep.estimators.run import (
    GUARD_EVENTS,
    STATUS,
    SWEEPS,
    advance,
    begin,
    check,
    is_worth_sweeping,
)
from proper_ep.estimators.sites import everywhere
from proper_ep.estimators.sweep import State, new_state
from proper_ep.estimators.transfer import load, load_factors, problems_left, scatter, store, take
from proper_ep.factors.mmse import NO_TABLES, mmse_tables
from proper_ep.options import Options


class Variant(NamedTuple):
    rule: int
    reports_tilted: bool = False  # the estimate is the last tilted mean, not the belief's
    has_evidence: bool = True
    iterates: bool = True

    def solve(self, batch: Batch, options: Options, results: Results) -> None:
        if not self.iterates:
            options = options._replace(max_sweeps=int(self.reports_tilted), tol=1.0)
        tables = NO_TABLES
        if self.rule == rules.UNBIASING:
            tables = mmse_tables(batch.prior_mixtures, batch.observed.mixtures)
        with_arena(_solve, in_lanes(batch), batch, tables, self, options, results)


VARIANTS = {
    "acep": Variant(rules.ACEP),
    "epc": Variant(rules.EPC),
    "ep": Variant(rules.EP),
    "ep_clipping": Variant(rules.CLIPPING, reports_tilted=True),
    "ep_projected": Variant(rules.PROJECTED),
    "ep_skipping": Variant(rules.SKIPPING, reports_tilted=True),
    "noise_unbiasing": Variant(rules.UNBIASING, reports_tilted=True, has_evidence=False),
    "cwcu_bp": Variant(rules.KEEP, reports_tilted=True, has_evidence=False, iterates=False),
    "lmmse": Variant(rules.KEEP, has_evidence=False, iterates=False),
}


@inlined
def _report(state: State, variant: Variant, constant: Real, done: Flag, results: Results) -> None:
    sites, belief, progress = state.sites, state.belief, state.progress
    for k in range(sites.unknowns):
        tilted = (sites.visited[k] > 0) & variant.reports_tilted
        mean = where(tilted, state.last_tilted[k, 0], state.estimate[k, 0])
        variance = where(tilted, state.last_tilted[k, 1], state.estimate[k, 1])
        store(sites, done, results, k, mean, variance)
    evidence = log_evidence(state, done, np.False_) + constant if variant.has_evidence else math.nan
    evidence = where(progress[STATUS] == OVERFLOW, math.nan, evidence)
    scatter(sites, done, results.log_evidence, (), evidence)
    scatter(sites, done, results.status, (), progress[STATUS])
    scatter(sites, done, results.sweeps, (), where(variant.iterates, progress[SWEEPS], 0.0))
    scatter(sites, done, results.guard_events, (), progress[GUARD_EVENTS])
    scatter(sites, done, results.improper_messages, (), count_negative(belief.xi))
    for site in range(results.messages.shape[1]):
        scatter(sites, done, results.messages[..., 0], (site,), belief.nu[site])
        scatter(sites, done, results.messages[..., 1], (site,), belief.xi[site])


@entry_point
def _solve(
    arena: Arena, batch: Batch, tables: Array, variant: Variant, options: Options, results: Results
) -> None:
    state = by_reference(new_state(arena, batch, tables))
    if not fits(arena):
        return
    load_factors(state.sites)
    running, constant = ~everywhere(state.sites), 0.0
    while any_of(running) or problems_left(state.sites):
        new = take(state.sites, ~running)
        occupied = running | new
        if any_of(new):
            constant = load(state.sites)
            running |= begin(state, ~running) & new & (options.max_sweeps > 0)
        sweeps = busy = 0
        while is_worth_sweeping(running, sweeps, busy):
            sweeps, busy = sweeps + 1, busy + count_of(running)
            running = advance(state, variant.rule, options, running)
        running = check(state, options.max_sweeps, running, occupied & ~running)
        _report(state, variant, constant, occupied & ~running, results)
