"""The graph's default against independent truths, where the posterior may have several modes.

An answer is wrong if a mean is off by half an sd, an sd by a factor of 1.5, or the evidence by 1.
Usage: graph_modes.py [FIRST SEED [PART OF A FAMILY'S NAME]...]
"""

import itertools
import sys
import time
import warnings

import numpy as np
from graph_counts import (
    ONE_SIDED,
    effects_model,
    flipped_model,
    one_sided_model,
    poisson,
    pooled_tests_model,
    selection_model,
)
from graph_wide import copies_model, crossed_model, field_model, process_model
from numpy.typing import ArrayLike
from scipy import special, stats

import proper_ep as pe
from proper_ep import ConvergenceWarning, graph

_KNOWN = 1e-10  # a true variance below this is rounding


class OwnMixture:
    """Two Gaussians on a scalar, as a user might write them, with no `log_integral`."""

    def __init__(self, weights: ArrayLike, means: ArrayLike, variances: ArrayLike) -> None:
        self.weights, self.means, self.variances = np.broadcast_arrays(weights, means, variances)

    def is_integrable(self, xi: np.ndarray) -> bool:
        return xi.item() > 0

    def threshold(self, xi: np.ndarray, index: int) -> float:
        return 0.0

    def moments(self, nu: np.ndarray, xi: np.ndarray) -> tuple:
        gaps = nu.item() / xi.item() - self.means
        spreads = self.variances + 1 / xi.item()
        logs = np.log(self.weights / spreads**0.5) - gaps**2 / spreads / 2
        shares = np.exp(logs - np.logaddexp(*logs))
        gains = self.variances / spreads
        centres = self.means + gains * gaps
        mean = shares @ centres
        return [mean], [shares @ (gains / xi.item() + (centres - mean) ** 2)]


class Own:
    """A built-in factor, which the engine then knows only by its methods."""

    def __init__(self, factor: object) -> None:
        for name in ("is_integrable", "moments", "threshold", "log_integral"):
            setattr(self, name, getattr(factor, name))


def mixture_model(rng: np.random.Generator, sites: int, size: int, are_own: bool = False) -> tuple:
    """Gaussian x, seen through linear maps under mixtures. With the truth for x, by enumeration."""
    must_vary = are_own and size > 1  # in every direction, under a user's factor
    K = int(rng.integers(size if must_vary else 1, 4 if are_own else 7))
    is_chain = rng.random() < 0.5 and not must_vary
    prior = 100 + 0.3 * np.minimum.outer(*[np.arange(K)] * 2) if is_chain else 9 * np.eye(K)
    views = (
        np.eye(K)[rng.integers(K, size=(sites, size))]
        if is_chain
        else rng.normal(size=(sites, size, K))
    )
    weights = rng.dirichlet([4, 2], sites)
    has_outliers = rng.random() < 0.6
    offsets = np.zeros((sites, 2, size)) if has_outliers else rng.normal(0, 2, (sites, 2, size))
    variances = 10 ** rng.uniform(-2, 0) * np.array(
        [1, 10 ** rng.uniform(1, 3) if has_outliers else 1]
    )
    x = rng.multivariate_normal(np.zeros(K), prior)
    labels = (rng.random(sites) < weights[:, 1]).astype(int)
    y = views @ x + np.sqrt(variances[labels, None]) * rng.normal(size=(sites, size))
    means = y[:, None] + offsets - offsets[np.arange(sites), labels, None]

    model = graph.Graph()
    model.add("prior", graph.MultivariateGaussian(covariance=prior), model.variable("x", K))
    z = model.variable("z", size, sites)
    model.add("view", graph.LinearConstraint(views), ["x", z])
    covariances = variances[:, None, None] * np.eye(size)
    if must_vary:
        for n in range(sites):
            model.add(f"noise {n}", Own(graph.Mixture(weights[n], means[n], covariances)), z[n])
    elif are_own:
        for n in range(sites):
            model.add(f"noise {n}", OwnMixture(weights[n], means[n, :, 0], variances), z[n])
    else:
        model.add("noise", graph.Mixture(weights, means, covariances), z)

    choices = np.array(list(itertools.product((0, 1), repeat=sites)))
    chosen = means[np.arange(sites), choices]
    precisions = 1 / variances[choices]
    J = np.linalg.inv(prior) + np.einsum("cn,nij->cij", precisions, views.mT @ views, optimize=True)
    h = (precisions[..., None] * chosen).reshape(len(choices), -1) @ views.reshape(-1, K)
    covariances = np.linalg.inv(J)
    centres = np.einsum("cij,cj->ci", covariances, h)
    logs = (
        (h * centres).sum(1)
        - (precisions * (chosen**2).sum(2)).sum(1)
        - np.linalg.slogdet(prior @ J)[1]
    )
    logs = (logs + size * np.log(precisions / (2 * np.pi)).sum(1)) / 2
    logs += np.log(weights[np.arange(sites), choices]).sum(1)
    shares = special.softmax(logs)
    mean = shares @ centres
    variance = shares @ (covariances.diagonal(axis1=1, axis2=2) + (centres - mean) ** 2)
    evidence = np.nan if are_own and size == 1 else special.logsumexp(logs)
    return model, {"x": (mean, variance)}, evidence


def completion_model(rng: np.random.Generator, rows: int, columns: int) -> tuple:
    """A matrix a b' with entries missing. The truth sums over draws of b, which make a Gaussian."""
    noise = 10 ** rng.uniform(-1.5, -0.3)
    y = np.outer(rng.normal(size=rows), rng.normal(size=columns)) + noise**0.5 * rng.normal(
        size=(rows, columns)
    )
    is_seen = rng.random(y.shape) < 0.75
    model = graph.Graph()
    a = model.variable("a", count=rows)
    b = model.variable("b", count=columns)
    c = model.variable("c", count=y.shape)
    model.add("prior of a", graph.MultivariateGaussian(covariance=1), a)
    model.add("prior of b", graph.MultivariateGaussian(covariance=1), b)
    model.add("product", graph.Product(), [a[:, None], b, c])
    seen = np.where(is_seen, y, np.nan).ravel()
    model.add("seen", graph.MultivariateGaussian(covariance=noise, mean=seen), c)

    draws = rng.normal(size=(400_000, columns))
    precisions = 1 + draws**2 @ is_seen.T / noise
    means = draws @ (is_seen * y).T / noise / precisions
    logs = (means**2 * precisions - np.log(precisions)).sum(axis=1) / 2
    logs -= (is_seen * (y**2 / noise + np.log(2 * np.pi * noise))).sum() / 2
    shares = special.softmax(logs)
    squares = shares[:, None] * (means**2 + 1 / precisions)
    mean = (shares[:, None] * means).T @ draws
    truth = {
        "a": (np.zeros(rows), squares.sum(axis=0)),
        "c": (mean, squares.T @ draws**2 - mean**2),
    }
    return model, truth, special.logsumexp(logs) - np.log(len(draws))


def _levels(noise: object, start: float, rate: float, kicks: np.ndarray, count: int) -> graph.Graph:
    model = graph.Graph()
    x = model.variable("x", count=count)
    w = model.variable("w", count=count - 1)
    model.add("start", graph.MultivariateGaussian(covariance=start**2), x[0])
    model.add("kick", graph.Mixture([1 - rate, rate], [0, 0], kicks**2), w)
    model.add("step", graph.LinearConstraint([[1, 1]]), [x[:-1], w, x[1:]])
    model.add("seen", noise, x)
    return model


def _on_grid(
    grid: np.ndarray, seen: np.ndarray, start: float, rate: float, kicks: np.ndarray
) -> tuple:
    """The truth and the evidence of those levels, given each step's likelihood on the grid."""
    spacing = grid[1] - grid[0]
    reach = int(min(8 * kicks[1] / spacing, (len(grid) - 1) / 2))
    moves = spacing * np.arange(-reach, reach + 1)[:, None]
    kernel = spacing * stats.norm.pdf(moves, 0, kicks) @ [1 - rate, rate]

    def filtered(first: np.ndarray, likelihoods: np.ndarray) -> tuple:
        predicted = [first]
        evidence = 0.0
        for likelihood in likelihoods:
            belief = predicted[-1] * likelihood
            evidence += np.log(belief.sum())
            predicted.append(np.convolve(belief / belief.sum(), kernel, "same"))
        return np.array(predicted[:-1]), evidence

    forward, evidence = filtered(spacing * stats.norm.pdf(grid, 0, start), seen)
    shares = forward * seen * filtered(np.ones(len(grid)), seen[::-1])[0][::-1]
    shares /= shares.sum(axis=1, keepdims=True)
    mean = shares @ grid
    return {"x": (mean, shares @ grid**2 - mean**2)}, evidence


def change_point_model(rng: np.random.Generator, count: int) -> tuple:
    """A level that drifts and jumps, seen with or without outliers."""
    rate = 10 ** rng.uniform(-2, -1)
    kicks = np.array([rng.uniform(0.05, 0.3), rng.uniform(2, 8)])
    outliers = rng.choice([0, 0.05])
    noises = np.array([1, 6])
    steps = kicks[(rng.random(count - 1) < rate).astype(int)] * rng.normal(size=count - 1)
    y = np.cumsum([3 * rng.normal(), *steps])
    y += noises[(rng.random(count) < outliers).astype(int)] * rng.normal(size=count)
    noise = graph.Mixture([1 - outliers, outliers], y[:, None], noises**2)
    grid = np.arange(y.min() - 30, y.max() + 30, kicks[0] / 1.5)
    seen = stats.norm.pdf(grid[:, None], y[:, None, None], noises) @ [1 - outliers, outliers]
    return _levels(noise, 3, rate, kicks, count), *_on_grid(grid, seen, 3, rate, kicks)


def discrete_model(rng: np.random.Generator, count: int, are_counts: bool) -> tuple:
    """Such a level, seen through a probit or as Poisson counts."""
    rate = 10 ** rng.uniform(-2, -1)
    kicks = np.array([rng.uniform(0.05, 0.15), rng.uniform(1, 2)])
    first = rng.normal()
    steps = kicks[(rng.random(count - 1) < rate).astype(int)] * rng.normal(size=count - 1)
    x = np.cumsum([first, *steps])
    grid = np.arange(-30, 30, kicks[0] / 1.5)
    if are_counts:
        y = rng.poisson(np.exp(x.clip(max=5)))  # more would be too sharp for the grid
        seen = stats.poisson.pmf(y[:, None], np.exp(grid))
    else:
        y = x > rng.normal(size=count)
        seen = stats.norm.cdf((2 * y[:, None] - 1) * grid)
    noise = graph.Observed(poisson() if are_counts else pe.Probit(), y)
    return _levels(noise, 1, rate, kicks, count), *_on_grid(grid, seen, 1, rate, kicks)


def is_wrong(result: graph.GraphPosterior, truth: dict, evidence: float | None) -> bool:
    for name, (mean, variance) in truth.items():
        found = result.variance[name]
        found = found if found.shape == variance.shape else found.diagonal()
        is_known = variance < _KNOWN
        found, variance = (np.where(is_known, each + _KNOWN, each) for each in (found, variance))
        is_near = abs(result.mean[name] - mean) < variance**0.5 / 2
        if not (is_near & (abs(np.log(found / variance)) < 2 * np.log(1.5))).all():
            return True
    if evidence is None:
        return False
    return not np.isclose(result.log_evidence, evidence, rtol=0, atol=1, equal_nan=True)


FAMILIES = {  # each with its number of models
    "2 to 12 mixtures on scalars": (1000, lambda rng: mixture_model(rng, rng.integers(2, 13), 1)),
    "2 to 12 mixtures on pairs": (1000, lambda rng: mixture_model(rng, rng.integers(2, 13), 2)),
    "18 mixtures on scalars": (50, lambda rng: mixture_model(rng, 18, 1)),
    "18 mixtures on pairs": (50, lambda rng: mixture_model(rng, 18, 2)),
    "2 to 6 of a user's": (750, lambda rng: mixture_model(rng, rng.integers(2, 7), 1, True)),
    "2 to 4 own, on pairs": (60, lambda rng: mixture_model(rng, rng.integers(2, 5), 2, True)),
    "change points in 150 steps": (200, lambda rng: change_point_model(rng, 150)),
    "change points in 1,000 steps": (30, lambda rng: change_point_model(rng, 1000)),
    "change points under a probit": (25, lambda rng: discrete_model(rng, 150, False)),
    "change points in counts": (25, lambda rng: discrete_model(rng, 150, True)),
    "outliers in fields of 8 to 20 a side": (20, lambda rng: field_model(rng, rng.integers(8, 21))),
    "outliers in fields of 30 a side": (2, lambda rng: field_model(rng, 30)),
    "outliers in crossed effects": (
        20,
        lambda rng: crossed_model(rng, rng.integers(15, 80), rng.integers(100, 400)),
    ),
    "outliers in a Gaussian process": (20, lambda rng: process_model(rng, rng.integers(40, 250))),
    "outliers in linked copies": (20, lambda rng: copies_model(rng, rng.integers(10, 130))),
    "one-sided likelihoods": (
        60,
        lambda rng: one_sided_model(rng, rng.choice(ONE_SIDED), int(10 ** rng.uniform(1, 2.5))),
    ),
    "a user's flipped labels": (
        40,
        lambda rng: flipped_model(rng, rng.integers(15, 60), rng.integers(2)),
    ),
    "no events under a spike and slab": (
        20,
        lambda rng: selection_model(rng, rng.integers(30, 500)),
    ),
    "pooled tests": (
        400,
        lambda rng: pooled_tests_model(rng, *rng.integers(6, 15, 2), rng.choice([0.5, 1])),
    ),
    "effects from a mixture": (
        60,
        lambda rng: effects_model(rng, int(10 ** rng.uniform(0.7, 2.5)), rng.random() < 0.5),
    ),
    "effects beside a covariate": (
        20,
        lambda rng: effects_model(rng, int(10 ** rng.uniform(0.7, 2)), rng.random() < 0.5, 1e-3),
    ),
    "rank one": (200, lambda rng: completion_model(rng, rng.integers(2, 6), rng.integers(2, 4))),
}


def main(first: int, wanted: list[str]) -> None:
    warnings.simplefilter("ignore", ConvergenceWarning)
    for name, (count, family) in FAMILIES.items():
        if wanted and not any(part in name for part in wanted):
            continue
        wrong = flagged = needless = 0
        seconds = []
        for seed in range(first, first + count):
            model, truth, evidence = family(np.random.default_rng(seed))
            start = time.process_time()
            result = graph.run(model)
            seconds.append(time.process_time() - start)
            is_off = is_wrong(result, truth, evidence)
            wrong += result.converged and is_off
            flagged += not result.converged
            needless += not (result.converged or is_off)
        low, high = stats.binomtest(int(wrong), count).proportion_ci()
        print(
            f"{name}: {wrong} of {count} [{low:.1%}, {high:.1%}] wrong and unflagged, "
            f"{flagged} flagged, {needless} of those right; "
            f"median {np.median(seconds):.3f} s, at most {max(seconds):.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 9000, sys.argv[2:])
