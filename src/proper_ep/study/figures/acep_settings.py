"""At which margin and damping does ACEP stop running off?"""

import pandas as pd
import seaborn as sns
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from proper_ep.study.figures import style

_RULES = {"published": "as published", "true_cavity": "true cavity"}


def _percent(share: float) -> str:
    """Only a share of exactly 0 prints as 0."""
    return f"{100 * share:.2g}" if share < 0.1 else f"{100 * share:.0f}"


def settings_figure(table: pd.DataFrame) -> Figure:
    panels = table.groupby(["scenario", "rule"], sort=False)
    figure = style.new_figure(1.75)
    for axes, ((scenario, rule), rows) in zip(
        figure.subplots(1, len(panels), sharey=True), panels, strict=True
    ):
        shares = rows.pivot(index="damping", columns="margin", values="ran_off")
        sns.heatmap(
            shares,
            ax=axes,
            annot=shares.map(_percent),
            fmt="",
            cmap="Oranges",
            norm=PowerNorm(0.5, vmin=0, vmax=0.6),
            cbar=False,
            linewidths=1,
            xticklabels=[f"{m:g}".replace("1e-06", "$10^{-6}$") for m in shares.columns],
            yticklabels=[f"{damping:g}" for damping in shares.index],
        )
        axes.grid(visible=False)
        axes.tick_params(length=0, labelrotation=0)
        axes.set(title=f"{scenario}, {_RULES[rule]}", ylabel="")
    figure.axes[0].set_ylabel("damping")
    return figure
