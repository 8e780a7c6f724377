"""Graphs with mixtures that are too many to enumerate and form no chain, each with its truth."""

import numba
import numpy as np
from scipy import special, stats

from proper_ep import graph
from proper_ep.graph import MultivariateGaussian as Normal


@numba.njit(fastmath=True)
def _gibbs(P, y, labels, weights, variances, draws):
    """Collapsed. P inverts the covariance of y. Sums each z's moments given the others' labels."""
    pulls = P @ y
    sums = np.zeros((2, len(y)))
    for row in draws:
        for i in range(len(y)):
            spread = 1 / P[i, i] - variances[labels[i]]
            gap = pulls[i] / P[i, i]
            narrow, wide = spread + variances[0], spread + variances[1]
            odds = weights[0] / weights[1] * (wide / narrow) ** 0.5
            chance = 1 / (1 + odds * np.exp(gap**2 / 2 * (1 / wide - 1 / narrow)))
            for share, total in ((1 - chance, narrow), (chance, wide)):
                mean = y[i] - gap + gap * spread / total
                sums[0, i] += share * mean
                sums[1, i] += share * (mean**2 + spread - spread**2 / total)
            label = int(row[i] < chance)
            if label != labels[i]:
                gain = 1 / (1 / (variances[label] - variances[labels[i]]) + P[i, i])
                column = P[i].copy()
                pulls -= gain * pulls[i] * column
                for a in range(len(y)):
                    factor = gain * column[a]
                    for b in range(len(y)):
                        P[a, b] -= factor * column[b]
                labels[i] = label
    return sums / len(draws)


def _with_outliers(rng: np.random.Generator, model: graph.Graph, K: np.ndarray) -> tuple:
    """The model's z has the covariance K. The truth has no evidence."""
    rate = rng.uniform(0.02, 0.2)
    weights = np.array([1 - rate, rate])
    variances = np.array([10 ** rng.uniform(-2, 0), 10 ** rng.uniform(1, 2)])
    labels = (rng.random(len(K)) < rate).astype(int)
    y = np.linalg.cholesky(K + np.diag(variances[labels])) @ rng.normal(size=len(K))
    z = graph.Plate("z", np.arange(len(K)))
    model.add("seen", graph.Mixture(weights, y[:, None], variances), z)
    runs = []
    for _ in range(min(40, 8000 // len(K))):  # from the true labels, which need no burn-in
        P = np.linalg.inv(K + np.diag(variances[labels]))
        runs.append(_gibbs(P, y, labels, weights, variances, rng.random((500, len(K)))))
    mean, square = np.mean(runs, axis=0)
    return model, {"z": (mean, square - mean**2)}, None


def field_model(rng: np.random.Generator, side: int) -> tuple:
    step = 10 ** rng.uniform(-1, 0.3)
    model = graph.Graph()
    model.variable("z", count=side**2)
    z = graph.Plate("z", np.arange(side**2).reshape(side, side))
    near = Normal(np.array([[1, -1], [-1, 1]]) / step)
    model.add("level", Normal(covariance=100), z)
    model.add("down", near, [z[:-1], z[1:]])
    model.add("across", near, [z[:, :-1], z[:, 1:]])
    differences = np.diff(np.eye(side), axis=0)
    line = differences.T @ differences / step + np.eye(side) / 200
    J = np.kron(line, np.eye(side)) + np.kron(np.eye(side), line)
    return _with_outliers(rng, model, np.linalg.inv(J))


def crossed_model(rng: np.random.Generator, levels: int, count: int) -> tuple:
    first, second = rng.integers(levels, size=(2, count))
    model = graph.Graph()
    effect = model.variable("effect", count=(2, levels))
    z = model.variable("z", count=count)
    model.add("prior", Normal(covariance=1), effect)
    model.add("sum", graph.LinearConstraint([[1, 1]]), [effect[0][first], effect[1][second], z])
    K = 1.0 * np.equal.outer(first, first) + np.equal.outer(second, second)
    return _with_outliers(rng, model, K)


def process_model(rng: np.random.Generator, count: int) -> tuple:
    """A Gaussian process on the unit square."""
    points = rng.random((count, 2)) / rng.uniform(0.05, 0.3)
    K = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 2)
    model = graph.Graph()
    model.add("prior", Normal(covariance=K), [*model.variable("z", count=count)])
    return _with_outliers(rng, model, K)


def copies_model(rng: np.random.Generator, count: int, repeats: int = 4) -> tuple:
    """Levels with a few readings each. Their links are negligible, so a grid has the truth."""
    rate = rng.uniform(0.02, 0.2)
    sds = 10 ** np.array([rng.uniform(-1, 0), rng.uniform(0.5, 1)])
    y = sds[(rng.random((count, repeats)) < rate).astype(int)] * rng.normal(size=(count, repeats))
    y += 3 * rng.normal(size=(count, 1))
    model = graph.Graph()
    z = model.variable("z", count=count)
    model.add("prior", Normal(covariance=9), z)
    model.add("link", Normal(1e-10 * (count * np.eye(count) - 1)), [*z])
    noise = graph.Mixture([1 - rate, rate], y.reshape(-1, 1), sds**2)
    model.add("seen", noise, z[np.arange(count).repeat(repeats)])
    grid = np.linspace(-20, 20, 2001)
    seen = stats.norm.pdf(grid[:, None, None, None], y[..., None], sds) @ [1 - rate, rate]
    logs = np.log(seen).sum(axis=2) + stats.norm.logpdf(grid[:, None], 0, 3)
    shares = special.softmax(logs, axis=0)
    truth = {"z": (grid @ shares, grid**2 @ shares - (grid @ shares) ** 2)}
    return model, truth, (special.logsumexp(logs, axis=0) + np.log(0.02)).sum()
