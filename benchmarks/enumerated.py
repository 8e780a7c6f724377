"""`auto` against enumeration, just beyond the sizes at which it would enumerate.

An answer is off if any mean is off by half an sd, or any sd by a factor of 2. Three problems side
by side are far beyond enumeration as one, but their posterior is the product of the three.
"""

import time
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from grid import AWKWARD_MATRICES, LIKELIHOODS, MATRICES, VARIANCE_FLOOR, Cell
from scipy import linalg, stats

import proper_ep as pe
from proper_ep.checks import Array

ROWS = 16
DRAWS = 6  # of each cell
SIDE_BY_SIDE = 3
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


class Solved(NamedTuple):
    A: Array
    y: Array
    mean: Array
    variance: Array
    log_evidence: float


def enumerated(cell: Cell, seed: int) -> Solved:
    A, y, _ = cell.draw(seed)
    exact = pe.solve(A, y, *cell.model(), "exact")
    return Solved(A, y, exact.mean, exact.variance, exact.log_evidence)


def linked(blocks: Iterable[Array]) -> Array:
    """By entries too small to matter, so that `auto` cannot solve the blocks apart."""
    A = linalg.block_diag(*blocks)
    A[0] += 1e-13 * abs(A).max(axis=0)
    return A


def side_by_side(parts: list[Solved], seed: int) -> Solved:
    """With the rows and the columns shuffled."""
    blocks, *vectors, logs = zip(*parts, strict=True)
    A = linked(blocks)
    y, mean, variance = map(np.concatenate, vectors)
    rows, columns = map(np.random.default_rng(seed).permutation, A.shape)
    return Solved(A[rows][:, columns], y[rows], mean[columns], variance[columns], sum(logs))


def is_off(post: pe.Posterior, exact: Solved, prior: pe.GaussianMixture) -> bool:
    floor = VARIANCE_FLOOR * prior.variance
    sd = np.sqrt(exact.variance + floor)
    ratio = np.sqrt(post.variance + floor) / sd
    return bool((abs(post.mean - exact.mean) > sd / 2).any() or (abs(np.log2(ratio)) > 1).any())


def judge(cell: Cell, exact: Solved) -> dict:
    prior, likelihood = cell.model()
    start = time.process_time()
    post = pe.solve(exact.A, exact.y, prior, likelihood)
    off = is_off(post, exact, prior)
    return cell._asdict() | {
        "seconds": time.process_time() - start,
        "flagged": not post.converged,
        "wrong and unflagged": post.converged and off,
        "off in all": off,
        "evidence off by 1 nat, unflagged": post.converged
        and not abs(post.log_evidence - exact.log_evidence) <= 1,
    }


def run(seed: int) -> pd.DataFrame:
    rows = []
    for cell in cells():
        solved = [enumerated(cell, seed + i) for i in range(DRAWS)]
        rows += [judge(cell, each) | {"test": "against enumeration"} for each in solved]
        for i in range(0, DRAWS, SIDE_BY_SIDE):
            joined = side_by_side(solved[i : i + SIDE_BY_SIDE], seed + i)
            rows.append(judge(cell, joined) | {"test": "three side by side"})
        joined = side_by_side(2 * solved, seed)
        rows.append(judge(cell, joined) | {"test": "all six, twice over, side by side"})
    return pd.DataFrame(rows)


def rate(count: int, total: int) -> str:
    """With its 95% interval."""
    low, high = stats.binomtest(count, total).proportion_ci()
    return f"{count} of {total}, {count / total:.2%} [{100 * low:.2f}, {100 * high:.2f}]"


def report(draws: pd.DataFrame) -> None:
    for name, some in draws.groupby("test"):
        print(f"{name}: {some.seconds.mean():.2f} s a draw, and at most {some.seconds.max():.1f}")
        for fault, is_so in some.select_dtypes(bool).items():
            print(f"  {fault}: {rate(is_so.sum(), len(some))}")
