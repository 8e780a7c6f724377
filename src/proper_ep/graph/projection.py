"""The constrained projection for vectors: Zhao et al., section II-A, which shows it to be convex.

With T the belief's covariance, the Gaussian closest to it in KLD has its mean, and the precision P
that minimises tr(P T) - log det P with P - G positive semidefinite for each bound G.
"""

import numpy as np

from proper_ep.checks import Array
from proper_ep.graph.linalg import composed, dual, eigen, is_definite, root_of, times

_TIE = 1e-12  # a bound that is missed by this share of P counts as met
_BARRIERS = 10.0 ** -np.arange(12)  # their weights, as shares of tr(P T) at the start
_MOST_STEPS = 50  # of Newton's method at each weight; it takes about 5
_CENTRED = 1e-2  # Newton's squared decrement, over the weight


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


def _on_the_central_path(precision: Array, bounds: Array, weight: float) -> Array:
    """For T = I: the least tr P - log det P - weight sum log det (P - G), by Newton's method."""
    size = len(precision)
    floors = np.concatenate([np.zeros((1, size, size)), bounds])
    weights = np.append(1.0, np.full(len(bounds), weight))
    for _ in range(_MOST_STEPS):
        root = np.linalg.cholesky(precision)  # the step is found in units in which P = I
        inverses = root.T @ np.linalg.solve(precision - floors, root[None])
        slope = root.T @ root
        descent = np.tensordot(weights, inverses, 1) - slope
        hessian = np.einsum("s,sik,sjl->ijkl", weights, inverses, inverses).reshape(size**2, -1)
        step = np.linalg.solve(hessian, descent.ravel()).reshape(size, size)
        step = (step + step.T) / 2
        # Along the step, each determinant is a product of 1 + length * rate.
        rates = np.linalg.eigvals(inverses @ step).real
        length = 1.0
        while (length * rates).min() <= -1 or (
            length * (slope * step).sum() > weights @ np.log1p(length * rates).sum(axis=1)
            and length > _TIE
        ):
            length /= 2
        precision = precision + length * root @ step @ root.T
        if not (descent * step).sum() > _CENTRED * min(weight, 1):
            break
    return precision


def _under_several(bounds: Array) -> Array:
    """For T = I, by a barrier method. The ascent of the dual would crawl where bounds bind hard."""
    size = bounds.shape[1]
    precision = 2 * max(np.linalg.eigvalsh(bounds).max(), 1) * np.eye(size)
    for weight in precision.trace() * _BARRIERS:
        precision = _on_the_central_path(precision, bounds, weight)
    return precision


def constrained_precision(covariance: Array, bounds: Array) -> Array:
    """P, for a stack of one bound or more. NaN if that is beyond float64."""
    for bound in bounds:  # mostly one binds, and then the answer is exact
        precision = _under_one(covariance, bound)
        if len(bounds) == 1 or all(is_definite((1 + _TIE) * precision - other) for other in bounds):
            return precision
    _, root, inverse_root = joint_axes(covariance, bounds[0])
    try:
        precision = inverse_root @ _under_several(root.T @ bounds @ root) @ inverse_root.T
    except np.linalg.LinAlgError:
        return np.full(covariance.shape, np.nan)
    return (precision + precision.T) / 2
