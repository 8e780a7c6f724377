"""What does each method do when a cavity falls below its threshold?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from proper_ep.study.figures import style

_LABELS = {"acep": "ACEP", "epc": "EPC", "ep": "plain EP"}


def mechanism_figure(record: Mapping[str, Any]) -> Figure:
    figure = style.new_figure(2.15)
    site = record["site"]
    K = record["unknowns"]
    cavity, error = figure.subplots(1, 2)
    for method, run in record["runs"].items():
        time = np.arange(1, len(run["site"]) + 1) / K
        here = np.array(run["site"]) == site
        line = style.look(method).line() | {"markersize": 7 if method == "acep" else 4.5}
        cavity.plot(time[here], np.array(run["cavity"])[here], clip_on=False, **line)
        error.plot(time, run["error_db"], markevery=[len(time) - 1], **line)
    threshold = style.Look("0.35", (1, 1), "None")
    cavity.axhline(record["threshold"], **threshold.line())
    cavity.set_yscale("symlog", linthresh=1, linscale=0.9)
    cavity.yaxis.get_major_locator().set_params(numticks=7)
    cavity.set(
        title=f"the cavity of $x_{{{site + 1}}}$, before a guard acts on it",
        ylabel="precision (symmetric log)",
    )
    error.set(title="the estimate", ylabel="NMSE against exact (dB)")
    for axes in figure.axes:
        axes.set_xlabel("sweeps")
    entries = [(label, style.look(method)) for method, label in _LABELS.items()]
    style.legend_below(figure, [*entries, ("threshold of integrability", threshold)])
    return figure
