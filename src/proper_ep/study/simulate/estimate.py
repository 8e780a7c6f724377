"""Run one estimator on a shard of draws."""

import importlib.util
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from proper_ep.checks import Array
from proper_ep.estimators.batch import OVERFLOW
from proper_ep.factors.mixture import GaussianMixture
from proper_ep.posterior import ConvergenceWarning, Posterior
from proper_ep.solving import solve_by
from proper_ep.study.config.model import Model
from proper_ep.study.job import JobError
from proper_ep.study.metrics import nmse, symbol_errors
from proper_ep.study.seeds import stream
from proper_ep.study.simulate.draws import Draws

# With the values that stand for a user's function that returns only a mean.
_DIAGNOSTICS = {
    "converged": True,
    "sweeps": 0,
    "guard_events": 0,
    "improper_messages": 0,
    "still_guarded": 0,
    "status": 0,
}
_COUNTS = ("sweeps", "guard_events", "improper_messages", "still_guarded")
# |x - mean|^2 / variance is below these with probability 95%.
_REAL_QUANTILE = 3.841459  # for a real Gaussian: chi-squared with one degree of freedom
_COMPLEX_QUANTILE = 2.995732  # for a circular complex one: -log(0.05)


def _is_per_row(key: str, value: Any) -> bool:
    """Whether this parameter of a likelihood has an entry for each row of A."""
    dimensions = 1 if key == "variance" else 2  # a mixture's have an axis of components
    return np.ndim(value) == dimensions and len(value) > 1


def _reordered(
    model: Model, draws: Draws, order: str, seed: int
) -> tuple[Draws, GaussianMixture, Model, Array]:
    """Sites are visited by index, so another order is the same problem with permuted indices.

    The last result is the permutation that puts the unknowns back.
    """
    prior = model.built_prior()
    if order == "forward":
        return draws, prior, model, np.arange(model.unknowns)
    if order == "shuffled":
        rng = stream(seed, "order")
        rows = rng.permutation(model.rows)
        columns = rng.permutation(model.unknowns)
    else:
        rows = np.arange(model.rows)[::-1]
        columns = np.arange(model.unknowns)[::-1]
    if prior.weights.ndim == 2 and len(prior.weights) > 1:
        prior = GaussianMixture(
            prior.weights[columns], prior.means[columns], prior.variances[columns]
        )
    per_row = {
        key: np.asarray(value)[rows].tolist()
        for key, value in model.likelihood.items()
        if _is_per_row(key, value)
    }
    model = model.model_copy(update={"likelihood": model.likelihood | per_row})
    draws = Draws(draws.A[:, rows][..., columns], draws.x, draws.y[:, rows])
    return draws, prior, model, np.argsort(columns)


def _blame(spec: dict[str, Any], what: str, error: BaseException) -> JobError:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == spec["file"]]
    place = f" ({spec['file']}, line {frames[-1].lineno})" if frames else ""
    return JobError(f"estimator {spec['name']!r} {what}{place}: {type(error).__name__}: {error}")


def _load(spec: dict[str, Any]) -> Callable[..., Any]:
    sys.path.insert(0, str(Path(spec["file"]).parent))
    module = ModuleType("user_estimator")
    module.__file__ = spec["file"]
    sys.modules[module.__name__] = module
    sys.dont_write_bytecode = True  # cached bytecode can miss an edit made within the same second
    try:
        source = importlib.util.decode_source(Path(spec["file"]).read_bytes())
        exec(compile(source, spec["file"], "exec"), vars(module))
        return getattr(module, spec["function"])
    except (Exception, SystemExit) as error:
        raise _blame(spec, "could not be loaded", error) from error


def _call_each(
    spec: dict[str, Any],
    draws: Draws,
    prior: GaussianMixture,
    model: Model,
    seed: int,
    start: int,
    options: Any,
) -> dict[str, Array]:
    function = _load(spec)
    count, unknowns = draws.x.shape
    fields = {name: np.full(count, default) for name, default in _DIAGNOSTICS.items()}
    fields |= {"mean": np.empty_like(draws.x), "variance": np.full(draws.x.shape, np.nan)}
    shared = model.built_likelihood(draws.A[:1])
    for i, (A, y) in enumerate(zip(draws.A, draws.y, strict=True)):
        likelihood = model.built_likelihood(A[None]) if model.snr_per == "matrix" else shared
        np.random.seed([seed % 2**32, start + i])
        try:
            result = function(A.copy(), y.copy(), prior, likelihood, **options)
        except (Exception, SystemExit) as error:
            raise _blame(spec, f"raised on draw {start + i}", error) from error
        is_posterior = isinstance(result, Posterior)
        mean = np.asarray(result.mean if is_posterior else result)
        if mean.shape != (unknowns,) or not np.can_cast(mean.dtype, draws.x.dtype, "same_kind"):
            raise JobError(
                f"estimator {spec['name']!r} returned {mean.dtype} of shape {mean.shape} on draw "
                f"{start + i}; expected {draws.x.dtype} of shape ({unknowns},)"
            )
        fields["mean"][i] = mean
        if is_posterior:
            for name in (*_DIAGNOSTICS, "variance"):
                fields[name][i] = getattr(result, name)
    return fields


def _solve_all(
    spec: dict[str, Any], run: dict[str, Any], draws: Draws, prior: GaussianMixture, model: Model
) -> dict[str, Array]:
    problem = draws.A, draws.y, prior, model.built_likelihood(draws.A)
    home = importlib.import_module(spec["home"])  # by name, so that no other method is loaded
    try:
        if spec["method"] == "auto":
            post = home.solve(*problem, **run["options"])
        else:
            methods = home.READINGS[run["reading"]] if run["reading"] else home.METHODS
            post = solve_by(methods, spec["method"], problem, **run["options"])
    except ValueError as error:
        raise JobError(f"estimator {spec['name']!r}: {error}") from error
    return {name: getattr(post, name) for name in (*_DIAGNOSTICS, "mean", "variance")}


def _coverage(model: Model, mean: Array, variance: Array, x: Array) -> Array:
    """The share of each draw's unknowns that lie in their 95% regions; NaN without variances."""
    quantile = _REAL_QUANTILE if model.parts == 1 else _COMPLEX_QUANTILE
    radius = np.sqrt(variance * quantile)
    return np.where(np.isnan(radius), np.nan, abs(mean - x) <= radius).mean(axis=1)


def _symbol_error_rates(model: Model, mean: Array, x: Array) -> Array:
    """NaN unless the prior is discrete."""
    prior = model.built_prior()
    if prior.variances.any():
        return np.full(len(mean), np.nan)
    levels = np.where(prior.weights > 0, prior.means, np.inf)
    return symbol_errors(mean, x, levels)


def estimate(
    spec: dict[str, Any], run: dict[str, Any], model: Model, draws: Draws, seed: int, start: int
) -> dict[str, Array]:
    """The means, and a score for each draw."""
    draws, prior, model, restore = _reordered(model, draws, run["order"], seed)
    warnings.simplefilter("ignore", ConvergenceWarning)  # the tables count these
    if "function" in spec:
        fields = _call_each(spec, draws, prior, model, seed, start, run["options"])
    else:
        fields = _solve_all(spec, run, draws, prior, model)

    mean = fields["mean"][:, restore]
    variance = fields["variance"][:, restore]
    failed = ~np.all(np.isfinite(mean), axis=1)
    energy = model.signal_power().sum()
    return {
        "symbol_errors": _symbol_error_rates(model, mean, draws.x),
        "mean": mean,
        "energy": np.array([energy]),
        "nmse_truth": nmse(mean, draws.x, energy),
        "converged": fields["converged"] & ~failed,
        **{name: fields[name].astype(np.int32) for name in _COUNTS},
        "overflowed": fields["status"] == OVERFLOW,
        "failed": failed,
        "coverage": _coverage(model, mean, variance, draws.x),
    }
