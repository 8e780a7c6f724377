"""Sample which component of each noise holds, with the Gaussian integrated out.

Given the components, y is N(0, A A' + D). A chain keeps the inverse P of that covariance, and P y.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import blas

from proper_ep.checks import Array
from proper_ep.compiled.dense import add_scaled, copy_into, heaviest, heaviest_and_total
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import entry_point
from proper_ep.ep.core.transfer import LOG_2PI
from proper_ep.graph.node.modes.joint import Found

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


class _State(NamedTuple):
    labels: Array
    P: Array  # as the sweep began
    pulls: Array  # P y
    columns: Array  # of P at each change since. P has fallen by their squares, times their gains
    gains: Array
    work_done: Array


def work_of_sweep(log_weights: Sequence[Array]) -> float:
    """In multiply-adds, if the components change as often as their weights suggest."""
    changes = sum(1 - (special.softmax(row) ** 2).sum() for row in log_weights)
    return len(log_weights) ** 2 * (changes + _PASSES) + _VISIT * sum(map(len, log_weights))


@entry_point
def _sweep(m: Model, s: _State, scores: Array, visits: Array) -> int:
    """Each y takes the component that scores most with its log chance. Returns how many changed.

    `visits` gets each component's chance, and the mean and variance of A u under it.
    """
    changes = 0
    for i in range(len(s.labels)):
        old = s.labels[i]
        diagonal = s.P[i, i]
        for k in range(changes):
            diagonal -= s.gains[k] * s.columns[k, i] ** 2
        mean = m.y[i, old] - s.pulls[i] / diagonal
        variance = max(1 / diagonal - m.variances[i, old], 0.0)
        for k in range(m.y.shape[1]):
            total = variance + m.variances[i, k]
            gap = m.y[i, k] - mean
            visits[0, i, k] = m.log_weights[i, k] - (gap**2 / total + math.log(total)) / 2
            visits[1, i, k] = mean + gap * variance / total
            visits[2, i, k] = m.variances[i, k] * variance / total
            scores[i, k] += visits[0, i, k]
        _, log_total = heaviest_and_total(visits[0, i])
        for k in range(m.y.shape[1]):
            visits[0, i, k] = math.exp(visits[0, i, k] - log_total)
        new = s.labels[i] = heaviest(scores[i])
        if new != old:
            column = s.columns[changes]
            copy_into(column, s.P[i])
            for k in range(changes):
                add_scaled(column, s.columns[k], -s.gains[k] * s.columns[k, i])
            total = variance + m.variances[i, new]
            add_scaled(s.pulls, column, ((m.y[i, new] - mean) / total - s.pulls[i]) / diagonal)
            s.gains[changes] = (diagonal - 1 / total) / diagonal**2
            changes += 1
            allow_interrupt(s.work_done, changes * len(column))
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
        self._state = _State(
            labels=(model.log_weights + self._noise()).argmax(axis=1),
            P=np.empty((count, count)),
            pulls=np.empty(count),
            columns=np.empty((count, count)),
            gains=np.empty(count),
            work_done=np.zeros(1, np.int64),
        )
        self._visits = np.empty((3, count, width))

    def _noise(self) -> Array:
        """The highest log chance plus this is a draw."""
        return self._rng.gumbel(size=self._model.y.shape)

    def _is_chosen(self) -> Array:
        return self._state.labels[:, None] == np.arange(self._model.y.shape[1])

    def _refresh(self) -> float:
        """Returns the log density of y and the present components."""
        log_weights, y, variances = (each[self._is_chosen()] for each in self._model[1:])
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
        for sweep in range(_CLIMBS):
            self._move(sweep, np.zeros(self._model.y.shape))
        total = self._refresh()
        is_kept = self._is_chosen()
        fades = np.linspace(1, 0, sweeps + 1) ** 2
        for sweep, fade in enumerate(fades[:-1]):
            kept = self._move(sweep, self._noise() + ~is_kept * math.log(fade))[is_kept]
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
