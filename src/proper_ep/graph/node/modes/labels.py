"""Sum over which component of each mixture holds, site by site."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.factors.likelihood import IMPOSSIBLE
from proper_ep.graph.node.gaussian import times
from proper_ep.graph.node.modes.joint import Found, Joint, mixed, pooled
from proper_ep.graph.node.modes.particles import KNOWN, Group, Particles, affordable, refined
from proper_ep.graph.node.sites import swapped

_MOST_ENTRIES = 10**7  # of the covariances of all choices of components
_WORK = 5e7  # entries that a pass may write, if it cannot keep all choices
_OVERHEAD = 50  # for each of a choice's components and coordinates, in such entries
_FEWEST_KEPT = 256
POINT_WIDTH = 1e-12  # of the belief's variance: what a point mass gets, as rounding leaves as much


class Components(NamedTuple):
    """Of one mixture, as `swapped` takes them."""

    log_weights: Array
    means: Array
    E: Array
    V: Array
    is_normalised: bool

    def widened(self, root: Array) -> "Components":
        """For a belief with this root."""
        return self._replace(V=self.V + self.is_normalised * POINT_WIDTH * root @ root.T)


def _count(mixtures: Sequence[Components]) -> float:
    return math.exp(min(sum(math.log(len(mixture.means)) for mixture in mixtures), 100))


def can_enumerate(mixtures: Sequence[Components], rank: int) -> bool:
    return _count(mixtures) <= _MOST_ENTRIES / (rank**2 + _OVERHEAD)


def _affordable(mixtures: Sequence[Components], rank: int) -> int:
    """So many choices of components can go on from site to site."""
    return int(_WORK / sum(rank**2 + _OVERHEAD * mixture.means.size for mixture in mixtures))


def can_sample(mixtures: Sequence[Components], rank: int) -> bool:
    return _affordable(mixtures, rank) >= _FEWEST_KEPT


def _thinned(logs: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Which to keep, and their log weights: the heavy as they are, and a fair draw of the rest."""
    if len(logs) <= count:
        return np.flatnonzero(logs > -np.inf), logs[logs > -np.inf]
    weights = np.exp(logs - logs.max()) + np.finfo(float).tiny
    lighter = np.sort(weights).cumsum()[-count:]
    bar = (lighter / np.arange(1, count + 1)).min()  # under which the chances sum to the count
    marks = np.floor(np.minimum(weights / bar, 1).cumsum() + rng.random())
    kept = np.flatnonzero(np.diff(marks, prepend=0))
    return kept, np.log(np.maximum(weights[kept], bar)) + logs.max()


def _site_by_site(
    joint: Joint, mixtures: Sequence[Components], order: Array, most: int, rng: np.random.Generator
) -> tuple[Particles, bool]:
    """The sites still to come keep their messages, and so already have a say.

    Also whether the likeliest choice puts a point mass on what is known already.
    """
    ends = np.cumsum([0, *map(len, joint.xi)])
    logs = np.zeros(1)
    means = np.zeros((1, joint.root.shape[1]))
    covariances = np.eye(joint.root.shape[1])[None]
    is_twice = np.zeros(1, bool)
    for site in order:
        own = slice(ends[site], ends[site + 1])
        root = joint.root[own]
        log_weights, centres, E, V, _ = mixtures[site].widened(root)
        across = np.tensordot(covariances, root.T, 1)
        C = (root @ across)[:, None]
        moved = means @ root.T
        slope = joint.slope[own] - moved @ joint.xi[site]
        offsets = centres - joint.mean[own] - moved[:, None]
        swap = swapped(C, joint.xi[site], slope[:, None], offsets, E, V)
        logs = logs - np.vecdot(moved, slope + joint.slope[own]) / 2
        logs = logs[:, None] + log_weights + swap.log_mass
        if np.isnan(logs).any():
            return Particles(np.full(1, math.nan), means[:1], covariances[:1]), False
        is_fixed = ((C + V).diagonal(axis1=2, axis2=3) < KNOWN * np.vecdot(root, root)).any(axis=2)
        is_twice = np.broadcast_to(is_twice[:, None] | is_fixed, logs.shape).ravel()
        kept, logs = _thinned(logs.ravel(), most, rng)
        is_twice = is_twice[kept]
        before, component = np.divmod(kept, len(log_weights))
        across = across[before]
        means = means[before] + times(across, swap.pull[before, component])
        covariances = covariances[before]
        covariances -= across @ swap.gain[before, component] @ across.mT
    return Particles(logs, means, covariances), is_twice[logs.argmax()]


def can_refine(mixtures: Sequence[Components], groups: Sequence[Group]) -> bool:
    return affordable(groups) >= min(_count(mixtures), _FEWEST_KEPT)


def summed(joint: Joint, mixtures: Sequence[Components], groups: Sequence[Group] = ()) -> Found:
    """Over all choices. Or twice over some: along the graph and back, or shuffled where many sites
    see the same. The groups' sites follow the mixtures in the joint."""
    rng = np.random.default_rng(0)
    rank = len(joint.unroot)
    order = np.arange(len(mixtures))
    most = _MOST_ENTRIES if can_enumerate(mixtures, rank) else _affordable(mixtures, rank)
    if 2 * rank < len(mixtures):
        rng.shuffle(order)

    def along(way: Array) -> Found:
        particles, is_twice = _site_by_site(joint, mixtures, way, most, rng)
        if not groups:
            return mixed(*particles)._replace(is_stated_twice=is_twice)
        kept, logs = _thinned(particles.logs, affordable(groups), rng)
        fewer = Particles(logs, particles.means[kept], particles.covariances[kept])
        return refined(joint, fewer, groups)._replace(is_stated_twice=is_twice)

    if _count(mixtures) - 0.5 <= min(most, affordable(groups) if groups else most):
        return along(order)
    found = pooled(joint, [along(order), along(order[::-1])])
    # Some choices that are all impossible say nothing of the others.
    return found if found.log_mass > IMPOSSIBLE else found._replace(log_mass=math.nan)
