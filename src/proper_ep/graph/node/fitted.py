"""A user's factor on a scalar as the Gaussian mixture that has its moments under any cavity.

Its modes are then weighed like those of a built-in one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from proper_ep.checks import Array
from proper_ep.graph.node.batches import Batch, simplest
from proper_ep.graph.node.gaussian import Node
from proper_ep.graph.node.others import Others
from proper_ep.graph.node.probes import probed, shapes
from proper_ep.graph.node.sites import cavity_precision

_MOST_FACTORS = 2000
_MOST_COMPONENTS = 8
_CLOSE = 0.01  # in sd, and in the logarithm of an sd
_REACH = 6.0  # in sd of the cavity
_SPACING = 0.5  # of the probes, in the logarithm of their distance
_ZOOMS = 4  # narrower probes after each, where it found the mass
_FLOOR = 1e-6  # of a probe's variance: what is narrower is a point
_LOG_WEIGHTS = np.arange(-12.0, 13, 3)  # that a new component tries
_EVALUATIONS = 60


class _Probes(NamedTuple):
    """Cavities, and what the factor makes of them."""

    centres: Array
    widths: Array
    log_masses: Array
    means: Array
    variances: Array

    def under(self, components: Array) -> tuple[Array, Array, Array]:
        """The same for mixtures, as rows of log weights, means and log variances."""
        log_weights, means, log_variances = np.moveaxis(components[..., None], -3, 0)
        totals = np.exp(log_variances) + self.widths**2
        gains = self.widths**2 / totals
        gaps = means - self.centres
        logs = log_weights - (gaps**2 / totals + np.log(2 * math.pi * totals)) / 2
        log_masses = np.logaddexp.reduce(logs, axis=-2, keepdims=True)
        shares = np.exp(logs - log_masses)
        shifts = (shares * gains * gaps).sum(axis=-2, keepdims=True)
        spreads = gains * np.exp(log_variances) + (gains * gaps - shifts) ** 2
        return log_masses[..., 0, :], self.centres + shifts[..., 0, :], (shares * spreads).sum(-2)

    def errors(self, components: Array) -> Array:
        _, means, variances = self.under(components)
        floor = _FLOOR * self.widths**2
        of_means = np.arcsinh((means - self.means) / np.sqrt(self.variances + floor))
        of_sds = np.log((variances + floor) / (self.variances + floor)) / 2
        return np.nan_to_num(np.concatenate([of_means, of_sds], axis=-1), nan=1e3, posinf=1e3)

    def agree_with(self, components: Array, tolerance: float = _CLOSE) -> bool:
        return abs(self.errors(components)).max() < tolerance


def _asked(sites: Others, entry: int, centres: Array, widths: Array) -> _Probes:
    copies = sites.of(np.full(len(centres), entry))
    log_masses, shifts, shares = probed(copies, centres[:, None], widths[:, None])
    means = centres + widths * shifts[:, 0]
    return _Probes(centres, widths, log_masses, means, widths**2 * shares[:, 0])


def _survey(sites: Others, entry: int, centre: float, width: float) -> _Probes:
    """From where the factor has its mass, out to where this cavity ends."""
    found = [_asked(sites, entry, np.array([centre]), np.array([width]))]
    mean = found[0].means[0]
    sd = math.sqrt(found[0].variances[0] + _FLOOR**2 * width**2)
    reach = np.nan_to_num(np.arcsinh((_REACH * width + abs(mean - centre)) / sd))
    places = np.linspace(-reach, reach, 2 * math.ceil(reach / _SPACING) + 1)
    found.append(_asked(sites, entry, mean + sd * np.sinh(places), _SPACING * sd * np.cosh(places)))
    for _ in range(_ZOOMS):
        last = found[-1]
        shares = last.variances / last.widths**2
        widths = last.widths * np.where(shares < _FLOOR, 1, np.sqrt(shares).clip(0.25, 1) / 2)
        found.append(_asked(sites, entry, last.means, widths))
    return _Probes(*map(np.concatenate, zip(*found, strict=True)))


def _extended(probes: _Probes, components: Array) -> Array:
    """By the best of the Gaussians that would each explain one probe."""
    shares = (probes.variances / probes.widths**2).clip(_FLOOR, 1 - _FLOOR)
    means = probes.centres + (probes.means - probes.centres) / (1 - shares)
    log_variances = np.log(probes.widths**2 * shares / (1 - shares))
    new = np.stack(np.broadcast_arrays(_LOG_WEIGHTS[:, None], means, log_variances), axis=-1)
    new = new.reshape(-1, 3, 1)[: None if components.size else len(means)]
    trials = np.dstack([np.broadcast_to(components, (len(new), *components.shape)), new])
    return trials[abs(probes.errors(trials)).sum(axis=1).argmin()]


def _refined(probes: _Probes, components: Array) -> Array:
    units = np.ones(components.shape)
    units[1] = np.exp(components[2] / 2).clip(probes.widths.min(), probes.widths.max())

    def errors(steps: Array) -> Array:
        return probes.errors(components + units * steps.reshape(*steps.shape[:-1], 3, -1))

    def slopes(steps: Array) -> Array:
        return (errors(steps + _FLOOR * np.eye(len(steps))) - errors(steps)).T / _FLOOR

    start = np.zeros(components.size)
    found = optimize.least_squares(errors, start, slopes, loss="soft_l1", max_nfev=_EVALUATIONS)
    components = components + units * found.x.reshape(3, -1)
    components[0] -= special.logsumexp(components[0])
    return components


def _mixture_for(probes: _Probes) -> Array | None:
    components = np.zeros((3, 0))
    for _ in range(_MOST_COMPONENTS if np.isfinite(probes.means + probes.variances).all() else 0):
        components = _refined(probes, _extended(probes, components))
        if probes.agree_with(components):
            for k in reversed(range(components.shape[1])):  # an early guess may have become idle
                fewer = np.delete(components, k, axis=1)
                components = fewer if fewer.size and probes.agree_with(fewer) else components
            return components - [[special.logsumexp(components[0])], [0], [0]]
    return None


class Fitted:
    """`mixtures` has one for each factor of a batch that is not log-concave, or else none."""

    def __init__(self, sites: Others, node: Node) -> None:
        self.sites = sites
        self.mixtures: list[Array] = []
        self.log_scale = 0.0  # of the factors over their mixtures
        self._points = []  # the variance below which a component is one
        count, size = sites.batch.columns.shape
        if size > 1 or count > _MOST_FACTORS or shapes(sites, node).is_concave.all():
            return
        (belief,) = sites.beliefs(node)
        widths = cavity_precision(belief).ravel() ** -0.5
        for entry, centre in enumerate(belief.mean.ravel()):
            probes = _survey(sites, entry, centre, widths[entry])
            if (mixture := _mixture_for(probes)) is None:
                self.mixtures.clear()
                return
            self.mixtures.append(mixture)
            self.log_scale += probes.log_masses[0] - probes.under(mixture)[0][0]
            self._points.append(_FLOOR * probes.widths.min() ** 2)

    def batches(self) -> Iterator[Batch]:
        counts = np.array([mixture.shape[1] for mixture in self.mixtures])
        for count in np.unique(counts):
            entries = np.flatnonzero(counts == count)
            log_weights, means, logs = np.stack([self.mixtures[i] for i in entries], axis=1)
            variances = np.exp(logs) * (np.exp(logs) > np.array(self._points)[entries, None])
            batch = self.sites.batch.of(entries)._replace(factors=())
            arrays = np.exp(log_weights), means[..., None], variances[..., None, None]
            yield from simplest(batch.as_kind("mixture", *arrays))

    def holds_at(self, means: Array, variances: Array) -> bool:
        """Of all coordinates. The answer may lie beyond the probes."""
        for entry, (column,) in enumerate(self.sites.batch.columns):
            widths = np.sqrt(variances[column] + self._points[entry]) * np.array([1, 3])
            probes = _asked(self.sites, entry, means[[column, column]], widths)
            if not probes.agree_with(self.mixtures[entry], math.sqrt(_CLOSE)):
                return False
        return True
