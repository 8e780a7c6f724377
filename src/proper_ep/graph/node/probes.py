"""Learn the shape of users' factors from their moments under chosen cavities."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from proper_ep.checks import Array
from proper_ep.graph.node.gaussian import Node, times
from proper_ep.graph.node.others import Others
from proper_ep.graph.node.sites import cavity_precision

_GROWTH = 1.5  # from one probe's distance to the next
_NEAREST = 0.3  # in sd of the factor times its cavity
_FARTHEST = 5.0  # in sd of the cavity
_SHARPNESS = 4.0  # a probe's distance, in its own sd
_CLEAR = 0.05  # in those: a shift, or a gain of variance, that is no rounding
_MOST_AXES = 8
_NODES = 2  # of a path, for each factor of e in its precision


def probed(sites: Others, centre: Array, sd: Array) -> tuple[Array, Array, Array]:
    """Under a cavity, and in its units: each factor's log mean, shifts and variances."""
    xi = sd[..., None] ** -2 * np.eye(sd.shape[1])
    log_mass, shift, covariance = sites.under(centre, 0 * centre, xi, is_probe=True)
    log_mass -= np.log(math.sqrt(2 * math.pi) * sd).sum(axis=1)
    return log_mass, shift / sd, covariance.diagonal(axis1=1, axis2=2) / sd**2


class Shape(NamedTuple):
    """Of each factor, within the reach of its cavity."""

    has_peaks: Array  # two or more
    is_concave: Array  # its logarithm


def shapes(sites: Others, node: Node) -> Shape:
    """Probes go out along each coordinate. Two that are pulled apart have a valley between them."""
    (belief,) = sites.beliefs(node)
    wide = cavity_precision(belief).diagonal(axis1=1, axis2=2) ** -0.5
    _, shift, variances = probed(sites, belief.mean, wide)
    centre = belief.mean + wide * shift
    sd = wide * np.sqrt(variances)
    reach = np.fmax(_NEAREST, (_FARTHEST + abs(shift)) / np.sqrt(variances).clip(1e-12))
    outward = np.exp(
        np.arange(math.log(_NEAREST), np.log(_GROWTH * reach.max()), math.log(_GROWTH))
    )
    has_peaks = np.zeros(len(sd), bool)
    is_concave = (variances < 1 + _CLEAR).all(axis=1)
    for k, axis in enumerate(np.eye(sd.shape[1])[:_MOST_AXES]):
        has_fallen = np.zeros(len(sd), bool)
        for distance in np.concatenate([-outward[::-1], outward]):
            widths = sd * np.where(axis, abs(distance), _NEAREST) / _SHARPNESS
            _, shift, variances = probed(sites, centre + distance * axis * sd, widths)
            is_reached = abs(distance) < _GROWTH * reach[:, k]
            has_peaks |= is_reached & has_fallen & (shift[:, k] > _CLEAR)
            has_fallen |= is_reached & (shift[:, k] < -_CLEAR)
            is_concave &= ~(is_reached & (variances[:, k] > 1 + _CLEAR))
    return Shape(has_peaks, is_concave & ~has_peaks)


class Integrated:
    """A factor with a `log_integral` that is right up to a constant.

    Its moments are the slopes of that, and are summed along a path from a wide cavity.
    """

    def __init__(self, factor: Any, mean: Array, variances: Array) -> None:
        self.is_integrable = factor.is_integrable
        self.moments = factor.moments
        self._mean = mean
        self._xi = np.diag(1 / variances)

    def log_integral(self, nu: Array, xi: Array) -> float:
        is_matrix = xi.ndim == 2
        change = (xi if is_matrix else np.diag(xi)) - self._xi
        pull = nu - (change + self._xi) @ self._mean
        span = math.log(2 + abs(change.diagonal() / self._xi.diagonal()).max())
        nodes, weights = special.roots_legendre(4 + math.ceil(_NODES * span))
        total = self._mean @ (nu + pull) / 2
        for power, weight in zip(span * (nodes + 1) / 2, span * weights / 2, strict=True):
            share = math.expm1(power) / math.expm1(span)
            precision = self._xi + share * change
            given = precision if is_matrix else precision.diagonal().copy()
            mean, spread = self.moments(precision @ self._mean + share * pull, given)
            shift = np.ravel(mean) - self._mean
            covariance = np.reshape(spread, xi.shape) if is_matrix else np.diag(np.ravel(spread))
            slope = shift @ (pull - times(change, shift) / 2) - np.vdot(change, covariance) / 2
            total += weight * slope * math.exp(power) / math.expm1(span)
        return float(total)
