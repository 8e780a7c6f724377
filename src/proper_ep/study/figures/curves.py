"""A sweep of one key: a curve for each estimator."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from proper_ep.checks import Array
from proper_ep.study.figures import style
from proper_ep.study.figures.panels import THEORY, Measure, Panel, Sweep

_LOOK_OF_THEORY = style.Look("black", (1, 1.5), "None", 1.4)
_THEORY_LINE: dict[str, Any] = _LOOK_OF_THEORY.line() | {"zorder": 3}
_HIGHEST_DB = 10  # of an axis, so that a median that has run off does not flatten the others
_FEW_NAMES = 6  # on an axis; more need the figure's whole width
_STAGGERED_FROM = 7  # points of a curve, from which its markers take turns with the others'


def _curve(
    error: Axes, strip: Axes, x: Array, rows: pd.DataFrame, line: dict[str, Any], is_joined: bool
) -> None:
    colour = line["c"]
    if is_joined:
        error.fill_between(x, rows.low, rows.high, color=colour, alpha=0.15, linewidth=0)
    else:
        line = line | {"ls": "none"}
        error.vlines(x, rows.low, rows.high, color=colour, linewidth=0.8)
    error.plot(x, rows.value, **line)
    strip.plot(x, 100 * rows.far_off, clip_on=False, in_layout=False, **line)


def _curves_in(error: Axes, strip: Axes, panel: Panel, sweep: Sweep) -> None:
    (axis,) = sweep.axes
    for name, rows in panel.rows.groupby("estimator", sort=False):
        x = axis.positions(rows[f"@{axis.key}"])
        rows = rows.iloc[np.argsort(x)]
        x = np.sort(x)
        if name == THEORY and axis.is_numeric:
            error.plot(x, rows.value, **_THEORY_LINE)
        elif name == THEORY:
            error.plot([x - 0.45, x + 0.45], [rows.value] * 2, **_THEORY_LINE)
        else:
            line = sweep.looks[name].line()
            turn = list(sweep.labels).index(name)
            if not axis.is_numeric:
                x = x + 0.7 * ((turn + 0.5) / len(sweep.labels) - 0.5)
            elif len(x) >= _STAGGERED_FROM:  # so that curves which coincide all show
                every = max(len(x) // 5, 3)
                line["markevery"] = (turn % every, every)
            _curve(error, strip, x, rows, line, axis.is_numeric)
    error.set_title(textwrap.fill(panel.title, 26))
    error.tick_params(which="both", bottom=False, labelbottom=False)
    if panel.measure.is_rate and not panel.rows.value.count():
        error.text(0.5, 0.5, "no symbol was wrong", ha="center", transform=error.transAxes)
    if panel.measure.is_rate and panel.rows.value.notna().any():
        error.set_yscale("log")
    axis.along(strip)


def curves_figure(sweep: Sweep) -> Figure:
    """Below each panel, a strip shows the draws that end far off, which a median hides."""
    (axis,) = sweep.axes
    count = len(sweep.panels)
    is_wide = not axis.is_numeric and len(axis.values) > _FEW_NAMES
    most = 1 if is_wide or sweep.width < style.PAGE_WIDTH else 4
    rows = math.ceil(count / most)
    columns = math.ceil(count / rows)
    names = {name for panel in sweep.panels for name in panel.rows.estimator}
    entries = [(label, sweep.looks[name]) for name, label in sweep.labels.items() if name in names]
    entries += [(THEORY, _LOOK_OF_THEORY)] * (THEORY in names)
    height = rows * (2.6 + axis.name_height()) + style.legend_height(entries, sweep.width)
    figure = style.new_figure(height, sweep.width)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
    highest = max(100 * panel.rows.far_off.max() for panel in sweep.panels if len(panel.rows))
    firsts: dict[tuple[str, Measure], Axes] = {}  # panels of one scenario share their scale
    for index, panel in enumerate(sweep.panels):
        row, column = divmod(index, columns)
        strip = figure.add_subplot(grid[2 * row + 1, column])
        alike = panel.scenario, panel.measure
        error = figure.add_subplot(grid[2 * row, column], sharex=strip, sharey=firsts.get(alike))
        firsts.setdefault(alike, error)
        _curves_in(error, strip, panel, sweep)
        strip.set_ylim(0, min(max(1.1 * highest, 1), 100))
        if column == 0 or panel.measure != sweep.panels[index - 1].measure:
            error.set_ylabel(panel.measure.title)
        if column == 0:
            strip.set_ylabel(f"% above\n{sweep.far_off}")
    for alike, error in firsts.items():
        found = (p.rows[["value", "low"]] for p in sweep.panels if (p.scenario, p.measure) == alike)
        lowest = pd.concat(found).min(axis=None)
        if error.get_ylim()[1] > _HIGHEST_DB > lowest:
            error.set_ylim(lowest - 0.05 * (_HIGHEST_DB - lowest), _HIGHEST_DB)
    figure.align_ylabels()
    style.legend_below(figure, entries)
    return figure
