"""The one sweep loop. A visit is the chain of the paper's Propositions 1 and 2.

A site is one factor, of a scalar t: a coordinate for the K priors, then a measurement for the N
likelihoods. Its message exp(nu t - xi t^2 / 2) stands in for it in the Gaussian belief. A visit

1. divides the belief's marginal N(mu, tau) of t by the message, which leaves the cavity;
2. asks the variant's guard, as the precision xi_c may be too low for factor times cavity to be
   integrable;
3. takes the moments of that product, the tilted belief;
4. asks for the variant's reply, a new message, and updates the belief by the difference.

A `Real` or a `Flag` has a value for each of several problems, one in each lane. So the code masks
with `where` in place of `if`: `running` lanes have a run that goes on, and `active` ones also take
part in this visit.
"""

import math
from typing import NamedTuple

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, floats, reals
from proper_ep.compiled.dense import fill
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import (
    WIDTH,
    Flag,
    Real,
    any_of,
    gather,
    lane,
    square,
    where,
    width,
    with_lane,
    zero_per_lane,
)
from proper_ep.ep.belief import Belief, cavity_of, marginal, new_belief, update
from proper_ep.ep.core.batch import CONVERGED, MAX_SWEEPS, NOT_INTEGRABLE, OVERFLOW, Batch, shared
from proper_ep.ep.core.covariance import flush
from proper_ep.ep.core.sites import Sites, new_sites, tilt
from proper_ep.ep.lookahead import Outlook, new_outlook, read_variances, refuses
from proper_ep.ep.own_rule import STATE_SIZE, Occasion, own_reply
from proper_ep.ep.schemes import Scheme, guard_by_number, reply_by_number
from proper_ep.ep.visit import Reply, Visit, bounded_variance
from proper_ep.factors.mmse import mmse
from proper_ep.factors.tilted import VARIANCE_BOUND, Cavity, own_moments
from proper_ep.options import Options

LARGEST = 1e100  # a run stops here, so that squares of its results are still finite
FLAT = 1e-10  # a cavity precision that rounding cannot tell from 0
ROUNDING = 1e-14  # a mean cannot be located more finely than this, relative to its size


class Progress(NamedTuple):
    """Of each lane's run. Every array has one entry."""

    status: Array
    sweeps: Array
    guard_events: Array
    still_guarded: Array  # sites that a guard held back in the latest sweep
    sweeps_since_rebuild: Array
    mismatch: Array  # as `log_evidence` last found it


class State(NamedTuple):
    """Everything that one thread needs for a run."""

    sites: Sites
    belief: Belief
    last_cavity: Array  # (K + N, 3): the fields of the `Cavity` that each factor last saw
    last_tilted: Array  # (K + N, 2): its tilted mean and variance then
    estimate: Array  # (K, 2): the belief's last sound mean and variance
    progress: Progress
    outlook: Outlook  # only for the look-ahead
    mmse_tables: Array  # of the priors, then of the noise; only for noise unbiasing
    own_states: Array  # (K + N, lanes, STATE_SIZE); only for a user's rule


@kernel
def new_state(arena: Arena, batch: Batch, mmse_tables: Array, has_rule: bool) -> State:
    _, N, K = batch.A.shape
    zeros = reals(arena, (6, 1))  # a row for each field
    progress = Progress(zeros[0], zeros[1], zeros[2], zeros[3], zeros[4], zeros[5])
    return State(
        sites=new_sites(arena, batch),
        belief=new_belief(arena, N, K),
        last_cavity=reals(arena, (K + N, 3)),
        last_tilted=reals(arena, (K + N, 2)),
        estimate=reals(arena, (K, 2)),
        progress=progress,
        outlook=new_outlook(arena, K + N),
        mmse_tables=mmse_tables,
        own_states=floats(arena, (K + N if has_rule else 0, WIDTH, STATE_SIZE)),
    )


@inlined
def _remember(
    state: State, site: int, wanted: Flag, cavity: Cavity, mean: Real, variance: Real
) -> None:
    seen = state.last_cavity[site]
    moments = state.last_tilted[site]
    for i in range(3):
        seen[i] = where(wanted, cavity[i], seen[i])
    moments[0] = where(wanted, mean, moments[0])
    moments[1] = where(wanted, variance, moments[1])


@kernel
def forget_own_states(state: State, wanted: Flag) -> None:
    for site in range(len(state.own_states)):
        for i in range(width(wanted)):
            if lane(wanted, i):
                fill(state.own_states[site, i], 0.0)


@inlined
def _given_start(sites: Sites, site: int, own_nu: Real, own_xi: Real) -> tuple[Real, Real]:
    nu = gather(sites.batch.start, sites.problem[0], (site, 0))
    xi = gather(sites.batch.start, sites.problem[0], (site, 1))
    if sites.batch.start_is_users:
        nu = (nu - xi * sites.origin[site]) * sites.unit[site]
        xi *= square(sites.unit[site])
    is_gaussian = sites.components[site] == 1
    return where(is_gaussian, own_nu, nu), where(is_gaussian, own_xi, xi)


@kernel
def start(state: State, wanted: Flag) -> None:
    """A message starts with its mixture's own moments, and flat for any other factor.

    If the batch gives starting messages, all factors but the Gaussians take those.
    """
    belief = state.belief
    for site in range(len(belief.xi)):
        is_mixture = state.sites.components[site] > 0
        mean, variance = own_moments(state.sites.mixtures[site])
        xi = where(is_mixture, 1 / max(variance, VARIANCE_BOUND), 0.0)
        nu = xi * mean
        if state.sites.batch.start.size:
            nu, xi = _given_start(state.sites, site, nu, xi)
        belief.xi[site] = where(wanted, xi, belief.xi[site])
        belief.nu[site] = where(wanted, nu, belief.nu[site])
        seen = Cavity(mean, 0 * xi, where(is_mixture, 0.0, 1.0))
        _remember(state, site, wanted, seen, mean, variance)
        if site < len(state.estimate):
            state.estimate[site, 0] = where(wanted, mean, state.estimate[site, 0])
            state.estimate[site, 1] = where(wanted, variance, state.estimate[site, 1])


@kernel
def _mmse_at(state: State, site: int, noise: Real) -> Real:
    """The mean squared error of estimating the site's variable through noise of this variance."""
    priors = len(state.sites.batch.prior_mixtures)
    n = site - state.sites.unknowns
    index = shared(site, priors) if n < 0 else shared(priors + n, len(state.mmse_tables))
    table = state.mmse_tables[index]
    error = noise  # each lane is replaced below
    for i in range(width(noise)):
        error = with_lane(error, i, mmse(table, lane(noise, i)))
    return error


@inlined
def sweep(state: State, scheme: Scheme, options: Options, running: Flag) -> tuple[Real, Real, Real]:
    """Visit every site once.

    Returns a status, the number of guarded visits, and the number of updates that the look-ahead
    refused. The status is what the run would report if it ended now, so MAX_SWEEPS means that the
    belief still moved.
    """
    sites = state.sites
    belief = state.belief
    status = zero_per_lane(running)  # CONVERGED, until a visit says otherwise
    guard_events = zero_per_lane(running)
    refusals = zero_per_lane(running)
    if scheme.looks_ahead:
        read_variances(state.outlook, belief, sites)
    for site in range(len(belief.xi)):
        active = running & (sites.visited[site] > 0)
        if not any_of(active):
            continue

        # 1. The cavity. Slopes are taken at mu, where those of message and cavity cancel.
        mu, tau = marginal(belief, sites, site)
        cavity = cavity_of(belief, site, mu, tau)
        xi_c = cavity.precision
        old = Reply(xi=belief.xi[site], slope=-cavity.slope)

        # 2. The guard.
        verdict = guard_by_number(scheme.guard, cavity, sites.limit[site], options.margin)
        cavity = verdict.cavity
        guarded = active & verdict.fired
        if verdict.skips:
            active &= ~guarded
        if verdict.stops:
            status = where(guarded, NOT_INTEGRABLE, status)
            running &= ~guarded
        guard_events += where(guarded, 1.0, 0.0)

        # 3. The tilted moments.
        tilted = tilt(sites, site, cavity, active)
        error = tau  # a placeholder
        if scheme.needs_mmse:
            active &= xi_c > FLAT  # a flat cavity has no variance to look up
            error = _mmse_at(state, site, where(active, 1 / xi_c, 1.0))
        visit = Visit(
            old=old,
            xi_c=xi_c,
            cavity=cavity,
            shift=tilted.shift,
            variance=bounded_variance(tilted.variance, tau, cavity.precision),
            floor=options.margin,
            mmse=error,
        )

        # 4. The new message, and the damped step towards it.
        has_moments = active
        if scheme.own_rule:
            active |= guarded & scheme.own_rule_guards
            now = Occasion(state.progress.sweeps[0], site, state.own_states[site], tau, has_moments)
            new = own_reply(scheme.own_rule, sites, visit, now, active)
        else:
            new = reply_by_number(scheme.reply, visit)
        xi_step = (1 - options.damping) * (new.xi - old.xi)
        slope_step = (1 - options.damping) * (new.slope - old.slope)
        if scheme.looks_ahead:
            refused = refuses(
                state.outlook, belief, sites, site, active, xi_step, tau, options.margin
            )
            active &= ~refused
            refusals += where(refused, 1.0, 0.0)

        # The step turns the marginal into N(mu + move, ratio tau), which must be proper and finite.
        growth = 1 + xi_step * tau
        ratio = 1 / growth
        move = slope_step * ratio * tau
        size = abs(mu + move) + where(has_moments, abs(tilted.shift), 0.0) + ratio * tau
        broken = active & ~((tau > 0) & (ratio > 0) & (size < LARGEST))  # NaN counts as broken
        if scheme.own_rule:
            # Only our rules are known to keep the belief whole, so a user's reply is tested first.
            skipped = active & ~((growth > 0) & (abs(xi_step) + abs(slope_step) < math.inf))
            guard_events += where(skipped & ~guarded, 1.0, 0.0)
            status = where(skipped & (status == CONVERGED), NOT_INTEGRABLE, status)
            active &= ~skipped
            broken &= ~skipped
        status = where(broken, OVERFLOW, status)
        running &= ~broken
        active &= ~broken

        if not scheme.in_parallel:
            update(belief, site, active, xi_step, slope_step, growth)
        belief.ulps_lost[0] += where(active, abs(move), 0.0)  # a long move leaves rounding errors
        belief.xi[site] += where(active, xi_step, 0.0)
        belief.nu[site] += where(active, slope_step + xi_step * mu, 0.0)
        _remember(state, site, active & has_moments, cavity, mu + tilted.shift, tilted.variance)

        beyond_rounding = max(abs(move) - ROUNDING * (1 + abs(mu)), 0.0)
        mean_moved = square(beyond_rounding) > square(options.tol) * tau
        variance_moved = abs(ratio - 1) >= options.tol
        status = where(active & (variance_moved | mean_moved), MAX_SWEEPS, status)
    flush(belief.covariance)  # apply the updates that a large problem has queued
    return status, guard_events, refusals
