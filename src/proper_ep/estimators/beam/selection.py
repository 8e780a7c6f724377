"""Keep the heaviest offers. Histograms find the cut without the mispredicted branches of a sort."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.dense import fill, log_add
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import where

_BINS = 64
_ZOOMS = 3  # histograms, each of one bin of the last; weights within depth / 64^3 then tie


class Offers(NamedTuple):
    weight: Array  # logarithms
    name: Array
    borderline: Array  # the weights that are near the cut
    histogram: Array  # its last bin takes the weights that are out of range


def new_offers(most: int) -> Offers:
    """With one place to spare, as a loop writes an offer before it decides whether to keep it."""
    return Offers(
        weight=np.empty(most + 1),
        name=np.empty(most + 1, np.int64),
        borderline=np.empty(most + 1),
        histogram=np.empty(_BINS + 1, np.int64),
    )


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
def _gather(weights: Array, low: float, high: float, space: Array) -> int:
    """Write those from `low` to `high` to `space`, which may be where they are, and count them."""
    count = np.uintp(0)
    for weight in weights:
        space[count] = weight
        count += np.uintp((low <= weight) & (weight <= high))
    return int(count)


@inlined
def _find_cut(
    offers: Offers, count: int, top: float, depth: float, width: int
) -> tuple[float, float, int, float]:
    """All offers above `high` fit, and `room` of those from `low` to `high`. The rest is `lost`.

    `lost` is no logarithm: it is a multiple of the top weight, and 0 if all fit.
    """
    weights = offers.weight[:count]
    histogram = offers.histogram
    high = top
    low = top - depth
    room = width
    lost = 0.0
    if count <= width:
        return low, low, room, lost
    for zoom in range(_ZOOMS):
        fill(histogram, 0)
        bins_per_nat = _BINS / (high - low)
        for weight in weights:
            place = (high - weight) * bins_per_nat
            histogram[np.uint32(where(place < _BINS, place, _BINS))] += 1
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
        count = _gather(weights, low, high, offers.borderline)
        weights = offers.borderline[:count]
    return low, high, room, lost


@kernel
def select(offers: Offers, count: int, top: float, depth: float, width: int) -> tuple[int, float]:
    """Move the best offers to the front. Returns their number and the log weight of the rest."""
    low, high, room, lost = _find_cut(offers, count, top, depth, width)
    weights = offers.weight
    names = offers.name
    # Bins wider than a nat say too little of the weights in them, so those are added one by one.
    is_coarse = depth > _BINS
    log_lost = -math.inf if is_coarse or lost == 0 else top + math.log(lost)
    kept = np.uintp(0)
    for i in range(count):
        weight = weights[i]
        wins_tie = (low <= weight) & (weight <= high) & (room > 0)
        weights[kept] = weight
        names[kept] = names[i]
        is_kept = ((weight > high) | wins_tie) & (np.intp(kept) < width)
        kept += np.uintp(is_kept)
        room -= wins_tie
        if is_coarse and not is_kept:
            log_lost = log_add(log_lost, weight)
    return int(kept), log_lost
