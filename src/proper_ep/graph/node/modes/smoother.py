"""A smoother for a Gaussian chain under sites: a sum of Gaussians filters it from each end.

Each step has a standard normal u, and shares a standard normal v with each neighbour.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.dense import add_scaled, copy_into, dot, heaviest
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import entry_point, kernel
from proper_ep.factors.likelihood import call_tilt
from proper_ep.graph.node.modes.terms import NEGLIGIBLE, flip, lift, merge, project

ABSENT = 1e200  # in the corner of a potential that has no weight
# Three Gaussians of half the variance that have a standard normal's first five moments.
_PLACES = 0.0, -math.sqrt(1.5), math.sqrt(1.5)
_SHARES = 2 / 3, 1 / 6, 1 / 6
_SKEW = 1e-3  # of the tolerance: the square of how unevenly a likelihood may move those, in sd
_TEMPER = 0.4  # a term counts with this power of its share, as what is to come may favour it


class Steps(NamedTuple):
    """Each map is linear, and carries the constant along. Rows of zeros fill it up."""

    before: Array  # from u to the v that it shares with the step before
    after: Array
    seen: Array  # and to its mixture's coordinates
    components: Array  # potentials on those
    addresses: Array  # of the compiled moments of its likelihood, or 0
    rows: Array  # of parameters, for all steps
    row_of: Array  # under each component
    read: Array  # the map from u to the likelihood's coordinate, less its centre
    centres: Array
    may_split: Array  # whether the likelihood may split a term
    most_terms: int  # that a filter may pass on


class Filtered(NamedTuple):
    """The potentials that reach each step from one side."""

    first: Array
    counts: Array
    potentials: Array
    log_masses: Array  # that each step adds


class _Work(NamedTuple):
    """For the terms of one step."""

    lifted: Array  # potentials on u, of what reaches it
    site: Array
    term: Array
    half: Array  # of a product of three matrices
    candidates: Array  # moments of v
    logs: Array
    sums: Array  # of the candidates that were merged
    leaders: Array  # the potential of the heaviest in each sum
    log_determinants: Array  # of their covariances
    spare: Array
    work_done: Array


@kernel
def _divergence(term: Array, w: _Work, kept: int) -> float:
    """Twice that of Kullback and Leibler from a leader, but for the term's log determinant."""
    last = len(term) - 1
    total = w.log_determinants[kept] - last
    for i in range(last):
        gap = term[last, i] - w.sums[kept, last, i]
        for j in range(last):
            spread = term[i, j] + gap * (term[last, j] - w.sums[kept, last, j])
            total += w.leaders[kept, i, j] * spread
    return total


@kernel
def _place(w: _Work, term: Array, kept: int, tolerance: float) -> int:
    """It joins the closest sum, or starts one. Returns how many there are then."""
    copy_into(w.spare, term)
    log_determinant = flip(w.spare, 1.0)
    closest = 0
    least = math.inf
    for k in range(kept):
        divergence = _divergence(term, w, k) - log_determinant
        if divergence < least:
            closest = k
            least = divergence
    if kept and not tolerance < least:
        merge(w.sums[closest], term)
        return kept
    copy_into(w.sums[kept], term)
    copy_into(w.leaders[kept], w.spare)
    w.log_determinants[kept] = log_determinant
    return kept + 1


@kernel
def _reduce(w: _Work, count: int, tolerance: float) -> int:
    """Place the candidates, the heavy first. Returns how many sums they make, or 0 if too many."""
    best = heaviest(w.logs[:count])
    kept = _place(w, w.candidates[best], 0, tolerance)
    for level in range(int(-NEGLIGIBLE)):
        for i in range(count):
            deficit = w.logs[best] - w.logs[i]
            if level <= deficit < level + 1 and i != best:
                kept = _place(w, w.candidates[i], kept, tolerance * math.exp(_TEMPER * deficit))
                if kept == len(w.sums):
                    return 0
    return kept


@kernel
def _lift_all(filtered: Filtered, step: int, rows: Array, w: _Work, target: Array) -> int:
    for i in range(filtered.counts[step]):
        lift(filtered.potentials[filtered.first[step] + i], rows, w.half, target[i])
    return filtered.counts[step]


@kernel
def _on_site(s: Steps, step: int, term: Array, across: Array) -> tuple[float, float]:
    """The mean and variance of the likelihood's coordinate. `across` gets its covariances."""
    seen = s.read[step]
    for i in range(len(term)):
        across[i] = dot(term[i], seen)
    return s.centres[step] + across[len(term) - 1], dot(across, seen)


@kernel
def _pieces(s: Steps, step: int, row: Array, w: _Work, tolerance: float) -> int:
    """Into which the term is split, if the likelihood would skew it."""
    if not s.may_split[step]:
        return 1
    centre, variance = _on_site(s, step, w.term, w.half)
    bend = 0.0
    for piece in range(3):
        at = centre + _PLACES[piece] * math.sqrt(variance)
        shift = call_tilt(s.addresses[step], row, at, 0.0, 2 / variance)[1]
        bend += shift if piece else -2 * shift
    return 3 if bend**2 > _SKEW * tolerance * variance else 1


@kernel
def _tilt(s: Steps, step: int, row: Array, w: _Work, piece: int, pieces: int) -> None:
    """Match the moments of the term, or of a piece of it, times the step's likelihood if any."""
    if not s.addresses[step]:
        return
    term = w.term
    across = w.half
    last = len(term) - 1
    centre, whole = _on_site(s, step, term, across)
    variance = whole / 2 if pieces > 1 else whole
    aside = _PLACES[piece] * math.sqrt(whole)
    at = centre + aside
    log_mass, shift, tilted = call_tilt(s.addresses[step], row, at, 0.0, 1 / variance)
    for i in range(last):
        add_scaled(term[i, :last], across, across[i] * (tilted - whole) / whole**2)
        term[i, last] = term[last, i] = term[i, last] + across[i] * (aside + shift) / whole
    share = _SHARES[piece] if pieces > 1 else 1.0
    term[last, last] += 2 * log_mass - math.log(2 * math.pi * variance / share**2)


@kernel
def _term(earlier: int, later: int, w: _Work) -> None:
    """The moments of u under a potential from each side, and one component of the site."""
    last = len(w.term) - 1
    first = w.lifted[0, earlier]
    second = w.lifted[1, later]
    for i in range(last + 1):
        for j in range(last + 1):
            w.term[i, j] = first[i, j] + second[i, j] + w.site[i, j]
        w.term[i, i] += i < last
    flip(w.term, -1.0)


@kernel
def _promise(candidate: Array, ahead: Array, w: _Work) -> float:
    """Its log mass under the potential ahead that suits it best."""
    potential = w.leaders[0]
    copy_into(potential, candidate)
    flip(potential, 1.0)
    most = -math.inf
    for other in ahead:
        for i in range(other.size):
            w.spare.flat[i] = potential.flat[i] + other.flat[i]
        flip(w.spare, -1.0)
        most = max(most, w.spare[-1, -1] / 2)
    return most


@kernel
def _pass_on(w: _Work, kept: int, potentials: Array) -> float:
    """The sums as potentials with a mass of 1 together. Returns the log mass that they had."""
    last = len(w.spare) - 1
    copy_into(w.spare, w.sums[0])
    for k in range(1, kept):
        merge(w.spare, w.sums[k])
    for k in range(kept):
        copy_into(potentials[k], w.sums[k])
        potentials[k, last, last] -= w.spare[last, last]
        flip(potentials[k], 1.0)
        for i in range(last):
            potentials[k, i, i] -= 1
    return w.spare[last, last] / 2


@entry_point
def _filter(
    s: Steps, order: Array, tolerances: Array, opposite: Filtered, found: Filtered, w: _Work
) -> bool:
    """Returns whether the potentials had room. The first is flat, as is all of `w.lifted[1]`.

    The opposite filter only says which terms are worth keeping apart.
    """
    first = 0
    kept = end = 1
    for step in order:
        found.first[step] = first
        found.counts[step] = kept
        _lift_all(found, step, s.before[step], w, w.lifted[0])
        ahead = opposite.potentials[opposite.first[step] :][: opposite.counts[step]]
        count = 0
        for k, component in enumerate(s.components[step]):
            if component[0, 0] < ABSENT:
                row = s.rows[s.row_of[step, k]]
                lift(component, s.seen[step], w.half, w.site)
                for i in range(kept):
                    _term(i, 0, w)
                    pieces = _pieces(s, step, row, w, tolerances[step])
                    for piece in range(pieces):
                        if piece:
                            _term(i, 0, w)
                        _tilt(s, step, row, w, piece, pieces)
                        project(w.term, s.after[step], w.half, w.candidates[count])
                        w.logs[count] = _promise(w.candidates[count], ahead, w)
                        count += 1
        tolerance = tolerances[step]
        kept = 0
        while kept == 0:
            kept = _reduce(w, count, tolerance)
            tolerance *= 2
        if end + kept > len(found.potentials):
            return False
        found.log_masses[step] = _pass_on(w, kept, found.potentials[end:])
        first = end
        end += kept
        if not abs(found.log_masses[step]) < math.inf:  # the parts that follow start afresh
            first = 0
            kept = 1
        allow_interrupt(w.work_done, count * w.term.size * len(w.term))
    return True


@entry_point
def _combine(s: Steps, forward: Filtered, backward: Filtered, w: _Work, moments: Array) -> None:
    for step in range(len(moments)):
        earlier = _lift_all(forward, step, s.before[step], w, w.lifted[0])
        later = _lift_all(backward, step, s.after[step], w, w.lifted[1])
        moments[step, -1, -1] = -math.inf
        for k, component in enumerate(s.components[step]):
            if component[0, 0] < ABSENT:
                row = s.rows[s.row_of[step, k]]
                lift(component, s.seen[step], w.half, w.site)
                for i in range(earlier):
                    for j in range(later):
                        _term(i, j, w)
                        _tilt(s, step, row, w, 0, 1)
                        merge(moments[step], w.term)
                allow_interrupt(w.work_done, earlier * later * w.term.size * len(w.term))


def _work_for(steps: Steps) -> _Work:
    _, shared, own = steps.before.shape
    terms = steps.most_terms + 1
    candidates = terms * steps.components.shape[1] * len(_PLACES)
    return _Work(
        lifted=np.zeros((2, terms, own, own)),
        site=np.empty((own, own)),
        term=np.empty((own, own)),
        half=np.empty(own),
        candidates=np.empty((candidates, shared, shared)),
        logs=np.empty(candidates),
        sums=np.empty((terms, shared, shared)),
        leaders=np.empty((terms, shared, shared)),
        log_determinants=np.empty(terms),
        spare=np.empty((shared, shared)),
        work_done=np.zeros(1, np.int64),
    )


def _filtered(steps: Steps, order: Array, tolerances: Array, opposite: Filtered) -> Filtered:
    count, shared, _ = steps.before.shape
    room = 16 * count
    while True:
        potentials = np.zeros((room, shared, shared))
        found = Filtered(0 * order, 0 * order, potentials, np.empty(count))
        if _filter(steps, order, tolerances, opposite, found, _work_for(steps)):
            return found
        room *= 2


def filtered(steps: Steps, tolerances: Array, guide: Filtered | None) -> tuple[Filtered, Filtered]:
    """Forward and backward. At each step, terms that differ by less than its tolerance merge.

    The guide is the backward filter of an earlier pass.
    """
    count, shared, _ = steps.before.shape
    order = np.arange(count)
    flat = Filtered(0 * order, 0 * order + 1, np.zeros((1, shared, shared)), np.zeros(count))
    forward = _filtered(steps, order, tolerances, guide or flat)
    mirrored = steps._replace(before=steps.after, after=steps.before)
    return forward, _filtered(mirrored, order[::-1].copy(), tolerances, forward if guide else flat)


def combined(steps: Steps, forward: Filtered, backward: Filtered) -> Array:
    """The moments of each u."""
    count, _, own = steps.before.shape
    moments = np.zeros((count, own, own))
    _combine(steps, forward, backward, _work_for(steps), moments)
    return moments
