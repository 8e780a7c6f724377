"""Likelihoods and users' factors of one quantity as a single site, with moments by quadrature.

Their product is log-concave, like each of them.
"""

import math
from typing import NamedTuple, Self

import numba
import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.jit import kernel
from proper_ep.factors.likelihood import IMPOSSIBLE, call_tilt, observed_through
from proper_ep.graph.node.batches import Batch
from proper_ep.graph.node.gaussian import Node, conflict, times
from proper_ep.graph.node.sites import Belief, Likelihoods, Sites, Tilted, roots_of
from proper_ep.graph.node.tables import looked_up
from proper_ep.graph.plates import Parameters

_DROP = 30.0  # the integral ends where the logarithm has fallen by this much
_SEARCHES = 100  # steps of each
_NODES = 160  # on either side of the middle
_SPACING = 0.125  # of their logits
# A table may have kinks. So the nodes are closer, and move smoothly with the cavity, or EP would
# not settle. Each is the nodes in a spacing, and the nats to which the peak and the ends are found.
_SMOOTH = 1, 1.0
_WITH_KINKS = 8, 1e-8
_HEAD = 3  # the entries of a row before its members
_NEGLIGIBLE = 1e-10  # of the mass, at a node


class _Integrand(NamedTuple):
    """A row has its limit, the number of members, the length of each, and then the members.

    Each is a likelihood of offset + scale t, to some power. It has that power, the offset, the
    scale, its address or 0 for a table, and its own row.
    """

    row: Array
    centre: float
    slope: float
    precision: float


@kernel
def _log_at(f: _Integrand, shift: float) -> float:
    total = shift * (f.slope - f.precision * shift / 2)
    row = f.row
    length = int(row[2])
    for i in range(_HEAD, len(row), length):
        z = row[i + 1] + row[i + 2] * (f.centre + shift)
        own = row[i + 4 : i + length]
        if row[i + 3]:
            total += row[i] * call_tilt(int(row[i + 3]), own, z, 0.0, math.inf)[0]
        else:
            total += row[i] * looked_up(own, z)
    return total if total > -math.inf else -math.inf


@kernel
def _has_tables(row: Array) -> bool:
    found = False
    for i in range(_HEAD, len(row), int(row[2])):
        found |= row[i] > 0 and row[i + 3] == 0
    return found


@kernel
def _beyond(f: _Integrand, shift: float) -> float:
    """The first multiple that has all the mass behind it."""
    value = _log_at(f, shift)
    for _ in range(_SEARCHES):
        shift *= 2
        before, value = value, _log_at(f, shift)
        if value <= before - _DROP:
            break
    return shift


@kernel
def _mode(f: _Integrand, low: float, high: float, slack: float) -> float:
    at_low = at_high = -math.inf
    for _ in range(_SEARCHES):
        left = (2 * low + high) / 3
        right = (low + 2 * high) / 3
        at_left = _log_at(f, left)
        at_right = _log_at(f, right)
        if at_left < at_right or (at_left == at_right and left < 0):
            low, at_low = left, at_left
        else:
            high, at_high = right, at_right
        if max(at_left, at_right) - min(at_low, at_high) < slack:
            break
    return high if at_high > at_low else low  # one may be past a bound


@kernel
def _edge(f: _Integrand, inside: float, outside: float, peak: float, slack: float) -> float:
    for _ in range(_SEARCHES // 2):
        middle = (inside + outside) / 2
        drop = peak - _log_at(f, middle)
        if _DROP < drop < (1 + slack / 2) * _DROP:
            return middle
        if drop <= _DROP:
            inside = middle
        else:
            outside = middle
    return inside


def _tilt(row: Array, centre: float, slope: float, precision: float) -> tuple[float, float, float]:
    """The nodes crowd at both ends, where any sharp edge lies."""
    whole = numba.carray(row, _HEAD + int(row[1] * row[2]))
    if precision == math.inf:
        return _log_at(_Integrand(whole, centre, 0.0, 0.0), 0.0), 0.0, 0.0
    f = _Integrand(whole, centre, slope, precision)
    low = _beyond(f, -2 / math.sqrt(precision))
    high = _beyond(f, 2 / math.sqrt(precision))
    fineness, slack = _WITH_KINKS if _has_tables(whole) else _SMOOTH
    spacing = _SPACING / fineness
    mode = _mode(f, low, high, slack)
    peak = _log_at(f, mode)
    if not peak > IMPOSSIBLE:
        return -math.inf, math.nan, math.nan
    low = _edge(f, mode, low, peak, slack)
    high = _edge(f, mode, high, peak, slack)
    mass = first = second = 0.0
    for side in (1, -1):
        for k in range(fineness * _NODES):
            share = 1 / (1 + math.exp(-side * (k + 0.5) * spacing))
            shift = low + share * (high - low)
            weight = share * (1 - share) * math.exp(_log_at(f, shift) - peak)
            mass += weight
            first += weight * (shift - mode)
            second += weight * (shift - mode) ** 2
            if weight < _NEGLIGIBLE * mass and side * (shift - mode) > 0:
                break
    log_mass = peak + math.log(mass * spacing * (high - low))
    return log_mass, mode + first / mass, second / mass - (first / mass) ** 2


def pooled(batch: Batch, members: Array, counts: Array) -> Batch:
    """As likelihoods. Each entry of the batch has so many of the members, which are in order."""
    table = np.zeros((len(counts), counts.max(), members.shape[1]))
    table[np.arange(counts.max()) < counts[:, None]] = members
    rows = np.pad(table.reshape(len(counts), -1), [(0, 0), (_HEAD, 0)])
    rows[:, 1] = counts
    rows[:, 2] = members.shape[1]
    address = observed_through(_tilt, np.zeros((1, 1))).tilt
    parameters = Parameters("likelihood", (np.zeros((1, 1)), rows), address)
    return batch._replace(parameters=parameters, factors=())


def _slopes_on(belief: Belief, weights: Array) -> tuple[Array, Array]:
    """Of the coordinates on their sum, and its variance."""
    across = times(belief.covariance, weights)
    variance = np.vecdot(across, weights)[:, None]
    return across / np.where(variance > 0, variance, np.inf), variance[..., None]


def projected(belief: Belief, weights: Array) -> Belief:
    """On these sums, through which the messages act."""
    slopes, variance = _slopes_on(belief, weights)
    xi = np.vecdot(slopes, times(belief.xi, slopes))[:, None, None]
    slope = np.vecdot(slopes, belief.slope)[:, None]
    return Belief(
        np.vecdot(weights, belief.mean)[:, None], variance, xi, slope, *roots_of(variance)
    )


class Pooled(Likelihoods):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.cost = int(self.batch.rows[:, 1].max())

    def begin(self, node: Node) -> bool:
        return _check_overlap(self, node)


def _check_overlap(sites: Sites, node: Node) -> bool:
    for i in np.flatnonzero(~(sites.tilted(sites.beliefs(node)).log_mass > IMPOSSIBLE)):
        raise conflict(sites.batch.names[i], node.variables.name(sites.batch.variables[i, 0]))
    return False


class OnSums(Sites):
    """Each site is a pool, and acts through the sum of its coordinates with its weights."""

    def __init__(self, batch: Batch, weights: Array) -> None:
        super().__init__(batch)
        self._weights = weights
        self.cost = Pooled(batch).cost

    def of(self, entries: Array) -> Self:
        chosen = super().of(entries)
        chosen._weights = self._weights[entries]
        return chosen

    def begin(self, node: Node) -> bool:
        return _check_overlap(self, node)

    def tilted(self, beliefs: list[Belief]) -> Tilted:
        (belief,) = beliefs
        slopes, before = _slopes_on(belief, self._weights)
        along = projected(belief, self._weights)
        log_mass, (shift,), (variance,) = Pooled(self.batch).tilted([along])
        squares = slopes[..., None] * slopes[:, None]
        left = belief.covariance - squares * before
        return Tilted(log_mass, [slopes * shift], [left + squares * variance])
