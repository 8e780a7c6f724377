"""Labels as EP sees them: each row's likelihood becomes a Gaussian measurement of its z."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.learn.gaussian import Gaussian
from proper_ep.learn.links import Link
from proper_ep.learn.regression import Regression, weighted

_LEAST_WEIGHT = 1e-12  # keeps the target of a row that is beyond doubt finite


class Labels(NamedTuple):
    """The site of row n is a multiple of exp(-weights[n] (z - targets[n])^2 / 2)."""

    X: Array
    signs: Array
    link: Link
    weights: Array
    targets: Array
    log_height: float  # of all sites together
    cumulants: Array  # the third of each row's z, over its variance cubed
    power: float  # the mean square of z

    def regression(self) -> Regression:
        return weighted(self.X, self.targets, self.weights, learns_noise=False)

    def log_constant(self) -> float:
        """What the evidence of `regression` lacks: the sites' height, and the intercept's width."""
        return self.log_height - math.log(self.weights.sum()) / 2

    def log_sites(self, z: Array) -> Array:
        return self.log_height - np.square(z - self.targets) @ self.weights / 2

    def log_likelihood(self, z: Array) -> Array:
        return self.link.log_cdf(self.signs * z).sum(axis=-1)

    def updated(self, data: Regression, gaussian: Gaussian, step: float) -> "Labels":
        """All sites at once, by `step` of the way."""
        centred = self.X - data.centre
        z = data.level + centred @ gaussian.mean
        variance = 1 / data.total + gaussian.spread.along(centred)
        left = (1 - self.weights * variance).clip(_LEAST_WEIGHT)
        cavity_variance = variance / left
        cavity_mean = self.targets + (z - self.targets) / left
        log_mass, slope, curvature, third = self.link.derivatives(
            self.signs * cavity_mean, cavity_variance
        )
        narrowing = 1 + curvature * cavity_variance
        new_weights = (-curvature / narrowing).clip(_LEAST_WEIGHT)
        new_shifts = self.signs * slope / narrowing + new_weights * cavity_mean
        weights = self.weights + step * (new_weights - self.weights)
        shifts = self.weights * self.targets + step * (new_shifts - self.weights * self.targets)
        targets = shifts / weights
        # Each site gets the mass that the label has under the cavity.
        widening = 1 + weights * cavity_variance
        log_sites = -(np.log(widening) + weights * (targets - cavity_mean) ** 2 / widening) / 2
        return self._replace(
            weights=weights,
            targets=targets,
            log_height=(log_mass - log_sites).sum(),
            cumulants=self.signs * third / narrowing**3,
            power=np.mean(z**2 + variance),
        )


def new_labels(X: Array, is_success: Array, link: Link) -> Labels:
    """The sites expand the likelihood about z = 0."""
    signs = np.where(is_success, 1.0, -1.0)
    _, slope, curvature, _ = link.derivatives(np.zeros(1), np.zeros(1))
    weights = np.full(len(X), -curvature[0])
    return Labels(X, signs, link, weights, signs * slope / weights, 0.0, np.zeros(len(X)), 0.0)
