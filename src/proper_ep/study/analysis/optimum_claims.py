"""The claims that the minima of the free energy bear on."""

from collections.abc import Mapping

import pandas as pd

from proper_ep.study.analysis.findings import Findings
from proper_ep.study.analysis.intervals import UNKNOWN, Estimate
from proper_ep.study.analysis.verdicts import (
    HOLDS,
    MOST,
    OURS,
    RARE,
    Claim,
    above,
    all_of,
    below,
    in_each_case,
    share_in_words,
    zero_faults,
)

COMMON = 0.1  # a share of draws that shows that guards still matter


def _by_scenario(found: Findings, name: str) -> dict[str, Estimate]:
    ending = f"_{name}"
    return {key.removesuffix(ending): found[key] for key in found if key.endswith(ending)}


def _listed(shares: Mapping[str, Estimate]) -> str:
    parts = [f"{scenario} {share_in_words(share)}" for scenario, share in shares.items()]
    return ", ".join(parts) or "no draws"


def _needs_negative_messages(found: Findings) -> Claim:
    """The paper claims only that this can happen, so one scenario is enough."""
    shares = _by_scenario(found, "optimum_needs_negative")
    verdicts = [above(share, RARE) for share in shares.values()]
    return Claim(
        "The optimum of the free energy can need negative messages",
        HOLDS if HOLDS in verdicts else in_each_case(verdicts),
        f"Forbidding them raises its minimum on: {_listed(shares)}.",
        "motive",
    )


def _keeps_the_feasible_set(surveys: pd.DataFrame) -> Claim:
    """A method that cuts off a minimum of the free energy cannot stay there."""
    total = surveys.select_dtypes("integer").sum()
    count = total.negative_optima
    return Claim(
        "With a small margin, neither method shrinks the feasible set",
        zero_faults(2 * count - total.kept_by_acep - total.kept_by_epc, count),
        f"Started at {count:,} minima of the free energy that have a negative message, ACEP stays "
        f"at {total.kept_by_acep:,}, EPC at {total.kept_by_epc:,}, and projected EP at "
        f"{total.kept_by_projected:,}.",
        "feasible_set",
    )


def _reached(found: Findings) -> Claim:
    shares = _by_scenario(found, "descent_converged")
    return Claim(
        OURS + "descent on the free energy reaches a fixed point",
        in_each_case(above(share, 1 - RARE) for share in shares.values()),
        f"It does on: {_listed(shares)}.",
        "descent_converges",
    )


def _far_from_guards(found: Findings) -> Claim:
    shares = _by_scenario(found, "optimum_near_guard")
    return Claim(
        OURS + "the optimum lies far from any guard",
        in_each_case(below(share, RARE) for share in shares.values()),
        f"It lies near one on: {_listed(shares)}.",
        "far_from_guards",
    )


def _instability(found: Findings) -> Claim:
    """Most draws that meet a guard must be unstable, and most others stable."""
    guarded = _by_scenario(found, "unstable_if_guarded")
    others = _by_scenario(found, "unstable_if_unguarded")
    cases = [all_of([above(guarded[name], MOST), below(others[name], MOST)]) for name in guarded]
    return Claim(
        OURS + "guards fire where the sweep is unstable",
        in_each_case(cases),
        f"Unstable, of the draws that meet a guard: {_listed(guarded)}. "
        f"Of the others: {_listed(others)}.",
        "guards_follow_instability",
    )


def _at_a_larger_size(found: Findings) -> Claim:
    share = found.get("sparse_largest_met_guard", UNKNOWN)
    return Claim(
        OURS + "guards still fire on larger problems",
        above(share, COMMON),
        f"At the largest size of sparse, EPC meets one on {share_in_words(share)}.",
        "guards_at_larger_sizes",
    )


def claims(found: Findings, surveys: pd.DataFrame) -> list[Claim]:
    tests = (_needs_negative_messages, _reached, _far_from_guards, _instability, _at_a_larger_size)
    return [_keeps_the_feasible_set(surveys), *(test(found) for test in tests)]
