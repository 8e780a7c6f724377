"""In the harder scenarios: what guards, damping and negative messages do, and so what to advise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from proper_ep.article.claims import FINDINGS
from proper_ep.article.findings import Findings, Named, Results, Sample, by_name
from proper_ep.article.needs import HARDER
from proper_ep.article.samples import SAMPLES, sample_name
from proper_ep.article.step import Step
from proper_ep.article.verdicts import OURS, RARE, UNTESTABLE, Claim, in_each_case
from proper_ep.experiments.shared.duels import (
    BASELINES,
    against_the_baselines,
    at_fixed_point,
    duel,
    named_gains,
    ran_off,
)
from proper_ep.study.analysis.intervals import UNKNOWN, mean_of, share_of
from proper_ep.study.config.plan import Plan
from proper_ep.study.figures import style

PLACE = 13
SCORES = tuple(sample_name(name) if name in SAMPLES else name for name in HARDER)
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


def steps(plan: Plan) -> Iterator[Step]:
    yield Step(advice_figure, ["figures/advice.scenarios"], [FINDINGS])


def _for_the_advice(scenario: str, sample: Sample) -> Named:
    if epc := sample.get("epc"):
        yield f"{scenario}_met_guard", share_of(epc["guard_events"] > 0)
    if acep := sample.get("acep"):
        yield f"{scenario}_acep_ran_off", share_of(ran_off(acep))
    for name in ("epc", "epc_damped", "ep_projected_damped"):
        if columns := sample.get(name):
            yield f"{scenario}_{name}_fixed_point", share_of(at_fixed_point(columns))
            yield f"{scenario}_{name}_coverage", mean_of(columns["coverage"])
    if scenario == "one_bit" and (descent := sample.get("ep_descent")):  # beyond the theorem
        yield "one_bit_descent_fixed_point", share_of(at_fixed_point(descent))
    yield from named_gains(sample, "ep_damped", "epc", f"{scenario}_damped_plain_{{}}_over_epc")
    template = f"{scenario}_damped_{{}}_over_projected"
    yield from named_gains(sample, "epc_damped", "ep_projected_damped", template)


def _on_sparse(sample: Sample) -> Named:
    for name in ("epc", "epc_damped", "ep_lookahead", "ep_projected_damped"):
        if columns := sample.get(name):
            yield f"sparse_{name}_ran_off", share_of(ran_off(columns))
    if lookahead := sample.get("ep_lookahead"):
        yield "sparse_ep_lookahead_fixed_point", share_of(at_fixed_point(lookahead))
    yield from named_gains(sample, "ep_lookahead", "epc", "sparse_lookahead_{}_over_epc")
    is_guarded = sample["epc"]["guard_events"] > 0
    yield "sparse_epc_fixed_point_if_guarded", share_of(at_fixed_point(sample["epc"])[is_guarded])
    yield from named_gains(sample, "epc", "ep", "sparse_{}_over_plain")
    for name, rival in (BASELINES | {"plain": "ep"}).items():
        twin = f"{rival}_damped" if f"{rival}_damped" in sample else rival
        yield from named_gains(sample, "epc_damped", twin, f"sparse_damped_{{}}_over_{name}")


def findings(results: Results) -> Named:
    for scenario, scores in zip(HARDER, SCORES, strict=True):
        sample = results.sample(scores)
        yield from _for_the_advice(scenario, sample)
        if scenario == "sparse":
            yield from _on_sparse(sample)


def _damped_against_the_baselines(found: Findings) -> Claim:
    verdicts, gains = against_the_baselines(found, "sparse_damped")
    return Claim(
        OURS + "with all damped alike, EPC beats the baselines on sparse",
        in_each_case(verdicts),
        f"Gain against the exact mean: {gains}.",
        "damped_epc_beats_baselines",
    )


def _damping_against_the_guard(found: Findings) -> Claim:
    claim = duel(
        "damping_beats_guard",
        OURS + "on sparse, damping helps more than EPC's guard",
        found,
        "sparse_damped_plain_{}_over_epc",
        "Damped plain EP's gain over undamped EPC",
    )
    if found["sparse_met_guard"].value < RARE:
        return claim._replace(verdict=UNTESTABLE, evidence="Hardly any draw meets a guard.")
    return claim


def claims(results: Results) -> list[Claim]:
    """Those that need damped runs are left out without them."""
    found = results.found
    if "sparse_damped_gain_over_projected" not in found:
        return []
    return [
        _damped_against_the_baselines(found),
        duel(
            "negative_helps_on_sparse",
            OURS + "with all damped alike, negative messages help on sparse",
            found,
            "sparse_damped_{}_over_projected",
            "EPC's gain over projected EP",
        ),
        _damping_against_the_guard(found),
    ]


def advice_figure(table: pd.DataFrame) -> Figure:
    """Each harder scenario's guards and fixed points, and what damping and negatives gain."""
    found = by_name(table)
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
