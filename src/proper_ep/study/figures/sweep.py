"""Any sweep: curves for one key, and a map for each estimator for two. Other keys make panels."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from proper_ep.checks import Array
from proper_ep.files.text import as_cell
from proper_ep.study.figures import style
from proper_ep.study.figures.axis import Axis, in_words

_THEORY = "state evolution"
_THEORY_LOOK = style.Look("black", (1, 1.5), "None", 1.4)
_THEORY_LINE: dict[str, Any] = _THEORY_LOOK.line() | {"zorder": 3}
_HIGHEST_DB = 10  # of an axis, so that a median that has run off does not flatten the others
_INFINITE_DB = 3000  # stands in for a failed median, and lies off any axis
_MOST_PANELS = 48
_FEW_NAMES = 6  # on an axis; more need the figure's whole width
_STAGGERED_FROM = 7  # points of a curve, from which its markers take turns with the others'
_MAP_SIDE = 1.45  # inches


class Measure(NamedTuple):
    title: str
    reference: str
    columns: tuple[str, str, str]  # the value, and the ends of its 95% interval
    is_rate: bool = False


_MEDIAN = ("median_db", "median_low_db", "median_high_db")
_RATE = ("symbol_error_rate", "symbol_error_low", "symbol_error_high")
_MEASURES = {
    "truth": Measure("median NMSE (dB)", "truth", _MEDIAN),
    "exact": Measure("median NMSE against\nthe exact mean (dB)", "exact", _MEDIAN),
    "symbol_errors": Measure("symbol error rate", "truth", _RATE, is_rate=True),
}


class Panel(NamedTuple):
    title: str
    scenario: str
    measure: Measure
    rows: pd.DataFrame  # with `value`, `low`, `high`, `far_off`, and a column for each axis


class Sweep(NamedTuple):
    axes: list[Axis]
    panels: list[Panel]
    labels: Mapping[str, str]
    looks: Mapping[str, style.Look]
    far_off: str  # the level, in words
    width: float


def _measured(table: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """The theory joins as one more estimator. A rate of 0 has no place on its axis."""
    rows = table[table.reference == measure.reference]
    values = rows[list(measure.columns)].set_axis(["value", "low", "high"], axis=1)
    if measure.is_rate:
        return rows.join(values.where(values.value > 0))
    theory = rows.dropna(subset="theory_db").drop_duplicates(["scenario", "variant"])
    theory = theory.assign(estimator=_THEORY, value=theory.theory_db, far_off=np.nan)
    return pd.concat([theory, rows.join(values.clip(upper=_INFINITE_DB))], ignore_index=True)


def _has(rows: pd.DataFrame, name: str) -> bool:
    measure = _MEASURES[name]
    return rows[rows.reference == measure.reference][measure.columns[0]].notna().any()


def _shown(rows: pd.DataFrame, asked: Sequence[str], is_map: bool) -> list[str]:
    """A right symbol has almost no error, so its decibels would reward mere certainty."""
    usual = ["truth"] if is_map else ["truth", "exact"]
    if rows.symbol_error_rate.notna().all():
        usual = ["symbol_errors"]
    return [n for n in asked if _has(rows, n)] or [n for n in usual if _has(rows, n)]


def _panels(
    table: pd.DataFrame, others: list[Axis], asked: Sequence[str], is_map: bool
) -> Iterator[Panel]:
    has_several = table.scenario.nunique() > 1
    groups = table.groupby(["scenario", *(f"@{axis.key}" for axis in others)], sort=False)
    for name, measure in _MEASURES.items():
        for (scenario, *values), rows in groups:
            if name in _shown(rows, asked, is_map):
                words = [f"{a.title} {in_words(v)}" for a, v in zip(others, values, strict=True)]
                title = ", ".join([scenario] * has_several + [word.strip() for word in words])
                yield Panel(title, scenario, measure, _measured(rows, measure))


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
        if name == _THEORY and axis.is_numeric:
            error.plot(x, rows.value, **_THEORY_LINE)
        elif name == _THEORY:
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


def _curves(sweep: Sweep) -> Figure:
    """Below each panel, a strip shows the draws that end far off, which a median hides."""
    (axis,) = sweep.axes
    count = len(sweep.panels)
    is_wide = not axis.is_numeric and len(axis.values) > _FEW_NAMES
    most = 1 if is_wide or sweep.width < style.PAGE_WIDTH else 4
    rows = math.ceil(count / most)
    columns = math.ceil(count / rows)
    names = {name for panel in sweep.panels for name in panel.rows.estimator}
    entries = [(label, sweep.looks[name]) for name, label in sweep.labels.items() if name in names]
    entries += [(_THEORY, _THEORY_LOOK)] * (_THEORY in names)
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


def _map_in(axes: Axes, rows: pd.DataFrame, sweep: Sweep, norm: Normalize, dot: float) -> Any:
    across, up = sweep.axes
    x = across.index(rows[f"@{across.key}"])
    y = up.index(rows[f"@{up.key}"])
    cells = np.full((len(up.values), len(across.values)), np.nan)
    # A rate of 0 takes the best colour. Cells where the estimator did not run stay blank.
    cells[y, x] = rows.value.fillna(norm.vmin) if isinstance(norm, LogNorm) else rows.value
    edges = (np.arange(size + 1) - 0.5 for size in cells.shape[::-1])
    mesh = axes.pcolormesh(*edges, cells, norm=norm, cmap="viridis")
    is_marked = (rows.far_off > 0).to_numpy()
    areas = dot**2 * rows.far_off[is_marked]
    axes.scatter(x[is_marked], y[is_marked], areas, "white", edgecolors="black", linewidths=0.4)
    axes.set_xticks(*across.ticks_by_index(24 // max(*map(len, across.names), 4)), **across.slant())
    axes.set_yticks(*up.ticks_by_index(7))
    axes.grid(False)
    return mesh


def _norm(panels: list[Panel]) -> Normalize:
    """Above 0 dB an estimate is useless, so the colours end there if any is below."""
    values = pd.concat([panel.rows.value for panel in panels])
    if panels[0].measure.is_rate:
        return LogNorm(values.min() / 2, values.max()) if values.count() else LogNorm(1e-3, 1)
    highest = min(values.max(), 0) if values.min() < 0 else values.max()
    return Normalize(values.min(), max(highest, values.min() + 1))


def _maps(sweep: Sweep) -> Figure:
    """Each panel's maps begin a row. A dot's area is the share of draws that end far off."""
    across, up = sweep.axes
    labels = {**sweep.labels, _THEORY: _THEORY}
    present = [[name for name in labels if name in set(p.rows.estimator)] for p in sweep.panels]
    longest = max(map(len, present))
    most = 4 if sweep.width == style.PAGE_WIDTH else 2
    columns = math.ceil(longest / math.ceil(longest / most))
    rows = sum(math.ceil(len(names) / columns) for names in present)
    letters = round(11 * sweep.width / columns)
    titles = {
        (name, panel.title): "\n".join(
            style.wrapped(labels[name], letters) + style.wrapped(panel.title, letters)
        )
        for panel in sweep.panels
        for name in labels
    }
    lines = max(title.count("\n") for title in titles.values())
    row_height = _MAP_SIDE + 0.55 + 0.14 * lines + across.name_height()
    figure = style.new_figure(0.7 + row_height * rows, sweep.width)
    grid = figure.add_gridspec(rows, columns)
    side = min(_MAP_SIDE, 0.7 * sweep.width / columns)
    dot = min(0.85 * 72 * side / max(len(across.values), len(up.values)), 13)  # in points
    first_row = 0
    for measure in dict.fromkeys(panel.measure for panel in sweep.panels):
        norm = _norm([panel for panel in sweep.panels if panel.measure == measure])
        drawn = []
        for panel, names in zip(sweep.panels, present, strict=True):
            for index, name in enumerate(names if panel.measure == measure else ()):
                axes = figure.add_subplot(grid[first_row + index // columns, index % columns])
                mesh = _map_in(axes, panel.rows[panel.rows.estimator == name], sweep, norm, dot)
                axes.set_title(titles[name, panel.title])
                axes.set_xlabel(style.verbatim(across.title))
                axes.set_ylabel("" if index % columns else style.verbatim(up.title))
                axes.tick_params(labelleft=index % columns == 0)
                drawn.append(axes)
            first_row += math.ceil(len(names) / columns) * (panel.measure == measure)
        ends = "min" if measure.is_rate else "max"
        figure.colorbar(mesh, ax=drawn, label=measure.title, extend=ends, aspect=12 + 8 * rows)
    dots = style.Look("black", width=0, is_hollow=True).line()
    handles = [Line2D([], [], ms=dot * s**0.5, label=f"{s:.0%}", **dots) for s in (0.1, 0.5, 1)]
    title = f"draws that end above {sweep.far_off}"
    figure.legend(handles=handles, loc="outside lower center", ncols=3, title=title, handlelength=1)
    return figure


def sweep_figure(
    table: pd.DataFrame,
    points: Sequence[Mapping[str, Any]],
    labels: Mapping[str, str],
    looks: Mapping[str, style.Look],
    settings: Mapping[str, Any],
) -> Figure:
    """`points` gives each scenario and variant its `place`, and `settings` are the sweep's keys."""
    places = [point["place"] or {"variant": point["variant"]} for point in points]
    keys = [Axis(key, (place[key] for place in places)) for key in places[0]]
    # Named variants of a sweep that also varies a key are panels, as they have no order.
    axes = [axis for axis in keys if axis.key != "variant"][:2] or keys
    placed = pd.DataFrame(places).add_prefix("@")  # apart from the table's own columns
    placed["scenario"] = [point["scenario"] for point in points]
    placed["variant"] = [as_cell(point["variant"]) for point in points]
    table = table.merge(placed, on=["scenario", "variant"])

    others = [axis for axis in keys if axis not in axes]
    panels = list(_panels(table, others, settings["figure"]["show"] or (), len(axes) == 2))
    most = max(_MOST_PANELS // (len(labels) if len(axes) == 2 else 1), 1)
    far_off = f"{in_words(settings['far_off_db'])} dB"
    width = style.WIDTHS[settings["figure"]["width"]]
    sweep = Sweep(axes, panels[:most], labels, looks, far_off, width)
    figure = _maps(sweep) if len(axes) == 2 else _curves(sweep)
    titles = [settings["title"]] if settings["title"] else []
    if len(panels) > most:
        titles.append(f"The first {most} of {len(panels)} panels; the table has all")
    if titles:
        style.entitle(figure, ". ".join(titles))
    return figure
