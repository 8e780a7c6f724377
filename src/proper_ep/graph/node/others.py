"""Products and users' factors as sites, through the methods of a `Factor`.

Those take a cavity in which the factor's variables are independent.
"""

import math
import warnings
from typing import Any

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.transfer import LOG_2PI
from proper_ep.graph.linalg import correlations
from proper_ep.graph.node.batches import Batch, Variables
from proper_ep.graph.node.gaussian import Node, times
from proper_ep.graph.node.sites import (
    Belief,
    Likelihoods,
    Mixtures,
    Sites,
    Tilted,
    cavity_precision,
    composed,
    flat_message,
    inverted,
    log_height,
)
from proper_ep.graph.product import Product

_NUDGE = 1e-2  # in sd, for the covariances that a factor on scalars does not give
_TIGHTEST = 1e-7  # of a correlation's eigenvalues, where a factor ties its variables exactly


class Others(Sites):
    cost = 40

    def __init__(self, batch: Batch, variables: Variables) -> None:
        super().__init__(batch)
        sizes = variables.sizes[batch.variables[0]]
        self._owners = np.arange(len(sizes)).repeat(sizes)  # of the coordinates

    def begin(self, node: Node) -> bool:
        for which, variables in enumerate(self.batch.variables.T):
            size = np.count_nonzero(self._owners == which)
            places = node.variables.block[variables, None] + np.arange(size * size)
            widths = correlations(node.blocks[places].reshape(-1, size, size))[1].min(axis=1)
            for i in np.flatnonzero(widths <= 0):
                raise ValueError(
                    f"{node.variables.name(variables[i])!r} is known exactly, at least in one "
                    f"direction, and factor {self.batch.names[i]!r} needs it to vary; give it a "
                    "small variance there, or leave it out of that factor"
                )
        return False

    def _tilt(self, factor: Any, nu: Array, xi: Array) -> tuple[float, Array, Array]:
        size = len(nu)
        given = xi if self.batch.has_vector else xi.diagonal().copy()
        if not (np.isfinite(nu).all() and factor.is_integrable(given)):
            return math.nan, np.full(size, np.nan), np.full((size, size), np.nan)
        mean, spread = (np.asarray(each, float) for each in factor.moments(nu.copy(), given))
        if mean.size != size or spread.size != given.size:
            raise ValueError(
                f"the moments of a {type(factor).__name__} have the shapes {mean.shape} and "
                f"{spread.shape}, not {nu.shape} and {given.shape}"
            )
        has_integral = hasattr(factor, "log_integral")
        log_mass = factor.log_integral(nu.copy(), given) if has_integral else math.nan
        covariance = spread.reshape(xi.shape) if self.batch.has_vector else np.diag(spread.ravel())
        if (least := covariance.diagonal().min()) < 0:
            raise ValueError(f"a {type(factor).__name__} gave the negative variance {least:g}")
        return log_mass, mean.ravel(), covariance

    def _tilt_or_nan(self, factor: Any, nu: Array, xi: Array) -> tuple[float, Array, Array]:
        try:
            with warnings.catch_warnings(action="ignore"):
                return self._tilt(factor, nu, xi)
        except (ArithmeticError, ValueError):
            return math.nan, nu * math.nan, xi * math.nan

    def under(
        self, centre: Array, slope: Array, xi: Array, is_probe: bool = False
    ) -> tuple[Array, Array, Array]:
        """The log integral, shift and covariance under a cavity that is 1 at the centre.

        A probe may lie where the factor's arithmetic fails, and then gets NaN.
        """
        nu = slope + times(xi, centre)
        tilt = self._tilt_or_nan if is_probe else self._tilt
        found = zip(*map(tilt, self.batch.factors, nu, xi), strict=True)
        log_mass, mean, covariance = map(np.array, found)
        return log_mass - np.vecdot(centre, nu + slope) / 2, mean - centre, covariance

    def _with_covariances(self, centre: Array, slope: Array, xi: Array, diagonal: Array) -> Array:
        """A covariance is how one mean follows another's slope."""
        variances = diagonal.diagonal(axis1=1, axis2=2)
        covariance = np.empty(diagonal.shape)
        for k, direction in enumerate(np.eye(len(self._owners))):
            step = _NUDGE / np.sqrt(variances[:, k, None])
            up, down = (self.under(centre, slope + way * direction, xi)[1] for way in (step, -step))
            covariance[:, k] = (up - down) / (2 * step)
        found = np.sqrt(variances / covariance.diagonal(axis1=1, axis2=2))
        return (covariance + covariance.mT) / 2 * found[..., None] * found[:, None]

    def _on_several(self, belief: Belief) -> Tilted:
        """The factor is fitted by a Gaussian under a stand-in for the cavity, and then meets that.

        The stand-in is as wide as the cavity along the last message, and so gives the true moments
        of any factor on one sum of its variables.
        """
        root = belief.root
        cavity = belief.proper_cavity
        spread = root @ inverted(cavity)[0] @ root.mT
        blocks = spread * np.equal.outer(self._owners, self._owners)
        true, wide = (
            np.sum(belief.xi * each, axis=(1, 2))[:, None, None] for each in (spread, blocks)
        )
        xi = inverted(blocks * np.where(true > 0, true / wide, 1))[0]
        slope = -times(xi, times(spread, belief.slope))
        log_mass, shift, covariance = self.under(belief.mean, slope, xi)
        if not self.batch.has_vector:
            covariance = self._with_covariances(belief.mean, slope, xi, covariance)
        sd, values, axes = correlations(covariance)
        values = np.maximum(values, _TIGHTEST)
        precision = composed(axes / sd[..., None], 1 / values)
        pull = times(precision, shift)
        log_mass -= np.vecdot(pull, shift) / 2 + np.log(sd**2 * values).sum(axis=1) / 2
        inverse, log_determinant = inverted(root.mT @ (precision - xi) @ root + cavity)
        pull = times(root.mT, pull - slope - belief.slope)
        mean = times(inverse, pull)
        log_mass += (np.vecdot(pull, mean) - log_determinant - len(self._owners) * LOG_2PI) / 2
        return Tilted(log_mass, [times(root, mean)], [root @ inverse @ root.mT])

    def _tilted_variance(self, belief: Belief) -> Array:
        cavity = cavity_precision(belief)
        return self.under(belief.mean, -belief.slope, cavity, is_probe=True)[2].ravel()

    def tilted(self, beliefs: list[Belief]) -> Tilted:
        (belief,) = beliefs
        if self._owners.any():
            return self._on_several(belief)
        log_mass, shift, covariance = self.under(
            belief.mean, -belief.slope, cavity_precision(belief)
        )
        return Tilted(log_mass + log_height(belief), [shift], [covariance])


class Products(Others):
    """They send a message to each of a, b and c."""

    def __init__(self, batch: Batch, variables: Variables) -> None:
        super().__init__(batch, variables)
        self.messages = [
            flat_message(batch.variables[:, [k]], batch.columns[:, [k]]) for k in range(3)
        ]

    def begin(self, node: Node) -> bool:
        """c starts with the moments of a b."""
        super().begin(node)
        a, b, _ = self.beliefs(node)
        square_of_b = b.mean**2 + b.covariance[..., 0]
        variance = a.covariance[..., 0] * square_of_b + a.mean**2 * b.covariance[..., 0]
        self.messages[2].xi[..., 0] = 1 / variance
        self.messages[2].nu[:] = a.mean * b.mean / variance
        return True

    def tilted(self, beliefs: list[Belief]) -> Tilted:
        centre = np.hstack([belief.mean for belief in beliefs])
        slope = -np.hstack([belief.slope for belief in beliefs])
        xi = np.hstack(list(map(cavity_precision, beliefs))) * np.eye(3)
        log_mass, shift, covariance = self.under(centre, slope, xi)
        shifts = [shift[:, [k]] for k in range(3)]
        variances = [covariance[:, k, k, None, None] for k in range(3)]
        return Tilted(log_mass + sum(map(log_height, beliefs)), shifts, variances)


def are_like_likelihoods(sites: Sites) -> bool:
    """Those, or users' factors on scalars."""
    return isinstance(sites, Likelihoods | Others) and sites.batch.columns.shape[1] == 1


def sites_of(batch: Batch, variables: Variables) -> Sites:
    if batch.parameters:
        return (Likelihoods if batch.kind == "likelihood" else Mixtures)(batch)
    return (Products if type(batch.factors[0]) is Product else Others)(batch, variables)
