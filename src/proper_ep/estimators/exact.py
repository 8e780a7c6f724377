"""The exact posterior: a sum over every choice of mixture components."""

import math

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


def site_components(batch: Batch) -> Array:
    """The number of components of each site."""
    _, N, K = batch.shape
    counts = np.empty(K + N, np.int64)
    counts[:K] = (batch.prior_mixtures[..., WEIGHT] > 0).sum(axis=1)
    counts[K:] = (batch.observed.mixtures[..., WEIGHT] > 0).sum(axis=1)
    return counts


def refusal(components: Array, unknowns: int) -> str | None:
    """Why enumeration is out of reach, if it is."""
    bits = float(np.log2(components).sum())
    if bits > math.log2(MAX_COMPONENTS) + 1e-9:
        count = str(math.prod(components.tolist())) if bits < 100 else f"2^{bits:.6g}"
        return f"the posterior has {count} components, and the limit is {MAX_COMPONENTS} (2^22)"
    if bits and unknowns > MAX_UNKNOWNS:
        return f"a mixture posterior may have {MAX_UNKNOWNS} unknowns, not {unknowns}"
    return None


def solve_exactly(batch: Batch, options: Options, results: Results, problems: range) -> None:
    components, K = site_components(batch), batch.shape[2]
    priors = batch.prior_mixtures
    variances = priors[..., VARIANCE]
    if components.max() == 1:
        Variant(rules.KEEP, iterates=False)(batch, options, results, problems)
    elif (
        components[K:].max() == 1
        and components[:K].min() == priors.shape[1]
        and (variances == variances[:, :1]).all()
    ):
        solve_by_table(batch, results, problems)
    else:
        solve_by_tree(batch, components, results, problems)
