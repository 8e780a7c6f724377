"""The figures that the verdicts, the article's text and the README rest on, each by its name.

A gain is in decibels and positive where the first method is ahead: EPC, unless another is named.
It is against the exact posterior mean, unless the name says `truth`. The others are shares.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from proper_ep.checks import Array
from proper_ep.study.analysis.intervals import (
    CLEARLY_DB,
    COUNTS_DB,
    Estimate,
    from_summary,
    gains,
    mean_of,
    quantile_gain,
    share,
    share_of,
    typical_gain,
)
from proper_ep.study.analysis.scores import Scores
from proper_ep.study.analysis.verdicts import gain_in_words, share_in_words
from proper_ep.study.config.report_needs import DIGITS_POINTS, HARDER
from proper_ep.study.metrics import RUN_OFF

Findings = Mapping[str, Estimate]
Named = Iterator[tuple[str, Estimate]]
Sample = Mapping[str, Mapping[str, Array]]  # each estimator's columns of scores

# Each estimator by its name in the findings.
BASELINES = {
    "lmmse": "lmmse",
    "cwcu_bp": "cwcu_bp",
    "clipping": "ep_clipping",
    "noise_unbiasing": "noise_unbiasing",
}
RIVALS = BASELINES | {"projected": "ep_projected"}
# The keys of those tables, which no scenario can have.
TRACKING = "tracking.methods"
ROBUST_GP = "robust_gp.methods"
PERCENTILES = (50, 90, 99, 99.9, 99.99)
_GAINS = {"gain": "nmse_exact", "truth_gain": "nmse_truth"}
# The settings of ACEP that the text speaks of, as (rule, margin, damping).
_SETTINGS = {
    "wide": ("published", 1, 0),
    "damped": ("published", 1e-6, 0.9),
    "wide_damped": ("published", 1, 0.9),
    "repaired": ("true_cavity", 1e-6, 0),
    "repaired_half_damped": ("true_cavity", 1e-6, 0.5),
}
_OF_THE_OPTIMUM = {
    "descent_converged": "converged",
    "optimum_negative_message": "negative_message",
    "optimum_needs_negative": "restricted_higher",
    "optimum_near_guard": "near_guard",
}
_DECIMALS = 6  # which all processors share


def sample_of(groups: Iterable[Scores]) -> Sample:
    return {scores.estimator: scores.columns for scores in groups}


def _gains(sample: Sample, method: str, rival: str, template: str) -> Named:
    if method in sample and rival in sample:
        for kind, column in _GAINS.items():
            errors = sample[method][column], sample[rival][column]
            if not np.isnan(errors).any():  # as they are without an exact posterior
                yield template.format(kind), typical_gain(*errors)


def _settled(columns: Mapping[str, Array]) -> Array:
    return columns["converged"] & (columns["still_guarded"] == 0)


def _tail(sample: Sample, prefix: str, twin: str) -> Named:
    """`twin` is the suffix of the estimators' names."""
    if (epc := sample.get(f"epc{twin}")) is None:
        return
    is_settled = _settled(epc)
    yield f"{prefix}_unsettled", share_of(~is_settled)
    for name in ("clipping", "projected"):
        if rival := sample.get(RIVALS[name] + twin):
            errors = epc["nmse_exact"], rival["nmse_exact"]
            for percentile in PERCENTILES:
                gain = quantile_gain(*errors, percentile / 100)
                yield f"{prefix}_p{percentile}_gain_over_{name}", gain
            if not twin:
                yield f"{prefix}_unsettled_gain_over_{name}", mean_of(gains(*errors)[~is_settled])


def in_the_paper_s_scenario(sample: Sample) -> Named:
    epc = sample["epc"]
    for name, rival in RIVALS.items():
        yield from _gains(sample, "epc", rival, f"paper_{{}}_over_{name}")
        by_draw = gains(epc["nmse_exact"], sample[rival]["nmse_exact"])
        yield f"paper_ahead_of_{name}", share_of(by_draw > CLEARLY_DB)
        yield f"paper_tied_with_{name}", share_of(abs(by_draw) < COUNTS_DB)
        yield f"paper_behind_{name}", share_of(by_draw < -CLEARLY_DB)
    for name, rival in BASELINES.items():
        yield from _gains(sample, "acep", rival, f"paper_acep_{{}}_over_{name}")
    yield "paper_negative_message", share_of(epc["improper_messages"] > 0)
    yield "paper_met_guard", share_of(epc["guard_events"] + sample["acep"]["guard_events"] > 0)
    yield "paper_acep_differs", share_of(sample["acep"]["nmse_truth"] != epc["nmse_truth"])
    yield "paper_ran_off", share_of(_ran_off(epc))
    yield from _tail(sample, "paper", "")
    yield from _tail(sample, "paper_damped", "_damped")


def _ran_off(columns: Mapping[str, Array]) -> Array:
    return columns["nmse_truth"] > RUN_OFF


def in_a_harder_scenario(scenario: str, sample: Sample) -> Named:
    """What the advice rests on."""
    if epc := sample.get("epc"):
        yield f"{scenario}_met_guard", share_of(epc["guard_events"] > 0)
    if acep := sample.get("acep"):
        yield f"{scenario}_acep_ran_off", share_of(_ran_off(acep))
    for name in ("epc", "epc_damped", "ep_projected_damped"):
        if columns := sample.get(name):
            yield f"{scenario}_{name}_fixed_point", share_of(_settled(columns))
            yield f"{scenario}_{name}_coverage", mean_of(columns["coverage"])
    if scenario == "one_bit" and (descent := sample.get("ep_descent")):  # beyond the theorem
        yield "one_bit_descent_fixed_point", share_of(_settled(descent))
    yield from _gains(sample, "ep_damped", "epc", f"{scenario}_damped_plain_{{}}_over_epc")
    template = f"{scenario}_damped_{{}}_over_projected"
    yield from _gains(sample, "epc_damped", "ep_projected_damped", template)


def on_sparse(sample: Sample) -> Named:
    acep = sample["acep"]
    yield "sparse_acep_overflowed", share_of(acep["overflowed"])
    yield "sparse_acep_ran_off_unstopped", share_of(_ran_off(acep) & ~acep["overflowed"])
    for name in ("epc", "epc_damped", "ep_lookahead", "ep_projected_damped"):
        if columns := sample.get(name):
            yield f"sparse_{name}_ran_off", share_of(_ran_off(columns))
    if lookahead := sample.get("ep_lookahead"):
        yield "sparse_ep_lookahead_fixed_point", share_of(_settled(lookahead))
    is_guarded = sample["epc"]["guard_events"] > 0
    yield "sparse_epc_fixed_point_if_guarded", share_of(_settled(sample["epc"])[is_guarded])
    yield from _gains(sample, "epc", "ep", "sparse_{}_over_plain")
    for name, rival in (BASELINES | {"plain": "ep"}).items():
        twin = f"{rival}_damped" if f"{rival}_damped" in sample else rival
        yield from _gains(sample, "epc_damped", twin, f"sparse_damped_{{}}_over_{name}")


def on_digits(groups: Iterable[Scores]) -> Named:
    """At the sweep's points that are judged."""
    every = list(groups)
    undamped, damped, tuned = (
        sample_of(scores for scores in every if scores.variant == point) for point in DIGITS_POINTS
    )
    yield "digits_met_guard", share_of(undamped["epc"]["guard_events"] > 0)
    yield "digits_damped_met_guard", share_of(damped["epc"]["guard_events"] > 0)
    yield "digits_acep_ran_off", share_of(_ran_off(undamped["acep"]))
    yield "digits_acep_wide_damped_ran_off", share_of(_ran_off(tuned["acep"]))
    yield "digits_epc_damped_fixed_point", share_of(_settled(damped["epc"]))
    yield from _gains(undamped, "epc", "ep_clipping", "digits_{}_over_clipping")
    for name in ("projected", "clipping", "lmmse"):
        yield from _gains(damped, "epc", RIVALS[name], f"digits_damped_{{}}_over_{name}")


def _on_robust_gp(table: pd.DataFrame) -> Named:
    rows = table.set_index("method")
    count = rows.draws.iloc[0]
    yield "robust_gp_negative_message", share(rows.negative_message["epc"], count)
    yield "robust_gp_met_guard", share(rows.met_guard["epc"], count)
    yield "robust_gp_damped_met_guard", share(rows.met_guard["epc_damped"], count)
    for method in ("acep", "acep_wide_damped"):
        yield f"robust_gp_{method}_ran_off", share(rows.ran_off[method], count)
    rivals = {name: f"{RIVALS[name]}_damped" for name in ("projected", "clipping")}
    for name, method in (rivals | {"gaussian": "gaussian"}).items():
        row = rows.loc[method]
        gain = from_summary(row.loss_to_epc_damped, row.loss_to_epc_damped_sd, count)
        yield f"robust_gp_damped_truth_gain_over_{name}", gain


def _of_uncertainty(table: pd.DataFrame) -> Named:
    for row in table.to_dict("records"):
        for column in ("sd_off", "evidence_off"):
            name = f"{row['scenario']}_{row['method']}_damped_{column}"
            yield name, share(row[column], row["draws"])


def _of_growth(table: pd.DataFrame) -> Named:
    """ACEP allows negative messages, so any loss counts against it."""
    for row in table[table.growth > 0].itertuples():
        lost = row.lost_belief if row.method == "acep" else row.lost_while_positive
        yield f"growth_{row.method}_lost", share(lost, row.draws)


def _of_acep(precision: pd.DataFrame, settings: pd.DataFrame) -> Named:
    precise = precision.sort_values(["margin", "digits"], ascending=[True, False]).iloc[0]
    # A draw's share of its late sweeps varies no more than a 0 or 1 would, so this is cautious.
    yield "sparse_acep_ran_off_in_many_digits", share(precise.off_in_late_sweeps, precise.draws)
    for row in settings.itertuples():
        for name, setting in _SETTINGS.items():
            if (row.rule, row.margin, row.damping) == setting:
                yield f"{row.scenario}_acep_{name}_ran_off", share(row.ran_off, row.draws)
        if (row.rule, row.margin, row.damping) == _SETTINGS["wide_damped"]:
            settled = share(row.converged_freely, row.draws)
            yield f"{row.scenario}_acep_wide_damped_fixed_point", settled


def _on_a_graph(problem: str, guarded: pd.DataFrame) -> Named:
    """A method's first row has its defaults, and its last its best setting."""
    stopped = guarded[guarded.method == "ep"].iloc[-1]
    yield f"{problem}_ep_stopped_within_one_sd", share(stopped.within_one_sd, stopped.draws)
    for method in ("acep", "epc"):
        rows = guarded[guarded.method == method]
        for setting, row in (("default", rows.iloc[0]), ("best", rows.iloc[-1])):
            for column in ("kept_going", "coped"):
                yield f"{problem}_{method}_{setting}_{column}", share(row[column], row.draws)


def _on_tracks(table: pd.DataFrame) -> Named:
    for row in table.to_dict("records"):
        prefix = f"tracking_{row['method']}"
        yield f"{prefix}_coverage", from_summary(row["coverage"], row["coverage_sd"], row["draws"])
        if np.isnan(row["met_guard"]):  # a smoother to compare with
            continue
        for column in ("ran_off", "met_guard"):
            yield f"{prefix}_{column}", share(row[column], row["draws"])
        for rival in ("kalman", "mean_field", "exact"):
            gain = from_summary(
                row[f"gain_over_{rival}"], row[f"gain_over_{rival}_sd"], row["draws"]
            )
            yield f"{prefix}_truth_gain_over_{rival}", gain


def _of_the_optimum(scenarios: pd.DataFrame, sizes: pd.DataFrame) -> Named:
    draws = scenarios.draws.sum()
    yield (
        "descent_converged",
        share(np.average(scenarios.converged, weights=scenarios.draws), draws),
    )
    if negative := scenarios.negative_optima.sum():
        lost = 1 - scenarios.kept_by_wide_acep.sum() / negative
        yield "wide_acep_leaves_optimum", share(lost, negative)
    for row in scenarios.itertuples():
        for name, column in _OF_THE_OPTIMUM.items():
            yield f"{row.scenario}_{name}", share(getattr(row, column), row.draws)
        cost = Estimate(
            row.exact_typical_db, row.exact_typical_low_db, row.exact_typical_high_db, row.draws
        )
        yield f"{row.scenario}_optimum_gain_over_restricted", cost
        if 0 < row.met_guard < 1:
            guarded = row.met_guard * row.draws
            yield f"{row.scenario}_unstable_if_guarded", share(row.unstable_if_guarded, guarded)
            others = share(row.unstable_if_unguarded, row.draws - guarded)
            yield f"{row.scenario}_unstable_if_unguarded", others
    if len(sizes) > 1:
        largest = sizes.iloc[-1]
        yield "sparse_largest_met_guard", share(largest.met_guard, largest.draws)


def findings_table(
    samples: Mapping[str, Sample],
    digits: Iterable[Scores] | None,
    tables: Mapping[str, pd.DataFrame],
) -> pd.DataFrame:
    """A figure that the draws cannot support has no row."""
    named = [*in_the_paper_s_scenario(samples["paper"]), *on_sparse(samples["sparse"])]
    for scenario in HARDER:
        named += in_a_harder_scenario(scenario, samples.get(scenario, {}))
    named += _of_uncertainty(tables["damped.uncertainty"])
    named += _of_growth(tables["theory.growth"])
    named += _on_robust_gp(tables[ROBUST_GP])
    if digits:
        named += on_digits(digits)
    named += _of_acep(tables["acep.precision"], tables["acep.settings"])
    named += _on_a_graph("clutter", tables["clutter.guarded"])
    named += _on_a_graph("bilinear", tables["bilinear.gain"])
    named += _on_tracks(tables[TRACKING])
    if "optimum.scenarios" in tables:
        named += _of_the_optimum(tables["optimum.scenarios"], tables["optimum.sizes"])
    rows = [(name, *estimate) for name, estimate in named if estimate.draws]
    return pd.DataFrame(rows, columns=["name", *Estimate._fields]).round(_DECIMALS)


def by_name(table: pd.DataFrame) -> Findings:
    return {name: Estimate(*fields) for name, *fields in table.itertuples(index=False)}


def in_words(name: str, estimate: Estimate) -> str:
    """As "5.05 dB [4.98, 5.12]" or "57% [56, 58]"."""
    return gain_in_words(estimate) if "gain" in name.split("_") else share_in_words(estimate)
