"""The exact posterior: a sum over every choice of mixture components."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.estimators import rules
from proper_ep.estimators.batch import Batch, Results
from proper_ep.estimators.exact_table import solve_by_table
from proper_ep.estimators.exact_tree import solve_by_tree
from proper_ep.estimators.single_run import Variant
from proper_ep.factors.tilted import VARIANCE, WEIGHT
from proper_ep.options import Options

MAX_COMPONENTS = 2**22
MAX_UNKNOWNS = 200  # the walk keeps K^3 numbers


class Census(NamedTuple):
    """What decides the cost of enumerating a set of mixtures."""

    components: Array  # of each mixture
    bits: float  # log2 of the count, on average
    differ_only_in_mean: bool


@lru_cache(maxsize=16)
def _census(data: bytes, components: int) -> Census:
    mixtures = np.frombuffer(data).reshape(-1, components, 3)
    present, variances = mixtures[..., WEIGHT] > 0, mixtures[..., VARIANCE]
    counts, alike = present.sum(axis=1), present.all() and (variances == variances[:, :1]).all()
    return Census(counts, float(np.log2(counts).mean()), bool(alike))


def censuses(batch: Batch) -> tuple[Census, Census]:
    """Of the prior and of the noise."""
    prior, noise = batch.prior_mixtures, batch.observed.mixtures
    return _census(prior.tobytes(), prior.shape[1]), _census(noise.tobytes(), noise.shape[1])


def label_bits(batch: Batch) -> float:
    """log2 of the number of components of the posterior."""
    (prior, noise), (_, N, K) = censuses(batch), batch.shape
    return K * prior.bits + N * noise.bits


def _site_components(batch: Batch) -> Array:
    (prior, noise), (_, N, K) = censuses(batch), batch.shape
    return np.concatenate([np.resize(prior.components, K), np.resize(noise.components, N)])


def refusal(batch: Batch) -> str | None:
    """Why enumeration is out of reach, if it is."""
    bits, K = label_bits(batch), batch.shape[2]
    if bits > math.log2(MAX_COMPONENTS) + 1e-9:
        count = f"2^{bits:.6g}"
        if bits < 100:
            count = f"{math.prod(_site_components(batch).tolist())} ({count})"
        return f"the posterior has {count} components, and the limit is {MAX_COMPONENTS} (2^22)"
    if bits and K > MAX_UNKNOWNS:
        return f"a mixture posterior may have {MAX_UNKNOWNS} unknowns, not {K}"
    return None


def route(batch: Batch) -> str:
    """The module whose kernel suits the model."""
    prior, noise = censuses(batch)
    if prior.bits == noise.bits == 0:
        return "single_run"
    return "exact_table" if noise.bits == 0 and prior.differ_only_in_mean else "exact_tree"


def solve_exactly(batch: Batch, options: Options, results: Results) -> None:
    match route(batch):
        case "single_run":
            Variant(rules.KEEP, iterates=False).solve(batch, options, results)
        case "exact_table":
            solve_by_table(batch, results)
        case _:
            solve_by_tree(batch, _site_components(batch), results)
