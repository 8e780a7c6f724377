"""Graphs whose likelihoods are far from Gaussian together, each with its truth."""

import math
from functools import cache

import numpy as np
from scipy import special, stats

import proper_ep as pe
from proper_ep import graph
from proper_ep.graph import MultivariateGaussian as Normal

ONE_SIDED = "an arm of zeros", "no events", "increasing", "rounded"


@cache
def poisson() -> pe.LogDensity:
    return pe.LogDensity(lambda y, z: y * z - math.exp(z) - math.lgamma(y + 1))


def _readings(rng: np.random.Generator, kind: str, count: int) -> tuple:
    """The design, the factor, and its logarithm."""
    X = np.column_stack([np.ones(count), rng.normal(size=(count, 2))])
    if kind == "an arm of zeros":
        X[:, 1] = np.arange(count) % 2
        y = rng.poisson(3, count) * (1 - X[:, 1])
        constants = special.gammaln(y + 1)
        return X, graph.Observed(poisson(), y), lambda z: y * z - np.exp(z.clip(max=99)) - constants
    if kind == "no events":
        return X, graph.Observed(pe.Logistic(), np.zeros(count)), lambda z: -np.logaddexp(0, z)
    if kind == "increasing":
        slopes = np.linspace(0, 1, count)[:, None] ** np.arange(3) * [1, 2, 3]
        return slopes, graph.Observed(pe.Probit(0), True), lambda z: np.where(z > 0, 0, -np.inf)
    y = np.floor(X[:, :2] @ [0.3, 0.1])
    bins = graph.Observed(pe.Quantiser(np.arange(-20, 21.0), 0), y + 21)
    return X[:, :2], bins, lambda z: np.where(np.floor(z) == y, 0, -np.inf)


def one_sided_model(rng: np.random.Generator, kind: str, count: int) -> tuple:
    """A regression. The truth is by importance sampling, which narrows from the prior."""
    X, factor, log_likelihood = _readings(rng, kind, count)
    size = X.shape[1]
    prior = stats.multivariate_normal(np.zeros(size), 10 ** rng.uniform(1, 2.5))
    model = graph.Graph()
    b = model.variable("b", size)
    z = model.variable("z", count=count)
    model.add("prior", Normal(covariance=prior.cov), b)
    model.add("sum", graph.LinearConstraint(X[:, None]), [b, z])
    model.add("seen", factor, z)

    mean, covariance = prior.mean, prior.cov * (0.01 if kind == "rounded" else 1)
    for _ in range(6):
        proposal = stats.multivariate_t(mean, covariance, df=4, seed=rng)
        draws = proposal.rvs(20_000)
        logs = log_likelihood(draws @ X.T).sum(1) + prior.logpdf(draws) - proposal.logpdf(draws)
        shares = special.softmax(logs)
        mean = shares @ draws
        spread = (draws - mean).T * shares @ (draws - mean)
        covariance = spread + covariance * (shares @ shares) / 4  # few draws must not collapse it
    return model, {"b": (mean, spread.diagonal())}, special.logsumexp(logs) - np.log(len(draws))


def effects_model(
    rng: np.random.Generator, groups: int, are_counts: bool, slope: float = 0
) -> tuple:
    """Effects that are mostly small, around a shared mean. The truth is on a grid.

    It ignores the sd of a covariate's slope. Even a slight one keeps readings from being pooled.
    """
    readings = rng.integers(4, 16)
    rate = rng.uniform(0.05, 0.2)
    sds = np.array([rng.uniform(0.1, 0.3), rng.uniform(1.5, 2.5)])
    effects = sds[(rng.random(groups) < rate).astype(int)] * rng.normal(size=groups)
    levels = (effects - 1).clip(max=3).repeat(readings)  # more would be too sharp for the grid
    y = rng.poisson(np.exp(levels)) if are_counts else rng.logistic(levels) > 0
    model = graph.Graph()
    u = model.variable("u", count=groups)
    level = model.variable("level", count=groups)
    model.add("prior", Normal(covariance=4), "mean")
    model.add("effect", graph.Mixture([1 - rate, rate], [0, 0], sds**2), u)
    model.add("sum", graph.LinearConstraint([[1, 1]]), ["mean", u, level])
    seen = graph.Observed(poisson() if are_counts else pe.Logistic(), y)
    z = model.variable("z", count=len(y))
    X = np.column_stack([np.ones(len(y)), rng.normal(size=len(y))])[:, None]
    own = level[np.arange(groups).repeat(readings)]
    model.add("small", Normal(covariance=slope**2), "slope")
    model.add("view", graph.LinearConstraint(X), [own, "slope", z])
    model.add("seen", seen, z)

    grid, means = np.arange(-16, 14, 0.02), np.arange(-7, 4, 0.01)
    totals = y.reshape(groups, readings).sum(axis=1, keepdims=True)
    logs = totals * grid - readings * (np.exp(grid) if are_counts else np.logaddexp(0, grid))
    likelihoods = special.softmax(logs, axis=1)
    moves = 0.02 * stats.norm.pdf(grid[:, None], means[:, None, None], sds) @ [1 - rate, rate]
    masses = moves @ likelihoods.T
    of_means = np.log(0.01 * stats.norm.pdf(means, 0, 2)) + np.log(masses).sum(axis=1)
    shares = (special.softmax(of_means) / masses.T) @ moves * likelihoods
    evidence = special.logsumexp(of_means) + special.logsumexp(logs, axis=1).sum()
    truth = {"level": (shares @ grid, shares @ grid**2 - (shares @ grid) ** 2)}
    return model, truth, evidence - special.gammaln(y + 1.0).sum()
