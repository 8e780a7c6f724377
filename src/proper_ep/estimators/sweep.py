"""The one sweep loop. A visit is the chain of the paper's Propositions 1 and 2."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled import inlined, kernel
from proper_ep.estimators import rules
from proper_ep.estimators.batch import Batch, Status
from proper_ep.estimators.belief import Belief, flush, marginal, new_belief, update
from proper_ep.estimators.rebuild import WEAR_LIMIT, has_drifted, rebuild
from proper_ep.estimators.sites import Sites, entry, new_sites, tilt
from proper_ep.factors.mmse import GRID_SIZE, mmse
from proper_ep.factors.tilted import Cavity
from proper_ep.options import Options

LARGEST = 1e100  # a run stops here, so that squares of its results are still finite
FLAT = 1e-10  # a cavity precision that rounding cannot tell from 0
ROUNDING = 1e-14  # a mean cannot be located more finely than this, relative to its size

VISIT = np.dtype([(name, float) for name in (*Cavity._fields, "mean", "variance")])


class State(NamedTuple):
    """Everything that one thread needs for a run."""

    sites: Sites
    belief: Belief
    last: Array  # each site's last integrable cavity and its tilted moments, as VISIT
    estimate: Array  # (2, K): the last sound mean and variance
    memos: tuple[Array, Array]  # MMSE tables of the priors and of the noise


class Outcome(NamedTuple):
    status: int
    sweeps: int
    guard_events: int
    stalled: bool  # a guard fired in the last sweep


def new_state(batch: Batch, needs_mmse: bool = False) -> State:
    sites = new_sites(batch)
    size = GRID_SIZE if needs_mmse else 0
    memos = np.zeros((len(batch.prior_sd), size)), np.zeros((len(batch.observed.mixtures), size))
    last, estimate = np.zeros(len(sites.info), VISIT), np.zeros((2, sites.unknowns))
    return State(sites, new_belief(sites), last, estimate, memos)


@inlined
def start_message(state: State, site: int) -> None:
    """A message starts with its factor's own moments, or flat where there are none."""
    is_mixture = state.sites.info[site]["components"] > 0
    state.belief.xi[site], state.belief.nu[site] = 1.0 if is_mixture else 0.0, 0.0
    last = state.last[site]
    last["centre"] = last["slope"] = last["mean"] = 0.0
    last["precision"], last["variance"] = 0.0 if is_mixture else 1.0, 1.0
    if site < state.sites.unknowns:
        state.estimate[0, site], state.estimate[1, site] = 0.0, 1.0


@inlined
def cavity_of(belief: Belief, site: int, mu: float, tau: float) -> Cavity:
    return Cavity(mu, belief.xi[site] * mu - belief.nu[site], 1 / tau - belief.xi[site])


@inlined
def _sweep(state: State, rule: int, options: Options) -> tuple[int, int]:
    """Visit every site once. Returns the status, were this the last sweep, and the guard events."""
    sites, belief, K = state.sites, state.belief, state.sites.unknowns
    status, guard_events = Status.CONVERGED.value, 0
    for site in range(len(sites.info)):
        if not sites.info[site]["visited"]:
            continue
        mu, tau = marginal(belief, sites, site)
        if not tau > 0:
            return Status.OVERFLOW.value, guard_events
        cavity = cavity_of(belief, site, mu, tau)
        xi_c, limit = cavity.precision, sites.info[site]["limit"]
        old = belief.xi[site], -cavity.slope

        if rule == rules.ACEP:
            gamma = rules.acep_threshold(limit, options.margin)
            if xi_c < gamma:
                guard_events += 1
                cavity = Cavity(mu, cavity.slope, gamma)
        elif xi_c <= limit:
            guard_events += 1
            if rule == rules.EP:
                return Status.NOT_INTEGRABLE.value, guard_events
            continue

        tilted = tilt(sites, site, cavity)
        variance = rules.bounded_variance(tilted.variance, tau, cavity)
        if rule != rules.UNBIASING:
            new = rules.projection(rule, old, xi_c, cavity, tilted.shift, variance, options.margin)
        elif xi_c > FLAT:
            memo = entry(state.memos[0], site) if site < K else entry(state.memos[1], site - K)
            error = mmse(sites.mixtures[site], memo, 1 / xi_c)
            new = rules.unbiased(cavity, tilted.shift, variance, error)
        else:
            continue

        precision = (1 - options.damping) * (new[0] - old[0])
        slope = (1 - options.damping) * (new[1] - old[1])
        ratio = 1 / (1 + precision * tau)
        move = slope * ratio * tau
        if not (0 < ratio * tau < LARGEST and abs(mu + move) + abs(tilted.shift) < LARGEST):
            return Status.OVERFLOW.value, guard_events
        update(belief, site if site < K else -1, precision, slope, ratio)
        belief.xi[site] += precision
        belief.nu[site] += slope + precision * mu

        last = state.last[site]
        last["centre"], last["slope"], last["precision"] = cavity
        last["mean"], last["variance"] = mu + tilted.shift, tilted.variance
        if status == Status.CONVERGED.value and (
            abs(ratio - 1) > options.tol
            or abs(move) > options.tol * math.sqrt(tau) + ROUNDING * (1 + abs(mu))
        ):
            status = Status.MAX_SWEEPS.value
    return status, guard_events


@inlined
def _keep_estimate(state: State) -> None:
    for k in range(state.sites.unknowns):
        mean, variance = state.belief.mean[k], state.belief.covariance[k, k]
        if math.isfinite(mean) and 0 <= variance < math.inf:
            state.estimate[0, k], state.estimate[1, k] = mean, variance


@kernel
def run(state: State, rule: int, options: Options) -> Outcome:
    """Sweep from the current messages until they settle. Leaves the result in `state.estimate`."""
    sites, belief = state.sites, state.belief
    if not rebuild(belief, sites):
        return Outcome(Status.OVERFLOW.value, 0, 0, False)
    visited = 0
    for site in range(len(sites.info)):
        visited += sites.info[site]["visited"]
    status, sweeps, guard_events, events = Status.CONVERGED.value, 0, 0, 0
    rebuilt = True
    while visited and sweeps < options.max_sweeps:
        status, events = _sweep(state, rule, options)
        flush(belief)
        sweeps, guard_events = sweeps + 1, guard_events + events
        if status == Status.CONVERGED.value and options.tol == 0:
            status = Status.MAX_SWEEPS.value
        ended = status != Status.MAX_SWEEPS.value
        due = ended or sweeps == options.max_sweeps or belief.ledger[0]["wear"] > WEAR_LIMIT
        began_fresh, rebuilt = rebuilt, due and has_drifted(belief, sites)
        if rebuilt:
            _keep_estimate(state)
            if not rebuild(belief, sites):
                return Outcome(Status.OVERFLOW.value, sweeps, guard_events, events > 0)
        if ended and rebuilt and not began_fresh:
            status = Status.MAX_SWEEPS.value  # drift may have caused that end, so look again
        elif ended:
            break
    _keep_estimate(state)
    return Outcome(status, sweeps, guard_events, events > 0)
