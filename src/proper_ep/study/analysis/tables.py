"""Summary tables, as CSV and LaTeX."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from proper_ep.files.text import as_cell
from proper_ep.study.analysis.scores import Scores, case_columns
from proper_ep.study.metrics import HUGE, RUN_OFF, bounded_decibels, decibels
from proper_ep.study.outputs import write_output

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
}
_FAILED_QUANTILE = HUGE / 1e9  # a larger one was interpolated towards a failed draw
_NOT_ONE_RUN = ["branching_ep", "exact", "auto", "beam", "gibbs"]
_LEVELS = {"mean_db": "mean", "median_db": "median", "p90_db": "90\\%", "p99_db": "99\\%"}
_SHARES = {
    "converged": "converged",
    "met_guard": "guard",
    "negative_message": "negative",
    "worse_than_zero": "worse than 0",
    "failed": "failed",
    "converged_guarded": "converged but guarded",
}


def summarise(groups: Iterable[Scores]) -> pd.DataFrame:
    """A row per estimator and reference. `mean_db` takes the mean before the decibels."""
    rows = []
    for scores in groups:
        columns = scores.columns
        # 0 or 1, or NaN for the first release's scores, which lack the column.
        is_held = np.minimum(columns.get("still_guarded", np.nan), 1)
        ran_off = columns["nmse_truth"] > RUN_OFF
        overflowed = np.asarray(columns.get("overflowed", np.nan), float)
        shares = {
            "converged": columns["converged"],
            "met_guard": columns["guard_events"] > 0,
            "negative_message": columns["improper_messages"] > 0,
            "worse_than_zero": columns["nmse_truth"] > 1,
            "ran_off": ran_off,
            "failed": columns["failed"],
            "coverage": columns["coverage"],
            "converged_freely": columns["converged"] * (1 - is_held),
            "converged_guarded": columns["converged"] * is_held,
            "mean_sweeps": columns["sweeps"],
            "symbol_error_rate": np.asarray(columns.get("symbol_errors", np.nan)),
            "overflowed": overflowed,
            "ran_off_unstopped": ran_off * (1 - overflowed),
        }
        keys = case_columns(scores.scenario, scores.variant)
        for reference, errors in scores.errors().items():
            quantiles = np.quantile(np.minimum(errors, HUGE), [0.5, 0.9, 0.99])
            quantiles = np.where(quantiles > _FAILED_QUANTILE, np.inf, quantiles)
            levels = decibels([errors.mean(), *quantiles])
            rows.append(
                keys
                | {"estimator": scores.estimator, "reference": reference}
                | dict(zip(_LEVELS, levels, strict=True))
                | {"draws": len(errors)}
                | {name: values.mean() for name, values in shares.items()}
                | {"bounded_db": bounded_decibels(errors).mean()}
            )
    return pd.DataFrame(rows)


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Decibels to three decimals, other numbers to seven digits."""
    rounded = table.round({name: 3 for name in table if name.endswith("_db")})
    cells = rounded.map(lambda v: as_cell(v) if isinstance(v, str) else v + 0)  # -0.0 + 0 is 0.0
    text = cells.to_csv(index=False, float_format="%.7g", lineterminator="\n")
    write_output(path, text.encode())


def write_latex(table: pd.DataFrame, labels: Mapping[str, str], path: Path) -> None:
    """A tabular for the booktabs package."""
    lines = [
        r"\begin{tabular}{ll" + "r" * (len(_LEVELS) + len(_SHARES)) + "}",
        r"\toprule",
        rf" & & \multicolumn{{{len(_LEVELS)}}}{{c}}{{NMSE (dB)}}"
        rf" & \multicolumn{{{len(_SHARES)}}}{{c}}{{draws (\%)}} \\",
        " & ".join(["estimator", "reference", *_LEVELS.values(), *_SHARES.values()]) + r" \\",
    ]
    for reference, rows in table.groupby("reference", sort=False):
        lines.append(r"\midrule")
        for row in rows.to_dict("records"):
            cells = [labels[row["estimator"]].translate(str.maketrans(_LATEX)), reference]
            cells += [f"${row[name]:.2f}$".replace("inf", r"\infty") for name in _LEVELS]
            cells += [f"{100 * row[name]:.1f}" for name in _SHARES]
            lines.append(" & ".join(cells) + r" \\")
    write_output(path, "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""]).encode())


def read_csv(path: str | Path) -> pd.DataFrame:
    names = dict.fromkeys(("scenario", "variant", "estimator", "first", "second"), str)
    return pd.read_csv(path, dtype=names, keep_default_na=False, na_values=[""])


def read_tables(paths: Iterable[str], without_suffix: str = "") -> dict[str, pd.DataFrame]:
    """By the stems of their files."""
    return {Path(path).stem.removesuffix(without_suffix): read_csv(path) for path in paths}


def best_other(table: pd.DataFrame, reference: str, column: str) -> pd.Series:
    """The row of the best approximate method that is a single run."""
    rows = table[(table.reference == reference) & ~table.estimator.isin(_NOT_ONE_RUN)]
    return rows.loc[rows[column].idxmin()]
