"""One method against another on the same draws: gains, how runs end, and who beats whom."""

from collections.abc import Mapping

import numpy as np

from proper_ep.article.findings import Findings, Named, Sample
from proper_ep.article.verdicts import HOLDS, IN_PART, Claim, above, below, gain_in_words
from proper_ep.checks import Array
from proper_ep.study.analysis.intervals import COUNTS_DB, UNKNOWN, Estimate, typical_gain
from proper_ep.study.metrics import FIXED_POINT, RUN_OFF

# Each estimator by its name in the findings.
BASELINES = {
    "lmmse": "lmmse",
    "cwcu_bp": "cwcu_bp",
    "clipping": "ep_clipping",
    "noise_unbiasing": "noise_unbiasing",
}
RIVALS = BASELINES | {"projected": "ep_projected"}
LABELS = {
    "lmmse": "LMMSE",
    "cwcu_bp": "CWCU-BP",
    "clipping": "EP clipping",
    "noise_unbiasing": "noise unbiasing",
    "projected": "projected EP",
}
_GAINS = {"gain": "nmse_exact", "truth_gain": "nmse_truth"}


def named_gains(sample: Sample, method: str, rival: str, template: str) -> Named:
    if method in sample and rival in sample:
        for kind, column in _GAINS.items():
            errors = sample[method][column], sample[rival][column]
            if not np.isnan(errors).any():  # as they are without an exact posterior
                yield template.format(kind), typical_gain(*errors)


def at_fixed_point(columns: Mapping[str, Array]) -> Array:
    return columns["mismatch"] < FIXED_POINT


def ran_off(columns: Mapping[str, Array]) -> Array:
    return columns["nmse_truth"] > RUN_OFF


def beats(gain: Estimate, truth_gain: Estimate) -> str:
    """By the gain against the exact mean. The true x shows little, so it can only object."""
    verdict = above(gain, COUNTS_DB)
    loses_by_the_truth = below(truth_gain, -COUNTS_DB) == HOLDS
    return IN_PART if verdict == HOLDS and loses_by_the_truth else verdict


def both_gains(found: Findings, template: str) -> tuple[Estimate, Estimate]:
    gain = found.get(template.format("gain"), UNKNOWN)
    return gain, found.get(template.format("truth_gain"), UNKNOWN)


def against_the_baselines(found: Findings, prefix: str) -> tuple[list[str], str]:
    """A verdict for each, and the gains against the exact mean in words."""
    gains = {name: both_gains(found, f"{prefix}_{{}}_over_{name}") for name in BASELINES}
    parts = [f"{LABELS[name]} {gain_in_words(gain)}" for name, (gain, _) in gains.items()]
    return [beats(*both) for both in gains.values()], ", ".join(parts)


def duel(name: str, claim: str, found: Findings, template: str, lead: str = "Gain") -> Claim:
    gain, truth_gain = both_gains(found, template)
    evidence = (
        f"{lead}: {gain_in_words(gain)} against the exact mean, "
        f"{gain_in_words(truth_gain)} against the true x."
    )
    return Claim(claim, beats(gain, truth_gain), evidence, name)
