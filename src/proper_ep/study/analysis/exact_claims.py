"""The paper's claims that something always holds, or that it can fail."""

from collections.abc import Mapping

import pandas as pd

from proper_ep.study.analysis.findings import Findings
from proper_ep.study.analysis.intervals import UNKNOWN
from proper_ep.study.analysis.verdicts import (
    FAILS,
    HOLDS,
    RARE,
    Claim,
    above,
    all_of,
    share_in_words,
    zero_faults,
)

_LEMMAS = {
    1: ("The factor z = Ax gives each z a Gaussian belief in closed form", "quadrature"),
    2: ("One threshold tells if a message keeps the joint belief integrable", "the eigenvalues"),
}


def _totals(audit: pd.DataFrame, method: str) -> pd.Series:
    return audit[audit.method == method].select_dtypes("integer").sum()


def _acep_integrable(audit: pd.DataFrame) -> Claim:
    total = _totals(audit, "acep")
    faults = total.inner_faults + total.outer_faults
    return Claim(
        "ACEP keeps every belief integrable",
        zero_faults(faults, total.guarded_draws),
        f"In {audit.sweeps.iloc[0]} sweeps of {total.draws:,} draws, {total.guarded_draws:,} of "
        f"which meet a guard, {faults} of {total.updates:,} messages broke a belief, at margin "
        f"{audit.margin.iloc[0]:g}. Runs that stopped early: {total.stopped:,}.",
        "acep_integrable",
    )


def _epc_integrable(audit: pd.DataFrame) -> Claim:
    """EPC promises to skip a factor's belief that is not integrable, not to avoid it."""
    total = _totals(audit, "epc")
    return Claim(
        "In the paper's order, EPC keeps the joint and the variables' beliefs integrable",
        zero_faults(total.inner_faults, total.guarded_draws),
        f"On the same draws, {total.inner_faults} of {total.updates:,} messages broke one. "
        f"It skipped {total.outer_faults:,} beliefs at priors and likelihoods.",
        "epc_integrable",
    )


def _only_outer_checks(audit: pd.DataFrame) -> Claim:
    total = audit.select_dtypes("integer").sum()
    guarded_draws = audit.groupby("method").guarded_draws.sum().min()
    return Claim(
        "In the paper's order, only the priors and likelihoods need a guard",
        zero_faults(total.inner_guards + total.inner_faults, guarded_draws),
        f"With every guard on, {total.outer_guards:,} fired there "
        f"and {total.inner_guards:,} elsewhere.",
        "only_outer_checks",
    )


def _lemmas(table: pd.DataFrame) -> list[Claim]:
    claims = []
    for row in table.itertuples():
        claim, truth = _LEMMAS[row.lemma]
        evidence = f"{row.faults} of {row.cases} random cases differ from {truth}."
        verdict = zero_faults(row.faults, row.cases)
        claims.append(
            Claim(f"{claim} (Lemma {row.lemma})", verdict, evidence, f"lemma_{row.lemma}")
        )
    return claims


def _proposition(audit: pd.DataFrame, number: int, variable: str, factors: str) -> Claim:
    """It is put to the test only by draws on which a threshold binds at that variable's factor."""
    acep = audit[audit.method == "acep"]
    inner = acep[f"inner_at_{variable}"].sum()
    outer = acep[f"outer_at_{variable}"]
    return Claim(
        f"In the paper's order, messages between {variable} and z = Ax need no threshold "
        f"(Proposition {number})",
        zero_faults(inner, acep.guarded_draws[outer > 0].sum()),
        f"ACEP met {inner:,} thresholds there, and {outer.sum():,} at the {factors}.",
        f"proposition_{number}",
    )


def _other_orders(audit: pd.DataFrame) -> Claim:
    """It is put to the test only by draws on which a threshold binds at z = Ax."""
    acep = _totals(audit, "acep")
    epc = _totals(audit, "epc")
    faults = acep.inner_faults + acep.outer_faults
    return Claim(
        "With thresholds at z = Ax too, ACEP keeps the beliefs integrable in any order",
        zero_faults(faults + acep.stopped, acep.inner_guarded_draws),
        f"In random orders those thresholds acted on {acep.inner_guarded_draws} draws, and "
        f"{faults} of {acep.updates:,} messages broke a belief. EPC, which has none, broke the "
        f"joint belief on {epc.joint_faulty_draws} of {epc.draws} draws, and a variable's on "
        f"{epc.variable_faulty_draws}.",
        "other_orders",
    )


def _complexity(operations: pd.DataFrame) -> Claim:
    """Work of a higher order would take a growing share."""
    extra = operations[["acep", "epc"]].max(axis=1) / operations.ep - 1
    first, last = operations.unknowns.iloc[[0, -1]]
    return Claim(
        "The guards do not raise the order of complexity",
        HOLDS if extra.is_monotonic_decreasing else FAILS,
        f"They add at most {extra.iloc[0]:.1%} to the operations of a sweep at {first} unknowns, "
        f"and {extra.iloc[-1]:.1%} at {last}.",
        "complexity",
    )


def _positive_messages(found: Findings) -> Claim:
    """The paper claims only that this can happen, so one problem is enough."""
    lost = [found.get(f"growth_{name}_lost", UNKNOWN) for name in ("ep_clipping", "ep_projected")]
    return Claim(
        "If a factor is not integrable, positive messages may not keep its belief integrable",
        all_of(above(share, RARE) for share in lost),
        f"For a factor that grows without bound, clipping breaks that belief on "
        f"{share_in_words(lost[0])} of draws, and projected EP on {share_in_words(lost[1])}.",
        "positive_is_not_enough",
    )


def _on_vectors(audit: pd.DataFrame) -> Claim:
    acep = audit[audit.method == "acep"].iloc[0]
    # As for scalars, EPC promises only to skip a factor's belief that is not integrable.
    faults = audit.inner_faults.sum() + acep.outer_faults
    return Claim(
        "The best reply under thresholds can also be found for a vector variable",
        zero_faults(faults + acep.projection_faults, acep.draws),
        f"On {acep.draws:,} tracking problems that meet a guard, {acep.projection_faults} of "
        f"{acep.projections:,} such replies missed the optimum, and {faults} of "
        f"{audit.updates.sum():,} messages broke a belief.",
        "vectors",
    )


def claims(found: Findings, tables: Mapping[str, pd.DataFrame]) -> list[Claim]:
    audit = tables["audit"]
    return [
        _acep_integrable(audit),
        _epc_integrable(audit),
        _only_outer_checks(audit),
        *_lemmas(tables["theory.lemmas"]),
        _proposition(audit, 1, "z", "likelihoods"),
        _proposition(audit, 2, "x", "priors"),
        _other_orders(tables["audit.shuffled"]),
        _complexity(tables["theory.operations"]),
        _on_vectors(tables["tracking.audit"]),
        _positive_messages(found),
    ]
