"""How far into the tail of the error do negative messages help?"""

import numpy as np
from matplotlib.figure import Figure

from proper_ep.study.analysis.findings import PERCENTILES, Findings
from proper_ep.study.analysis.intervals import UNKNOWN
from proper_ep.study.analysis.rankings import LABELS
from proper_ep.study.figures import style

_RUNS = {
    "paper": ("both undamped", style.Look(style.BLUE, marker="s")),
    "paper_damped": ("both damped", style.Look("black", (4, 2))),
}
_GAP = 0.1  # between the points of the two runs, where percentiles are 1 apart


def tail_figure(found: Findings) -> Figure:
    figure = style.new_figure(2.0)
    runs = {prefix: run for prefix, run in _RUNS.items() if f"{prefix}_unsettled" in found}
    places = np.arange(len(PERCENTILES))
    for axes, rival in zip(
        figure.subplots(1, 2, sharey=True), ("projected", "clipping"), strict=True
    ):
        axes.axhline(0, color="0.3", linewidth=0.7)
        for index, (prefix, (_, look)) in enumerate(runs.items()):
            names = [f"{prefix}_p{percentile}_gain_over_{rival}" for percentile in PERCENTILES]
            value, low, high, _ = np.transpose([found.get(name, UNKNOWN) for name in names])
            shifted = places + _GAP * (index - 0.5)
            axes.vlines(shifted, low, high, color=look.colour, linewidth=0.8)
            axes.plot(shifted, value, **look.line())
        axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
        axes.set_xticks(places, [f"{percentile:g}" for percentile in PERCENTILES])
        axes.set(title=f"over {LABELS[rival]}", xlabel="percentile of the error")
    figure.axes[0].set_ylabel("EPC's gain (dB)")
    style.legend_below(figure, runs.values())
    return figure
