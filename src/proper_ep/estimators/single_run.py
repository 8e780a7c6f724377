"""The methods that are one run of the sweep loop."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, by_reference, fits, with_arena
from proper_ep.compiled.jit import entry_point
from proper_ep.compiled.lanes import where, width
from proper_ep.estimators import rules
from proper_ep.estimators.batch import Batch, Results, in_lanes
from proper_ep.estimators.belief import count_negative
from proper_ep.estimators.evidence import log_evidence
from proper_ep.estimators.sites import load, scatter, store
from proper_ep.estimators.sweep import OVERFLOW, new_state, run, start
from proper_ep.factors.mmse import NO_TABLES, mmse_tables
from proper_ep.options import Options


class Variant(NamedTuple):
    rule: int
    reports_tilted: bool = False  # the estimate is the last tilted mean, not the belief's
    has_evidence: bool = True
    iterates: bool = True

    def __call__(self, batch: Batch, options: Options, results: Results) -> None:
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


@entry_point
def _solve(
    arena: Arena,
    batch: Batch,
    tables: Array,
    variant: Variant,
    options: Options,
    results: Results,
) -> None:
    state = by_reference(new_state(arena, batch, tables))
    if not fits(arena):
        return
    sites = state.sites
    for first in range(0, len(results.status), width(sites.unit[0])):
        constant = load(sites, first)
        everywhere = sites.spread[0] > 0
        start(state, everywhere)
        outcome = run(state, variant.rule, options, everywhere, everywhere)
        for k in range(sites.unknowns):
            tilted = (sites.visited[k] > 0) & variant.reports_tilted
            mean = where(tilted, state.last_tilted[k, 0], state.estimate[k, 0])
            variance = where(tilted, state.last_tilted[k, 1], state.estimate[k, 1])
            store(sites, results.mean, results.variance, k, mean, variance)
        evidence = log_evidence(state, np.False_) + constant if variant.has_evidence else math.nan
        scatter(
            sites, results.log_evidence, (), where(outcome.status == OVERFLOW, math.nan, evidence)
        )
        scatter(sites, results.status, (), outcome.status)
        scatter(sites, results.sweeps, (), where(variant.iterates, outcome.sweeps, 0.0))
        scatter(sites, results.guard_events, (), outcome.guard_events)
        scatter(sites, results.improper_messages, (), count_negative(state.belief.xi))
        for site in range(results.messages.shape[1]):
            scatter(sites, results.messages[..., 0], (site,), state.belief.nu[site])
            scatter(sites, results.messages[..., 1], (site,), state.belief.xi[site])
