"""Mixture noise as Gaussian noise, plus one more unknown for each row.

Pairs are then drawn exactly. And warm rungs blur the narrow component, where a power of the mixture
would keep its peak, which a chain from the prior seldom finds.
"""

import numpy as np

from proper_ep.checks import Array
from proper_ep.factors.likelihood import Observed
from proper_ep.factors.tilted import VARIANCE, WEIGHT
from proper_ep.solvers.ladder.ladder import strip_work
from proper_ep.solvers.ladder.target import Target

_GAIN = 2.0  # such a sweep is worth about so many others


def _is_cheaper(target: Target) -> bool:
    N, K = target.rows.shape
    S = target.mixtures.shape[1]
    widest = max(S, target.observed.mixtures.shape[1])
    touched = np.count_nonzero(target.rows) / K
    return strip_work(N, K + N, N, widest, True) < strip_work(N, K, touched, S, False) * _GAIN


def with_outliers_as_unknowns(target: Target, start: Array) -> tuple[Target, Array]:
    """Unless that would cost too much, as with many rows. The start then explains y exactly."""
    observed = target.observed
    if target.is_gaussian or observed.tilt or not _is_cheaper(target):
        return target, start
    N, K = target.rows.shape
    noise = observed.mixtures
    least = noise[..., VARIANCE].min(axis=1, where=noise[..., WEIGHT] > 0, initial=np.inf)
    mixtures = np.zeros((K + N, max(target.mixtures.shape[1], noise.shape[1]), 3))
    mixtures[:K, : target.mixtures.shape[1]] = target.mixtures
    mixtures[K:, : noise.shape[1]] = noise
    mixtures[K:, :, VARIANCE] = (mixtures[K:, :, VARIANCE] - least[:, None]).clip(0)
    sd = np.broadcast_to(observed.sd[0], N)
    residuals = (target.offset + target.rows @ start - observed.centre[0]) / sd
    larger = Target(
        rows=np.hstack([target.rows, -np.diag(sd)]),
        offset=target.offset,
        mixtures=mixtures,
        observed=Observed(observed.centre, (sd * np.sqrt(least))[None]),
        origin=np.zeros(K + N),
        hidden=N,
    )
    return larger, np.append(start, residuals)
