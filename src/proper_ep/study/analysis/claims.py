"""The verdict on each claim. Those on integrability are judged here."""

from collections.abc import Mapping

import pandas as pd

from proper_ep.study.analysis import optimum_claims, rankings
from proper_ep.study.analysis.findings import Findings
from proper_ep.study.analysis.intervals import UNKNOWN
from proper_ep.study.analysis.verdicts import (
    ENOUGH_DRAWS,
    FAILS,
    HOLDS,
    INCONCLUSIVE,
    MOST,
    OURS,
    PROPOSED,
    RARE,
    UNTESTABLE,
    Claim,
    above,
    all_of,
    below,
    share_in_words,
)

_LEMMAS = {
    1: ("Lemma 1: the belief of z in closed form", "differ from quadrature"),
    2: ("Lemma 2: definiteness after an update", "differ from the eigenvalues"),
}


def _zero_faults(faults: int, trials: int) -> str:
    """One fault refutes a claim that there is none."""
    if faults:
        return FAILS
    if not trials:
        return UNTESTABLE
    return HOLDS if trials >= ENOUGH_DRAWS else INCONCLUSIVE


def _integrable(audit: pd.DataFrame, method: str) -> Claim:
    total = audit[audit.method == method].select_dtypes("integer").sum()
    if method == "acep":
        faults = total.inner_faults + total.outer_faults
        scope = "a belief"
        remark = (
            f"The margin was {audit.margin.iloc[0]:g}, and {total.stopped:,} runs stopped early."
        )
    else:  # EPC promises to skip a factor's belief that is not integrable, not to avoid it
        faults = total.inner_faults
        scope = "a variable's or the joint belief"
        remark = f"It skipped {total.outer_faults:,} factors' beliefs that were not."
    return Claim(
        f"Beliefs stay integrable under {PROPOSED[method]}",
        _zero_faults(faults, total.guarded_draws),
        f"In {audit.sweeps.iloc[0]} sweeps of {total.guarded_draws:,} draws that meet a guard, "
        f"{faults} of {total.updates:,} updates left {scope} not integrable. {remark}",
        f"{method}_integrable",
    )


def _only_outer_checks(audit: pd.DataFrame) -> Claim:
    total = audit.select_dtypes("integer").sum()
    guarded_draws = audit.groupby("method").guarded_draws.sum().min()
    return Claim(
        "Only the prior and likelihood factors need checks",
        _zero_faults(total.inner_guards + total.inner_faults, guarded_draws),
        f"With every check on, {total.outer_guards:,} fired at those factors "
        f"and {total.inner_guards:,} elsewhere.",
        "only_outer_checks",
    )


def _lemmas(table: pd.DataFrame) -> list[Claim]:
    claims = []
    for row in table.itertuples():
        claim, fault = _LEMMAS[row.lemma]
        evidence = f"{row.faults} of {row.cases} random cases {fault}."
        verdict = _zero_faults(row.faults, row.cases)
        claims.append(Claim(claim, verdict, evidence, f"lemma_{row.lemma}"))
    return claims


def _proposition(audit: pd.DataFrame, number: int, variable: str) -> Claim:
    """It is put to the test only by draws on which a threshold binds at that variable's factor."""
    acep = audit[audit.method == "acep"]
    inner = acep[f"inner_at_{variable}"].sum()
    outer = acep[f"outer_at_{variable}"]
    return Claim(
        f"Proposition {number}: in the paper's order, {variable} needs no threshold at z = Ax",
        _zero_faults(inner, acep.guarded_draws[outer > 0].sum()),
        f"ACEP met {inner:,} thresholds there, "
        f"and {outer.sum():,} at the factors on {variable} alone.",
        f"proposition_{number}",
    )


def _on_vectors(audit: pd.DataFrame) -> Claim:
    acep = audit[audit.method == "acep"].iloc[0]
    # As for scalars, EPC promises only to skip a factor's belief that is not integrable.
    faults = audit.inner_faults.sum() + acep.outer_faults
    return Claim(
        "The constrained projection, and so both methods, carry over to vectors",
        _zero_faults(faults + acep.projection_faults, acep.draws),
        f"On {acep.draws:,} tracks that meet a guard, {acep.projection_faults} of ACEP's "
        f"{acep.projections:,} projections missed the optimum, and {faults} of "
        f"{audit.updates.sum():,} updates broke a belief.",
        "vectors",
    )


def _copes(found: Findings, problem: str, claim: str) -> Claim:
    """A run copes if it keeps going with integrable beliefs, and ends within one posterior sd."""
    best = {m: found.get(f"{problem}_{m}_best_coped", UNKNOWN) for m in PROPOSED}
    parts = [
        f"{label} on {share_in_words(best[method])} at its best setting and "
        f"{share_in_words(found.get(f'{problem}_{method}_default_coped', UNKNOWN))} at its default"
        for method, label in PROPOSED.items()
    ]
    return Claim(
        claim,
        all_of(above(share, MOST) for share in best.values()),
        f"Where plain EP stops, runs keep going and end within one sd: {'; '.join(parts)}.",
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
    audit = tables["audit"]
    claims = [
        *(_integrable(audit, method) for method in PROPOSED),
        _only_outer_checks(audit),
        *_lemmas(tables["theory.lemmas"]),
        _proposition(audit, 1, "z"),
        _proposition(audit, 2, "x"),
        _on_vectors(tables["tracking.audit"]),
        *rankings.in_the_paper_s_scenario(found),
        _copes(found, "clutter", "Both cope with factors that are not integrable"),
        _copes(found, "bilinear", "Both extend to bilinear models"),
    ]
    if "optimum.scenarios" in tables:
        claims += optimum_claims.claims(found)
    return [*claims, rankings.in_the_tail(found), *_of_acep(found), *rankings.on_sparse(found)]
