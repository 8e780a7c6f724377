"""The methods by name: where each applies, and what `auto` picks."""

from functools import partial

from proper_ep.checks import unknown
from proper_ep.estimators import exact
from proper_ep.estimators.batch import Batch, Solver
from proper_ep.estimators.branching import DEFAULT_LEAVES, solve_by_branching
from proper_ep.estimators.single_run import VARIANTS
from proper_ep.estimators.vamp import vamp_solver

METHODS = ("auto", "exact", "branching_ep", "vamp", *VARIANTS)
DAMPABLE = ("vamp", *(name for name, variant in VARIANTS.items() if variant.iterates))
MAX_UNKNOWNS = 10_000  # a run holds two K x K matrices; vamp holds none
_NEED_ADDITIVE_NOISE = ("exact", "vamp", "noise_unbiasing", "cwcu_bp", "lmmse")

# What `auto` may spend, in rough multiply-adds: on enumeration, and on a sweep of every leaf.
_EXACT_WORK = 2e7
_BRANCHING_WORK = 2e7


def check_name(method: str) -> None:
    if not isinstance(method, str):
        raise TypeError(f"method must be a name such as 'epc', not {method!r}")
    if method not in METHODS:
        raise ValueError(unknown("method", method, METHODS))


def obstacle(method: str, batch: Batch) -> str | None:
    """Why the method does not apply to the model, if it does not."""
    K = batch.shape[2]
    if batch.observed.tilt and method in _NEED_ADDITIVE_NOISE:
        return "it needs additive noise (GaussianNoise or MixtureNoise)"
    if method == "vamp":
        return "it needs Gaussian noise" if exact.censuses(batch)[1].bits else None
    if K > MAX_UNKNOWNS:
        return f"it takes at most {MAX_UNKNOWNS} real unknowns, not {K}; 'vamp' has no such limit"
    return exact.refusal(batch) if method == "exact" else None


def automatic(batch: Batch) -> tuple[str, int]:
    """The method that `auto` picks, and its budget of leaves."""
    _, N, K = batch.shape
    prior, noise = exact.censuses(batch)
    prior_bits, noise_bits = K * prior.bits, N * noise.bits
    if not batch.observed.tilt and prior_bits + noise_bits < 30:
        work = 2**noise_bits * (K**3 + 300 * 2**prior_bits)
        if prior_bits + noise_bits == 0 or (work <= _EXACT_WORK and K <= exact.MAX_UNKNOWNS):
            return "exact", 1
    return "branching_ep", int(min(max(_BRANCHING_WORK / ((N + K) * K**2), 1), 4 * DEFAULT_LEAVES))


def select(method: str, leaves: int | None, batch: Batch) -> tuple[str, Solver]:
    """The name of what will run, and the function that runs it."""
    if method == "auto":
        method, budget = automatic(batch)
        leaves = leaves or budget
    if reason := obstacle(method, batch):
        raise ValueError(f"method {method!r} does not apply to this model: {reason}")
    if method == "branching_ep":
        return method, partial(solve_by_branching, leaves=leaves or DEFAULT_LEAVES)
    if method == "vamp":
        return method, vamp_solver(batch)
    if method == "exact":
        return method, exact.solve_exactly
    return method, VARIANTS[method].solve
