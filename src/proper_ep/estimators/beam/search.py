"""The search. A hypothesis fixes the symbols of the first steps, and its weight is p(those, y) with
the others taken as Gaussian. Once all are fixed, that is p(x, y) up to one constant.
A beam keeps at most `width` hypotheses, and none that is over `depth` nats lighter than the best.

Counters are unsigned, which spares Numba's test for a negative index. The hot loops always write,
and then add a condition to the counter, because a processor cannot predict those branches. Numba
compares an unsigned number with a signed one as floats, so a counter is converted first.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.dense import fill, heaviest_and_total, log_add
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import portable_exp, where
from proper_ep.compiled.strips import combine_by_strips
from proper_ep.estimators.beam.conditionals import Conditionals
from proper_ep.estimators.beam.selection import Offers, new_offers, select
from proper_ep.estimators.core.symbols import Symbols

_OFFER_WORK = 20  # what one child costs, in multiply-adds
_SLIGHT = 3.0  # nats below the best: so small a loss hardly lowers the chance to survive
_WEIGHT, _MEAN = range(2)  # of a parent
_PARENT_BITS = 32  # of the number that names a child; its value has the others


class Beam(NamedTuple):
    levels: Array  # (K, S): the values in standard units
    bonus: Array  # (K, S): log p(value) less the log density of N(0, 1) there
    weight: Array  # (width,): logarithms
    means: Array  # (2, width, K): of the free symbols given the fixed; parents and children
    path: Array  # (K, width): each step's survivors, as named by `_child`
    offers: Offers  # the children that are in the running
    parents: Array  # (K, 2, width): each step's parents, by weight and mean of the step's symbol
    alive: Array  # (K + 1,): their number
    tops: Array  # (K,): each step's best log weight
    best_dropped: Array  # (K, S): the log weight of the best dropped hypothesis with this value


def new_beam(symbols: Symbols, gaussian: Conditionals, width: int) -> Beam:
    K, S = symbols.values.shape
    unit = np.where(gaussian.unit > 0, gaussian.unit, 1.0)
    levels = (symbols.values - gaussian.origin[:, None]) / unit[:, None]
    levels[np.isinf(symbols.log_prior)] = 0.0
    return Beam(
        levels=levels,
        bonus=symbols.log_prior + (levels**2 + math.log(2 * math.pi)) / 2,
        weight=np.empty(width),
        means=np.empty((2, width, K)),
        path=np.empty((K, width), np.int64),
        offers=new_offers(width * S),
        parents=np.empty((K, 2, width)),
        alive=np.ones(K + 1, np.int64),
        tops=np.empty(K),
        best_dropped=np.empty((K, S)),
    )


@inlined
def _child(parent: int, value: int) -> int:
    return value << _PARENT_BITS | parent


@inlined
def _parent_and_value(child: int) -> tuple[int, int]:
    return child & (2**_PARENT_BITS - 1), child >> _PARENT_BITS


@inlined
def _larger(a: float, b: float) -> float:
    """One instruction, where `max` takes several."""
    return where(b > a, b, a)


@inlined
def _log_density(gaussian: Conditionals, step: int) -> tuple[float, float]:
    """That of the step's conditional is constant + curvature (value - mean)^2."""
    variance = gaussian.regression[step, step]  # the rest of its row moves the later means
    return gaussian.log_peak[step], -0.5 / variance


@kernel
def _offer_children(
    beam: Beam, gaussian: Conditionals, step: int, alive: int, depth: float
) -> tuple[int, float]:
    """Those within `depth` of the best so far. Returns their number and the best weight."""
    k = gaussian.order[step]
    S = beam.levels.shape[1]
    offer = beam.offers.weight
    offered = beam.offers.name
    parents = beam.parents[step]
    means = beam.means[step % 2]
    for parent in range(alive):
        parents[_WEIGHT, parent] = beam.weight[parent]
        parents[_MEAN, parent] = means[parent, step]

    constant, curvature = _log_density(gaussian, step)
    count = np.uintp(0)
    top = -math.inf
    for s in range(S):
        level = beam.levels[k, s]
        bonus = beam.bonus[k, s] + constant
        if not bonus > -math.inf:
            continue
        for parent in range(alive):
            miss = level - parents[_MEAN, parent]
            weight = parents[_WEIGHT, parent] + bonus + curvature * miss * miss
            top = _larger(top, weight)
            offer[count] = weight
            offered[count] = _child(parent, s)
            count += np.uintp(weight >= top - depth)
    return int(count), top


@inlined
def _adopt(beam: Beam, gaussian: Conditionals, step: int, alive: int) -> None:
    """Make the first offers the next parents, each with its means of the later symbols."""
    levels = beam.levels[gaussian.order[step]]
    effect = gaussian.regression[step]
    parent_means = beam.means[step % 2]
    child_means = beam.means[1 - step % 2]
    beam.alive[step + 1] = alive
    for i in range(alive):
        parent, s = _parent_and_value(beam.offers.name[i])
        beam.weight[i] = beam.offers.weight[i]
        beam.path[step, i] = beam.offers.name[i]
        miss = levels[s] - parent_means[parent, step]
        combine_by_strips(child_means[i], parent_means[parent], effect, miss, step + 1)


@kernel
def search(
    beam: Beam, gaussian: Conditionals, width: int, depth: float
) -> tuple[int, float, float, float]:
    """Returns the number of survivors, the log weights lost for want of width and of depth, and
    the chance that the true x would have survived.

    Those dropped for want of depth are not added up. Each step counts one that only just fell
    short, which is enough to show when the survivors end up no heavier than that.
    """
    K, S = beam.levels.shape
    alive = 1
    beam.weight[0] = 0.0
    for step in range(K):
        beam.means[0, 0, step] = gaussian.mean[gaussian.order[step]]
    by_width = -math.inf
    survival = 1.0
    for step in range(K):
        allow_interrupt(gaussian.work_done, alive * (K + _OFFER_WORK * S))
        count, top = _offer_children(beam, gaussian, step, alive, depth)
        alive, dropped = select(beam.offers, count, top, depth, width)
        by_width = log_add(by_width, dropped)
        beam.tops[step] = top
        if dropped > top - _SLIGHT:
            kept = 0.0
            for weight in beam.offers.weight[:alive]:
                kept += portable_exp(weight - top)
            survival *= kept / (kept + math.exp(dropped - top))
        _adopt(beam, gaussian, step, alive)
    _, all_tops = heaviest_and_total(beam.tops)
    return alive, by_width, all_tops - depth, survival


@kernel
def weigh_the_dropped(beam: Beam, gaussian: Conditionals) -> None:
    """Fill `best_dropped`, from the last step back. It overwrites the weights and the offers.

    A child that was dropped counts with its own weight, and one that was kept with that of its
    best dropped descendant.
    """
    K, S = beam.levels.shape
    best_below = beam.weight
    children = beam.offers.weight
    fill(best_below[: beam.alive[K]], -math.inf)
    for step in range(K - 1, -1, -1):
        k = gaussian.order[step]
        parents = beam.parents[step]
        constant, curvature = _log_density(gaussian, step)
        alive = beam.alive[step]
        for s in range(S):
            level = beam.levels[k, s]
            bonus = beam.bonus[k, s] + constant
            with_value = children[s * alive :]
            for parent in range(alive):
                miss = level - parents[_MEAN, parent]
                with_value[parent] = parents[_WEIGHT, parent] + (bonus + curvature * miss * miss)
        for i in range(beam.alive[step + 1]):
            parent, s = _parent_and_value(beam.path[step, i])
            children[s * alive + parent] = best_below[i]
        fill(best_below[:alive], -math.inf)
        for s in range(S):
            with_value = children[s * alive :]
            best = -math.inf
            for parent in range(alive):
                best_below[parent] = _larger(best_below[parent], with_value[parent])
                best = _larger(best, with_value[parent])
            beam.best_dropped[k, s] = best


@inlined
def trace_back(beam: Beam, gaussian: Conditionals, survivor: int, choice: Array) -> None:
    """Write the survivor's symbols to `choice`."""
    node = survivor
    for step in range(len(choice) - 1, -1, -1):
        node, s = _parent_and_value(beam.path[step, node])
        choice[gaussian.order[step]] = s
