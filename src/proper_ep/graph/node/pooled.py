"""Likelihoods and users' factors of one quantity as a single site, with moments by quadrature.

Their product is log-concave, like each of them.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import entry_point, kernel
from proper_ep.factors.likelihood import IMPOSSIBLE, call_tilt
from proper_ep.graph.node.batches import Batch
from proper_ep.graph.node.gaussian import Node, conflict, times
from proper_ep.graph.node.sites import Belief, Sites, Tilted, cavity_precision, log_height, roots_of
from proper_ep.graph.node.tables import looked_up

_DROP = 30.0  # the integral ends where the logarithm has fallen by this much
_SEARCHES = 100  # steps of each
_NODES = 160  # on either side of the middle
_SPACING = 0.125  # of their logits
_COST = 200  # of a member, in built-in sites


class Members(NamedTuple):
    """Each is a likelihood of offset + scale t, to some power. They are in order of site."""

    addresses: Array  # or 0, if the row is a table
    rows: Array
    offsets: Array
    scales: Array
    powers: Array


class _Integrand(NamedTuple):
    first: int  # of the members
    stop: int
    centre: float
    slope: float
    precision: float


@kernel
def _log_at(m: Members, f: _Integrand, shift: float) -> float:
    total = shift * (f.slope - f.precision * shift / 2)
    for i in range(f.first, f.stop):
        z = m.offsets[i] + m.scales[i] * (f.centre + shift)
        if m.addresses[i]:
            total += m.powers[i] * call_tilt(m.addresses[i], m.rows[i], z, 0.0, math.inf)[0]
        else:
            total += m.powers[i] * looked_up(m.rows[i], z)
    return total if total > -math.inf else -math.inf


@kernel
def _beyond(m: Members, f: _Integrand, shift: float) -> float:
    """The first multiple that has all the mass behind it."""
    for _ in range(_SEARCHES):
        shift *= 2
        if _log_at(m, f, shift) <= _log_at(m, f, shift / 2) - _DROP:
            break
    return shift


@kernel
def _mode(m: Members, f: _Integrand, low: float, high: float) -> float:
    for _ in range(_SEARCHES):
        left = (2 * low + high) / 3
        right = (low + 2 * high) / 3
        at_left = _log_at(m, f, left)
        at_right = _log_at(m, f, right)
        if at_left < at_right or (at_left == at_right and left < 0):
            low = left
        else:
            high = right
    return high if _log_at(m, f, high) > _log_at(m, f, low) else low  # one may be past a bound


@kernel
def _edge(m: Members, f: _Integrand, inside: float, outside: float, level: float) -> float:
    for _ in range(_SEARCHES // 2):
        middle = (inside + outside) / 2
        if _log_at(m, f, middle) > level:
            inside = middle
        else:
            outside = middle
    return inside


@kernel
def _moments(m: Members, f: _Integrand, sd: float) -> tuple[float, float, float]:
    """The nodes crowd at both ends, where any sharp edge lies."""
    low = _beyond(m, f, -sd)
    high = _beyond(m, f, sd)
    mode = _mode(m, f, low, high)
    peak = _log_at(m, f, mode)
    low = _edge(m, f, mode, low, peak - _DROP)
    high = _edge(m, f, mode, high, peak - _DROP)
    mass = first = second = 0.0
    for k in range(-_NODES, _NODES + 1):
        share = 1 / (1 + math.exp(-k * _SPACING))
        shift = low + share * (high - low)
        weight = share * (1 - share) * math.exp(_log_at(m, f, shift) - peak)
        mass += weight
        first += weight * (shift - mode)
        second += weight * (shift - mode) ** 2
    log_mass = peak + math.log(mass * _SPACING * (high - low))
    return log_mass, mode + first / mass, second / mass - (first / mass) ** 2


@entry_point
def _tilt_each(m: Members, spans: Array, table: Array, work_done: Array) -> None:
    """Overwrites each centre, slope and precision, which an sd follows, as `Likelihoods` do."""
    for i in range(len(table)):
        f = _Integrand(spans[i, 0], spans[i, 1], table[i, 0], table[i, 1], table[i, 2])
        if table[i, 3] > 0:
            table[i, 0], table[i, 1], table[i, 2] = _moments(m, f, table[i, 3])
            allow_interrupt(work_done, _COST**2 * (f.stop - f.first))
        else:
            table[i, 0] = _log_at(m, f, 0.0)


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


class Pooled(Sites):
    def __init__(self, batch: Batch, weights: Array, members: Members, spans: Array) -> None:
        """Each site acts through the sum with its weights. `spans` has the range of its members."""
        super().__init__(batch)
        self._weights = weights
        self._members = members
        self._spans = spans
        self.cost = _COST * int(np.diff(spans).max())

    def of(self, entries: Array) -> Self:
        chosen = super().of(entries)
        chosen._weights = self._weights[entries]
        chosen._spans = self._spans[entries]
        return chosen

    def _tilt(self, *columns: Array) -> Array:
        table = np.column_stack(columns)
        _tilt_each(self._members, self._spans, table, np.zeros(1, np.int64))
        return table

    def log_values(self, entry: int, points: Array) -> Array:
        copies = self.of(np.full(len(points), entry))
        return copies._tilt(self._weights[entry] * points, *[0 * points] * 3)[:, 0]

    def begin(self, node: Node) -> bool:
        for i in np.flatnonzero(~(self.tilted(self.beliefs(node)).log_mass > IMPOSSIBLE)):
            raise conflict(self.batch.names[i], node.variables.name(self.batch.variables[i, 0]))
        return False

    def along_sums(self, belief: Belief) -> Array:
        """A row of the log mass, the shift and the variance, from the belief on each."""
        precision = cavity_precision(belief)[:, 0]
        table = self._tilt(belief.mean, -belief.slope, precision, belief.root[:, 0])
        table[:, 0] += log_height(belief)
        return table[:, :3]

    def tilted(self, beliefs: list[Belief]) -> Tilted:
        (belief,) = beliefs
        slopes, before = _slopes_on(belief, self._weights)
        log_mass, shift, variance = self.along_sums(projected(belief, self._weights)).T
        squares = slopes[..., None] * slopes[:, None]
        left = belief.covariance - squares * before
        return Tilted(
            log_mass, [slopes * shift[:, None]], [left + squares * variance[:, None, None]]
        )
