"""A Markov chain for any mixture prior and any likelihood, in the prior's standard units.

A move redraws one coordinate, or two with similar columns, by slice sampling with crumbs. It draws
a level below the present likelihood, and then proposes from the prior until a point lies above that
level. Each failure adds a crumb: a noisy sight of the present z, sharper than the last. Proposals
are conditioned on all crumbs, so they close in on the present z, but not on the present x. Twins
thus trade places however sharp the likelihood is, and there is no step size to tune.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.arena import by_reference
from proper_ep.compiled.dense import add_rows, copy_into, dot
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.compiled.random import two_normals, uniform
from proper_ep.estimators.auto.costs import blocks
from proper_ep.estimators.batch import Batch
from proper_ep.factors.likelihood import Observed, log_likelihood
from proper_ep.factors.tilted import MEAN, VARIANCE, WEIGHT, Cavity, Tilted, tilt_component

_MOST_DRAWS = 512  # that a chain keeps; a longer one is thinned
_PARTNERS = 4  # the most similar columns, with which a coordinate may move
_TWIN_GAP = 0.05  # keeps a twin to about 20 times the chance of an unrelated partner
_SHARPENING = 16.0  # of the precision, from one crumb to the next
_MOST_CRUMBS = 12  # sharper ones would be lost to rounding; the chain then stays where it is
_FIRST_SIGHT = 1e12  # the precision with which a new chain sees the z that it starts from


class Draws(NamedTuple):
    """Each has the axes (chain, draw) first."""

    x: Array
    components: Array
    log_likelihood: Array


class Chains(NamedTuple):
    """Coordinate K is a stand-in without effect: the partner in a move of one coordinate."""

    columns: Array  # (K + 1, N): of A, times the prior's sd
    lengths: Array  # (K + 1,): of those
    offset: Array  # (N,): z at the prior's mean
    mixtures: Array  # (K + 1, S, 3)
    partners: Array  # (K, count): the most similar first
    partner_odds: Array  # (K, count): running sums
    x: Array  # (chains, K + 1)
    components: Array  # (chains, K + 1): -1 until the first sweep
    stream: Array
    z: Array  # (N,): of the chain at hand
    proposed_z: Array
    odds: Array  # (S, S): of the pair's components
    work_done: Array


class _Pair(NamedTuple):
    """Two coordinates of one chain."""

    chain: int
    k: int
    j: int
    overlap: float  # of their columns


class _Crumbs(NamedTuple):
    """Their product, for steps d of the pair: exp(slopes . d - precision |change of z|^2 / 2)."""

    slope_k: float
    slope_j: float
    precision: float


class _Proposal(NamedTuple):
    component_k: int
    component_j: int
    x_k: float
    x_j: float


def _partners(columns: Array, lengths: Array) -> tuple[Array, Array]:
    """The most similar columns of each, and the running sums of their chances to be chosen."""
    K = len(columns)
    count = min(_PARTNERS, K)
    directions = columns / np.where(lengths > 0, lengths, 1.0)[:, None]
    partners = np.empty((K, count), np.int64)
    odds = np.empty((K, count))
    for block in blocks(K, K):
        # Rounded, so that twins tie, and every processor finds the same.
        likeness = np.square(directions[block] @ directions.T).round(6)
        likeness[np.arange(len(likeness)), np.arange(K)[block]] = -1
        partners[block] = np.argsort(-likeness, axis=1, kind="stable")[:, :count]
        odds[block] = 1 / (1 + _TWIN_GAP - np.take_along_axis(likeness, partners[block], axis=1))
    partners[partners == np.arange(K)[:, None]] = K  # with few columns, one is its own last choice
    return partners, odds.cumsum(axis=1)


def new_chains(problem: Batch, start: Array, count: int, seed: int) -> Chains:
    """`start` may be an x that the prior rules out, such as a posterior mean."""
    _, N, K = problem.shape
    S = problem.prior_mixtures.shape[1]
    columns = np.zeros((K + 1, N))
    columns[:K] = (problem.A[0] * problem.prior_sd).T
    lengths = np.sqrt((columns**2).sum(axis=1))
    mixtures = np.zeros((K + 1, S, 3))
    mixtures[:K] = problem.prior_mixtures
    mixtures[K, 0, WEIGHT] = 1
    partners, partner_odds = _partners(columns[:K], lengths[:K])
    return Chains(
        columns=columns,
        lengths=lengths,
        offset=(problem.A[0] * problem.prior_mean).sum(axis=1),
        mixtures=mixtures,
        partners=partners,
        partner_odds=partner_odds,
        x=np.tile(np.append(start, 0.0), (count, 1)),
        components=np.full((count, K + 1), -1),
        stream=np.random.SeedSequence(seed).generate_state(1, np.uint64),
        z=np.empty(N),
        proposed_z=np.empty(N),
        odds=np.empty((S, S)),
        work_done=np.zeros(1, np.int64),
    )


def advance(chains: Chains, observed: Observed, sweeps: int) -> Draws:
    """Each chain makes at least so many sweeps."""
    count = len(chains.x)
    K = len(chains.partners)
    sweeps_each = math.ceil(sweeps / _MOST_DRAWS)
    draws = math.ceil(sweeps / sweeps_each)
    found = Draws(
        x=np.empty((count, draws, K)),
        components=np.empty((count, draws, K), np.int64),
        log_likelihood=np.empty((count, draws)),
    )
    _advance(chains, observed, sweeps_each, found)
    return found


@kernel
def _add_crumb(chains: Chains, pair: _Pair, crumbs: _Crumbs, sharpness: float) -> _Crumbs:
    """At a sharpness of 1, it is about as vague as the pair's prior."""
    length_k = chains.lengths[pair.k]
    length_j = chains.lengths[pair.j]
    if not length_k + length_j > 0:
        return crumbs
    precision = sharpness / (length_k * length_k + length_j * length_j)
    # Column j has one part along column k, and one across it.
    along = pair.overlap / length_k if length_k > 0 else 0.0
    across = math.sqrt(max(length_j * length_j - along * along, 0.0))
    noise_along, noise_across = two_normals(chains.stream)
    root = math.sqrt(precision)
    return _Crumbs(
        slope_k=crumbs.slope_k + root * length_k * noise_along,
        slope_j=crumbs.slope_j + root * (along * noise_along + across * noise_across),
        precision=crumbs.precision + precision,
    )


@inlined
def _first_part(chains: Chains, pair: _Pair, crumbs: _Crumbs, s: int) -> Tilted:
    """Coordinate k in its component s, if j stays where it is."""
    precision = crumbs.precision * chains.lengths[pair.k] ** 2
    cavity = Cavity(chains.x[pair.chain, pair.k], crumbs.slope_k, precision)
    return tilt_component(chains.mixtures[pair.k], s, cavity)


@inlined
def _second_part(chains: Chains, pair: _Pair, crumbs: _Crumbs, first: Tilted, t: int) -> Tilted:
    """Coordinate j in its component t, with k integrated out."""
    coupling = crumbs.precision * pair.overlap
    slope = crumbs.slope_j - coupling * first.shift
    precision = crumbs.precision * chains.lengths[pair.j] ** 2
    precision -= coupling * coupling * first.variance
    cavity = Cavity(chains.x[pair.chain, pair.j], slope, max(precision, 0.0))
    return tilt_component(chains.mixtures[pair.j], t, cavity)


@inlined
def _pick(running_sums: Array, stream: Array) -> int:
    target = running_sums.flat[running_sums.size - 1] * uniform(stream)
    chosen = 0
    while running_sums.flat[chosen] < target:
        chosen += 1
    return chosen


@inlined
def _draw_components(chains: Chains, pair: _Pair, crumbs: _Crumbs) -> tuple[int, int]:
    S = len(chains.odds)
    odds = chains.odds
    top = -math.inf
    for s in range(S):
        first = _first_part(chains, pair, crumbs, s)
        for t in range(S):
            odds[s, t] = -math.inf
            if first.mass > 0 and chains.mixtures[pair.j, t, WEIGHT] > 0:
                second = _second_part(chains, pair, crumbs, first, t)
                odds[s, t] = math.log(first.mass * second.mass) + first.exponent + second.exponent
                top = max(top, odds[s, t])
    total = 0.0
    for i in range(odds.size):
        total += math.exp(odds.flat[i] - top)
        odds.flat[i] = total
    return divmod(_pick(odds, chains.stream), S)


@inlined
def _value(component: Array, drawn: float) -> float:
    """A point mass is hit exactly."""
    return drawn if component[VARIANCE] > 0 else component[MEAN]


@kernel
def _propose(chains: Chains, pair: _Pair, crumbs: _Crumbs) -> _Proposal:
    """A draw from the pair's prior times the crumbs. Its z is left in `proposed_z`."""
    chain, k, j, overlap = pair
    x = chains.x[chain]
    s, t = _draw_components(chains, pair, crumbs)
    first = _first_part(chains, pair, crumbs, s)
    second = _second_part(chains, pair, crumbs, first, t)
    noise_k, noise_j = two_normals(chains.stream)
    step_j = second.shift + math.sqrt(second.variance) * noise_j
    step_k = first.shift + math.sqrt(first.variance) * noise_k
    step_k -= first.variance * crumbs.precision * overlap * step_j
    x_k = _value(chains.mixtures[k, s], x[k] + step_k)
    x_j = _value(chains.mixtures[j, t], x[j] + step_j)
    for n in range(len(chains.z)):
        change = chains.columns[k, n] * (x_k - x[k]) + chains.columns[j, n] * (x_j - x[j])
        chains.proposed_z[n] = chains.z[n] + change
    allow_interrupt(chains.work_done, 100 * (len(chains.z) + chains.odds.size))
    return _Proposal(s, t, x_k, x_j)


@kernel
def _accept(chains: Chains, pair: _Pair, proposal: _Proposal) -> None:
    chains.x[pair.chain, pair.k] = proposal.x_k
    chains.x[pair.chain, pair.j] = proposal.x_j
    chains.components[pair.chain, pair.k] = proposal.component_k
    chains.components[pair.chain, pair.j] = proposal.component_j
    copy_into(chains.z, chains.proposed_z)


@kernel
def _pair_of(chains: Chains, chain: int, k: int, j: int) -> _Pair:
    return _Pair(chain, k, j, dot(chains.columns[k], chains.columns[j]))


@kernel
def _move(chains: Chains, observed: Observed, pair: _Pair, now: float) -> float:
    """Takes and returns the chain's log likelihood."""
    x = chains.x[pair.chain]
    level = now + math.log(uniform(chains.stream))
    crumbs = _Crumbs(0.0, 0.0, 0.0)
    sharpness = 1.0
    for _ in range(_MOST_CRUMBS):
        proposal = _propose(chains, pair, crumbs)
        is_same = proposal.x_k == x[pair.k] and proposal.x_j == x[pair.j]
        there = now if is_same else log_likelihood(observed, 0, chains.proposed_z)
        if there >= level:
            _accept(chains, pair, proposal)
            return there
        crumbs = _add_crumb(chains, pair, crumbs, sharpness)
        sharpness *= _SHARPENING
    return now


@inlined
def _enter_the_prior(chains: Chains, chain: int) -> None:
    """Move a new chain to values that the prior allows, with little change of z."""
    for k in range(len(chains.partners)):
        if chains.components[chain, k] < 0:
            pair = _pair_of(chains, chain, k, chains.partners[k, 0])
            crumbs = _add_crumb(chains, pair, _Crumbs(0.0, 0.0, 0.0), _FIRST_SIGHT)
            _accept(chains, pair, _propose(chains, pair, crumbs))


@inlined
def _sweep(chains: Chains, observed: Observed, chain: int) -> float:
    """Each coordinate moves alone, and then with a partner. Returns the log likelihood."""
    K = len(chains.partners)
    copy_into(chains.z, chains.offset)
    add_rows(chains.z, chains.columns, chains.x[chain], 0, K)
    _enter_the_prior(chains, chain)
    now = log_likelihood(observed, 0, chains.z)
    for k in range(K):
        rank = _pick(chains.partner_odds[k], chains.stream)
        for j in (K, chains.partners[k, rank]):
            now = _move(chains, observed, _pair_of(chains, chain, k, j), now)
    return now


@entry_point
def _advance(all_chains: Chains, observed: Observed, sweeps_each: int, found: Draws) -> None:
    chains = by_reference(all_chains)
    count, draws, K = found.x.shape
    for chain in range(count):
        for draw in range(draws):
            for _ in range(sweeps_each):
                found.log_likelihood[chain, draw] = _sweep(chains, observed, chain)
            for k in range(K):
                found.x[chain, draw, k] = chains.x[chain, k]
                found.components[chain, draw, k] = chains.components[chain, k]
