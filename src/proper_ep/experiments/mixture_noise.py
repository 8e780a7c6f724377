"""The paper's other reading: its own experiment, with a mixture for the noise too.

The claims are judged at one noise, by the rules of the Gaussian reading. Those rules and that noise
were fixed before the runs, but with the results of a prototype known.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from proper_ep.article.cells import cell, percent, signed
from proper_ep.article.findings import Findings, Named, Results
from proper_ep.article.samples import SAMPLES, sample_name
from proper_ep.article.step import Step, table_file
from proper_ep.article.verdicts import HOLDS, OURS, PROPOSED, Claim, in_each_case
from proper_ep.experiments.shared.duels import (
    BASELINES,
    LABELS,
    RIVALS,
    against_the_baselines,
    at_fixed_point,
    duel,
    named_gains,
    ran_off,
)
from proper_ep.study.analysis.comparisons import typical_gains
from proper_ep.study.analysis.intervals import Estimate, share, share_of
from proper_ep.study.config.plan import Plan
from proper_ep.study.figures import style

PLACE = 8.5
NEEDS = ("noise",)
SCORES = (sample_name("noise"), "noise")
_UNDAMPED, _DAMPED = SAMPLES["noise"].points
_PREFIXES = {"epc": "mixture_noise", "acep": "mixture_noise_acep"}
_OTHER_NOISES = {"mild_outliers": "outliers x10, damping 0", "two_modes": "two modes, damping 0"}
_ESTIMATORS = {*PROPOSED, *RIVALS.values(), "exact"}
_TABULATED = ("acep", "epc", "ep_projected", "ep_clipping", "noise_unbiasing", "cwcu_bp", "lmmse")
_LOOKS = {
    ("epc", False): ("EPC", style.Look(style.BLUE, marker="s", width=0)),
    ("epc", True): ("EPC, all damped", style.Look(style.BLUE, "", "s", 0, is_hollow=True)),
    ("acep", False): ("ACEP", style.Look(style.ORANGE, width=0)),
    ("acep", True): ("ACEP, all damped", style.Look(style.ORANGE, width=0, is_hollow=True)),
}
_GAP = 0.19  # between the points of one noise, where noises are 1 apart


def is_possible(plan: Plan) -> bool:
    cases = plan.experiments["noise"].cases
    is_whole = all(c.runs.keys() >= _ESTIMATORS and len(c.columns) == 1 for c in cases)
    points = [case.variant for case in cases]
    return is_whole and points.count(_UNDAMPED) == points.count(_DAMPED) == 1


def steps(plan: Plan) -> Iterator[Step]:
    yield Step(run, ["figures/noise.gains"], [table_file("noise"), table_file("noise_pairs")])


def findings(results: Results) -> Named:
    undamped = results.sample(SCORES[0], _UNDAMPED)
    damped = results.sample(SCORES[0], _DAMPED)
    for name, rival in RIVALS.items():
        for method, prefix in _PREFIXES.items():
            yield from named_gains(undamped, method, rival, f"{prefix}_{{}}_over_{name}")
        yield from named_gains(damped, "epc", rival, f"mixture_noise_damped_{{}}_over_{name}")
    yield "mixture_noise_met_guard", share_of(undamped["epc"]["guard_events"] > 0)
    yield "mixture_noise_epc_fixed_point", share_of(at_fixed_point(undamped["epc"]))
    yield "mixture_noise_acep_ran_off", share_of(ran_off(undamped["acep"]))
    for name, point in _OTHER_NOISES.items():
        if sample := results.sample("noise", point):
            yield f"{name}_met_guard", share_of(sample["epc"]["guard_events"] > 0)
            for method in PROPOSED:
                template = f"{name}_{method}_{{}}_over_clipping"
                yield from named_gains(sample, method, "ep_clipping", template)


def _ranking(found: Findings, prefixes: dict[str, str]) -> tuple[str, str]:
    """The verdict and its evidence."""
    verdicts = []
    evidence = []
    for label, prefix in prefixes.items():
        duels, gains = against_the_baselines(found, prefix)
        verdicts += duels
        evidence.append(f"{label}'s gain against the exact mean: {gains}.")
    return in_each_case(verdicts), " ".join(evidence)


def _reservation(found: Findings) -> str:
    """How many of its four duels each method wins."""
    wins = {}
    for method, prefix in _PREFIXES.items():
        duels, _ = against_the_baselines(found, prefix)
        wins[PROPOSED[method]] = duels.count(HOLDS)
    if set(wins.values()) == {len(BASELINES)}:
        return ""
    return ", and ".join(f"{label} beats {count or 'none'}" for label, count in wins.items())


def claims(results: Results) -> Iterator[Claim]:
    found = results.found
    verdict, evidence = _ranking(found, {PROPOSED[m]: p for m, p in _PREFIXES.items()})
    claim = "With strong outliers, both methods beat the four baselines"
    yield Claim(claim, verdict, evidence, "mixture_noise_ranking", _reservation(found))
    claim = "With strong outliers, better accuracy needs negative messages"
    lead = "EPC's gain over projected EP"
    yield duel(
        "mixture_noise_needs_negative", claim, found, "mixture_noise_{}_over_projected", lead
    )
    verdict, evidence = _ranking(found, {"EPC": "mixture_noise_damped"})
    claim = OURS + "with strong outliers and all damped alike, EPC beats the baselines"
    yield Claim(claim, verdict, evidence, "mixture_noise_damped_ranking")
    claim = OURS + "with strong outliers and all damped alike, negative messages help"
    template = "mixture_noise_damped_{}_over_projected"
    yield duel("mixture_noise_damped_negative_helps", claim, found, template, lead)


def _point(axes: Axes, estimate: Estimate, place: float, look: style.Look, scale: int = 1) -> None:
    value, low, high = scale * np.array(estimate[:3])
    axes.hlines(place, low, high, color=look.colour, linewidth=1)
    axes.plot(value, place, ms=3.8, **look.line())


def run(table: pd.DataFrame, pairs: pd.DataFrame) -> Figure:
    """The paper's experiment under each noise: guards, and the gains of both methods."""
    figure = style.new_figure(2.3)
    guards, *gains = figure.subplots(1, 3, sharey=True)
    rivals = dict(zip(("clipping", "projected"), gains, strict=True))
    rows: Any = table[(table.reference == "truth") & table.estimator.isin(list(PROPOSED))]
    noises = list(dict.fromkeys(name.rpartition(",")[0] for name in rows.variant))
    for row in rows.to_dict("records"):
        key = row["estimator"], row["options.damping"] > 0
        look = _LOOKS[key][1]
        noise = noises.index(row["variant"].rpartition(",")[0])
        place = noise + _GAP * (list(_LOOKS).index(key) - 1.5)
        _point(guards, share(row["met_guard"], row["draws"]), place, look, 100)
        found = typical_gains(pairs[pairs.variant == row["variant"]])
        for name, axes in rivals.items():
            _point(axes, found["exact", row["estimator"], RIVALS[name]], place, look)
    guards.set(title="meet a guard", xlabel="% of draws", ylim=(len(noises) - 0.5, -0.5))
    guards.set_yticks(
        range(len(noises)), [name.replace(" x", " \N{MULTIPLICATION SIGN}") for name in noises]
    )
    for name, axes in rivals.items():
        axes.axvline(0, color="0.3", linewidth=0.7)
        axes.set(title=f"over {LABELS[name]}", xlabel="gain (dB)")
    style.legend_below(figure, _LOOKS.values())
    return figure


def printed(results: Results) -> dict[str, Any]:
    rows = []
    for point, table in results.summaries["noise"].groupby("variant", sort=False):
        shares = [cell(table, "epc", "met_guard"), cell(table, "acep", "ran_off")]
        levels = [cell(table, name, "bounded_db", "exact") for name in _TABULATED]
        rows.append([point, *map(percent, shares), *map(signed, levels)])
    return {"noises": rows}
