"""Why do guards fire, and does that change with size?"""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from proper_ep.study.figures import style

_FEWEST_DRAWS = 10  # for a point to be shown
_SYMPTOMS = {
    "met_guard": ("EPC meets a guard", style.Look(style.BLUE, marker="s")),
    "acep_ran_off": ("ACEP runs off", style.Look(style.ORANGE, (4, 2))),
}
_BY_SIZE = _SYMPTOMS | {
    "unstable": ("the sweep is unstable", style.Look("0.45", (1, 1), "^")),
    "converged": ("descent converges", style.look("ep_descent")),
}


def _against_radius(axes: Axes, rows: pd.DataFrame) -> None:
    axes.axvspan(1, 16, color="0.94", linewidth=0, zorder=0)
    for column, (_, look) in _SYMPTOMS.items():
        axes.plot(rows.radius, rows[column], clip_on=False, **look.line())
    axes.set_xscale("log", base=2)
    axes.set_xticks([1 / 8, 1 / 2, 1, 2, 8], ["1/8", "1/2", "1", "2", "8"])
    axes.set(xlim=(1 / 16, 16), xlabel="spectral radius of a sweep")


def stability_figure(by_radius: pd.DataFrame, sizes: pd.DataFrame) -> Figure:
    """A panel for each scenario in which guards fire, and one for the sizes."""
    scenarios = by_radius[by_radius.draws >= _FEWEST_DRAWS].groupby("scenario", sort=False)
    guarded = [(name, rows) for name, rows in scenarios if rows.met_guard.any()]
    figure = style.new_figure(2.0)
    *panels, last = figure.subplots(1, len(guarded) + 1, sharey=True, squeeze=False)[0]
    for axes, (name, rows) in zip(panels, guarded, strict=True):
        _against_radius(axes, rows)
        axes.set_title(name)
    places = range(len(sizes))
    for column, (_, look) in _BY_SIZE.items():
        last.plot(places, sizes[column], clip_on=False, **look.line())
    names = [f"{row.rows} \N{MULTIPLICATION SIGN} {row.unknowns}" for row in sizes.itertuples()]
    last.set_xticks(places, names)
    last.set(title="sparse, enlarged", xlabel="rows \N{MULTIPLICATION SIGN} unknowns")
    figure.axes[0].set(ylim=(0, 1), ylabel="share of draws")
    style.legend_below(figure, _BY_SIZE.values())
    return figure
