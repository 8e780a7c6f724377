"""Measurements of a few bits."""

import numpy as np
from numpy.typing import ArrayLike

from proper_ep.checks import Array, real_number, real_parameter
from proper_ep.factors.interval import observed_in_intervals
from proper_ep.factors.likelihood import Likelihood, Observed


class Quantiser(Likelihood):
    """y is the bin of z + e, with e ~ N(0, variance): `numpy.digitize(z + e, thresholds)`."""

    def __init__(self, thresholds: ArrayLike, variance: float) -> None:
        self.thresholds = np.atleast_1d(real_parameter("thresholds", thresholds))
        if self.thresholds.ndim > 1 or (np.diff(self.thresholds) <= 0).any():
            raise ValueError("thresholds must be a list of strictly increasing numbers")
        self.variance = real_number("variance", variance, least=0)

    def _observe(self, y: Array, parts: int) -> Observed:
        last = len(self.thresholds)
        wrong = (y != np.round(y)) | (y < 0) | (y > last)
        if wrong.any():
            raise ValueError(f"y must hold bin numbers from 0 to {last}, but holds {y[wrong][0]:g}")
        edges, bins = np.concatenate([[-np.inf], self.thresholds, [np.inf]]), y.astype(int)
        return observed_in_intervals(edges[bins], edges[bins + 1], self.variance)

    def _measure(self, noisy: Array) -> Array:
        return np.digitize(noisy, self.thresholds) * 1.0

    def __repr__(self) -> str:
        return f"Quantiser({self.thresholds}, {self.variance})"
