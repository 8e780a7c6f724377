"""Do guards fire on real images, and what does that do to the picture?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from proper_ep.checks import Array
from proper_ep.study.analysis.intervals import share
from proper_ep.study.figures import style

_SIDE = 8  # pixels
_LOOKS = style.looks(["acep", "epc", "ep_clipping", "lmmse"])
_CURVES = {  # the label, the sweep's variant, and its estimator
    "acep": ("ACEP", "undamped", "acep"),
    "epc": ("EPC", "undamped", "epc"),
    "epc_damped": ("EPC, damped", "damped", "epc"),
    "ep_clipping": ("EP clipping", "undamped", "ep_clipping"),
    "lmmse": ("LMMSE", "undamped", "lmmse"),
}
_PICTURES = {"truth": "truth", "lmmse": "LMMSE", "epc": "EPC", "epc_damped": "EPC, damped"}


def _pictures(axes: Axes, images: Mapping[str, Array]) -> None:
    """Each pixel is a shape, as a resampled image would have other bytes on another processor."""
    for row, name in enumerate(_PICTURES):
        for column, image in enumerate(images[name]):
            edges = np.linspace(-0.46, 0.46, _SIDE + 1)
            pixels = np.clip(image, 0, 1).reshape(_SIDE, _SIDE).round(2)
            axes.pcolormesh(column + edges, row + edges, pixels, cmap="Greys", vmin=0, vmax=1)
    axes.set_yticks(range(len(_PICTURES)), _PICTURES.values())
    axes.set(xticks=[], aspect="equal", frame_on=False)
    axes.tick_params(left=False)
    axes.grid(False)
    axes.invert_yaxis()


def digits_figure(table: pd.DataFrame, images: Mapping[str, Array], rows: int) -> Figure:
    figure = style.new_figure(2.25)
    error, guards, pictures = figure.subplots(1, 3, width_ratios=[1, 1, 1.1])
    table = table[table.reference == "truth"]
    for name, (_, variant, estimator) in _CURVES.items():
        curve = table[table.variant.str.startswith(variant) & (table.estimator == estimator)]
        look = _LOOKS[name]
        error.plot(curve.rows, curve.bounded_db, **look.line())
        if estimator == "epc":
            value, low, high, _ = 100 * np.transpose([*map(share, curve.met_guard, curve.draws)])
            guards.fill_between(curve.rows, low, high, color=look.colour, alpha=0.15, linewidth=0)
            guards.plot(curve.rows, value, clip_on=False, **look.line())
    error.set_ylabel("typical NMSE (dB)")
    guards.set(ylabel="meet a guard (%)", ylim=(0, None))
    for axes in (error, guards):
        axes.set(xlabel="measurements", xticks=table.rows.unique())
    _pictures(pictures, images)
    pictures.set_xlabel(f"from {rows} measurements")
    style.legend_below(figure, [(label, _LOOKS[name]) for name, (label, *_) in _CURVES.items()])
    return figure
