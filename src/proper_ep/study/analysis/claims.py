"""The verdict on each claim."""

from collections.abc import Mapping

import pandas as pd

from proper_ep.study.analysis import exact_claims, optimum_claims, rankings, real_problems
from proper_ep.study.analysis.findings import Findings
from proper_ep.study.analysis.intervals import UNKNOWN
from proper_ep.study.analysis.verdicts import (
    MOST,
    OURS,
    PROPOSED,
    RARE,
    Claim,
    above,
    all_of,
    below,
    share_in_words,
)


def _copes(found: Findings, problem: str, claim: str) -> Claim:
    """A run copes if it keeps going with integrable beliefs, and ends within one posterior sd."""
    best = {m: found.get(f"{problem}_{m}_best_coped", UNKNOWN) for m in PROPOSED}
    parts = [
        f"{label} on {share_in_words(best[method])} at its best margin and damping, and "
        f"{share_in_words(found.get(f'{problem}_{method}_default_coped', UNKNOWN))} at our defaults"
        for method, label in PROPOSED.items()
    ]
    return Claim(
        claim,
        all_of(above(share, MOST) for share in best.values()),
        f"On draws of the {problem} problem that stop plain EP, runs end within one posterior "
        f"standard deviation: {'; '.join(parts)}.",
        problem,
    )


def _of_acep(found: Findings) -> list[Claim]:
    precise = found.get("sparse_acep_ran_off_in_many_digits", UNKNOWN)
    tuned = found.get("sparse_acep_wide_damped_ran_off", UNKNOWN)
    return [
        Claim(
            OURS + "undamped ACEP runs off on sparse, even without rounding",
            above(precise, RARE),
            f"In hundreds of digits it is far off on {share_in_words(precise)} at a late sweep.",
            "acep_runs_off",
        ),
        Claim(
            OURS + "a wide margin with heavy damping stops ACEP's run-offs",
            below(tuned, RARE),
            f"With margin 1 and damping 0.9 it runs off on {share_in_words(tuned)} of sparse.",
            "acep_can_be_tuned",
        ),
    ]


def judge(found: Findings, tables: Mapping[str, pd.DataFrame]) -> list[Claim]:
    """The paper's claims, then ours."""
    claims = [
        *exact_claims.claims(found, tables),
        _copes(found, "clutter", "Both methods permit factors that are not integrable"),
        _copes(found, "bilinear", "Both methods extend to bilinear models"),
        *rankings.in_the_paper_s_scenario(found),
    ]
    if "optimum.scenarios" in tables:
        claims += optimum_claims.claims(found, tables["optimum.scenarios"])
    claims += [rankings.in_the_tail(found), *_of_acep(found), *rankings.on_sparse(found)]
    return [*claims, *real_problems.claims(found)]
