"""The factors that are not Gaussian, and the moments of each times its cavity."""

import math
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from proper_ep.checks import Array
from proper_ep.compiled.jit import entry_point
from proper_ep.ep.core.transfer import LOG_2PI
from proper_ep.factors.likelihood import IMPOSSIBLE, call_tilt
from proper_ep.graph.linalg import correlations, eigen
from proper_ep.graph.node.batches import Batch, own_moments
from proper_ep.graph.node.gaussian import Message, Node, conflict, times
from proper_ep.graph.node.system import EPSILON

_FLATTEST = 1e-8  # of its belief's precision: a cavity with less is given this much
_NARROWEST = 1e-7  # under a point mass, a variance keeps this share of the cavity's
_FAR = 1e30
_FAINT = 0.01  # of a message


class Belief(NamedTuple):
    """On the coordinates of each of a batch of messages."""

    mean: Array
    covariance: Array
    xi: Array  # of the message
    slope: Array  # of its logarithm, at the mean
    root: Array  # t = mean + root u for a standard normal u
    unroot: Array  # which this gives back
    known: Array  # projects u on the directions in which t cannot move

    @property
    def cavity(self) -> Array:
        """Its precision for u."""
        return np.eye(self.xi.shape[-1]) - self.root.mT @ self.xi @ self.root

    @property
    def proper_cavity(self) -> Array:
        """The same, but nowhere quite flat."""
        values, axes = eigen(self.cavity)
        return composed(axes, np.where(abs(values) < _FLATTEST, _FLATTEST, values))


class Tilted(NamedTuple):
    """Of a belief with its factor in the place of the message, which is scaled to 1 at the mean."""

    log_mass: Array  # NaN if the factor cannot tell
    shifts: list[Array]  # of the mean of each message's variable; NaN without an integral
    covariances: list[Array]


def composed(axes: Array, values: Array) -> Array:
    return (axes * values[..., None, :]) @ axes.mT


def roots_of(covariance: Array) -> tuple[Array, Array, Array]:
    """The last three fields of a belief. They change smoothly with the covariance."""
    sd, values, axes = correlations(covariance)
    is_free = values > 0
    widths = np.sqrt(np.where(is_free, values, 1))
    root = sd[..., None] * composed(axes, widths * is_free)
    unroot = composed(axes, is_free / widths) / np.where(sd > 0, sd, np.inf)[..., None, :]
    return root, unroot, composed(axes, ~is_free)


class Swap(NamedTuple):
    """A belief with one component of a mixture in the place of its message."""

    log_mass: Array
    shift: Array
    covariance: Array
    pull: Array  # what is correlated with t, by X, moves by X pull
    gain: Array  # and its covariance falls by X gain X'


def inverted(matrices: Array) -> tuple[Array, Array]:
    """With the log determinants. NaN where one is not positive."""
    if matrices.shape[-1] == 1:  # LAPACK would take ten times as long
        positive = np.where(matrices > 0, matrices, np.nan)
        return 1 / positive, np.log(positive[..., 0, 0])
    sign, log_determinant = np.linalg.slogdet(matrices)
    is_fine = (sign > 0)[..., None, None]
    inverse = np.linalg.inv(np.where(is_fine, matrices, np.eye(matrices.shape[-1])))
    return np.where(is_fine, inverse, np.nan), log_determinant


def swapped(C: Array, xi: Array, slope: Array, offset: Array, E: Array, V: Array) -> Swap:
    """The component lies at `offset` from the mean, and its precision is E V^-1.

    Neither V nor the belief's covariance C is inverted, so either may be singular.
    """
    share = np.eye(C.shape[-1]) - C @ xi  # of the belief's precision that the cavity has
    total = share @ V + C @ E
    inverse, log_determinant = inverted(total)
    multiplier = times(inverse, times(share, offset) + times(C, slope))
    shift = offset - times(V, multiplier)
    force = times(E, multiplier)
    log_mass = -((offset * force + slope * shift).sum(axis=-1) + log_determinant) / 2
    pull = force - slope + times(xi, shift)
    return Swap(log_mass, shift, V @ inverse @ C, pull, (E - xi @ V) @ inverse)


def stacked(tables: list[Array]) -> Array:
    """Rows of parameters, filled up to one length."""
    width = max(table.shape[1] for table in tables)
    return np.vstack([np.pad(table, [(0, 0), (0, width - table.shape[1])]) for table in tables])


def as_typed(values: Array, errors: Array) -> Array:
    """Rounded in decimal, so that a point mass on a threshold lies there exactly."""
    scales = 10 ** -np.floor(np.log10(np.maximum(errors, EPSILON * abs(values)) + 1e-300))
    return np.round(values * scales) / scales


def flat_message(variables: Array, columns: Array) -> Message:
    count, size = columns.shape
    return Message(variables, columns, np.zeros((count, size)), np.zeros((count, size, size)))


class Sites:
    """A batch of factors. Each sends one message, on all its coordinates."""

    cost = 1  # of the moments of one

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.messages = [flat_message(batch.variables, batch.columns)]

    def beliefs(self, node: Node) -> list[Belief]:
        found = []
        for message in self.messages:
            mean = node.mean[message.columns]
            covariance = node.covariance_at(message)
            slope = message.nu - times(message.xi, mean)
            found.append(Belief(mean, covariance, message.xi, slope, *roots_of(covariance)))
        return found

    def of(self, entries: Array) -> Self:
        """For `tilted` and `log_values` alone."""
        chosen = copy(self)
        chosen.batch = self.batch.of(entries)
        return chosen

    def log_values(self, entry: int, points: Array) -> Array | None:
        """Of a factor on a scalar, if it has a density."""
        return None

    def open_sides(self) -> Array:
        """For each, whether it is known not to fall off toward minus and plus infinity."""
        return np.zeros((len(self.batch.names), 2), bool)

    def broaden(self, entries: Array) -> None:
        """Give these messages that rule out no mode."""
        for message in self.messages:
            message.scale(_FAINT, entries)

    def begin(self, node: Node) -> bool:
        """Look at the first belief. Returns whether that changed the messages."""
        return False

    def tilted(self, beliefs: list[Belief]) -> Tilted:
        raise NotImplementedError

    def pushed(self, belief: Belief, push: float) -> Array:
        """On scalars: the tilted variance over the belief's, if the mean moves by so many sd."""
        moved = belief._replace(slope=belief.slope - push * belief.unroot[:, 0])
        return self._tilted_variance(moved) * belief.unroot.ravel() ** 2

    def _tilted_variance(self, belief: Belief) -> Array:
        return self.tilted([belief]).covariances[0].ravel()


class Mixtures(Sites):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        weights, self.means, matrices = batch.arrays
        size = self.means.shape[-1]
        unit = np.eye(size)[None, None]
        self.log_weights = np.log(weights)
        self.E = matrices
        self.V = unit
        self.has_points = batch.kind == "mixture" and (correlations(matrices)[1] <= 0).any()
        if batch.kind == "mixture":
            self.log_weights = self.log_weights - size * LOG_2PI / 2
            self.E = unit
            self.V = matrices
            mean, covariance = own_moments(*batch.arrays)
            self._own = covariance
            if self.has_points:  # or a variable that is known would leave 0 / 0
                self.V = matrices + EPSILON**2 * covariance[:, None]
            self._send(slice(None), mean, covariance)

    def tilted(self, beliefs: list[Belief]) -> Tilted:
        mean, C, xi, slope, *_ = (field[:, None] for field in beliefs[0])
        parts = swapped(C, xi, slope, self.means - mean, self.E, self.V)
        logs = self.log_weights + parts.log_mass
        if self.batch.kind == "unnormalised":
            values, _ = eigen((parts.covariance + parts.covariance.mT) / 2)
            logs[(values < -_FLATTEST * abs(values).max(axis=-1, keepdims=True)).any(-1)] = np.nan
        highest = logs.max(axis=1, keepdims=True)
        weights = np.exp(logs - highest)
        total = weights.sum(axis=1, keepdims=True)
        shift, covariance = own_moments(weights / total, parts.shift, parts.covariance)
        if self.has_points:  # a message must leave some digits of its cavity
            wide = swapped(C, xi, slope, 0 * mean, self.E, self._own[:, None])
            covariance += _NARROWEST * wide.covariance[:, 0]
        return Tilted((highest + np.log(total))[:, 0], [shift], [covariance])

    def components(self, entry: int | Array) -> list[Array]:
        """The log weights, means, E and V of one site, or of some."""
        fields = self.log_weights, self.means, self.E, self.V
        return [field[np.minimum(entry, len(field) - 1)] for field in fields]

    def broaden(self, entries: Array) -> None:
        """Wider than any component."""
        if self.batch.kind == "mixture":
            log_weights, means, _, V = self.components(entries)
            is_present = log_weights > -np.inf
            counts = is_present.sum(axis=1, keepdims=True)
            mean, covariance = own_moments(is_present / counts, means, V)
            self._send(entries, mean, counts[..., None] * covariance)

    def _send(self, entries: Array | slice, mean: Array, covariance: Array) -> None:
        (message,) = self.messages
        message.xi[entries] = np.linalg.inv(covariance)
        message.nu[entries] = times(message.xi[entries], mean)

    def log_values(self, entry: int, points: Array) -> Array | None:
        log_weights, means, E, V = self.components(entry)
        if self.has_points or means.shape[1] > 1:
            return None
        squares = (points[:, None] - means[:, 0]) ** 2 * (E / V)[:, 0, 0]
        return special.logsumexp(log_weights - (squares + np.log(V[:, 0, 0])) / 2, axis=1)


def cavity_precision(belief: Belief) -> Array:
    """Its slope at the belief's mean is minus the message's."""
    return belief.unroot.mT @ belief.proper_cavity @ belief.unroot


def log_height(belief: Belief) -> Array:
    return -np.linalg.slogdet(2 * math.pi * belief.covariance)[1] / 2


@entry_point
def _tilt_each(address: int, rows: Array, cavities: Array) -> None:
    """Overwrites each centre, slope and precision with the log mass, shift and variance."""
    for i in range(len(cavities)):
        row = rows[min(i, len(rows) - 1)]
        centre, slope, precision = cavities[i, 0], cavities[i, 1], cavities[i, 2]
        found = math.nan, math.nan, math.nan
        if precision > row[0]:
            found = call_tilt(address, row, centre, slope, precision)
        cavities[i, 0], cavities[i, 1], cavities[i, 2] = found


class Likelihoods(Sites):
    def _tilt(self, table: Array) -> None:
        _tilt_each(self.batch.address, np.array(self.batch.arrays[1]), table)

    def log_at(self, points: Array) -> Array:
        table = np.column_stack([points, 0 * points, np.full(len(points), np.inf)])
        self._tilt(table)
        return table[:, 0]

    def log_values(self, entry: int, points: Array) -> Array:
        return self.of(np.array([entry])).log_at(points)

    def open_sides(self) -> Array:
        points = _FAR * np.outer([-1, 1, -2, 2], np.ones(len(self.batch.names)))
        far, farther = np.split(np.column_stack(list(map(self.log_at, points))), 2, axis=1)
        return (far > IMPOSSIBLE) & (farther >= far)

    def begin(self, node: Node) -> bool:
        beliefs = self.beliefs(node)
        if (is_known := beliefs[0].known[:, 0, 0] > 0).any():
            for i in np.flatnonzero(is_known & ~(self.tilted(beliefs).log_mass > IMPOSSIBLE)):
                raise conflict(self.batch.names[i], node.variables.name(self.batch.variables[i, 0]))
        return False

    def tilted(self, beliefs: list[Belief]) -> Tilted:
        (belief,) = beliefs
        is_known = belief.known[:, 0, 0] > 0
        precision = np.where(is_known, np.inf, cavity_precision(belief)[:, 0, 0])
        table = np.column_stack([belief.mean, -belief.slope, precision])
        table[is_known, 1] = 0
        self._tilt(table)
        table[is_known, 1:] = 0
        log_mass = table[:, 0] + np.where(is_known, 0, log_height(belief))
        return Tilted(log_mass, [table[:, 1:2]], [table[:, 2:, None]])
