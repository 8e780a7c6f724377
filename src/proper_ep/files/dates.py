"""Dates and times as days."""

import math
import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from proper_ep.checks import Array
from proper_ep.files.cells import Cells, as_array, cast_all, distinct, groups, is_empty, matches

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = date(1970, 1, 1)
# What databases and spreadsheets write for "no date".
_NULL_DATES = [date.min, date(1899, 12, 30), date(1900, 1, 1), _EPOCH, date.max]
NULL_DAYS = [(day - _EPOCH).days for day in _NULL_DATES]
_FIRST_SHORT_YEAR = 1930  # 30 is 1930 and 29 is 2029, as in a spreadsheet
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:3]: number for number, name in enumerate(_MONTHS.split(), 1)}
_NAME = "|".join([*_MONTHS.split(), *_MONTH_NUMBERS, "sept"])
_YEAR = r"(?:1[89]|20)\d\d"  # where little else tells a date from another number
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_LAYOUTS = [
    rf"(?P<y>\d{{4}})[-/.年] ?(?P<m>\d\d?|{_NAME})[-/.月] ?(?P<d>\d\d?)[.日]?",
    rf"{_DAY}[-/. ]*(?P<m>{_NAME})[-/., ]*(?P<y>\d{{4}}|\d\d)",
    rf"(?P<m>{_NAME})[-/. ]+{_DAY}[-/, ]+(?P<y>\d{{4}}|\d\d)",
    rf"(?P<y>{_YEAR})(?P<m>\d\d)(?P<d>\d\d)",
    rf"(?P<y>{_YEAR})[-/m ]?(?P<m>\d\d|{_NAME})",
    rf"(?P<m>\d\d|{_NAME})[-/., ]+(?P<y>{_YEAR})",
    rf"(?P<y>{_YEAR})[-/ ]?q(?P<q>[1-4])",
    rf"(?P<y>{_YEAR})[-/ ]?w(?P<w>\d\d)",
    rf"q(?P<q>[1-4])[-/ ]?(?P<y>{_YEAR})",
]
# Three numbers in an order that the cell leaves open. 1.2.10 is rather a version.
_OPEN = r"\d\d?[-/]\d\d?[-/](?:\d{4}|\d\d)|\d\d?\. ?\d\d?\. ?\d{4}|\d\d\.\d\d\.\d\d"
_ANY_DAY = re.sub(r"\?P<\w>", "?:", "|".join([*_LAYOUTS, _OPEN]))
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+"
_CLOCK = (
    r"(?P<hours>\d{1,3}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)?"
    r"(?: ?(?P<zone_sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_MOMENT = rf"(?:{_WEEKDAY})?(?P<day>{_ANY_DAY})?(?:(?:^|,? +|t){_CLOCK})?"
_COMPACT_MOMENT = r"^(\d{8})t?(\d\d)(\d\d)(\d\d)"


class Moments(NamedTuple):
    """What cells say as dates, in days from 1970. NaN where a cell is none."""

    days: dict[str, Array]  # under each order; the only key is "" if no cell leaves it open
    is_clock: bool = False  # times of day or durations, in days from 0:00

    @property
    def best_orders(self) -> list[str]:
        """Those under which the most cells are dates."""
        counts = {order: np.isfinite(days).sum() for order, days in self.days.items()}
        return [order for order, count in counts.items() if count == max(counts.values())]

    @property
    def is_date(self) -> Array:
        return np.isfinite(self.days[self.best_orders[0]])


def as_text(days: float) -> str:
    return str(np.datetime64(math.floor(days), "D"))


def _fields(text: str, order: str) -> dict[str, str]:
    if re.fullmatch(_OPEN, text):
        return dict(zip(order, re.findall(r"\d+", text), strict=True))
    found = (re.fullmatch(layout, text) for layout in _LAYOUTS)
    return next((match.groupdict() for match in found if match), {})


def _date(year: int, fields: dict[str, str]) -> date:
    """A week, a month or a quarter counts as its first day."""
    if "w" in fields:
        return date.fromisocalendar(year, int(fields["w"]), 1)
    if "q" in fields:
        return date(year, 3 * int(fields["q"]) - 2, 1)
    month = _MONTH_NUMBERS.get(fields["m"][:3]) or int(fields["m"])
    return date(year, month, int(fields.get("d", 1)))


def _day(text: str, order: str) -> float:
    """Arrow's own `strptime` would turn 30 February into a day of March."""
    if not (fields := _fields(text, order)) or len(fields["y"]) == 1:
        return math.nan
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    try:
        return (_date(year, fields) - _EPOCH).days
    except ValueError:
        return math.nan


def _numbers(cells: Cells) -> Array:
    digits = pc.replace_substring(pc.utf8_lpad(cells, 1, "0"), ",", ".")
    return as_array(digits.cast(pa.float64()))


def _clock(parts: dict[str, Cells]) -> Array:
    """In days, and in UTC where a zone is given."""
    hours = _numbers(parts["hours"])
    hours = np.where(is_empty(parts["half"]), hours, hours % 12)
    hours = np.where(matches(parts["half"], "p"), hours + 12, hours)
    zone = _numbers(parts["zone_hours"]) + _numbers(parts["zone_minutes"]) / 60
    hours -= np.where(matches(parts["zone_sign"], "-"), -zone, zone)
    return hours / 24 + _numbers(parts["minutes"]) / 1440 + _numbers(parts["seconds"]) / 86400


def _iso_days(cells: Cells) -> Array | None:
    for zone in (None, "UTC"):
        if (moments := cast_all(cells, pa.timestamp("us", zone))) is not None:
            return as_array(moments.cast(pa.int64())) / 86400e6
    return None


def _are_seasons(days: Cells) -> bool:
    """2010-11 and 2011-12 each name two years, not a month."""
    if len(days) < 2 or not matches(days, r"\d{4}[-/]\d\d").all():
        return False
    return all((int(day[:4]) + 1) % 100 == int(day[5:]) for day in days.to_pylist())


def _orders(days: Cells, given: Sequence[str]) -> Sequence[str]:
    if not matches(days, _OPEN).any():
        return [""]
    if given:
        return given
    # A short year seldom leads, except in the manner of ISO 8601.
    return list(ORDERS) if matches(days, r"\d\d-\d\d-\d\d").any() else ["dmy", "mdy"]


def could_be_dates(cells: Cells) -> Array:
    """Whether each cell is one under any order."""
    readings = moments_of(cells, list(ORDERS)).days.values()
    return np.logical_or.reduce([np.isfinite(days) for days in readings])


def moments_of(cells: Cells, orders: Sequence[str] = ()) -> Moments:
    """Under the given orders, or else the usual ones."""
    if (iso := _iso_days(cells)) is not None:
        return Moments({"": iso})
    spellings, which = distinct(cells)
    moments = _parsed(spellings, orders)
    return moments._replace(days={order: days[which] for order, days in moments.days.items()})


def _parsed(cells: Cells, orders: Sequence[str]) -> Moments:
    text = pc.replace_substring_regex(pc.ascii_lower(cells), _COMPACT_MOMENT, r"\1 \2:\3:\4")
    parts = groups(text, _MOMENT)
    days, which = distinct(parts["day"])
    has_clock = ~is_empty(parts["hours"])
    if is_empty(days).all() or _are_seasons(days):
        clock = np.where(has_clock, _clock(parts), np.nan) if has_clock.any() else np.nan
        return Moments({"": np.full(len(cells), clock)}, is_clock=True)
    clock = _clock(parts)
    texts = days.to_pylist()
    return Moments(
        {
            order: np.array([_day(day, order) for day in texts])[which] + clock
            for order in _orders(days, orders)
        }
    )
