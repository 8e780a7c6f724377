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


class Flipped:
    """A user's factor: t has the sign of its label, which is flipped at this rate."""

    def __init__(self, rate: float, noise: float) -> None:
        self.rate = rate
        self.noise = noise  # a variance

    def is_integrable(self, xi: np.ndarray) -> bool:
        return xi.item() > 0

    def threshold(self, xi: np.ndarray, index: int) -> float:
        return 0.0

    def chance(self, mean: np.ndarray, variance: float = 0) -> np.ndarray:
        sd = math.sqrt(variance + self.noise + 1e-300)
        return self.rate + (1 - 2 * self.rate) * special.ndtr(mean / sd)

    def moments(self, nu: np.ndarray, xi: np.ndarray) -> tuple:
        mean, variance = nu / xi, 1 / xi.item()
        total = variance + self.noise
        density = np.exp(-(mean**2) / total / 2) / math.sqrt(2 * math.pi * total)
        slope = (1 - 2 * self.rate) * density / self.chance(mean, variance)
        return mean + variance * slope, variance - variance**2 * slope * (slope + mean / total)

    def log_integral(self, nu: np.ndarray, xi: np.ndarray) -> float:
        height = (nu**2 / xi + np.log(2 * math.pi / xi)) / 2
        return (height + np.log(self.chance(nu / xi, 1 / xi.item()))).item()


def _by_weighing(draws: np.ndarray, logs: np.ndarray) -> tuple:
    """The truth and the evidence, from draws of the prior."""
    shares = special.softmax(logs)
    mean = shares @ draws
    return {"b": (mean, shares @ (draws - mean) ** 2)}, special.logsumexp(logs) - np.log(len(logs))


def _regression(prior: object, X: np.ndarray, factor: object) -> tuple:
    model = graph.Graph()
    b = model.variable("b", count=X.shape[1])
    z = model.variable("z", count=len(X))
    model.add("prior", prior, b)
    model.add("sum", graph.LinearConstraint(X[:, None]), [*b, z])
    model.add("seen", factor, z)
    return model, b


def flipped_model(rng: np.random.Generator, count: int, noise: float) -> tuple:
    factor = Flipped(rng.uniform(0.03, 0.15), noise)
    X = np.column_stack([np.ones(count), rng.normal(size=(count, 2))])
    X *= np.where(rng.random(count) < factor.chance(X @ rng.normal(0, 2, 3)), 1, -1)[:, None]
    draws = rng.normal(0, 10, (100_000, 3))
    logs = sum(np.log(factor.chance(draws @ row)) for row in X)
    model, _ = _regression(Normal(covariance=100), X, factor)
    return model, *_by_weighing(draws, logs)


def selection_model(rng: np.random.Generator, count: int) -> tuple:
    """A spike and a slab, and no events. The last weight has a Gaussian reading too."""
    X = np.column_stack([np.ones(count), rng.random(count) < 0.5, rng.normal(size=count)])
    prior = graph.Mixture([0.5, 0.5], [0, 0], [0, 100])
    model, b = _regression(prior, X, graph.Observed(pe.Logistic(), 0))
    reading = stats.norm(rng.normal(), 3)
    model.add("read", Normal(covariance=reading.var(), mean=reading.mean()), b[2])
    draws = rng.normal(0, 10, (50_000, 3)) * (rng.random((50_000, 3)) < 0.5)
    logs = reading.logpdf(draws[:, 2]) - sum(np.logaddexp(0, draws @ row) for row in X)
    return model, *_by_weighing(draws, logs)


def pooled_tests_model(rng: np.random.Generator, items: int, tests: int, threshold: float) -> tuple:
    """Each test says without noise whether any of its items is 1. The truth is by enumeration."""
    X = 1.0 * (rng.random((tests, items)) < 0.3)
    X[range(tests), np.arange(tests) % items] = 1
    y = X @ (rng.random(items) < 0.15) > 0
    prior = graph.Mixture([0.85, 0.15], [0, 1], [0, 0])
    model, _ = _regression(prior, X, graph.Observed(pe.Quantiser([threshold], 0), 1 * y))
    values = np.indices(items * [2]).reshape(items, -1).T
    is_possible = ((values @ X.T > 0) == y).all(axis=1)
    logs = np.where(is_possible, np.log([1.7, 0.3])[values].sum(axis=1), -np.inf)
    return model, *_by_weighing(values, logs)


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
