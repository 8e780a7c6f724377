"""Rows at the foot of a table that sum up the others."""

import re

import numpy as np

from proper_ep.files.columns import Column, Table
from proper_ep.files.units import amounts_of

_LABEL = re.compile(
    r"[ :*]*((grand |sub)?totals?|sums?|summe|gesamt|mean|average)[ :*]*", re.IGNORECASE
)
_ROUNDING = 0.01  # a total is often shown with fewer digits than its terms


def _is_labelled(column: Column, position: int) -> bool:
    return bool(np.isnan(column.values[position]) and _LABEL.fullmatch(column.cell(position)))


def _sums_up(table: Table, columns: list[Column], count: int) -> bool:
    """Whether half of the last row's numbers are sums, or means, of the first so many rows."""
    numbers = [amounts_of(table, column).values for column in columns]
    filled = [values for values in numbers if not np.isnan(values[-1])]
    if not filled:
        return False
    given = [values[-1] for values in filled]
    sums = np.array([np.nansum(values[:count]) for values in filled])
    shares = (np.isclose(given, found, rtol=_ROUNDING).mean() for found in (sums, sums / count))
    return max(shares) >= 0.5


def without_totals(table: Table, columns: list[Column]) -> list[Column]:
    while (last := len(columns[0]) - 1) > 1:
        labels = next((column for column in columns if _is_labelled(column, last)), None)
        if labels is None:
            break
        spellings = labels.spellings
        if spellings.counts[spellings.which[last]] > 1:  # then it is a category
            break
        row = labels.rows[last]
        label = labels.cell(last)
        count = last - 1 if _is_labelled(labels, last - 1) else last  # a sum above a mean
        if not _sums_up(table, columns, count):
            raise ValueError(
                f"row {row} is labelled {label!r}, but does not sum up the rows above; "
                "remove it, or label it otherwise if it is a measurement"
            )
        table.notes.append(f"left out row {row}, {label!r}, which sums up the others")
        columns = [column.where(column.rows != row) for column in columns]
    return columns
