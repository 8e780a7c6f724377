"""Additive noise: y = z + e."""

import numpy as np
from numpy.typing import ArrayLike

from proper_ep.checks import Array, read_only, real_parameter
from proper_ep.factors.likelihood import Likelihood, Observed
from proper_ep.factors.mixture import GaussianMixture

_NEEDS_DENSITY = "without noise y has no density; use a tiny variance such as 1e-12"


class GaussianNoise(Likelihood):
    """e ~ N(0, variance): one number, one per measurement (N,), per problem (R, 1), or (R, N)."""

    def __init__(self, variance: ArrayLike) -> None:
        variances = real_parameter("variance", variance)
        if variances.ndim > 2:
            raise ValueError(f"variance has shape {variances.shape}; it may have two axes")
        if (least := variances.min()) <= 0:
            reason = f": {_NEEDS_DENSITY}" if least == 0 else ", not negative"
            raise ValueError(f"noise variance is {least:g} but must be positive{reason}")
        self._variance, self._sd = variances, read_only(np.atleast_2d(np.sqrt(variances)))

    @property
    def variance(self) -> Array:
        return self._variance

    def _observe(self, y: Array, parts: int) -> Observed:
        problems, rows, sd = len(y), y.shape[1] // parts, self._sd
        if sd.size == 1:
            return Observed(y, sd)
        if self.variance.shape == (problems,):
            if problems == rows:
                raise ValueError(
                    f"noise variance of shape ({rows},) is ambiguous for {rows} problems of {rows} "
                    f"rows: use (1, {rows}) for one per measurement or ({rows}, 1) per problem"
                )
            sd = sd.T
        if len(sd) not in (1, problems) or sd.shape[1] not in (1, rows):
            raise ValueError(
                f"noise variance has shape {self.variance.shape}, "
                f"which does not fit {problems} problem(s) of {rows} measurements"
            )
        return Observed(y, read_only(np.tile(sd, parts) if parts > 1 < sd.shape[1] else sd))

    def __repr__(self) -> str:
        return f"GaussianNoise({self.variance})"


class MixtureNoise(Likelihood):
    """e follows a Gaussian mixture. Each argument has shape (S,), or (N, S) per measurement."""

    def __init__(self, weights: ArrayLike, means: ArrayLike, variances: ArrayLike) -> None:
        self.mixture = GaussianMixture(weights, means, variances)
        if ((self.mixture.variances == 0) & (self.mixture.weights > 0)).any():
            raise ValueError(f"noise variances must be positive: {_NEEDS_DENSITY}")

    def _observe(self, y: Array, parts: int) -> Observed:
        rows, given = y.shape[1] // parts, len(self.mixture._mean)
        if given not in (1, rows):
            raise ValueError(f"likelihood describes {given} measurements, but y has {rows}")
        noise = self.mixture._for_both_parts() if parts > 1 else self.mixture
        mirrored = noise._standard * [1, -1, 1]  # z - y is minus the noise
        return Observed(read_only(y - noise._mean), noise._sd[None], read_only(mirrored))

    def __repr__(self) -> str:
        return repr(self.mixture).replace("GaussianMixture", "MixtureNoise")
