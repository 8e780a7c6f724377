"""Sample which component of each noise holds, with the Gaussian integrated out.

Given the components, y is N(0, A A' + D). A chain keeps the inverse P of that covariance, and P y.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from proper_ep.checks import Array
from proper_ep.compiled.dense import add_scaled, copy_into, heaviest, heaviest_and_total
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.ep.core.transfer import LOG_2PI
from proper_ep.graph.node.modes.joint import Found
from proper_ep.graph.node.modes.terms import flip
from proper_ep.graph.node.system import starts_of

_REFRESH = 100  # sweeps, after which P is made anew
_CLIMBS = 5  # sweeps, toward components that no single change betters
_RIDGE = 1e-2  # beside squared correlations
_PASSES = 30  # over P in a sweep, as if for so many more changes
_VISIT = 2000  # to one component, in multiply-adds


class Model(NamedTuple):
    """y = A u + noise, for a standard normal u. Each y has a row of components."""

    A: Array
    log_weights: Array
    y: Array
    variances: Array
    size: int  # of a site: so many y in a row share their choice of component


class _State(NamedTuple):
    labels: Array
    P: Array  # as the sweep began
    pulls: Array  # P y
    columns: Array  # of P at each change since. P has fallen by their squares, times their gains
    gains: Array
    cavity: Array  # of a site: the covariance over the mean
    belief: Array  # the same under one component
    work_done: Array


def work_of_sweep(log_weights: Sequence[Array], size: int) -> float:
    """In multiply-adds, if the components change as often as their weights suggest."""
    weights = np.exp(np.concatenate(log_weights))
    starts = starts_of(np.array(list(map(len, log_weights))))[:-1]
    changes = 1 - np.add.reduceat(weights**2, starts) / np.add.reduceat(weights, starts) ** 2
    count = size * len(log_weights)
    return count**2 * (size * changes.sum() + _PASSES) + _VISIT * size * len(weights)


@inlined
def _cavity(m: Model, s: _State, first: int, changes: int) -> None:
    """The moments of a site's A u, given the other sites."""
    cavity = s.cavity
    old = s.labels[first]
    for a in range(m.size):
        for b in range(m.size):
            entry = s.P[first + a, first + b]
            for k in range(changes):
                entry -= s.gains[k] * s.columns[k, first + a] * s.columns[k, first + b]
            cavity[a, b] = entry
        cavity[a, m.size] = cavity[m.size, a] = s.pulls[first + a]
    flip(cavity, -1.0)
    for a in range(m.size):
        cavity[a, a] = max(cavity[a, a] - m.variances[first + a, old], 0.0)
        cavity[m.size, a] += m.y[first + a, old]


@inlined
def _visit(m: Model, s: _State, first: int, k: int, visits: Array) -> float:
    """The log chance of a site's component. Its coordinates are seen one after the other."""
    belief = s.belief
    for a in range(m.size + 1):
        for b in range(m.size):
            belief[a, b] = s.cavity[a, b]
    log_chance = 0.0
    for a in range(m.size):
        total = belief[a, a] + m.variances[first + a, k]
        gap = m.y[first + a, k] - belief[m.size, a]
        log_chance += m.log_weights[first + a, k] - (gap**2 / total + math.log(total)) / 2
        for b in range(m.size):
            belief[m.size, b] += gap * belief[a, b] / total
            for c in range(m.size):
                if b != a and c != a:
                    belief[b, c] -= belief[a, b] * belief[a, c] / total
        for b in range(m.size):
            belief[a, b] = belief[b, a] = belief[a, b] * m.variances[first + a, k] / total
    for a in range(m.size):
        visits[1, first + a, k] = belief[m.size, a]
        visits[2, first + a, k] = belief[a, a]
    return log_chance


@kernel
def _change(m: Model, s: _State, i: int, new: int, changes: int) -> None:
    """The component of one y, after so many changes in this sweep."""
    old = s.labels[i]
    column = s.columns[changes]
    copy_into(column, s.P[i])
    for k in range(changes):
        add_scaled(column, s.columns[k], -s.gains[k] * s.columns[k, i])
    diagonal = column[i]
    mean = m.y[i, old] - s.pulls[i] / diagonal
    total = max(1 / diagonal - m.variances[i, old], 0.0) + m.variances[i, new]
    add_scaled(s.pulls, column, ((m.y[i, new] - mean) / total - s.pulls[i]) / diagonal)
    s.gains[changes] = (diagonal - 1 / total) / diagonal**2
    s.labels[i] = new
    allow_interrupt(s.work_done, (changes + 1) * len(column))


@entry_point
def _sweep(m: Model, s: _State, scores: Array, visits: Array) -> int:
    """Each site takes the component that scores most with its log chance. Returns the y changed.

    `visits` gets each component's chance, and the mean and variance of A u under it.
    """
    changes = 0
    for site in range(len(scores)):
        first = site * m.size
        _cavity(m, s, first, changes)
        for k in range(m.y.shape[1]):
            visits[0, first, k] = _visit(m, s, first, k, visits)
            scores[site, k] += visits[0, first, k]
        _, log_total = heaviest_and_total(visits[0, first])
        for k in range(m.y.shape[1]):
            chance = math.exp(visits[0, first, k] - log_total)
            for i in range(first, first + m.size):
                visits[0, i, k] = chance
        new = heaviest(scores[site])
        if new != s.labels[first]:
            for i in range(first, first + m.size):
                _change(m, s, i, new, changes)
                changes += 1
    return changes


def _matched(covariance: Array, A: Array, wanted: Array) -> Array:
    """Changed along its covariances with A u, so that those have about the wanted variances."""
    variances = np.vecdot(A @ covariance, A)
    units = np.where(variances > 0, variances, np.inf) ** -0.5
    across = units[:, None] * A @ covariance
    overlaps = (across @ A.T * units) ** 2 + _RIDGE * np.eye(len(A))
    gains = np.linalg.solve(overlaps, (wanted - variances) * units**2)
    values, axes = np.linalg.eigh(covariance + across.T * gains @ across)
    return axes * values.clip(0) @ axes.T


class Chain:
    def __init__(self, model: Model, seed: int) -> None:
        count, width = model.y.shape
        self._model = model
        self._K = model.A @ model.A.T
        self._rng = np.random.default_rng(seed)
        log_weights = model.log_weights.reshape(-1, model.size, width).sum(axis=1)
        self._state = _State(
            labels=(log_weights + self._noise()).argmax(axis=1).repeat(model.size),
            P=np.empty((count, count)),
            pulls=np.empty(count),
            columns=np.empty((count, count)),
            gains=np.empty(count),
            cavity=np.zeros((model.size + 1, model.size + 1)),
            belief=np.empty((model.size + 1, model.size)),
            work_done=np.zeros(1, np.int64),
        )
        self._visits = np.empty((3, count, width))

    def _noise(self) -> Array:
        """The highest log chance plus this is a draw."""
        return self._rng.gumbel(size=self._model.y[:: self._model.size].shape)

    def _is_chosen(self) -> Array:
        return self._state.labels[:, None] == np.arange(self._model.y.shape[1])

    def _refresh(self) -> float:
        """Returns the log density of y and the present components."""
        log_weights, y, variances = (each[self._is_chosen()] for each in self._model[1:4])
        covariance = self._K + np.diag(variances)
        self._state.P[:] = np.linalg.inv(covariance)
        self._state.pulls[:] = self._state.P @ y
        squares = y @ self._state.pulls + np.linalg.slogdet(covariance)[1]
        return log_weights.sum() - (squares + len(y) * LOG_2PI) / 2

    def _move(self, sweep: int, scores: Array) -> Array:
        """Returns the chances that the components had, were all scores 0."""
        s = self._state
        if sweep % _REFRESH == 0:
            self._refresh()
        if changes := _sweep(self._model, s, scores, self._visits):
            columns = s.columns[:changes].T
            gained = columns * s.gains[:changes]
            blas.dgemm(-1.0, gained, columns, 1.0, s.P.T, trans_b=True, overwrite_c=True)
        return self._visits[0]

    def _log_evidence(self, sweeps: int) -> float:
        """That of one choice of components, over the share that is left as the others fade out."""
        sites = slice(None, None, self._model.size)
        for sweep in range(_CLIMBS):
            self._move(sweep, np.zeros(self._model.y[sites].shape))
        total = self._refresh()
        is_kept = self._is_chosen()[sites]
        fades = np.linspace(1, 0, sweeps + 1) ** 2
        for sweep, fade in enumerate(fades[:-1]):
            kept = self._move(sweep, self._noise() + ~is_kept * math.log(fade))[sites][is_kept]
            total += np.log(
                (kept + fade * (1 - kept)) / (kept + fades[sweep + 1] * (1 - kept))
            ).sum()
        return total

    def run(self, sweeps: int) -> Found:
        """Each visit weighs all components of its y, so it sees those that are too rare to draw."""
        A = self._model.A
        for sweep in range(sweeps // 8):
            self._move(sweep, self._noise())
        centres = np.empty((sweeps, len(A)))
        P = np.zeros(self._K.shape)
        first, second = np.zeros((2, *self._model.y.shape))
        _, means, variances = self._visits
        for sweep in range(sweeps):
            chances = self._move(sweep, self._noise())
            first += chances * means
            second += chances * (variances + means**2)
            centres[sweep] = self._state.pulls
            P += self._state.P
        centres = centres @ A
        mean = centres.mean(axis=0)
        centres -= mean
        covariance = np.eye(len(mean)) + (centres.T @ centres - A.T @ P @ A) / sweeps
        wanted = second.sum(axis=1) / sweeps - (first.sum(axis=1) / sweeps) ** 2
        return Found(self._log_evidence(sweeps // 4), mean, _matched(covariance, A, wanted))
