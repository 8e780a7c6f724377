"""One leaf of branching EP: a safeguarded run with some components excluded, and its split."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, reals
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import Flag, Real, any_of, decay, square, where
from proper_ep.estimators import rules
from proper_ep.estimators.belief import cavity_of, count_negative, marginal
from proper_ep.estimators.evidence import log_evidence
from proper_ep.estimators.rebuild import rebuild
from proper_ep.estimators.sweep import CONVERGED, OVERFLOW, State, run, start
from proper_ep.factors.tilted import WEIGHT, tilt_component, tilt_mixture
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


@kernel
def new_leaves(arena: Arena, count: int, state: State) -> Leaves:
    sites, S, _ = state.sites.mixtures.shape
    return Leaves(
        reals(arena, (count, 6)),
        reals(arena, (count, sites, S)),
        reals(arena, (count, state.sites.unknowns, 2)),
        reals(arena, (2,)),
    )


@inlined
def _split_score(state: State, site: int) -> tuple[Real, Real]:
    """What a split at the site promises, and its likeliest component.

    The score is the tilted belief's distance from a Gaussian, by skewness and kurtosis, times the
    share of x's prior variance that the site explains.
    """
    sites, mixture = state.sites, state.sites.mixtures[site]
    mu, tau = marginal(state.belief, sites, site)
    cavity = cavity_of(state.belief, site, mu, tau)
    whole = tilt_mixture(mixture, cavity)
    third = fourth = top = component = explained = total = where(tau > 0, 0.0, 0.0)
    for s in range(len(mixture)):
        part = tilt_component(mixture, s, cavity)
        share = part.mass * decay(part.exponent - whole.exponent) / whole.mass
        offset, v = part.shift - whole.shift, part.variance
        third += share * offset * (square(offset) + 3 * v)
        fourth += share * (square(offset) * (square(offset) + 6 * v) + 3 * square(v))
        leads = (mixture[s, WEIGHT] > 0) & ~(share < top)
        top, component = where(leads, share, top), where(leads, s, component)
    for k in range(sites.unknowns):
        explained += square(sites.unit[k] * state.belief.covariance.column[k])
        total += square(sites.unit[k])
    V = max(whole.variance, tau)
    kurtosis = (fourth - 3 * square(whole.variance)) / square(V)
    distance = math.sqrt(square(third / V) / (12 * V) + square(kurtosis) / 48)
    score = distance * explained / (tau * total)
    return where(score > 1e-300, score, 1e-300), component


@kernel
def _choose_split(state: State, facts: Array, wanted: Flag, gaussian_evidence: Real) -> None:
    sites = state.sites
    best = total = where(wanted, 0.0, 0.0)
    for site in range(len(sites.visited)):
        splittable = wanted & (sites.components[site] > 1) & (sites.visited[site] > 0)
        if any_of(splittable):
            score, component = _split_score(state, site)
            leads = splittable & (score > best)
            best, total = where(leads, score, best), total + where(splittable, score, 0.0)
            facts[SITE] = where(leads, site, facts[SITE])
            facts[COMPONENT] = where(leads, component, facts[COMPONENT])
    priority = facts[LOG_EVIDENCE] + _SCORE_POWER * math.log(total * sites.unknowns)
    # EP that has locked onto a wrong mode looks sure of itself, but a plain Gaussian beats it.
    suspect = (total > 0) & (gaussian_evidence - _SUSPICION > priority)
    priority = where(suspect, gaussian_evidence - _SUSPICION, priority)
    facts[PRIORITY] = where(wanted, priority, facts[PRIORITY])


@kernel
def _record(state: State, leaves: Leaves, slot: int, wanted: Flag, status: Real) -> None:
    facts, estimate = leaves.facts[slot], leaves.estimate[slot]
    evidence = log_evidence(state, np.False_)
    evidence = where((status < OVERFLOW) & (abs(evidence) < math.inf), evidence, FAILED)
    facts[LOG_EVIDENCE] = where(wanted, evidence, facts[LOG_EVIDENCE])
    facts[STATUS] = where(wanted, status, facts[STATUS])
    facts[NEGATIVE] = where(wanted, count_negative(state.belief.xi), facts[NEGATIVE])
    for k in range(len(estimate)):
        for i in range(2):
            estimate[k, i] = where(wanted, state.estimate[k, i], estimate[k, i])


@kernel
def solve_leaf(state: State, leaves: Leaves, slot: int, plan: Plan, wanted: Flag) -> None:
    """Solve the problem in `state.sites`, and write the outcome to a slot of `leaves`."""
    pending, gaussian_evidence = wanted, where(wanted, 0.0, 0.0)
    for stage, options in enumerate((plan.attempt, plan.fallback, plan.polish)):
        is_fallback = stage == 1
        running = pending if is_fallback else wanted
        if not any_of(running):
            continue
        if stage < 2:
            start(state, running)
        if stage == 0 and plan.will_split:
            rebuild(state.belief, state.sites, running)
            gaussian_evidence = log_evidence(state, np.True_)
        outcome = run(state, rules.PROJECTED if is_fallback else rules.EPC, options, running)
        leaves.totals[0] += outcome.sweeps
        leaves.totals[1] += outcome.guard_events
        is_good = (outcome.status == CONVERGED) & (outcome.last_guard_events == 0)
        kept = running & (is_good | is_fallback)
        if any_of(kept):
            _record(state, leaves, slot, kept, outcome.status)
            if plan.will_split:
                _choose_split(state, leaves.facts[slot], kept, gaussian_evidence)
        pending &= ~is_good
