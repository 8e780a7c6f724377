"""Run one estimator on a shard of draws."""

import importlib
import json
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import NOT_INTEGRABLE, OVERFLOW
from proper_ep.options import split_options
from proper_ep.posterior import OWN_RULE, ConvergenceWarning, Posterior
from proper_ep.solving import Given, solve_by
from proper_ep.study.config.model import Model
from proper_ep.study.job import JobError
from proper_ep.study.metrics import nmse, symbol_errors
from proper_ep.study.own_code import OwnFunction
from proper_ep.study.simulate.draws import Draws
from proper_ep.study.simulate.own_estimator import DIAGNOSTICS, call_function
from proper_ep.study.simulate.problems import Problems
from proper_ep.study.simulate.timing import clock

_WARM: set[str] = set()  # the estimators that have run in this process
_COUNTS = ("sweeps", "guard_events", "improper_messages", "still_guarded")
# |x - mean|^2 / variance is below these with probability 95%.
_REAL_QUANTILE = 3.841459  # for a real Gaussian: chi-squared with one degree of freedom
_COMPLEX_QUANTILE = 2.995732  # for a circular complex one: -log(0.05)


@cache
def _own_rule(home: str, reference: str, options: str) -> Any:
    reply = OwnFunction("its rule", reference).function
    return importlib.import_module(home).SiteRule(reply, **json.loads(options))


def _own_rule_of(spec: dict[str, Any], run: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """And the options that are left for `solve`."""
    names_margin = OwnFunction("its rule", spec["rule"]).names("margin")
    options, own = split_options(run["options"], names_margin)
    return _own_rule(spec["home"], spec["rule"], json.dumps(own)), options


def _refuse_if_mute(spec: dict[str, Any], run: dict[str, Any], fields: dict[str, Array]) -> None:
    """A rule that moves nothing on any draw would be tabulated as the starting belief."""
    is_mute = (fields["status"] == NOT_INTEGRABLE) & (fields["sweeps"] == 1)
    if is_mute.size > 1 and is_mute.all():
        rule, _ = _own_rule_of(spec, run)
        cause = f"no reply of its rule could be used. {rule._fault()}"
        raise JobError(f"estimator {spec['name']!r}: {cause}")


def _solver(
    spec: dict[str, Any], run: dict[str, Any], stops: Sequence[int]
) -> Callable[[Given], Posterior]:
    home = importlib.import_module(spec["home"])  # by name, so that no other method is loaded
    options = run["options"]
    method = spec.get("method", OWN_RULE)
    if method == "auto":
        return lambda problem: home.solve(*problem, **options)
    if method == OWN_RULE:
        rule, options = _own_rule_of(spec, run)
        methods = {method: rule._method()}
    else:
        methods = home.READINGS[run["reading"]] if run["reading"] else home.METHODS
    is_portable = run.get("is_portable", False)  # records of older runs lack it
    return partial(solve_by, methods, method, is_portable=is_portable, stops=stops, **options)


def _fields(posts: Sequence[Posterior]) -> dict[str, Array]:
    names = (*DIAGNOSTICS, "mean", "variance")
    return {name: np.concatenate([getattr(post, name) for post in posts]) for name in names}


def _solve_all(
    spec: dict[str, Any], run: dict[str, Any], problems: Problems, stops: Sequence[int]
) -> list[dict[str, Array]]:
    count = len(problems)
    size = 1 if problems.go_one_by_one else count
    try:
        solver = _solver(spec, run, stops)
        if spec["name"] not in _WARM:  # a first call takes some milliseconds beyond compiling
            _WARM.add(spec["name"])
            solver(problems.some(slice(1)))
        batches = [problems.some(slice(first, first + size)) for first in range(0, count, size)]
        before = clock()
        posts = list(map(solver, batches))
        seconds = (clock() - before) / count
    except (ValueError, TypeError) as error:
        raise JobError(f"estimator {spec['name']!r}: {error}") from error
    found = [_fields(each) for each in zip(*(p.history or [p] for p in posts), strict=True)]
    if "rule" in spec:
        _refuse_if_mute(spec, run, found[-1])
    for fields in found:
        share = max(fields["sweeps"].sum(), 1) / max(found[-1]["sweeps"].sum(), 1)
        fields |= {"is_diagnosed": np.ones(count, bool), "seconds": np.array(share * seconds)}
    return found


def _coverage(model: Model, mean: Array, variance: Array, x: Array) -> Array:
    """The share of each draw's unknowns that lie in their 95% regions; NaN without variances."""
    quantile = _REAL_QUANTILE if model.parts == 1 else _COMPLEX_QUANTILE
    radius = np.sqrt(variance * quantile)
    return np.where(np.isnan(radius), np.nan, abs(mean - x) <= radius).mean(axis=1)


def _symbol_error_rates(model: Model, mean: Array, x: Array) -> Array:
    """NaN unless x is drawn from a discrete distribution."""
    truth = model.true_mixture()
    if truth is None or truth.variances.any():
        return np.full(len(mean), np.nan)
    levels = np.where(truth.weights > 0, truth.means, np.inf)
    return symbol_errors(mean, x, levels)


def _scored(fields: dict[str, Array], problems: Problems) -> dict[str, Array]:
    model = problems.model
    draws = problems.draws
    mean = fields["mean"][:, problems.restore]
    variance = fields["variance"][:, problems.restore]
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
        "status": fields["status"].astype(np.int8),
        "is_diagnosed": fields["is_diagnosed"],
        "seconds": fields["seconds"],  # for a draw
        "coverage": _coverage(model, mean, variance, draws.x),
        "mismatch": np.where(failed & fields["is_diagnosed"], np.inf, fields["mismatch"]),
    }


def estimates(
    spec: dict[str, Any],
    run: dict[str, Any],
    model: Model,
    draws: Draws,
    seed: int,
    start: int,
    stops: Sequence[int] = (),
) -> list[dict[str, Array]]:
    """The means, and a score for each draw: after each count of sweeps, then at the end."""
    problems = Problems(model, draws, run["order"], seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # tables count them
        if "function" in spec:
            found = [call_function(spec, run["options"], problems, seed, start)]
        else:
            found = _solve_all(spec, run, problems, stops)
    return [_scored(fields, problems) for fields in found]


def estimate(
    spec: dict[str, Any], run: dict[str, Any], model: Model, draws: Draws, seed: int, start: int
) -> dict[str, Array]:
    return estimates(spec, run, model, draws, seed, start)[0]
