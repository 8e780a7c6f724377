"""Random problems of the kinds on which EP alone is confidently wrong, and their right answers."""

import numpy as np
from scipy import special, stats

import proper_ep as pe
from proper_ep.checks import Array
from proper_ep.study.data.matrices import gaussian

Problem = tuple[Array, Array, pe.GaussianMixture, pe.GaussianNoise | pe.MixtureNoise | pe.Probit]


def leverage(seed: int) -> tuple[Problem, float]:
    """A line with a tenth of its x values typed ten times too large, and its slope."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=200)
    slope = rng.normal(0, 3)
    y = 1 + slope * x + rng.normal(0, 0.3, 200)
    x[:20] *= 10
    noise = pe.MixtureNoise([0.9, 0.1], [0, 0], [0.09, 400])
    return (np.column_stack([np.ones(200), x]), y, pe.Gaussian(0, 100), noise), slope


def slope_by_quadrature(problem: Problem, slope: float) -> tuple[float, float]:
    """Mean and sd, on a grid about the true line and the one that the errors suggest."""
    A, y, _, _ = problem
    step = 0.005
    near = np.linspace(-0.3, 0.3, 121)
    around_both = np.concatenate([slope + near, slope / 10 + near])
    slopes = np.unique(np.round(around_both / step)) * step
    a, b = (grid.ravel() for grid in np.meshgrid(1 + near[::3], slopes))
    squares = (y - a[:, None] - b[:, None] * A[:, 1]) ** 2
    logs = np.logaddexp(np.log(0.9 / 0.3) - squares / 0.18, np.log(0.1 / 20) - squares / 800)
    weights = special.softmax(logs.sum(axis=1) - (a**2 + b**2) / 200)
    mean = weights @ b
    return mean, np.sqrt(weights @ (b - mean) ** 2)


def one_bit(seed: int, unknowns: int = 6) -> Problem:
    rng = np.random.default_rng(seed)
    prior = pe.PAM(4)
    A = rng.normal(size=(4 * unknowns, unknowns))
    y = A @ rng.choice(prior.means, unknowns) + rng.normal(0, 0.1, len(A)) > 0
    return A, y, prior, pe.Probit(0.01)


def sparse(
    seed: int, N: int, K: int, active: int, noise: float, correlation: float = 0.0
) -> tuple[Problem, Array]:
    """Also returns the true x."""
    rng = np.random.default_rng(seed)
    A = gaussian(rng, (N, K), column_correlation=correlation)
    x = np.zeros(K)
    x[rng.choice(K, active, replace=False)] = rng.normal(size=active)
    y = A @ x + rng.normal(0, noise**0.5, N)
    return (A, y, pe.SpikeAndSlab(active / K), pe.GaussianNoise(noise)), x


def log_joint_of_support(problem: Problem, x: Array) -> float:
    A, y, prior, noise = problem
    is_active = x != 0
    log_prior = np.log(prior.weights[is_active.astype(int)]).sum()
    covariance = A[:, is_active] @ A[:, is_active].T + noise.variance * np.eye(len(y))
    return log_prior + stats.multivariate_normal(cov=covariance).logpdf(y)
