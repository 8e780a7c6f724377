"""Test the paper's remark that its projection carries over to vectors, on tracks."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from proper_ep import graph
from proper_ep.checks import Array
from proper_ep.study.experiments import audit, tracking

AUDIT_SWEEPS = 3
_SEARCH_FACTOR = 100  # times as many draws are searched as are wanted
_VIEW = np.eye(2, 4)
_HALVES = np.split(np.eye(8), 2)
_KKT_TOLERANCE = 1e-6  # where the belief's covariance is 1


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
