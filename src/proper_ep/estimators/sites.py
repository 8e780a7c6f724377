"""The problem in each lane, in standard units: K prior sites, then N likelihood sites.

Prior site k is the scalar x[k] and likelihood site K + n is rows[n] @ x + offset[n]. Every mixture
has mean 0 and variance 1. Any other factor is measured in the units of its prior prediction.
"""

import math
from typing import NamedTuple

from proper_ep.checks import Array
from proper_ep.compiled.arena import Arena, integers, reals
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import (
    Flag,
    Real,
    any_of,
    gather,
    lane,
    square,
    where,
    width,
    with_lane,
)
from proper_ep.estimators.batch import Batch, Results, shared
from proper_ep.estimators.rules import VARIANCE_BOUND
from proper_ep.factors.likelihood import call_tilt
from proper_ep.factors.tilted import VARIANCE, WEIGHT, Cavity, Tilted, precision_limit, tilt_mixture

LOG_2PI = math.log(2 * math.pi)


class Sites(NamedTuple):
    batch: Batch
    problem: Array  # one entry
    taken: Array  # one entry: how many problems lanes have been given
    unknowns: int
    rows: Array  # (N, K)
    offset: Array  # (N,)
    mixtures: Array  # (K + N, S, 3)
    components: Array  # of positive weight; 0 for a factor that is no mixture
    limit: Array  # the precision that a cavity must exceed
    spread: Array  # the variance of the site under the prior
    visited: Array  # 0 for a Gaussian, and for a row of zeros
    origin: Array  # the user's variable is origin + unit * site
    unit: Array


@kernel
def new_sites(arena: Arena, batch: Batch) -> Sites:
    _, N, K = batch.A.shape
    S = max(batch.prior_mixtures.shape[1], batch.observed.mixtures.shape[1])
    each = (K + N,)
    return Sites(
        batch,
        reals(arena, (1,)),
        integers(arena, (1,)),
        K,
        reals(arena, (N, K)),
        reals(arena, (N,)),
        reals(arena, (K + N, S, 3)),
        reals(arena, each),
        reals(arena, each),
        reals(arena, each),
        reals(arena, each),
        reals(arena, each),
        reals(arena, each),
    )


@inlined
def problems_left(sites: Sites) -> bool:
    return sites.taken[0] < len(sites.batch.observed.centre)


@kernel
def take(sites: Sites, free: Flag) -> Flag:
    """Give the free lanes the next problems. Returns which got one."""
    given = where(free, 0.0, 0.0)
    for i in range(width(free)):
        if lane(free, i) and problems_left(sites):
            sites.problem[0] = with_lane(sites.problem[0], i, sites.taken[0])
            given = with_lane(given, i, 1.0)
            sites.taken[0] += 1
    return given > 0


@inlined
def everywhere(sites: Sites) -> Flag:
    return sites.spread[0] > 0


@inlined
def scatter(sites: Sites, wanted: Flag, array: Array, index: tuple[int, ...], value: Real) -> None:
    """array[problem, *index] = value for the problem in each wanted lane."""
    problem = sites.problem[0]
    for i in range(width(wanted)):
        if lane(wanted, i):
            array[(max(int(lane(problem, i)), 0),) + index] = lane(value, i)  # noqa: RUF005


@kernel
def classify(sites: Sites, site: int) -> None:
    """Derive what follows from a site's mixture."""
    mixture = sites.mixtures[site]
    components, narrowest = 0.0, math.inf
    for s in range(len(mixture)):
        present = mixture[s, WEIGHT] > 0
        components += where(present, 1.0, 0.0)
        narrowest = min(narrowest, where(present, mixture[s, VARIANCE], math.inf))
    is_gaussian = (components == 1) & (narrowest > VARIANCE_BOUND)
    sites.components[site], sites.limit[site] = components, precision_limit(mixture)
    sites.visited[site] = where((sites.spread[site] > 0) & ~is_gaussian, 1.0, 0.0)


@kernel
def load_factors(sites: Sites) -> None:
    """Load what all problems share."""
    batch, K = sites.batch, sites.unknowns
    for k in range(K):
        given = shared(k, len(batch.prior_sd))
        sites.origin[k], sites.unit[k] = batch.prior_mean[given], batch.prior_sd[given]
        sites.spread[k] = 1.0
    for site in range(K if batch.observed.tilt else len(sites.mixtures)):
        tables = batch.prior_mixtures if site < K else batch.observed.mixtures
        table = tables[shared(site if site < K else site - K, len(tables))]
        for s in range(len(table)):
            for field in range(3):
                sites.mixtures[site, s, field] = table[s, field]
        classify(sites, site)


@kernel
def load(sites: Sites) -> Real:
    """Load each lane's problem. Returns the constant of its log evidence."""
    A, observed, K = sites.batch.A, sites.batch.observed, sites.unknowns
    problem, constant, log_sd = sites.problem[0], -len(sites.rows) * LOG_2PI / 2, 0.0
    for n in range(len(sites.rows)):
        row, site = sites.rows[n], K + n
        sd = gather(observed.sd, problem, (shared(n, observed.sd.shape[1]),))
        if n < observed.sd.shape[1]:
            log_sd = math.log(sd)
        constant, gain = constant - log_sd, 1 / sd
        prediction = spread = 0.0
        for k in range(K):
            entry = gather(A, problem, (n, k))
            row[k] = entry * sites.unit[k] * gain
            prediction, spread = prediction + entry * sites.origin[k], spread + square(row[k])
        sites.spread[site] = spread
        classify(sites, site)
        if observed.tilt:
            sites.origin[site] = prediction
            sites.unit[site] = where(spread > 0, math.sqrt(spread), 1.0)
            for k in range(K):
                row[k] /= sites.unit[site]
            limit = gather(observed.parameters, problem, (n, 0))
            sites.limit[site] = limit * square(sites.unit[site])
        else:
            sites.offset[n] = (prediction - gather(observed.centre, problem, (n,))) * gain
    return constant


@inlined
def store(sites: Sites, wanted: Flag, results: Results, k: int, mean: Real, variance: Real) -> None:
    """Write the moments of a coordinate in the user's units."""
    scatter(sites, wanted, results.mean, (k,), sites.origin[k] + sites.unit[k] * mean)
    scatter(sites, wanted, results.variance, (k,), square(sites.unit[k]) * max(variance, 0.0))


@kernel
def _tilt_other(sites: Sites, site: int, cavity: Cavity, wanted: Flag) -> Tilted:
    observed, unit = sites.batch.observed, sites.unit[site]
    centre = sites.origin[site] + unit * cavity.centre
    slope, precision = cavity.slope / unit, cavity.precision / square(unit)
    log_mass = shift = variance = unit
    for i in range(width(unit)):
        if lane(wanted, i):
            row = observed.parameters[int(lane(sites.problem[0], i)), site - sites.unknowns]
            a, b, c = call_tilt(
                observed.tilt, row, lane(centre, i), lane(slope, i), lane(precision, i)
            )
            log_mass, shift = with_lane(log_mass, i, a), with_lane(shift, i, b)
            variance = with_lane(variance, i, c)
    return Tilted(1 / unit, log_mass, shift / unit, variance / square(unit))


@inlined
def tilt(sites: Sites, site: int, cavity: Cavity, wanted: Flag) -> Tilted:
    if any_of(sites.components[site] > 0):
        return tilt_mixture(sites.mixtures[site], cavity)
    return _tilt_other(sites, site, cavity, wanted)
