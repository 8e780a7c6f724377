"""The distribution of NMSE over draws."""

import textwrap
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from proper_ep.checks import Array
from proper_ep.study import style
from proper_ep.study.metrics import decibels
from proper_ep.study.scores import REFERENCES, Scores

_LOWEST, _HIGHEST = -130.0, 20.0  # dB; the axis never reaches further
_POINTS = 500  # of a curve, however many draws there are


class Curve(NamedTuple):
    name: str
    levels: Array  # sorted, in dB
    failed: float


def _limits(curves: Iterable[Curve]) -> tuple[float, float]:
    ends = np.array([np.quantile(c.levels, [0.005, 1], method="nearest") for c in curves])
    low = float(np.clip(5 * np.floor(ends.min() / 5), _LOWEST, _HIGHEST - 10))
    return low, float(np.clip(5 * np.ceil(ends.max() / 5), low + 10, _HIGHEST))


def _wilson_interval(share: Array, count: int) -> tuple[Array, Array]:
    """95% at each point. `scipy.stats.binomtest` gives the same, but one point at a time."""
    pull = 1.959964**2 / count
    centre, radius = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return (centre - radius) / (1 + pull), (centre + radius) / (1 + pull)


def _panel(
    axes: Axes, curves: list[Curve], labels: Mapping[str, str], limits: tuple[float, float]
) -> None:
    grid, notes = np.linspace(*limits, _POINTS), []
    for index, (name, levels, failed) in enumerate(curves):
        count, look, label = len(levels), style.look(name), style.plain(labels[name])
        below = np.searchsorted(levels, grid, side="right")
        low, high = _wilson_interval(below / count, count)
        axes.fill_between(grid, low, high, color=look["color"], alpha=0.13, linewidth=0)
        # Markers sit at different heights, so that curves which coincide all show.
        heights = 0.04 + 0.92 * (np.arange(3) + (index + 0.5) / len(curves)) / 3
        marks = [i for i in np.searchsorted(below / count, heights) if 0 < i < _POINTS]
        axes.plot(grid, below / count, label=label, markevery=[], **look)
        on_top: dict[str, Any] = look | {"linestyle": "none", "zorder": 4}
        axes.plot(grid[marks], below[marks] / count, **on_top)
        if (beyond := 1 - below[-1] / count) > 0:
            failures = f" ({failed:.1%} failed)" if failed else ""
            share = f"{beyond:.1%}" if beyond >= 0.0005 else "<0.1%"
            notes.append(f"{label} {share}{failures}".replace(" ", "\xa0"))
    axes.set(xlim=limits, ylim=(0, 1.01))
    if notes:
        note = textwrap.fill("Beyond the right edge: " + ", ".join(notes), 74)
        axes.set_title(note, loc="right", fontsize=7.5, color="0.25")


def cdf_figure(
    groups: Iterable[Scores], labels: Mapping[str, str], title: str, hide: Collection[str]
) -> Figure:
    """A panel for each reference. Damped runs get a panel each of their own."""
    panels: dict[tuple[bool, str], list[Curve]] = {}
    for scores in groups:
        name = scores.estimator.removesuffix("_damped")
        name = name if name in labels else scores.estimator
        if name not in hide and scores.estimator not in hide:
            for reference, errors in scores.errors().items():
                curve = Curve(name, np.sort(decibels(errors)), scores.columns["failed"].mean())
                panels.setdefault((name != scores.estimator, reference), []).append(curve)
    references = [r for r in REFERENCES if any(key[1] == r for key in panels)]
    keys = sorted(panels, key=lambda key: (key[0], references.index(key[1])))
    rows = max(-(-len(keys) // 2), 1)
    figure = style.new_figure(1.0 + 2.35 * rows)
    for index, (is_damped, reference) in enumerate(keys):
        axes = figure.add_subplot(rows, min(len(keys), 2), index + 1)
        limits = _limits(c for key in keys if key[1] == reference for c in panels[key])
        _panel(axes, panels[is_damped, reference], labels, limits)
        side = (", damped" if is_damped else ", undamped") if len(keys) > len(references) else ""
        axes.set(xlabel=style.AGAINST[reference], ylabel=f"share of draws{side}")
    figure.suptitle(style.plain(title), fontsize=10)
    style.legend_below(figure, 4 if rows == 1 else 5)
    return figure
