"""`auto` on every pair of prior and likelihood, judged by a test that needs no oracle.

Draw x from the prior and y from the model. The true posterior then has
E[(x_k - mean_k)^2 / variance_k] = 1, so by Markov's inequality the average over k exceeds 100 on at
most 1% of draws, and for an ordinary posterior on almost none.
"""

import math
import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

import proper_ep as pe
from proper_ep.checks import Array
from proper_ep.study.data import matrices

WRONG = 100  # mean squared error, in posterior variances
VARIANCE_FLOOR = 1e-4  # of the prior's variance, so that a point mass divides nothing by 0
DRAWS = {(24, 32): 16, (60, 80): 8}  # of each cell, by rows and unknowns
AWKWARD_DRAWS = {(8, 20): 6, (40, 24): 6}

PRIORS = {
    "Gaussian": pe.Gaussian(),
    "spike and slab": pe.SpikeAndSlab(0.1),
    "nearly sparse": pe.GaussianMixture([0.9, 0.1], [0, 0], [0.001, 1]),
    "two modes": pe.GaussianMixture([0.5, 0.5], [-1, 1], [0.01, 0.01]),
    "4-PAM": pe.PAM(4),
    "on-off": pe.Discrete([0, 1], [0.85, 0.15]),
    "signed slabs": pe.GaussianMixture([0.8, 0.1, 0.1], [0, -1, 1], [0, 0.1, 0.1]),
}
LIKELIHOODS = {
    "10 dB": pe.GaussianNoise(0.1),
    "30 dB": pe.GaussianNoise(0.001),
    "outliers": pe.MixtureNoise([0.9, 0.1], [0, 0], [0.01, 10]),
    "probit": pe.Probit(0.01),
    "8 bins": pe.Quantiser(np.linspace(-1.5, 1.5, 7), 0.01),
    "logistic": pe.Logistic(),
    "Poisson": pe.LogDensity(lambda y, z: y * z - math.exp(z) - math.lgamma(y + 1)),
}
MATRICES = {
    "independent": matrices.gaussian,
    "correlated": partial(matrices.gaussian, column_correlation=0.95),
    "zeros and ones": matrices.binary,
}
AWKWARD_MATRICES = {
    "twins": matrices.twins,
    "nearly of rank 2": partial(matrices.low_rank, rank=2, noise=0.03),
    "sparse": partial(matrices.sparse, density=0.2),
    "uneven columns": partial(matrices.uneven, ratio=1000),
}


class Cell(NamedTuple):
    rows: int
    unknowns: int
    prior: str
    likelihood: str
    matrix: str

    def model(self) -> tuple:
        return PRIORS[self.prior], LIKELIHOODS[self.likelihood]

    def draw(self, seed: int) -> tuple[Array, Array, Array]:
        """A, y and the true x. A is scaled so that z has unit power."""
        prior, likelihood = self.model()
        rng = np.random.default_rng([seed, *str(tuple(self)).encode()])
        A = (MATRICES | AWKWARD_MATRICES)[self.matrix](rng, (self.rows, self.unknowns))
        power = (A.sum(axis=1) * prior.mean) ** 2 + (A**2).sum(axis=1) * prior.variance
        A /= np.sqrt(power.mean())
        x = prior._sample(rng, (self.unknowns,))
        if self.likelihood == "Poisson":
            return A, rng.poisson(np.exp(A @ x)), x
        return A, likelihood._sample(rng, A @ x), x


def cells(rows: int, unknowns: int, kinds: Iterable[str] = MATRICES) -> Iterator[Cell]:
    for names in product(PRIORS, LIKELIHOODS, kinds):
        yield Cell(rows, unknowns, *names)


def judge(cell: Cell, seeds: range) -> pd.DataFrame:
    """A row for each draw."""
    A, y, x = map(np.array, zip(*map(cell.draw, seeds), strict=True))
    prior, likelihood = cell.model()
    start = time.process_time()
    post = pe.solve(A, y, prior, likelihood)
    seconds = time.process_time() - start
    errors = (x - post.mean) ** 2
    surprise = (errors / (post.variance + VARIANCE_FLOOR * prior.variance)).mean(axis=1)
    scores = {
        "seed": seeds,
        "status": post.status,
        "flagged": ~post.converged,
        "wrong": post.converged & (surprise > WRONG),
        "surprise": surprise,
        "error": errors.mean(axis=1) / prior.variance,
        "variance": post.variance.mean(axis=1) / prior.variance,
        "seconds": seconds / len(seeds),
    }
    return pd.DataFrame(cell._asdict() | scores)


def run(seed: int, draws: dict[tuple[int, int], int], kinds: Iterable[str]) -> pd.DataFrame:
    return pd.concat(
        judge(cell, range(seed, seed + count))
        for size, count in draws.items()
        for cell in cells(*size, kinds)
    )


def report(draws: pd.DataFrame) -> None:
    for (rows, unknowns), some in draws.groupby(["rows", "unknowns"]):
        pairs = some.groupby(["prior", "likelihood"]).flagged.mean()
        sums = some[~some.flagged].groupby("likelihood")[["error", "variance"]].sum()
        ratios = sums.error / sums.variance
        print(f"grid, {rows} x {unknowns}: {some.wrong.sum()} of {len(some)} wrong and unflagged")
        print(f"  flagged: {some.flagged.mean():.1%}; at most {pairs.max():.1%}, {pairs.idxmax()}")
        print("  error / variance:", ", ".join(f"{name} {r:.2f}" for name, r in ratios.items()))
        print(f"  mean squared error, flagged or not: {some.error.mean():.4f} of the prior's")
        print(f"  {1000 * some.seconds.mean():.0f} ms a draw")
