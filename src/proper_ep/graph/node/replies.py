"""How a message should change, and how far it goes in one sweep."""

from collections import deque
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.graph.linalg import eigen
from proper_ep.graph.node.gaussian import Message, times
from proper_ep.graph.node.sites import Belief, composed

_FIRST_STEP = 0.7
_MEMORY = 20  # of sweeps
_CAUTION = 0.1
_STEPS = 0.02, 1.0  # the least and the most of its way that a message goes in a sweep
_NARROWEST = 1e-12  # in one sweep, a variance shrinks to no less than this share


class Reply(NamedTuple):
    """How a batch of messages should change, for the u of their beliefs."""

    slope: Array
    xi: Array
    lack: Array  # of covariance, for want of a negative message
    is_skipped: Array

    @property
    def change(self) -> Array:
        return np.hstack([self.slope, self.xi.reshape(len(self.xi), -1)])


def reply(belief: Belief, shift: Array, covariance: Array) -> Reply:
    """The closest Gaussian to these moments among those at least as precise as the cavity."""
    unit = np.eye(shift.shape[1])
    is_skipped = ~np.isfinite(shift.sum(axis=1) + covariance.sum(axis=(1, 2)))
    wanted = belief.unroot @ covariance @ belief.unroot.mT + belief.known
    wanted[is_skipped] = unit
    variances, axes = eigen((wanted + wanted.mT) / 2)
    sd = np.sqrt(np.maximum(variances, _NARROWEST))[:, None]
    shares, turn = eigen((axes * sd).mT @ belief.cavity @ (axes * sd))
    shares = np.maximum(shares, 1)
    precision = composed(axes / sd @ turn, shares)
    slope = times(precision, times(belief.unroot, np.where(is_skipped[:, None], 0, shift)))
    return Reply(slope, precision - unit, composed(axes * sd @ turn, 1 - 1 / shares), is_skipped)


def add(message: Message, belief: Belief, xi: Array, slope: Array) -> None:
    """A change that is given for u."""
    xi = belief.unroot.mT @ xi @ belief.unroot
    message.xi[:] += (xi + xi.mT) / 2
    message.nu[:] += times(belief.unroot.mT, slope) + times(xi, belief.mean)


class Pace:
    """How far each of a batch of messages goes: less after it turned round, and else more."""

    def __init__(self, count: int) -> None:
        self.step = np.full(count, _FIRST_STEP)
        self.change = np.zeros((count, 1))

    def adapt(self, change: Array) -> None:
        again = (change * self.change).sum(axis=1) / (np.vecdot(self.change, self.change) + 1e-300)
        self.step = (self.step / (1 - again.clip(-1, 0.3))).clip(*_STEPS)
        self.change = change


class Anderson:
    """Mixes the last few sweeps so that their changes cancel. That finds the centre of an orbit."""

    def __init__(self) -> None:
        self._history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)

    def mixed(self, target: Array, change: Array) -> Array:
        self._history.append((target, change))
        targets, changes = (np.diff(each, axis=0) for each in zip(*self._history, strict=True))
        gram = changes @ changes.T
        gram += _CAUTION * (change @ change) * np.eye(len(gram))
        if not np.isfinite(gram).all():
            return target
        return target - np.linalg.lstsq(gram, changes @ change)[0] @ targets
