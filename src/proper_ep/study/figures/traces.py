"""One draw: each estimator's error sweep by sweep, and its estimate against the truth."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from proper_ep.checks import Array
from proper_ep.study.figures import style
from proper_ep.study.metrics import RUN_OFF_DB
from proper_ep.study.simulate.traces import Trace

_ERROR = style.Look(style.BLUE, marker=".")
_GUARD = style.Look(style.RED, marker="X", width=0)
_ESTIMATE = style.Look("black", marker=".", width=0)
_BEYOND = style.Look(style.ORANGE, marker="^", width=0)


def _errors_in(axes: Axes, trace: Trace) -> None:
    errors = np.minimum(trace.errors, RUN_OFF_DB)
    if not np.isfinite(trace.errors[-1]):
        axes.set(xticks=[], yticks=[])
        return
    if not trace.sweeps[-1]:
        errors = trace.errors
        axes.axhline(errors[-1], **_ERROR._replace(marker="None").line())
        axes.set_xticks([])
        return
    axes.plot(trace.sweeps, errors, **_ERROR.line())
    beyond = trace.errors > RUN_OFF_DB
    axes.plot(trace.sweeps[beyond], errors[beyond], **_BEYOND.line())
    guarded = np.diff(trace.guards, prepend=0) > 0
    axes.plot(trace.sweeps[guarded], errors[guarded], **_GUARD.line())
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set_xlabel("sweep")


def _flat(values: Array) -> Array:
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


def _estimate_in(axes: Axes, mean: Array, x: Array) -> None:
    margin = 0.3 * (np.ptp(x) or abs(x).max() or 1)
    ends = x.min() - margin, x.max() + margin
    shown = np.clip(mean, *ends)
    beyond = shown != mean
    axes.plot(ends, ends, color="0.7", linewidth=0.7)
    axes.plot(x[~beyond], shown[~beyond], **_ESTIMATE.line())
    axes.plot(x[beyond], shown[beyond], clip_on=False, in_layout=False, **_BEYOND.line())
    axes.set(xlim=ends, ylim=ends, xlabel="true x", ylabel="estimate")


def traces_figure(traces: Mapping[str, Trace], labels: Mapping[str, str], x: Array) -> Figure:
    columns = min(len(traces), 2)
    rows = math.ceil(len(traces) / columns)
    figure = style.new_figure(0.6 + 1.55 * rows)
    grid = figure.add_gridspec(rows, 2 * columns, width_ratios=[3, 2] * columns)
    for index, (name, trace) in enumerate(traces.items()):
        errors = figure.add_subplot(grid[2 * index])
        _errors_in(errors, trace)
        errors.set_ylabel("NMSE (dB)")
        title = ", ".join(filter(None, [labels[name], trace.ending]))
        errors.set_title("\n".join(style.wrapped(title, 32)), loc="left")
        _estimate_in(figure.add_subplot(grid[2 * index + 1]), _flat(trace.end["mean"][0]), _flat(x))
    style.legend_below(figure, [("a guard fired", _GUARD), ("beyond the axis", _BEYOND)])
    return figure
