"""The rows of a sweep's table, cut into the panels of its figure."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from proper_ep.study.figures import style
from proper_ep.study.figures.axis import Axis, in_words

THEORY = "state evolution"
_INFINITE_DB = 3000  # stands in for a failed median, and lies off any axis


class Measure(NamedTuple):
    title: str
    reference: str
    columns: tuple[str, str, str]  # the value, and the ends of its 95% interval
    is_rate: bool = False


_MEDIAN = ("median_db", "median_low_db", "median_high_db")
_RATE = ("symbol_error_rate", "symbol_error_low", "symbol_error_high")
_MEASURES = {
    "truth": Measure("median NMSE (dB)", "truth", _MEDIAN),
    "exact": Measure("median NMSE against\nthe exact mean (dB)", "exact", _MEDIAN),
    "symbol_errors": Measure("symbol error rate", "truth", _RATE, is_rate=True),
}


class Panel(NamedTuple):
    title: str
    scenario: str
    measure: Measure
    rows: pd.DataFrame  # with `value`, `low`, `high`, `far_off`, and a column for each axis


class Sweep(NamedTuple):
    axes: list[Axis]
    panels: list[Panel]
    labels: Mapping[str, str]
    looks: Mapping[str, style.Look]
    far_off: str  # the level, in words
    width: float


def _measured(table: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """The theory joins as one more estimator. A rate of 0 has no place on its axis."""
    rows = table[table.reference == measure.reference]
    values = rows[list(measure.columns)].set_axis(["value", "low", "high"], axis=1)
    if measure.is_rate:
        return rows.join(values.where(values.value > 0))
    theory = rows.dropna(subset="theory_db").drop_duplicates(["scenario", "variant"])
    theory = theory.assign(estimator=THEORY, value=theory.theory_db, far_off=np.nan)
    return pd.concat([theory, rows.join(values.clip(upper=_INFINITE_DB))], ignore_index=True)


def _has(rows: pd.DataFrame, name: str) -> bool:
    measure = _MEASURES[name]
    return rows[rows.reference == measure.reference][measure.columns[0]].notna().any()


def _shown(rows: pd.DataFrame, asked: Sequence[str], is_map: bool) -> list[str]:
    """A right symbol has almost no error, so its decibels would reward mere certainty."""
    usual = ["truth"] if is_map else ["truth", "exact"]
    if rows.symbol_error_rate.notna().all():
        usual = ["symbol_errors"]
    return [n for n in asked if _has(rows, n)] or [n for n in usual if _has(rows, n)]


def panels_of(
    table: pd.DataFrame, others: list[Axis], asked: Sequence[str], is_map: bool
) -> Iterator[Panel]:
    has_several = table.scenario.nunique() > 1
    groups = table.groupby(["scenario", *(f"@{axis.key}" for axis in others)], sort=False)
    for name, measure in _MEASURES.items():
        for (scenario, *values), rows in groups:
            if name in _shown(rows, asked, is_map):
                words = [f"{a.title} {in_words(v)}" for a, v in zip(others, values, strict=True)]
                title = ", ".join([scenario] * has_several + [word.strip() for word in words])
                yield Panel(title, scenario, measure, _measured(rows, measure))
