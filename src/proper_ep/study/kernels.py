"""The compiled kernels by name. Jobs that compile one at the same time would race on its cache."""

import numpy as np

import proper_ep as pe
from proper_ep.estimators import exact
from proper_ep.estimators.batch import Batch, in_lanes
from proper_ep.estimators.methods import automatic

LARGE = "_large"  # the suffix of a kernel's second form, which does not compute in lanes


def kernel_for(method: str, batch: Batch) -> str:
    method = automatic(batch)[0] if method == "auto" else method
    names = {"exact": exact.route(batch), "branching_ep": "branching", "vamp": "vamp"}
    return names.get(method, "single_run") + ("" if in_lanes(batch) else LARGE)


def compile_kernel(name: str) -> None:
    """Solve the least problem that needs it."""
    method, variances, large_shape = {
        "single_run": ("noise_unbiasing", [1, 1], (2000, 1)),
        "branching": ("branching_ep", [1, 1], (2000, 1)),
        "exact_table": ("exact", [1, 1], (2000, 1)),
        "exact_tree": ("exact", [1, 2], (2000, 1)),
        "vamp": ("vamp", [1, 1], (1, 100)),
    }[name.removesuffix(LARGE)]
    A = np.ones(large_shape if name.endswith(LARGE) else (1, 1))
    prior = pe.GaussianMixture([0.5, 0.5], [-1, 1], variances)
    pe.solve(A, A[:, 0], prior, pe.GaussianNoise(1), method)
