"""A round of a ladder: sweeps of moves, swaps between neighbours, and the tally of all draws."""

import math
from typing import NamedTuple

from proper_ep.checks import Array
from proper_ep.compiled.arena import by_reference
from proper_ep.compiled.dense import add_scaled
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.compiled.lanes import WIDTH, in_every_lane, portable_exp, where
from proper_ep.compiled.random import uniform
from proper_ep.compiled.views import lanes_of
from proper_ep.solvers.ladder.joint import move_all, rescale
from proper_ep.solvers.ladder.pairs import enter_the_prior, pair_of, redraw_pair, try_pair
from proper_ep.solvers.ladder.rungs import Rungs
from proper_ep.solvers.ladder.target import Model
from proper_ep.solvers.ladder.trials import log_likelihood, write_terms

_LARGEST_LOG = 600.0


class Tally(NamedTuple):
    """Sums over each rung's draws, with the axes (strip, ..., lane).

    A draw weighs its likelihood over its density under the mixture of all rungs. So a rare mode
    counts that only a warm rung meets.
    """

    guess: Array  # (rung,): the log evidence of each, less that of the last, for those densities
    centre: Array  # (K,): subtracted from x, so that little cancels
    weight: Array
    moments: Array  # (strip, K, 2 + S, lane): of x, its square, and each component
    products: Array  # (strip, K, K, lane): a lower triangle, or no rows
    trace: Array  # (sweep, strip, lane): every log likelihood
    arrivals: Array  # one entry: the states that came all the way from beta = 0


@kernel
def _temper(model: Model, rungs: Rungs, strip: int) -> None:
    components = lanes_of(rungs.x)[strip, 1]
    total = where(model.is_pinning, 0.0, log_likelihood(model, rungs, strip))
    for k in range(len(components)):
        for s in range(model.bonus.shape[1]):
            total += where(components[k] == s, model.bonus[k, s], 0.0)
    lanes_of(rungs.tempered)[strip] = total


@kernel
def _record(rungs: Rungs, tally: Tally, strip: int, sweep: int) -> None:
    logs = lanes_of(rungs.tempered)[strip]
    lanes_of(tally.trace)[sweep, strip] = logs
    density = in_every_lane(0.0)
    for r in range(len(tally.guess)):
        density += portable_exp(min((rungs.beta.flat[r] - 1) * logs - tally.guess[r], _LARGEST_LOG))
    weight = 1 / density
    lanes_of(tally.weight)[strip] += weight
    x = lanes_of(rungs.x)[strip]
    moments = lanes_of(tally.moments)[strip]
    products = lanes_of(tally.products)[strip]
    gaps = lanes_of(rungs.vectors)[0]
    for k in range(len(moments)):
        gaps[k] = x[0, k] - tally.centre[k]
        moments[k, 0] += weight * gaps[k]
        moments[k, 1] += weight * gaps[k] * gaps[k]
        for s in range(moments.shape[1] - 2):
            moments[k, 2 + s] += where(x[1, k] == s, weight, 0.0)
    for k in range(len(products)):
        add_scaled(products[k, : k + 1], gaps, weight * gaps[k])


@inlined
def _exchange(packed: Array, r: int) -> None:
    """The entries of rung r and of the next."""
    size = packed.size // len(packed)
    own = r // WIDTH * size + r % WIDTH
    other = (r + 1) // WIDTH * size + (r + 1) % WIDTH
    for i in range(0, size, WIDTH):
        packed.flat[own + i], packed.flat[other + i] = packed.flat[other + i], packed.flat[own + i]


@kernel
def _swap(rungs: Rungs, sweep: int) -> bool:
    """Even and odd pairs take turns, so a state keeps its direction. Returns if one arrived."""
    last = rungs.beta.size - 1
    for r in range(sweep % 2, last, 2):
        gain = rungs.tempered.flat[r] - rungs.tempered.flat[r + 1]
        gain *= rungs.beta.flat[r + 1] - rungs.beta.flat[r]
        if gain >= 0 or uniform(rungs.stream) < math.exp(gain):
            _exchange(rungs.x, r)
            _exchange(rungs.z, r)
            _exchange(rungs.terms, r)
            _exchange(rungs.is_fresh, r)
    has_arrived = rungs.is_fresh.flat[last] > 0
    rungs.is_fresh.flat[0] = 1.0
    rungs.is_fresh.flat[last] = 0.0
    return has_arrived


@entry_point
def run_round(
    whole_model: Model,
    all_rungs: Rungs,
    whole_tally: Tally,
    warm_up: int,
    joint_every: int,
    work: Array,
) -> None:
    """The moves learn only during the warm-up, whose draws do not count.

    All coordinates move at once in every `joint_every`th sweep, or never if that is 0. They
    need the `work` space of (K, K, lane).
    """
    model = by_reference(whole_model)
    rungs = by_reference(all_rungs)
    tally = by_reference(whole_tally)
    strips, N, _ = rungs.z.shape
    for strip in range(strips):
        enter_the_prior(model, rungs, strip)
        if not model.is_gaussian:
            write_terms(model, rungs, strip)
    for sweep in range(-warm_up, len(tally.trace)):
        for k in range(len(model.closest)):
            allow_interrupt(rungs.work_done, WIDTH * strips * (N + rungs.choices.size))
            pair = pair_of(model, rungs, k)
            for strip in range(strips):
                if model.is_gaussian:
                    redraw_pair(model, rungs, strip, pair)
                else:
                    try_pair(model, rungs, strip, pair, sweep < 0)
        for strip in range(strips):
            if joint_every and (warm_up + sweep + 1) % joint_every == 0:
                move_all(model, rungs, strip, work)
                if not model.is_gaussian:
                    rescale(model, rungs, strip)
            _temper(model, rungs, strip)
            if sweep >= 0:
                _record(rungs, tally, strip, sweep)
        if _swap(rungs, sweep) and sweep >= 0:
            tally.arrivals[0] += 1
