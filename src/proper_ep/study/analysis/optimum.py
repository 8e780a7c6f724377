"""What the minima of the free energy show."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from proper_ep.study.analysis.comparisons import compare
from proper_ep.study.analysis.scores import REFERENCES

NEGLIGIBLE_NATS = 1e-5  # well above what the two searches leave unsettled
NEAR_GUARD = 0.1  # of 1 + v xi_c, which is 1 under a flat cavity and 0 at a guard
_RADIUS_EDGES = 2.0 ** np.arange(-3, 4)


def summary(name: str, size: tuple[int, int], survey: pd.DataFrame, seed: int) -> dict[str, Any]:
    """A row for the draws of `experiments.optimum.survey`.

    Some come from LAPACK, so what is no count is rounded to digits that all processors share.
    """
    is_unstable = survey.radius > 1
    cost = survey.restricted_energy
    row = {
        "scenario": name,
        "rows": size[0],
        "unknowns": size[1],
        "draws": len(survey),
        "converged": survey.converged.mean(),
        "damped_epc_fixed_point": survey.damped_fixed_point.mean(),
        "negative_message": survey.negative_message.mean(),
        "negative_cavity": survey.negative_cavity.mean(),
        "least_d": round(survey.least_d.min(), 2),
        "near_guard": (survey.least_d < NEAR_GUARD).mean(),
        "met_guard": survey.met_guard.mean(),
        "acep_ran_off": survey.acep_ran_off.mean(),
        "unstable": is_unstable.mean(),
        "unstable_if_guarded": is_unstable[survey.met_guard].mean(),
        "unstable_if_unguarded": is_unstable[~survey.met_guard].mean(),
        "unstable_if_ran_off": is_unstable[survey.acep_ran_off].mean(),
        "restricted_higher": (cost > NEGLIGIBLE_NATS).mean(),
        "restricted_lower": (cost < -NEGLIGIBLE_NATS).mean(),
        "restricted_unsettled": (~survey.restricted_settled).mean(),
        "restricted_mean_nats": round(cost.mean(), 3),
        "restricted_most_nats": round(cost.max(), 2),
    }
    for reference in REFERENCES:
        if (column := f"nmse_{reference}") in survey:
            errors = {"restricted": survey[f"restricted_{column}"], "free": survey[column]}
            (difference,) = compare(errors, seed)
            kept = [key for key in difference if key.startswith(("typical", "mean"))]
            row |= {f"{reference}_{key}": difference[key] for key in kept}
    negative = survey[survey.converged & survey.negative_message].filter(like="kept_by_")
    return row | {"negative_optima": len(negative)} | negative.sum().to_dict()


def by_radius(name: str, survey: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """A row for each doubling of the spectral radius. The first and the last range are open."""
    ranges = np.digitize(survey.radius, _RADIUS_EDGES)
    for index, draws in survey.groupby(ranges):
        yield {
            "scenario": name,
            "radius": _RADIUS_EDGES[0] * 2.0**index / np.sqrt(2),  # the middle of the range
            "draws": len(draws),
            "met_guard": draws.met_guard.mean(),
            "acep_ran_off": draws.acep_ran_off.mean(),
        }
