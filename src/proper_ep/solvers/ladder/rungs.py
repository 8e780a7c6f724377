"""The chains of a ladder, eight to a strip of lanes, and their random numbers."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from proper_ep.checks import Array
from proper_ep.compiled.jit import inlined
from proper_ep.compiled.lanes import WIDTH, Real, where
from proper_ep.compiled.random import uniform
from proper_ep.compiled.strips import strip_at
from proper_ep.compiled.views import new_lanes, to_lanes
from proper_ep.solvers.ladder.target import Model

# Lanes take their numbers from random places in a shuffled pool, which costs a load. The pool holds
# evenly spaced quantiles, so it has no sampling error of its own.
_POOL = 2**12
_UNIFORMS = np.resize(np.random.default_rng(0).permutation(_POOL) + 0.5, _POOL + WIDTH) / _POOL
_NORMALS = special.ndtri(_UNIFORMS)


class Rungs(NamedTuple):
    """The chains have the axes (strip, ..., lane). Rung r is lane r % 8 of strip r // 8."""

    beta: Array
    power: Array  # of the likelihood: beta, unless the model is pinning
    curvature: Array  # of that power times a row's log likelihood, as the moves have found it
    x: Array  # (strip, 2, K + 1, lane): the values, then their components
    z: Array
    terms: Array  # (strip, 2, N, lane): the rows' log likelihoods and slopes, unless Gaussian
    is_fresh: Array  # whether the state was at beta = 0 more lately than at beta = 1
    stream: Array
    uniforms: Array
    normals: Array
    # Work space:
    tempered: Array  # (strip, lane): the log likelihood plus the bonus of the components
    trial: Array  # (3, N, lane): a z, then its terms
    all_rows: Array
    some_rows: Array
    choices: Array  # (S * S, 6, lane): for each choice of two components
    vectors: Array  # (3, K, lane)
    work_done: Array


def new_rungs(
    model: Model, beta: Array, curvature: Array, x: Array, is_fresh: Array, stream: Array
) -> Rungs:
    """From arrays whose first axis is the rung."""
    K = len(model.origin)
    N = len(model.offset)
    strips = len(beta) // WIDTH
    return Rungs(
        beta=to_lanes(beta),
        power=to_lanes(np.ones_like(beta) if model.is_pinning else beta),
        curvature=to_lanes(curvature),
        x=to_lanes(x),
        z=to_lanes(model.offset + x[:, 0] @ model.columns),
        terms=new_lanes(strips, 2, 0 if model.is_gaussian else N),
        is_fresh=to_lanes(is_fresh),
        stream=stream,
        uniforms=_UNIFORMS,
        normals=_NORMALS,
        tempered=new_lanes(strips),
        trial=new_lanes(3, N),
        all_rows=np.arange(N, dtype=np.uint32),
        some_rows=np.zeros(N, np.uint32),
        choices=new_lanes(model.mixtures.shape[1] ** 2, 6),
        vectors=new_lanes(3, K),
        work_done=np.zeros(1, np.int64),
    )


@inlined
def _two_draws(stream: Array) -> tuple[int, float]:
    """A place in the pool, and a uniform number."""
    scaled = _POOL * uniform(stream)
    return int(scaled), scaled - int(scaled)


@inlined
def uniforms(rungs: Rungs) -> Real:
    """In [0, 1). A random turn makes each lane's exactly uniform."""
    place, turn = _two_draws(rungs.stream)
    turned = strip_at(rungs.uniforms, place) + turn
    return where(turned < 1, turned, turned - 1)


@inlined
def normals(rungs: Rungs) -> Real:
    """The difference of two from the pool has finer steps and longer tails than one."""
    place, rest = _two_draws(rungs.stream)
    difference = strip_at(rungs.normals, place) - strip_at(rungs.normals, int(_POOL * rest))
    return math.sqrt(0.5) * difference
