"""Of the coordinates given some probability of being non-zero, how many are?"""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from proper_ep.study.analysis.intervals import share
from proper_ep.study.figures import style

_CURVES = {
    "epc": ("damped EPC", style.look("epc")),
    "branching_ep": ("branching EP", style.Look(style.RED, (1, 1), "^")),
    "gibbs": ("Gibbs sampler", style.Look("black")),
}
_DIAGONAL = style.Look("0.8", marker="None", width=3)
_LIMITS = (0.004, 0.99995)  # of the axes; a share of 0 or 1 is drawn on the edge
_TICKS = (0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


def _panel(axes: Axes, table: pd.DataFrame) -> None:
    axes.plot(_LIMITS, _LIMITS, **_DIAGONAL.line())
    for method, (_, look) in _CURVES.items():
        rows = table[table.method == method]
        stated = rows.stated.clip(*_LIMITS)
        bars = pd.DataFrame(map(share, rows.observed, rows.coordinates)).clip(*_LIMITS)
        axes.vlines(stated, bars.low, bars.high, color=look.colour, linewidth=0.6)
        axes.plot(stated, rows.observed.clip(*_LIMITS), clip_on=False, **look.line())
    # Log odds spread out the confident calls, which are the ones that go wrong.
    axes.set(xscale="logit", yscale="logit", xlim=_LIMITS, ylim=_LIMITS)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
    axes.minorticks_off()
    axes.set_xlabel("stated probability of being non-zero")


def calibration_figure(table: pd.DataFrame) -> Figure:
    figure = style.new_figure(2.5)
    groups = table.groupby("correlation")
    panels = figure.subplots(1, len(groups), sharey=True)
    for axes, (correlation, rows) in zip(panels, groups, strict=True):
        _panel(axes, rows)
        axes.set_title(f"neighbouring columns correlated {correlation:g}")
    panels[0].set_ylabel("observed share of non-zeros")
    style.legend_below(figure, [*_CURVES.values(), ("calibrated", _DIAGONAL)])
    return figure
