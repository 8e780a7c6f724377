"""The methods on tracks: their errors, their coverage and their guards."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from proper_ep import graph
from proper_ep.checks import Array
from proper_ep.study.experiments import tracking
from proper_ep.study.experiments.tracking import Smoothed
from proper_ep.study.metrics import RUN_OFF, bounded_decibels

# ACEP's second setting is the one that we advise for linear problems; with less damping it still
# ran off on tracks of another seed. The others have the damping of the scenarios.
RUNS: dict[str, tuple[str, dict[str, float]]] = {
    "epc": ("epc", {}),
    "epc_damped": ("epc", {"damping": 0.5}),
    "acep": ("acep", {}),
    "acep_wide_damped": ("acep", {"margin": 1.0, "damping": 0.9}),
    "ep_projected_damped": ("ep_projected", {"damping": 0.5}),
}
TOLERANCE = 1e-3  # in sd: far below the differences between the methods
_IN_ELLIPSE = 5.991465  # -2 log(0.05), the 95% quantile of chi-squared with 2 degrees of freedom


def _squared_distance(first: Array, second: Array) -> float:
    return ((first - second) ** 2).sum(axis=1).mean()


def _coverage(found: Smoothed, positions: Array) -> float:
    errors = (found.means - positions)[..., None]
    with np.errstate(over="ignore", invalid="ignore"):
        return np.mean(errors.mT @ np.linalg.pinv(found.covariances) @ errors <= _IN_ELLIPSE)


def _with_sd(name: str, values: Sequence[float] | Array) -> dict[str, Any]:
    """Rounded, as the truth goes through LAPACK."""
    return {name: round(np.mean(values), 4), f"{name}_sd": round(np.std(values, ddof=1), 4)}


def _endings(results: Sequence[graph.GraphPosterior]) -> dict[str, Any]:
    return {
        "converged": np.mean([result.converged for result in results]),
        "met_guard": np.mean([bool(result.guards) for result in results]),
        "guard_events": sum(result.guards.total() for result in results),
        "stopped": np.mean([bool(result.stopped_at) for result in results]),
    }


def tracking_rows(seed: int, count: int) -> list[dict[str, Any]]:
    """Errors are mean squared distances from the true positions. Their decibels are capped."""
    tracks, every_fix = zip(*(tracking.simulated(seed, i) for i in range(count)), strict=True)
    smoothers = (tracking.exact, tracking.kalman, tracking.mean_field)
    found = {smoother.__name__: list(map(smoother, every_fix)) for smoother in smoothers}
    models = list(map(tracking.track_graph, every_fix))
    for name, (method, options) in RUNS.items():
        found[name] = [tracking.by_messages(m, method, tol=TOLERANCE, **options) for m in models]

    errors = {
        name: np.array(
            [_squared_distance(run.means, track) for run, track in zip(runs, tracks, strict=True)]
        )
        for name, runs in found.items()
    }
    rows = []
    for name, runs in found.items():
        levels = bounded_decibels(errors[name])
        row: dict[str, Any] = {"method": name, "draws": count}
        row["mean_squared_error"] = float(f"{errors[name].mean():.3g}")
        row["median_squared_error"] = float(f"{np.median(errors[name]):.3g}")
        row |= _with_sd("gain_over_kalman", bounded_decibels(errors["kalman"]) - levels)
        row |= _with_sd("gain_over_mean_field", bounded_decibels(errors["mean_field"]) - levels)
        row |= _with_sd("gain_over_exact", bounded_decibels(errors["exact"]) - levels)
        row |= _with_sd("coverage", list(map(_coverage, runs, tracks)))
        row["ran_off"] = np.mean(errors[name] > RUN_OFF)
        results = [run.result for run in runs if run.result]
        rows.append(row | (_endings(results) if results else {}))
    return rows
