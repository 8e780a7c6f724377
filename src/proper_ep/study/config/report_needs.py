"""What must be configured for the report.

This is what the first release's configuration holds, and it must not grow: folders made by that
release keep their report. A section on anything newer is left out where that is not configured.
"""

from proper_ep.factors.tilted import VARIANCE, WEIGHT
from proper_ep.study.config.estimators import example
from proper_ep.study.config.plan import Plan

REPORT_SCENARIOS = ("paper", "flat", "sparse", "impulsive")
HARDER = ("flat", "sparse", "impulsive", "correlated", "one_bit", "mimo")  # where configured
DIGITS_VARIANTS = ("undamped", "damped", "ACEP tuned")
DIGITS_POINTS = tuple(f"{variant}, rows 40" for variant in DIGITS_VARIANTS)  # that are judged
_ON_DIGITS = {"acep", "epc", "ep_projected", "ep_clipping", "lmmse"}
_COMPARED = {
    "acep",
    "epc",
    "lmmse",
    "cwcu_bp",
    "ep_clipping",
    "noise_unbiasing",
    "ep_projected",
    "ep_skipping",
    "exact",
}
_NEEDED = dict.fromkeys(REPORT_SCENARIOS, _COMPARED | {"ep", "branching_ep"}) | {
    "mimo": {"epc"},
    "snr": set(),
    "sensitivity": _COMPARED,
    "budget": {"branching_ep", "exact"},
}


def lack_for_report(plan: Plan) -> str | None:
    """The first thing that the report needs and the configuration lacks."""
    for name, estimators in _NEEDED.items():
        if name not in plan.experiments:
            return f"the scenario or sweep {name!r}"
        if missing := sorted(estimators - plan.experiments[name].estimators.keys()):
            return f"the estimator {missing[0]!r} in {name!r}"
        if name in REPORT_SCENARIOS and plan.scenarios[name].parts > 1:
            return f"a real model in {name!r}"
    if plan.scenarios["sparse"].built_prior().weights.shape[-1] == 1:
        return "a mixture prior in 'sparse'"
    return None


def has_optimum(plan: Plan) -> bool:
    """Whether `ep_descent` runs on the report's scenarios, and the energy has a minimum there."""
    if lack_for_report(plan):
        return False
    for name in REPORT_SCENARIOS:
        if "ep_descent" not in plan.experiments[name].estimators:
            return False
        batch = example(plan.experiments[name].cases[0].model)
        mixtures = [*batch.prior_mixtures, *batch.observed.mixtures]
        variances = [table[table[:, WEIGHT] > 0, VARIANCE] for table in mixtures]
        has_point_mass = not all(v.all() for v in variances)
        is_gaussian = all(len(v) <= 1 for v in variances)
        if has_point_mass or is_gaussian:
            return False
    return True


def has_calibration(plan: Plan) -> bool:
    model = plan.scenarios.get("correlated")
    if model is None:
        return False
    kinds = model.prior["type"], model.likelihood["type"]
    return kinds == ("spike_and_slab", "gaussian") and model.column_correlation > 0


def has_digits(plan: Plan) -> bool:
    series = plan.series.get("digits")
    if not series or len(series.scenarios) > 1:
        return False
    cases = {case.variant: case for case in plan.experiments["digits"].cases}
    return all(
        point in cases
        and cases[point].model.truth["type"] == "digits"
        and cases[point].runs.keys() >= _ON_DIGITS
        for point in DIGITS_POINTS
    )


def has_detection(plan: Plan) -> bool:
    series = plan.series.get("detection")
    return bool(series and series.scenarios == ["qam"] and plan.scenarios["qam"].parts == 2)
