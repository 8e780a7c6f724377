"""Split UTF-8 text into cells: with Arrow where it can, and else row by row with Python."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from proper_ep.checks import Array
from proper_ep.files.cells import Cells, as_array, content, tidy, tidy_all
from proper_ep.files.grid import (
    Grid,
    Row,
    check_cells,
    from_rows,
    merged,
    without_blanks_and_comments,
)

_BLOCK_BYTES = 2**20  # work is quickest on a block that fits in the cache
_LEAST_BLOCK_ROWS = 500  # but in Arrow each block costs a little for each column


def _blocks(data: bytes, overlap: int = 0) -> Iterator[Array]:
    """NumPy searches these several times quicker than `bytes` searches itself."""
    codes = np.frombuffer(data, np.uint8)
    for start in range(0, len(codes), _BLOCK_BYTES):
        yield codes[start : start + _BLOCK_BYTES + overlap]


def occurrences(data: bytes, mark: str) -> int:
    if not mark.isascii():
        return data.count(mark.encode())
    return sum(int(np.count_nonzero(block == ord(mark))) for block in _blocks(data))


def split_rows(data: bytes, delimiter: str, first_row: int = 1) -> Iterator[Row]:
    """The rows that are not blank."""
    has_ended = False

    def lines() -> Iterator[str]:
        nonlocal has_ended
        yield from map(bytes.decode, io.BytesIO(data))
        has_ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    number = first_row - 1
    try:
        for row in reader:
            if has_ended:
                raise csv.Error("the row never ends")
            number = first_row - 1 + reader.line_num
            cells = list(map(tidy, row))
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise ValueError(f"row {number + 1}: {error}; is a quote left open?") from error


def split_columns(data: bytes, delimiter: str, header: int, width: int) -> Grid:
    """The rows below the header."""
    grid = _by_arrow(data, delimiter, header, width)
    if grid is None:
        return from_rows((row for row in split_rows(data, delimiter) if row[0] > header), width)
    return grid


def _has_spaced_quote(data: bytes, delimiter: str) -> bool:
    """Arrow cannot skip spaces, and so would not see a quote that opens behind one."""
    if b'"' not in data or b" " not in data:
        return False
    pairs = ((block[:-1] == ord(" ")) & (block[1:] == ord('"')) for block in _blocks(data, 1))
    if not any(map(np.any, pairs)):
        return False
    return re.search(f'[\n{re.escape(delimiter)}] +"'.encode(), data) is not None


def _suits_arrow(data: bytes, delimiter: str) -> bool:
    is_aligned = delimiter == " " and (b"  " in data or b"\n " in data)
    return delimiter.isascii() and not is_aligned and not _has_spaced_quote(data, delimiter)


def _by_arrow(data: bytes, delimiter: str, header: int, width: int) -> Grid | None:
    """None if the file is better left to Python."""
    if not _suits_arrow(data, delimiter):
        return None
    if not data.endswith(b"\n"):
        data += b"\n"  # a quote that is left open swallows it, and shows in the count of lines
    start = 0
    for _ in range(header):
        start = data.index(b"\n", start) + 1
    line_count = occurrences(data, "\n") - header
    check_cells(line_count * width)
    uneven: dict[int, str] = {}  # rows of another width, by position

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        uneven[row.number - 1] = row.text
        return "skip"

    names = list(map(str, range(width)))
    least_rows_bytes = min(len(data), _LEAST_BLOCK_ROWS * len(data) // line_count)
    block_size = max(_BLOCK_BYTES, least_rows_bytes)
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
    columns = table.columns
    del table  # so that each column's pieces are freed as they are joined
    for index in range(width):
        columns[index] = columns[index].combine_chunks()
    heights = _heights(columns, uneven)
    if heights.sum() != line_count:
        return None
    last_lines = header + heights.cumsum()  # which number the rows
    even = Grid(np.delete(last_lines, list(uneven)), list(map(tidy_all, columns)))
    even = without_blanks_and_comments(even)
    if not uneven:
        return even
    first_lines = last_lines - heights + 1
    others = (split_rows(text.encode(), delimiter, first_lines[i]) for i, text in uneven.items())
    return merged(even, from_rows(chain.from_iterable(others), width))


def _heights(columns: list[Cells], uneven: dict[int, str]) -> Array:
    """How many lines each row takes, since a quoted cell may hold several."""
    heights = np.ones(len(columns[0]) + len(uneven), int)
    is_even = np.ones(len(heights), bool)
    for position, text in uneven.items():
        heights[position] += text.count("\n")
        is_even[position] = False
    for cells in columns:
        if b"\n" in content(cells):
            heights[is_even] += as_array(pc.count_substring(cells, "\n"))
    return heights
