"""The search. A hypothesis fixes the symbols of the first steps, and its weight is p(those, y) with
the others taken as Gaussian. Once all are fixed, that is p(x, y) up to one constant.
A beam keeps at most `width` hypotheses, and none that is over `depth` nats lighter than the best.

Counters are unsigned, which spares Numba's test for a negative index. The hot loops always write,
and then add a condition to the counter, because a processor cannot predict those branches.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.dense import fill, log_add
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import portable_exp
from proper_ep.estimators.beam.conditionals import Conditionals
from proper_ep.estimators.core.symbols import Symbols

_BINS = 64
_ZOOMS = 3  # histograms, each of one bin of the last; weights within depth / 64^3 then tie
_OFFER_WORK = 20  # what one child costs, in multiply-adds
_SLIGHT = 3.0  # nats below the best: so small a loss hardly lowers the chance to survive
_WEIGHT, _MEAN = range(2)  # of a parent


class Beam(NamedTuple):
    levels: Array  # (K, S): the values in standard units
    bonus: Array  # (K, S): log p(value) less the log density of N(0, 1) there
    weight: Array  # (width,): logarithms
    means: Array  # (2, width, K): of the free symbols given the fixed; parents and children
    path: Array  # (K, width): each step's survivors, as parent * S + value
    offer: Array  # (width * S + 1,): the log weights of the children that are in the running
    offered: Array  # the same length: parent * S + value
    parents: Array  # (K, width, 2): each step's parents, by weight and mean of the step's symbol
    alive: Array  # (K + 1,): their number
    best_dropped: Array  # (K, S): the log weight of the best dropped hypothesis with this value
    histogram: Array  # its last bin takes the offers that are out of range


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
        offer=np.empty(width * S + 1),
        offered=np.empty(width * S + 1, np.int64),
        parents=np.empty((K, width, 2)),
        alive=np.ones(K + 1, np.int64),
        best_dropped=np.empty((K, S)),
        histogram=np.empty(_BINS + 1, np.int64),
    )


@inlined
def _log_density(gaussian: Conditionals, step: int) -> tuple[float, float]:
    """That of the step's conditional is constant + curvature (value - mean)^2."""
    variance = gaussian.regression[step, step]  # the rest of its row moves the later means
    constant = -math.log(2 * math.pi * variance) / 2
    curvature = -0.5 / variance
    return constant, curvature


@kernel
def _offer_children(
    beam: Beam, gaussian: Conditionals, step: int, alive: int, depth: float
) -> tuple[int, float]:
    """Those within `depth` of the best so far. Returns their number and the best weight."""
    k = gaussian.order[step]
    S = beam.levels.shape[1]
    offer = beam.offer
    offered = beam.offered
    parents = beam.parents[step]
    means = beam.means[step % 2]
    for parent in range(alive):
        parents[parent, _WEIGHT] = beam.weight[parent]
        parents[parent, _MEAN] = means[parent, step]

    constant, curvature = _log_density(gaussian, step)
    count = np.uintp(0)
    top = -math.inf
    for s in range(S):
        level = beam.levels[k, s]
        bonus = beam.bonus[k, s] + constant
        if not bonus > -math.inf:
            continue
        best = -math.inf
        for parent in range(alive):
            miss = level - parents[parent, _MEAN]
            weight = parents[parent, _WEIGHT] + bonus + curvature * miss * miss
            best = max(best, weight)
            offer[count] = weight
            offered[count] = parent * S + s
            count += np.uintp(weight >= max(top, best) - depth)
        top = max(top, best)
    return int(count), top


@inlined
def _weight_beyond(histogram: Array, cut: int, room: int, bins_per_nat: float) -> float:
    """Of the offers from bin `cut` on, but for `room` of them, over the weight at the top."""
    ratio = math.exp(-1 / bins_per_nat)
    total = 0.0
    for b in range(_BINS - 1, cut - 1, -1):
        total = total * ratio + histogram[b]
        if b == cut:
            total -= room
    return total * math.exp(-(cut + 0.5) / bins_per_nat)


@inlined
def _find_cut(
    beam: Beam, count: int, top: float, depth: float, width: int
) -> tuple[float, float, int, float]:
    """All offers above `high` fit, and `room` of those from `low` to `high`. The rest is `lost`.

    `lost` is no logarithm: it is a multiple of the top weight, and 0 if all fit.
    A histogram finds the cut without the mispredicted branches of a sort.
    """
    offer = beam.offer
    histogram = beam.histogram
    high = top
    low = top - depth
    room = width
    lost = 0.0
    if count <= width:
        return low, low, room, lost
    for zoom in range(_ZOOMS):
        fill(histogram, 0)
        bins_per_nat = _BINS / (high - low)
        for i in range(count):
            place = (high - offer[i]) * bins_per_nat
            histogram[np.uintp(min(place, _BINS) if place >= 0 else _BINS)] += 1
        cut = 0
        while cut < _BINS and histogram[cut] <= room:
            room -= histogram[cut]
            cut += 1
        if zoom == 0:
            lost = _weight_beyond(histogram, cut, room, bins_per_nat)
        low = max(high - (cut + 1) / bins_per_nat, low)
        high -= cut / bins_per_nat
        if cut == _BINS or room == 0:
            return low, high, 0, lost
    return low, high, room, lost


@kernel
def _select(beam: Beam, count: int, top: float, depth: float, width: int) -> tuple[int, float]:
    """Move the best offers to the front. Returns their number and the log weight of the rest."""
    low, high, room, lost = _find_cut(beam, count, top, depth, width)
    offer = beam.offer
    offered = beam.offered
    # Bins wider than a nat say too little of the weights in them, so those are added one by one.
    is_coarse = depth > _BINS
    log_lost = -math.inf if is_coarse else top + math.log(lost)
    kept = np.uintp(0)
    for i in range(count):
        weight = offer[i]
        wins_tie = (low <= weight) & (weight <= high) & (room > 0)
        offer[kept] = weight
        offered[kept] = offered[i]
        is_kept = ((weight > high) | wins_tie) & (kept < width)
        kept += np.uintp(is_kept)
        room -= wins_tie
        if is_coarse and not is_kept:
            log_lost = log_add(log_lost, weight)
    return int(kept), log_lost


@inlined
def _adopt(beam: Beam, gaussian: Conditionals, step: int, alive: int) -> None:
    """Make the first offers the next parents, each with its means of the later symbols."""
    levels = beam.levels[gaussian.order[step]]
    effect = gaussian.regression[step, step + 1 :]
    parent_means = beam.means[step % 2]
    child_means = beam.means[1 - step % 2]
    beam.alive[step + 1] = alive
    for i in range(alive):
        parent, s = divmod(np.uint32(beam.offered[i]), np.uint32(len(levels)))
        beam.weight[i] = beam.offer[i]
        beam.path[step, i] = beam.offered[i]
        old = parent_means[parent, step + 1 :]
        new = child_means[i, step + 1 :]
        miss = levels[s] - parent_means[parent, step]
        for j in range(len(effect)):
            new[j] = old[j] + miss * effect[j]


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
    by_depth = -math.inf
    survival = 1.0
    for step in range(K):
        allow_interrupt(gaussian.work_done, alive * (K + _OFFER_WORK * S))
        count, top = _offer_children(beam, gaussian, step, alive, depth)
        alive, dropped = _select(beam, count, top, depth, width)
        by_width = log_add(by_width, dropped)
        by_depth = log_add(by_depth, top - depth)
        if dropped > top - _SLIGHT:
            kept = 0.0
            for weight in beam.offer[:alive]:
                kept += portable_exp(weight - top)
            survival *= kept / (kept + math.exp(dropped - top))
        _adopt(beam, gaussian, step, alive)
    return alive, by_width, by_depth, survival


@kernel
def weigh_the_dropped(beam: Beam, gaussian: Conditionals) -> None:
    """Fill `best_dropped`, from the last step back. It overwrites the weights and the offers.

    A child that was dropped counts with its own weight, and one that was kept with that of its
    best dropped descendant.
    """
    K, S = beam.levels.shape
    best_below = beam.weight
    children = beam.offer
    fill(best_below[: beam.alive[K]], -math.inf)
    for step in range(K - 1, -1, -1):
        k = gaussian.order[step]
        parents = beam.parents[step]
        constant, curvature = _log_density(gaussian, step)
        for parent in range(beam.alive[step]):
            for s in range(S):
                miss = beam.levels[k, s] - parents[parent, _MEAN]
                own = beam.bonus[k, s] + constant + curvature * miss * miss
                children[parent * S + s] = parents[parent, _WEIGHT] + own
        for i in range(beam.alive[step + 1]):
            children[beam.path[step, i]] = best_below[i]
        fill(beam.best_dropped[k], -math.inf)
        for parent in range(beam.alive[step]):
            best_below[parent] = -math.inf
            for s in range(S):
                child = children[parent * S + s]
                best_below[parent] = max(best_below[parent], child)
                beam.best_dropped[k, s] = max(beam.best_dropped[k, s], child)


@inlined
def trace_back(beam: Beam, gaussian: Conditionals, survivor: int, choice: Array) -> None:
    """Write the survivor's symbols to `choice`."""
    S = np.uint32(beam.levels.shape[1])
    node = np.uint32(survivor)
    for step in range(len(choice) - 1, -1, -1):
        node, s = divmod(np.uint32(beam.path[step, node]), S)
        choice[gaussian.order[step]] = s
