"""The methods that are one run of the sweep loop."""

import math
from typing import NamedTuple

from proper_ep.compiled import entry_point
from proper_ep.estimators import rules
from proper_ep.estimators.batch import Batch, Results, Status
from proper_ep.estimators.evidence import log_evidence
from proper_ep.estimators.sites import load, store
from proper_ep.estimators.sweep import State, new_state, run, start_message
from proper_ep.options import Options


class Variant(NamedTuple):
    rule: int
    reports_tilted: bool = False  # the estimate is the last tilted mean, not the belief's
    has_evidence: bool = True
    iterates: bool = True

    def __call__(self, batch: Batch, options: Options, results: Results, problems: range) -> None:
        if not self.iterates:
            options = options._replace(max_sweeps=int(self.reports_tilted), tol=1.0)
        state = new_state(batch, needs_mmse=self.rule == rules.UNBIASING)
        solve_each(batch, state, self, options, results, problems.start, problems.stop)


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
def solve_each(
    batch: Batch,
    state: State,
    variant: Variant,
    options: Options,
    results: Results,
    start: int,
    stop: int,
) -> None:
    sites, mean, variance = state.sites, state.estimate[0], state.estimate[1]
    for problem in range(start, stop):
        log_jacobian = load(sites, batch, problem)
        for site in range(len(sites.info)):
            start_message(state, site)
        outcome = run(state, variant.rule, options)
        for site in range(len(sites.info)):
            results.improper_messages[problem] += state.belief.xi[site] < 0
            if variant.reports_tilted and site < sites.unknowns and sites.info[site]["visited"]:
                mean[site], variance[site] = state.last[site]["mean"], state.last[site]["variance"]
        store(sites, mean, variance, results, problem)
        results.status[problem] = outcome.status
        results.sweeps[problem] = outcome.sweeps if variant.iterates else 0
        results.guard_events[problem] = outcome.guard_events
        if variant.has_evidence and outcome.status != Status.OVERFLOW.value:
            results.log_evidence[problem] = log_evidence(state) + log_jacobian
        else:
            results.log_evidence[problem] = math.nan
