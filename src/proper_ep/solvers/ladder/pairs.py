"""Moves of two coordinates and their components, for one strip of rungs.

Under a log likelihood that is quadratic, the pair is drawn exactly. Any other is taken for one,
by its slopes at the present z and a learned curvature, and Metropolis's rule corrects for that.
Either way, twins trade places however sharp the likelihood is.
"""

import math
from typing import NamedTuple

from proper_ep.checks import Array
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import Flag, Real, any_of, in_every_lane, portable_exp, square, where
from proper_ep.compiled.random import pick, uniform
from proper_ep.compiled.views import lanes_of
from proper_ep.factors.tilted import Cavity, tilt_component
from proper_ep.solvers.ladder.rungs import Rungs, normals, uniforms
from proper_ep.solvers.ladder.target import Model
from proper_ep.solvers.ladder.trials import keep_trial, weigh_trial

_LEARNING_RATE = 0.1  # of the curvature
_FIRST_SIGHT = 1e10  # how much more precisely than the prior a new chain sees where it starts
_CERTAIN = 600.0  # log odds that do not overflow


class Pair(NamedTuple):
    k: int
    j: int
    rows: Array  # that either of them touches


class _Quadratic(NamedTuple):
    """A tempered log likelihood, as a function of the pair."""

    centres: tuple[Real, Real]
    slopes: tuple[Real, Real]
    precision: Real  # of each z


class _Proposal(NamedTuple):
    steps: tuple[Real, Real]
    components: tuple[Real, Real]
    mass: Real  # times exp(exponent), the integral of the prior times the quadratic's exp
    exponent: Real


@kernel
def pair_of(model: Model, rungs: Rungs, k: int) -> Pair:
    """With a random partner. Under a sparse matrix, a move costs only the rows that it touches."""
    j = pick(model.partner_odds[k], rungs.stream)
    first = model.columns[k]
    second = model.columns[j]
    rows = rungs.some_rows
    count = 0
    for n in range(len(rows)):
        rows[count] = n
        count += (first[n] != 0) | (second[n] != 0)
    return Pair(k, j, rows[:count])


@kernel
def _weigh_choices(
    model: Model, rungs: Rungs, strip: int, pair: Pair, quadratic: _Quadratic
) -> tuple[Real, Real]:
    """Tabulate each choice of two components. Returns the mass and the exponent of their sum."""
    k, j, _ = pair
    centres, slopes, precision = quadratic
    choices = lanes_of(rungs.choices)
    S = model.mixtures.shape[1]
    coupling = precision * model.gram[k, j]
    beta = lanes_of(rungs.beta)[strip]
    top = in_every_lane(-math.inf)
    for b in range(S):
        cavity = Cavity(centres[1], slopes[1], precision * model.gram[j, j])
        second = tilt_component(model.mixtures[j], b, cavity)
        left = max(precision * model.gram[k, k] - square(coupling) * second.variance, 0.0)
        cavity = Cavity(centres[0], slopes[0] - coupling * second.shift, left)
        for a in range(S):
            first = tilt_component(model.mixtures[k], a, cavity)
            choice = choices[b * S + a]
            choice[0] = first.mass * second.mass
            choice[1] = (
                first.exponent + second.exponent + beta * (model.bonus[k, a] + model.bonus[j, b])
            )
            choice[2] = first.shift
            choice[3] = first.variance
            choice[4] = second.shift
            choice[5] = second.variance
            top = max(top, choice[1])
    total = in_every_lane(0.0)
    for i in range(len(choices)):
        weight = choices[i, 0] * portable_exp(choices[i, 1] - top)
        choices[i, 0] = total
        total += weight
    return total, top


@kernel
def _propose(
    model: Model, rungs: Rungs, strip: int, pair: Pair, quadratic: _Quadratic
) -> _Proposal:
    total, top = _weigh_choices(model, rungs, strip, pair, quadratic)
    choices = lanes_of(rungs.choices)
    S = model.mixtures.shape[1]
    level = total * uniforms(rungs)
    own = partners = shift = variance = partner_shift = partner_variance = in_every_lane(0.0)
    for b in range(S):
        for a in range(S):
            choice = choices[b * S + a]
            is_reached = choice[0] <= level
            own = where(is_reached, float(a), own)
            partners = where(is_reached, float(b), partners)
            shift = where(is_reached, choice[2], shift)
            variance = where(is_reached, choice[3], variance)
            partner_shift = where(is_reached, choice[4], partner_shift)
            partner_variance = where(is_reached, choice[5], partner_variance)
    if any_of(variance + partner_variance > 0):
        shift += math.sqrt(variance) * normals(rungs)
        partner_shift += math.sqrt(partner_variance) * normals(rungs)
    partner_shift -= partner_variance * quadratic.precision * model.gram[pair.k, pair.j] * shift
    return _Proposal((shift, partner_shift), (own, partners), total, top)


@inlined
def _values(rungs: Rungs, strip: int, pair: Pair) -> tuple[Real, Real]:
    x = lanes_of(rungs.x)[strip, 0]
    return x[pair.k], x[pair.j]


@inlined
def _slopes(model: Model, pair: Pair, by_row: Array, factor: Real) -> tuple[Real, Real]:
    first = model.columns[pair.k]
    second = model.columns[pair.j]
    own = partners = in_every_lane(0.0)
    for n in pair.rows:
        own += first[n] * by_row[n]
        partners += second[n] * by_row[n]
    return factor * own, factor * partners


@inlined
def _rise(slopes: tuple[Real, Real], steps: tuple[Real, Real]) -> Real:
    return slopes[0] * steps[0] + slopes[1] * steps[1]


@inlined
def _is_new(proposal: _Proposal) -> Flag:
    return abs(proposal.steps[0]) + abs(proposal.steps[1]) > 0


@inlined
def _step(model: Model, pair: Pair, proposal: _Proposal, z: Array, moved: Array) -> None:
    first = model.columns[pair.k]
    second = model.columns[pair.j]
    step, partner_step = proposal.steps
    for n in pair.rows:
        moved[n] = z[n] + (first[n] * step + second[n] * partner_step)


@inlined
def _take(rungs: Rungs, strip: int, pair: Pair, proposal: _Proposal, accepts: Flag) -> None:
    x = lanes_of(rungs.x)[strip]
    for i in range(2):
        each = pair.j if i else pair.k
        x[0, each] += where(accepts, proposal.steps[i], 0.0)
        x[1, each] = where(accepts, proposal.components[i], x[1, each])


@kernel
def _redraw(model: Model, rungs: Rungs, strip: int, pair: Pair, quadratic: _Quadratic) -> None:
    proposal = _propose(model, rungs, strip, pair, quadratic)
    _take(rungs, strip, pair, proposal, True)
    if any_of(_is_new(proposal)):
        z = lanes_of(rungs.z)[strip]
        _step(model, pair, proposal, z, z)


@kernel
def enter_the_prior(model: Model, rungs: Rungs, strip: int) -> None:
    """Move a start that has no components yet, such as a mean, with little change of z."""
    flat = in_every_lane(0.0)
    for k in range(len(model.closest)):
        if any_of(lanes_of(rungs.x)[strip, 1, k] < 0):
            pair = Pair(k, model.closest[k], rungs.all_rows)
            precision = flat + (_FIRST_SIGHT / model.gram[k, k] if model.gram[k, k] else 0.0)
            sight = _Quadratic(_values(rungs, strip, pair), (flat, flat), precision)
            _redraw(model, rungs, strip, pair, sight)


@kernel
def redraw_pair(model: Model, rungs: Rungs, strip: int, pair: Pair) -> None:
    """Under Gaussian noise."""
    power = lanes_of(rungs.power)[strip]
    slopes = _slopes(model, pair, lanes_of(rungs.z)[strip], -power)
    _redraw(model, rungs, strip, pair, _Quadratic(_values(rungs, strip, pair), slopes, power))


@kernel
def try_pair(model: Model, rungs: Rungs, strip: int, pair: Pair, learns: bool) -> None:
    """Under any other likelihood."""
    trust = uniform(rungs.stream)  # in the quadratic; a little allows a long jump
    power = lanes_of(rungs.power)[strip]
    curvature = lanes_of(rungs.curvature)
    slopes = _slopes(model, pair, lanes_of(rungs.terms)[strip, 1], trust * power)
    here = _Quadratic(_values(rungs, strip, pair), slopes, trust * curvature[strip])
    proposal = _propose(model, rungs, strip, pair, here)
    is_new = _is_new(proposal)
    if not any_of(is_new):
        _take(rungs, strip, pair, proposal, True)  # two components may have the same value
        return

    steps = proposal.steps
    trial = lanes_of(rungs.trial)
    _step(model, pair, proposal, lanes_of(rungs.z)[strip], trial[0])
    gain = weigh_trial(model, rungs, strip, pair.rows, is_new)
    centres = here.centres[0] + steps[0], here.centres[1] + steps[1]
    there = _Quadratic(centres, _slopes(model, pair, trial[2], trust * power), here.precision)
    mass, exponent = _weigh_choices(model, rungs, strip, pair, there)
    rise = _rise(here.slopes, steps)
    log_odds = gain - rise - _rise(there.slopes, steps) + proposal.exponent - exponent
    odds = proposal.mass / mass * portable_exp(min(log_odds, _CERTAIN))
    accepts = is_new & (uniforms(rungs) < odds)
    keep_trial(rungs, strip, pair.rows, accepts)
    _take(rungs, strip, pair, proposal, accepts | ~is_new)
    if learns:
        k, j, _ = pair
        squared_distance = model.gram[k, k] * square(steps[0]) + model.gram[j, j] * square(steps[1])
        squared_distance += 2 * model.gram[k, j] * steps[0] * steps[1]
        expected = rise / trust - curvature[strip] * squared_distance / 2
        curvature[strip] *= 1 + _LEARNING_RATE * min(max(expected - gain, -1.0), 1.0)
