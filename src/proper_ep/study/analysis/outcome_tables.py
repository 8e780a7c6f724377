"""The tables of verdicts, gains and endings, as rows of text."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from proper_ep.study.analysis.cells import NONE, Rows, Tables, cell, percent, signed, typeset
from proper_ep.study.analysis.comparisons import TIE, outcome, typical_gains
from proper_ep.study.analysis.intervals import UNKNOWN
from proper_ep.study.analysis.verdicts import OURS

_DUELS = [
    ("truth", "ep_damped"),
    ("truth", "ep_clipping_damped"),
    ("truth", "ep_projected_damped"),
    ("truth", "ep_descent"),
    ("exact", "ep_damped"),
    ("exact", "ep_clipping_damped"),
    ("exact", "ep_projected_damped"),
]
_ENDINGS = [
    ("epc", "met_guard"),
    ("acep", "overflowed"),
    ("acep", "ran_off_unstopped"),
    ("epc", "ran_off"),
    ("ep_lookahead", "ran_off"),
    ("epc", "converged_guarded"),
    ("ep_lookahead", "converged_guarded"),
    ("acep", "converged_freely"),
    ("epc", "converged_freely"),
    ("epc_damped", "converged_freely"),
    ("ep_descent", "converged_freely"),
]


def claim_rows(claims: pd.DataFrame) -> list[dict[str, Any]]:
    """One row where ACEP and EPC share a verdict."""
    merged: dict[tuple[str, str], list[Any]] = {}
    for row in claims.itertuples(index=False):
        merged.setdefault((row.claim.replace("ACEP", "EPC"), row.verdict), []).append(row)
    rows = []
    for (both, verdict), (first, *others) in merged.items():
        claim = first.claim
        evidence = first.evidence
        if others:
            claim = both.replace("EPC", "ACEP and EPC").replace("beats", "beat")
            if evidence != others[0].evidence:
                evidence = f"ACEP: {evidence} EPC: {others[0].evidence}"
        row = {"claim": claim.removeprefix(OURS), "is_ours": claim.startswith(OURS)}
        row["name"] = first.name
        rows.append(row | {"evidence": typeset(evidence), "verdict": verdict})
    return rows


def duel_rows(tables: Tables, scenarios: Iterable[str]) -> list[dict[str, Any]]:
    """For each scenario with damping: damped EPC's typical gain in each duel."""
    rows = []
    for name in scenarios:
        found = typical_gains(tables[f"{name}_pairs"])
        gains = [
            found.get((reference, "epc_damped", rival), UNKNOWN) for reference, rival in _DUELS
        ]
        cells = [{"text": signed(gain.value, 2), "clear": outcome(gain) != TIE} for gain in gains]
        if any(entry["text"] != NONE for entry in cells):
            rows.append({"scenario": name, "cells": cells})
    return rows


def ending_rows(tables: Tables, scenarios: Iterable[str]) -> Rows:
    return [[name, *(percent(cell(tables[name], *key)) for key in _ENDINGS)] for name in scenarios]
