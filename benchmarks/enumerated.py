"""`auto` against enumeration, just beyond the sizes at which it would enumerate.

An answer is wrong if any mean is off by half an sd, or any sd by a factor of 2.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from grid import AWKWARD_MATRICES, LIKELIHOODS, MATRICES, VARIANCE_FLOOR, Cell

import proper_ep as pe

ROWS = 16
DRAWS = 4  # of each cell
GAUSSIAN_NOISE = "10 dB", "30 dB"
# The unknowns of each prior: about 2^22 choices of components, or 2^20 where each costs more.
UNDER_GAUSSIAN_NOISE = {
    "spike and slab": 22,
    "nearly sparse": 22,
    "two modes": 22,
    "on-off": 22,
    "4-PAM": 11,
}
UNDER_THE_OTHERS = {"on-off": 20, "4-PAM": 10}


def cells() -> Iterator[Cell]:
    for likelihood, matrix in product(LIKELIHOODS, MATRICES | AWKWARD_MATRICES):
        sizes = UNDER_GAUSSIAN_NOISE if likelihood in GAUSSIAN_NOISE else UNDER_THE_OTHERS
        for prior, unknowns in sizes.items():
            yield Cell(ROWS, unknowns, prior, likelihood, matrix)


def is_off(post: pe.Posterior, exact: pe.Posterior, prior: pe.GaussianMixture) -> bool:
    floor = VARIANCE_FLOOR * prior.variance
    sd = np.sqrt(exact.variance + floor)
    ratio = np.sqrt(post.variance + floor) / sd
    return bool((abs(post.mean - exact.mean) > sd / 2).any() or (abs(np.log2(ratio)) > 1).any())


def judge(cell: Cell, seed: int) -> dict:
    A, y, _ = cell.draw(seed)
    prior, likelihood = cell.model()
    post = pe.solve(A, y, prior, likelihood)
    exact = pe.solve(A, y, prior, likelihood, "exact")
    return cell._asdict() | {
        "flagged": not post.converged,
        "wrong": post.converged and is_off(post, exact, prior),
    }


def run(seed: int) -> pd.DataFrame:
    return pd.DataFrame(judge(cell, seed + i) for cell in cells() for i in range(DRAWS))


def report(draws: pd.DataFrame) -> None:
    noise = np.where(draws.likelihood.isin(GAUSSIAN_NOISE), "Gaussian noise", "other likelihoods")
    for name, some in draws.groupby(noise):
        wrong = f"{some.wrong.sum()} of {len(some)} wrong and unflagged"
        print(f"against enumeration, {name}: {wrong}, {some.flagged.sum()} flagged")
