"""Error against SNR, and against the budget of branching EP."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from proper_ep.study import style
from proper_ep.study.tables import best_other


def snr_figure(
    table: pd.DataFrame, variants: Mapping[str, Any], labels: Mapping[str, str]
) -> Figure:
    table = table.assign(snr=[variants[name].get("snr_db") for name in table.variant])
    figure = style.new_figure(2.55)
    titles = {"truth": "against the true x", "exact": "against the exact posterior mean"}
    for axes, (reference, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        curves = table[table.reference == reference].groupby("estimator", sort=False)
        for index, (name, rows) in enumerate(curves):
            label, look = style.plain(labels[name]), style.look(name)
            axes.plot(rows.snr, rows.median_db, label=label, markevery=(index % 3, 3), **look)
        axes.set(xlabel="SNR (dB)", ylabel="median NMSE (dB)", title=title)
    style.legend_below(figure, 4)
    return figure


def budget_figure(
    table: pd.DataFrame, variants: Mapping[str, Any], scenarios: Mapping[str, pd.DataFrame]
) -> Figure:
    table = table.assign(leaves=[variants[name]["options"].get("leaves") for name in table.variant])
    table = table[(table.estimator == "branching_ep") & (table.reference == "exact")]
    figure, groups = style.new_figure(2.1), table.groupby("scenario", sort=False)
    for axes, (name, rows) in zip(
        figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True
    ):
        look = style.look("branching_ep")
        axes.plot(rows.leaves, rows.p90_db, label="branching EP, 90th percentile", **look)
        axes.plot(
            rows.leaves, rows.median_db, label="branching EP, median", **style.look("ep_projected")
        )
        best = best_other(scenarios[name], "exact", "p90_db").p90_db
        axes.axhline(
            best,
            color="0.3",
            linestyle="--",
            linewidth=1,
            label="best other method, 90th percentile",
        )
        axes.set_xscale("log", base=2)
        axes.set_xticks(rows.leaves, rows.leaves.astype(str))
        axes.set(xlabel="leaves", title=name)
    figure.axes[0].set_ylabel("NMSE against exact (dB)")
    style.legend_below(figure, 3)
    return figure
