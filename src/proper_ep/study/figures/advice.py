"""In which scenarios does each piece of advice hold?"""

import numpy as np
from matplotlib.figure import Figure

from proper_ep.study.analysis.findings import Findings
from proper_ep.study.analysis.intervals import UNKNOWN
from proper_ep.study.config.report_needs import HARDER
from proper_ep.study.figures import style

_GAIN = style.Look("black", width=0)
_LOOKS = {
    "EPC": style.Look(style.BLUE, marker="s", width=0),
    "EPC, damped": style.Look(style.BLUE, marker="s", width=0, is_hollow=True),
    "projected EP, damped": style.Look(style.GREEN, marker="^", width=0),
}
# Each panel's title and axis, and the findings in it by the ends of their names.
_PANELS = {
    ("meet a guard", "% of draws"): {"met_guard": _LOOKS["EPC"]},
    ("reach a fixed point", "% of draws"): {
        "epc_fixed_point": _LOOKS["EPC"],
        "epc_damped_fixed_point": _LOOKS["EPC, damped"],
        "ep_projected_damped_fixed_point": _LOOKS["projected EP, damped"],
    },
    ("damped plain EP\nover undamped EPC", "gain (dB)"): {
        "damped_plain_truth_gain_over_epc": _GAIN
    },
    ("damped EPC over\ndamped projected EP", "gain (dB)"): {
        "damped_truth_gain_over_projected": _GAIN
    },
}
_GAP = 0.26  # between the points of one scenario, where scenarios are 1 apart


def advice_figure(found: Findings) -> Figure:
    scenarios = [name for name in HARDER if f"{name}_met_guard" in found]
    figure = style.new_figure(2.35)
    panels = figure.subplots(1, len(_PANELS), sharey=True)
    for axes, ((title, unit), looks) in zip(panels, _PANELS.items(), strict=True):
        is_share = unit.startswith("%")
        for index, (ending, look) in enumerate(looks.items()):
            estimates = [found.get(f"{scenario}_{ending}", UNKNOWN) for scenario in scenarios]
            value, low, high, _ = np.transpose(estimates) * (100 if is_share else 1)
            places = np.arange(len(scenarios)) + _GAP * (index - (len(looks) - 1) / 2)
            axes.hlines(places, low, high, color=look.colour, linewidth=1)
            axes.plot(value, places, ms=3.8, **look.line())
        axes.set(title=title, xlabel=unit)
        if is_share:
            axes.set(xlim=(-5, 105), xticks=[0, 50, 100])
        else:
            axes.axvline(0, color="0.3", linewidth=0.7)
    panels[0].set_yticks(range(len(scenarios)), scenarios)
    panels[0].set_ylim(len(scenarios) - 0.5, -0.5)
    style.legend_below(figure, _LOOKS.items())
    return figure
