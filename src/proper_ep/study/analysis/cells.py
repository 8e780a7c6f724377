"""Numbers from the tables, as the report prints them."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

Tables = Mapping[str, pd.DataFrame]
Labels = Mapping[str, str]
Rows = list[list[str]]
NONE = "\N{EN DASH}"
TIMES = " \N{MULTIPLICATION SIGN} "


def signed(value: float, digits: int = 1) -> str:
    return NONE if np.isnan(value) else f"{value:z.{digits}f}".replace("-", "\N{MINUS SIGN}")


def percent(share: float, digits: int = 1) -> str:
    return signed(100 * share, digits)


def typeset(text: str) -> str:
    """With true minus signs, and no line break within a figure's unit or interval."""
    text = re.sub(r"(?<!\w)-(?=\d)", "\N{MINUS SIGN}", text)
    return re.sub(r"(?<=\d) (?=dB)|(?<=\d,) (?=\S+\])", "\N{NO-BREAK SPACE}", text)


def with_interval(numbers: Iterable[float], digits: int = 1) -> str:
    value, low, high = (signed(number, digits) for number in numbers)
    return f"{value} [{low},\N{NO-BREAK SPACE}{high}]"


def cell(table: pd.DataFrame, estimator: str, column: str, reference: str = "truth") -> float:
    """NaN if the estimator did not run."""
    rows = table[(table.estimator == estimator) & (table.reference == reference)]
    return float(rows[column].iloc[0]) if len(rows) else np.nan
