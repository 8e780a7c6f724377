"""The constrained projection for vectors: Zhao et al., section II-A, which shows it to be convex.

With T the belief's covariance, the Gaussian closest to it in KLD has its mean, and the precision P
that minimises tr(P T) - log det P with P - G positive semidefinite for each bound G.
"""

import numpy as np

from proper_ep.checks import Array
from proper_ep.graph.linalg import composed, dual, eigen, root_of, times

_TOLERANCE = 1e-11  # of a multiplier's change, where T = I
_MOST_ROUNDS = 2000


def inverse(matrix: Array) -> Array:
    """NaN unless it is positive definite; a run stops on that."""
    found = dual(np.zeros(len(matrix)), matrix)
    return np.full(matrix.shape, np.nan) if found is None else found[1]


def joint_axes(covariance: Array, precision: Array) -> tuple[Array, Array, Array]:
    """g, V and W = inv(V)', with covariance = V V' and precision = W diag(g) W'."""
    root = root_of(covariance)
    if root.shape != covariance.shape:
        root = np.full(covariance.shape, np.nan)
    values, axes = eigen(times(root.T, precision, root))
    scaled = times(root, axes)
    return values, scaled, times(inverse(covariance), scaled)


def _under_one(covariance: Array, bound: Array) -> Array:
    """Along the joint axes, this is the paper's max. It is exact on the bound where that holds."""
    values, _, axes = joint_axes(covariance, bound)
    return bound + composed(axes, np.maximum(1 - values, 0))


def _under_several(bounds: list[Array]) -> Array:
    """For T = I. At the optimum inv(P) = I - the sum of multipliers, one for each bound and each
    positive semidefinite. The dual is maximised in one of them at a time."""
    covariance = np.eye(len(bounds[0]))
    multipliers = [0 * covariance for _ in bounds]
    for _ in range(_MOST_ROUNDS):
        change = 0.0
        for s, bound in enumerate(bounds):
            without = covariance + multipliers[s]
            values, axes, _ = joint_axes(without, bound)
            covariance = composed(axes, 1 / np.maximum(values, 1))
            change = max(change, abs(without - covariance - multipliers[s]).max())
            multipliers[s] = without - covariance
        if not change > _TOLERANCE:
            break
    # Meeting a bound only raises P, so after this pass all hold, however far the ascent got.
    for bound in bounds:
        precision = _under_one(covariance, bound)
        covariance = inverse(precision)
    return precision


def constrained_precision(covariance: Array, bounds: Array) -> Array:
    """P, for a stack of one bound or more."""
    if len(bounds) == 1:
        return _under_one(covariance, bounds[0])
    _, root, inverse_root = joint_axes(covariance, bounds[0])
    whitened = _under_several([times(root.T, bound, root) for bound in bounds])
    precision = times(inverse_root, whitened, inverse_root.T)
    return (precision + precision.T) / 2
