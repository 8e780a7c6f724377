"""Split a text table into cells: the first rows with Python, and the bulk with Arrow."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from proper_ep.files.cells import tidy, tidy_all
from proper_ep.files.grid import (
    Grid,
    Row,
    check_cells,
    from_rows,
    merged,
    without_blanks_and_comments,
)
from proper_ep.files.numbers import is_number
from proper_ep.files.text import LEGACY, read_text

MAX_TEXT_BYTES = 512 * 2**20
_DELIMITERS = "\t;,| "
_SAMPLE_ROWS = 100  # room for any title above the header
_SAMPLE_CELLS = 20_000  # so that a wide table costs no more to look at than a narrow one
_LEAST_SAMPLE_ROWS = 5
_BLOCK_BYTES = 2**20  # Arrow parses a block at a time, quickest if it fits in the cache
_LEAST_BLOCK_ROWS = 500  # but each block costs a little for each column
_VALUE = re.compile(r"[^\w\s]{0,2}\d[^\t;|]*")  # a date or an amount, with no delimiter left in it


class Sheet(NamedTuple):
    rows: Callable[[], Iterator[Row]]  # those that are not blank; may be called again
    grid: Callable[[int, int], Grid]  # of the rows below this one, with so many columns
    delimiter: str | None  # None for a workbook
    notes: list[str]


def sample(rows: Iterable[Row]) -> Iterator[Row]:
    """The first rows, from which the layout is told."""
    cell_count = 0
    for count, row in enumerate(rows, 1):
        yield row
        cell_count += len(row[1])
        if count == _SAMPLE_ROWS or (count >= _LEAST_SAMPLE_ROWS and cell_count > _SAMPLE_CELLS):
            return


def looks_like_data(cell: str) -> bool:
    return is_number(cell) or _VALUE.fullmatch(cell) is not None


def _split(text: str, delimiter: str, first_row: int = 1) -> Iterator[Row]:
    has_ended = False

    def lines() -> Iterator[str]:
        nonlocal has_ended
        yield from (match[0] for match in re.finditer(r".*\n?", text))
        has_ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    number = first_row - 1
    try:
        for row in reader:
            if has_ended:
                raise csv.Error("the row never ends")
            number = first_row - 1 + reader.line_num
            if any(cells := list(map(tidy, row))):
                yield number, cells
    except csv.Error as error:
        raise ValueError(f"row {number + 1}: {error}; is a quote left open?") from error


def _fit(text: str, delimiter: str) -> int:
    """How well a delimiter splits the first rows: into data, best under a header as wide."""
    header_widths = set()
    score = 0
    try:
        for _, cells in sample(_split(text, delimiter)):
            has_number = any(map(is_number, cells))
            is_under_header = len(cells) in header_widths
            if len(cells) > 1 and is_under_header and any(map(looks_like_data, cells)):
                score += 2
            elif len(cells) > 1 and has_number:
                score += 1
            if not has_number:
                header_widths.add(len(cells))
    except ValueError:
        pass  # if this is the delimiter, the reading will name the row
    return score


def _needs_python(text: str, delimiter: str) -> bool:
    """Arrow cannot skip spaces, which matters before a quote and between aligned columns."""
    if delimiter == " ":
        return "  " in text or "\n " in text
    if not delimiter.isascii():
        return True
    has_spaced_quote = '"' in text and ' "' in text
    return has_spaced_quote and re.search(f'[\n{re.escape(delimiter)}] +"', text) is not None


def _grid_by_arrow(text: str, delimiter: str, header: int, width: int) -> Grid | None:
    """None unless each row is one line, as only then are the rows' numbers known."""
    data = text.encode()
    start = 0
    for _ in range(header):
        start = data.index(b"\n", start) + 1
    line_count = data.count(b"\n", start) + (0 if data.endswith(b"\n") else 1)
    check_cells(line_count * width)
    uneven: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        uneven[header + row.number] = row.text
        return "skip"

    names = list(map(str, range(width)))
    block_size = max(_BLOCK_BYTES, min(len(data), _LEAST_BLOCK_ROWS * len(data) // line_count))
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            # On threads, Arrow does not number the rows that it sets aside.
            arrow_csv.ReadOptions(column_names=names, block_size=block_size, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows + len(uneven) != line_count:
        return None
    rows = np.setdiff1d(header + 1 + np.arange(line_count), list(uneven), assume_unique=True)
    even = Grid(rows, [tidy_all(column.combine_chunks()) for column in table.columns])
    others = (row for number, line in uneven.items() for row in _split(line, delimiter, number))
    return merged(without_blanks_and_comments(even), from_rows(others, width))


def _grid(text: str, delimiter: str, header: int, width: int) -> Grid:
    if not _needs_python(text, delimiter):
        grid = _grid_by_arrow(text, delimiter, header, width)
        if grid is not None:
            return grid
    return from_rows((row for row in _split(text, delimiter) if row[0] > header), width)


def text_sheet(path: Path, encoding: str | None, lone_name: str | None = None) -> Sheet:
    """A file whose first line is `lone_name` has that one column."""
    text, used = read_text(path, MAX_TEXT_BYTES, encoding)
    notes = []
    if used == LEGACY and not encoding:
        notes.append(f"{path} is not UTF-8; names were read as {LEGACY} (see --encoding)")
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter = declared[1]
        text = text[declared.end() :]
    elif lone_name and re.match(rf"\s*{re.escape(lone_name)} *\n", text, re.IGNORECASE):
        delimiter = "\t"
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: (_fit(text, mark), mark in text[:1000]))
    if delimiter != " ":  # spaces may only align the cells
        check_cells(text.count(delimiter))
    return Sheet(
        partial(_split, text, delimiter), partial(_grid, text, delimiter), delimiter, notes
    )
