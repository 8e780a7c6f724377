"""The posteriors of docs/fitting.md, by routes that share nothing with the package."""

from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy import special, stats


def correlated(rng, rows, columns, correlation):
    X = rng.normal(size=(rows, columns))
    for k in range(1, columns):
        X[:, k] = correlation * X[:, k - 1] + np.sqrt(1 - correlation**2) * X[:, k]
    return X


def draw_coefficients(rng, columns, root_ratio, is_sparse=True):
    """From the prior, for standardised columns and a noise of 1."""
    weights = 1 / np.arange(1, columns + 2)
    size = rng.choice(columns + 1, p=weights / weights.sum()) if is_sparse else columns
    coefficients = np.zeros(columns)
    coefficients[rng.permutation(columns)[:size]] = rng.normal(size=size)
    return coefficients * root_ratio / np.sqrt(max(size, 1))


def _sets(columns, is_sparse):
    """Each, with its log prior."""
    if not is_sparse:
        return [(np.ones(columns, bool), 0.0)]
    sets = map(np.array, product([False, True], repeat=columns))
    return [(s, -np.log((s.sum() + 1) * special.comb(columns, s.sum()))) for s in sets]


def enumerated(X, y, is_sparse=True, new=None):
    """A regression's posterior, over every set and a grid of ratios."""
    N, K = X.shape
    new = X[:3] if new is None else new
    Z, new = ((rows - X.mean(axis=0)) / X.std(axis=0) for rows in (X, new))
    centred = y - y.mean()
    roots = np.geomspace(1e-7, 1e11, 700)
    log_prior = stats.cauchy.logpdf(roots) + np.log(roots)
    rows = []
    for active, log_set in _sets(K, is_sparse):
        size = active.sum()
        U, values, V = np.linalg.svd(np.vstack([Z[:, active], np.zeros((K, size))]), False)
        seen = centred @ U[:N]
        slabs = roots[:, None] ** 2 / max(size, 1)
        growth = 1 + slabs * values**2
        squares = np.square(centred - U[:N] @ seen).sum() + (seen**2 / growth).sum(axis=1)
        logs = log_set + log_prior - (np.log(growth).sum(axis=1) + (N - 1) * np.log(squares)) / 2
        weights = special.softmax(logs)
        noise = squares / (N - 3)
        views = np.vstack([np.eye(K), new])[:, active] @ V.T
        means = (slabs * values * seen / growth) @ views.T
        variances = (noise[:, None] * slabs / growth) @ views.T**2
        mean = weights @ means
        variance = weights @ (variances + (means - mean) ** 2)
        rows.append((special.logsumexp(logs), active, mean, variance, weights @ noise))
    logs, sets, means, variances, noises = map(np.array, zip(*rows, strict=True))
    weights = special.softmax(logs)
    mean = weights @ means
    variance = weights @ (variances + (means - mean) ** 2)
    noise = weights @ noises
    return SimpleNamespace(
        inclusion=weights @ sets,
        coef=mean[:K] / X.std(axis=0),
        sd=np.sqrt(variance[:K]) / X.std(axis=0),
        noise=noise,
        prediction=y.mean() + mean[K:],
        prediction_sd=np.sqrt(variance[K:] + noise * (1 + 1 / N)),
    )


def _log_coefficient_prior(squares, size, root_ratio):
    """Of `size` coefficients with this sum of squares over the noise, the ratio integrated out."""
    if not size:
        return np.zeros_like(squares)
    roots = np.geomspace(1e-4, 1e5, 300)
    grid = np.geomspace(1e-8, 1e8, 800)
    slabs = roots**2 / size
    logs = np.log(2 * roots * np.log(roots[1] / roots[0])) + root_ratio.logpdf(roots)
    logs = logs - (size * np.log(2 * np.pi * slabs) + grid[:, None] / slabs) / 2
    return np.interp(np.log(squares), np.log(grid), special.logsumexp(logs, axis=1))


def _summary(logs, sets, points, probabilities, scale):
    weights = special.softmax(np.concatenate(logs))
    points = np.vstack(points)
    mean = weights @ points
    return SimpleNamespace(
        inclusion=weights @ np.vstack(sets),
        probability=weights @ np.vstack(probabilities),
        coef=mean / scale,
        sd=np.sqrt(weights @ (points - mean) ** 2) / scale,
    )


def labels_by_quadrature(X, labels, link, is_sparse=True, points=70):
    """For one or two columns, on a grid that is dense near 0 and reaches far into the tails."""
    K = X.shape[1]
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    noise = stats.norm() if link == "probit" else stats.logistic()
    steps = np.linspace(-7, 7, points)
    axis = 0.1 * noise.std() * np.sinh(steps)
    logs, sets, values, probabilities = [], [], [], []
    for active, log_set in _sets(K, is_sparse):
        size = active.sum()
        index = np.indices([points] * (size + 1)).reshape(size + 1, -1).T
        grid = axis[index]
        z = grid[:, :1] + grid[:, 1:] @ Z[:, active].T
        log_cell = np.log(np.gradient(axis))[index].sum(axis=1)
        squares = np.square(grid[:, 1:]).sum(axis=1)
        log_prior = _log_coefficient_prior(squares, size, stats.t(4, scale=noise.std()))
        log_cdf = special.log_ndtr if link == "probit" else special.log_expit
        logs.append(log_set + log_prior + log_cell + log_cdf(np.where(labels, z, -z)).sum(axis=1))
        probabilities.append(np.exp(log_cdf(z)))
        sets.append(np.tile(active, (len(grid), 1)))
        values.append(grid[:, 1:] @ np.eye(K)[active])
    return _summary(logs, sets, values, probabilities, X.std(axis=0))


def robust_by_quadrature(x, y, scale):
    """For one column that is always active. `scale` is that column's unit."""
    line = stats.siegelslopes(y, x)
    spread = stats.median_abs_deviation(y - line.intercept - line.slope * x, scale="normal")
    offsets = np.linspace(-10, 10, 41) * spread / np.sqrt(len(x))
    level, slope, sd = (
        grid.ravel()
        for grid in np.meshgrid(
            line.intercept + line.slope * x.mean() + offsets,
            line.slope + offsets / x.std(),
            spread * np.geomspace(1 / 3, 3, 31),
        )
    )
    residuals = y - level[:, None] - slope[:, None] * (x - x.mean())
    ordinary = stats.norm.pdf(residuals, scale=sd[:, None])
    outlying = stats.cauchy.pdf(residuals, scale=5 * sd[:, None])
    shares = np.arange(0.005, 0.5, 0.01)
    logs = np.array([np.log((1 - s) * ordinary + s * outlying).sum(axis=1) for s in shares])
    logs += stats.beta.logpdf(shares, 1, 19)[:, None]
    logs += _log_coefficient_prior((slope * scale / sd) ** 2, 1, stats.cauchy()) - np.log(sd)
    weights = special.softmax(logs)
    odds = (s * outlying / ((1 - s) * ordinary + s * outlying) for s in shares)
    outlier = sum(w @ p for w, p in zip(weights, odds, strict=True))
    weights = weights.sum(axis=0)
    mean = weights @ slope
    return SimpleNamespace(
        coef=mean, sd=np.sqrt(weights @ (slope - mean) ** 2), noise=weights @ sd**2, outlier=outlier
    )
