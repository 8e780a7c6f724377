"""Moves of all coordinates within their components, for one strip of rungs.

Given a Gaussian measurement of z they can be drawn exactly. Under Gaussian noise that is y.
Otherwise it is made up, about the present z: such a draw keeps the prior, so the ratio of the
likelihoods alone decides on it.
"""

import math

from proper_ep.checks import Array
from proper_ep.compiled.dense import add_scaled, dot
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import kernel
from proper_ep.compiled.lanes import Real, in_every_lane, portable_exp, square, where
from proper_ep.compiled.random import uniform
from proper_ep.compiled.views import lanes_of
from proper_ep.factors.tilted import MEAN, VARIANCE
from proper_ep.solvers.ladder.rungs import Rungs, normals, uniforms
from proper_ep.solvers.ladder.target import Model
from proper_ep.solvers.ladder.trials import keep_trial, weigh_trial


@kernel
def _hold_components(model: Model, rungs: Rungs, strip: int) -> Real:
    """Write each component's sd, and x in units of it. Returns the number that have a width."""
    x = lanes_of(rungs.x)[strip]
    vectors = lanes_of(rungs.vectors)
    count = in_every_lane(0.0)
    for k in range(vectors.shape[1]):
        mean = variance = in_every_lane(0.0)
        for s in range(model.mixtures.shape[1]):
            mean = where(x[1, k] == s, model.mixtures[k, s, MEAN], mean)
            variance = where(x[1, k] == s, model.mixtures[k, s, VARIANCE], variance)
        vectors[0, k] = math.sqrt(variance)
        vectors[1, k] = where(variance > 0, (x[0, k] - mean) / vectors[0, k], 0.0)
        count += where(variance > 0, 1.0, 0.0)
    return count


@kernel
def _try_steps(model: Model, rungs: Rungs, strip: int, log_odds: Real) -> None:
    """Those in the last of the work vectors."""
    steps = lanes_of(rungs.vectors)[2]
    z = lanes_of(rungs.z)[strip]
    moved = z if model.is_gaussian else lanes_of(rungs.trial)[0]
    for n in range(len(z)):
        moved[n] = z[n]
    for k in range(len(steps)):
        add_scaled(moved, model.columns[k], steps[k])
    accepts = log_odds > -math.inf
    if not model.is_gaussian:
        gain = weigh_trial(model, rungs, strip, rungs.all_rows, accepts)
        accepts &= uniforms(rungs) < portable_exp(min(log_odds + gain, 0.0))
        keep_trial(rungs, strip, rungs.all_rows, accepts)
    x = lanes_of(rungs.x)[strip, 0]
    for k in range(len(steps)):
        x[k] += where(accepts, steps[k], 0.0)


@kernel
def move_all(model: Model, rungs: Rungs, strip: int, work: Array) -> None:
    """Within their components. This follows the narrow directions, along which pairs crawl."""
    _hold_components(model, rungs, strip)
    vectors = lanes_of(rungs.vectors)
    sd, standard, steps = vectors[0], vectors[1], vectors[2]
    K = len(steps)
    z = lanes_of(rungs.z)[strip]
    pull = lanes_of(rungs.trial)[0]
    precision = lanes_of(rungs.power)[strip]
    if not model.is_gaussian:  # a random walk's step shrinks with the directions that the data fix
        curvature = lanes_of(rungs.curvature)[strip]
        fixed = in_every_lane(0.0)
        for k in range(K):
            fixed += 1 - 1 / (1 + curvature * square(sd[k]) * model.gram[k, k])
        precision = curvature * min(fixed, len(z)) * uniform(rungs.stream) / 2
    for n in range(len(z)):
        pull[n] = -precision * z[n] if model.is_gaussian else math.sqrt(precision) * normals(rungs)

    root = lanes_of(work)  # Cholesky's, of the precision in those units, its diagonal inverted
    for k in range(K):
        allow_interrupt(rungs.work_done, k * k)
        row = root[k]
        for j in range(k):
            entry = precision * sd[k] * sd[j] * model.gram[k, j]
            row[j] = (entry - dot(row[:j], root[j, :j])) * root[j, j]
        pivot = precision * square(sd[k]) * model.gram[k, k] - dot(row[:k], row[:k])
        row[k] = 1 / math.sqrt(1 + max(pivot, 0.0))
        slope = sd[k] * dot(model.columns[k], pull) - standard[k]
        steps[k] = (slope - dot(row[:k], steps[:k])) * row[k]
    for k in range(K):
        steps[k] += normals(rungs)
    for k in range(K - 1, -1, -1):
        step = steps[k] * root[k, k]
        add_scaled(steps[:k], root[k, :k], -step)
        steps[k] = sd[k] * step
    _try_steps(model, rungs, strip, in_every_lane(0.0))


@kernel
def rescale(model: Model, rungs: Rungs, strip: int) -> None:
    """Labels with little noise confine x to a long cone, whatever the columns are."""
    count = _hold_components(model, rungs, strip)
    vectors = lanes_of(rungs.vectors)
    sd, standard, steps = vectors[0], vectors[1], vectors[2]
    x = lanes_of(rungs.x)[strip, 0]
    log_factor = 2 * uniform(rungs.stream) * normals(rungs) / math.sqrt(count + 1)
    growth = portable_exp(log_factor) - 1
    log_odds = count * log_factor
    for k in range(len(steps)):
        steps[k] = where(sd[k] > 0, growth * (x[k] - model.origin[k]), 0.0)
        step = where(sd[k] > 0, steps[k] / sd[k], 0.0)
        log_odds -= step * (standard[k] + step / 2)
    _try_steps(model, rungs, strip, log_odds)
