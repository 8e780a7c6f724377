"""The methods on tracks, and the paper's remark that its projection carries over to vectors."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from proper_ep import graph
from proper_ep.checks import Array
from proper_ep.study.experiments import audit, tracking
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
AUDIT_SWEEPS = 3
_IN_ELLIPSE = 5.991465  # -2 log(0.05), the 95% quantile of chi-squared with 2 degrees of freedom
_SEARCH_FACTOR = 100  # times as many draws are searched as are wanted
_VIEW = np.eye(2, 4)
_HALVES = np.split(np.eye(8), 2)
_KKT_TOLERANCE = 1e-6  # where the belief's covariance is 1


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


def is_optimal(covariance: Array, bound: Array, precision: Array) -> bool:
    """Karush, Kuhn and Tucker's conditions, which suffice as the problem is convex."""
    root = np.linalg.cholesky(covariance)
    slack = root.T @ (precision - bound) @ root
    multiplier = np.eye(len(root)) - np.linalg.inv(root.T @ precision @ root)
    least = min(np.linalg.eigvalsh([slack, multiplier]).min(), -abs(slack @ multiplier).max())
    return bool(least > -_KKT_TOLERANCE)


class _Inspector:
    """By eigenvalues, which the engine does not use."""

    def __init__(self, model: graph.Graph, method: str) -> None:
        self.model = model
        self.method = method
        self.counts: Counter[str] = Counter()

    def _precision(self, node: str, messages: Mapping[Any, Any]) -> Array:
        """Of the node's belief; for a fix, that of its widest component."""
        xi = [messages[other, node][1] for other in self.model.neighbours[node]]
        kind = node.split()[0]
        if kind == "fix":
            return xi[0] + np.eye(2) / tracking.VARIANCES.max()
        if kind == "view":
            return xi[0] + _VIEW.T @ xi[1] @ _VIEW
        if kind == "motion":
            return tracking.MOTION_PRECISION + sum(
                b.T @ m @ b for b, m in zip(_HALVES, xi, strict=True)
            )
        return np.sum(xi, axis=0)

    def __call__(self, edge: tuple[str, str], messages: Mapping[Any, Any]) -> None:
        source, target = edge
        to_fix = target.startswith("fix")
        self.counts["updates"] += 1
        if not np.linalg.eigvalsh(self._precision(target, messages))[0] > 0:
            self.counts["outer_faults" if to_fix else "inner_faults"] += 1
        if to_fix and self.method == "acep":
            cavity = messages[target.replace("fix", "view"), source][1]
            if not np.array_equal(messages[edge][1], cavity):
                own = messages[target, source][1]
                bound = own - (1 - audit.MARGIN) * np.eye(2) / tracking.VARIANCES.max()
                belief = np.linalg.inv(cavity + own)
                self.counts["projections"] += 1
                self.counts["projection_faults"] += not is_optimal(
                    belief, bound, messages[edge][1] + own
                )


def audit_rows(seed: int, count: int) -> list[dict[str, Any]]:
    """On the first `count` tracks that stop plain EP, every belief after every message."""
    guarded = []
    for index in range(_SEARCH_FACTOR * count):
        model = tracking.track_graph(tracking.simulated(seed, index)[1])
        if tracking.quiet_run(model, "ep", max_sweeps=AUDIT_SWEEPS).guards:
            guarded.append(model)
        if len(guarded) == count:
            break
    rows = []
    for method in ("acep", "epc"):
        counts: Counter[str] = Counter()
        for model in guarded:
            inspector = _Inspector(model, method)
            options = {"max_sweeps": AUDIT_SWEEPS, "margin": audit.MARGIN, "observer": inspector}
            counts["stopped"] += bool(tracking.quiet_run(model, method, **options).stopped_at)
            counts.update(inspector.counts)
        columns = (
            "updates",
            "inner_faults",
            "outer_faults",
            "projections",
            "projection_faults",
            "stopped",
        )
        keys = {"method": method, "draws": len(guarded), "sweeps": AUDIT_SWEEPS}
        rows.append(keys | {column: counts[column] for column in columns})
    return rows
