"""The claims that one method is more accurate than another."""

import pandas as pd

from proper_ep.study.analysis.comparisons import outcome, typical_gains
from proper_ep.study.analysis.findings import BASELINES, Findings
from proper_ep.study.analysis.intervals import COUNTS_DB, UNKNOWN, Estimate
from proper_ep.study.analysis.verdicts import (
    HOLDS,
    IN_PART,
    OURS,
    PROPOSED,
    RARE,
    UNTESTABLE,
    Claim,
    above,
    below,
    gain_in_words,
    in_each_case,
)

LABELS = {
    "lmmse": "LMMSE",
    "cwcu_bp": "CWCU-BP",
    "clipping": "EP clipping",
    "noise_unbiasing": "noise unbiasing",
    "projected": "projected EP",
}


def beats(gain: Estimate, truth_gain: Estimate) -> str:
    """By the gain against the exact mean. The true x shows little, so it can only object."""
    verdict = above(gain, COUNTS_DB)
    loses_by_the_truth = below(truth_gain, -COUNTS_DB) == HOLDS
    return IN_PART if verdict == HOLDS and loses_by_the_truth else verdict


def _both_gains(found: Findings, template: str) -> tuple[Estimate, Estimate]:
    gain = found.get(template.format("gain"), UNKNOWN)
    return gain, found.get(template.format("truth_gain"), UNKNOWN)


def _duel(name: str, claim: str, found: Findings, template: str, lead: str = "Gain") -> Claim:
    gain, truth_gain = _both_gains(found, template)
    evidence = (
        f"{lead}: {gain_in_words(gain)} against the exact mean, "
        f"{gain_in_words(truth_gain)} against the true x."
    )
    return Claim(claim, beats(gain, truth_gain), evidence, name)


def in_the_paper_s_scenario(found: Findings) -> list[Claim]:
    claims = []
    for method, label in PROPOSED.items():
        prefix = "paper_acep" if method == "acep" else "paper"
        for rival in BASELINES:
            name = f"{method}_beats_{rival}"
            claim = f"{label} beats {LABELS[rival]}"
            claims.append(_duel(name, claim, found, f"{prefix}_{{}}_over_{rival}"))
    claim = "In the paper's experiment, better accuracy needs negative messages"
    lead = "EPC's gain over projected EP, which forbids them"
    return [*claims, _duel("needs_negative", claim, found, "paper_{}_over_projected", lead)]


def in_the_tail(found: Findings) -> Claim:
    gain = found.get("paper_unsettled_gain_over_projected", UNKNOWN)
    return Claim(
        OURS + "negative messages cost where undamped EP does not settle",
        below(gain, -COUNTS_DB),
        f"EPC's gain over projected EP on those draws of paper: {gain_in_words(gain)}.",
        "costs_if_unsettled",
    )


def _damped_against_the_baselines(found: Findings) -> Claim:
    gains = {name: _both_gains(found, f"sparse_damped_{{}}_over_{name}") for name in BASELINES}
    parts = [f"{LABELS[name]} {gain_in_words(gain)}" for name, (gain, _) in gains.items()]
    return Claim(
        OURS + "with all damped alike, EPC beats the baselines on sparse",
        in_each_case(beats(*both) for both in gains.values()),
        f"Gain against the exact mean: {', '.join(parts)}.",
        "damped_epc_beats_baselines",
    )


def _damping_against_the_guard(found: Findings) -> Claim:
    claim = _duel(
        "damping_beats_guard",
        OURS + "on sparse, damping helps more than EPC's guard",
        found,
        "sparse_damped_plain_{}_over_epc",
        "Damped plain EP's gain over undamped EPC",
    )
    if found["sparse_met_guard"].value < RARE:
        return claim._replace(verdict=UNTESTABLE, evidence="Hardly any draw meets a guard.")
    return claim


def on_sparse(found: Findings) -> list[Claim]:
    """Those that need damped runs are left out without them."""
    if "sparse_damped_gain_over_projected" not in found:
        return []
    return [
        _damped_against_the_baselines(found),
        _duel(
            "negative_helps_on_sparse",
            OURS + "with all damped alike, negative messages help on sparse",
            found,
            "sparse_damped_{}_over_projected",
            "EPC's gain over projected EP",
        ),
        _damping_against_the_guard(found),
    ]


def conclusions(pairs: pd.DataFrame) -> pd.DataFrame:
    """For each open choice: how each proposed method fares against each rival."""
    rivals = [*BASELINES.values(), "ep_skipping", "ep_projected"]
    rows = []
    for (scenario, variant), case in pairs.groupby(["scenario", "variant"], sort=False):
        found = typical_gains(case)
        for reference in ("exact", "truth"):
            for method in PROPOSED:
                row = {"scenario": scenario, "variant": variant, "reference": reference}
                row["method"] = method
                row |= {rival: outcome(found[reference, method, rival]) for rival in rivals}
                gains = [found[reference, method, rival] for rival in BASELINES.values()]
                row["beats_the_baselines"] = in_each_case(above(g, COUNTS_DB) for g in gains)
                least = min(gains)
                row["least_gain_db"] = least.value
                row["least_gain_low_db"] = least.low
                row["least_gain_high_db"] = least.high
                rows.append(row)
    return pd.DataFrame(rows)
