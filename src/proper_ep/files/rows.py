"""The cells of a text table or a workbook, row by row."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from proper_ep.files.numbers import is_number, tidy
from proper_ep.files.text import LEGACY, check_size, read_text

MAX_TEXT_BYTES = 512 * 2**20
MAX_CELLS = 5 * 10**7
_DELIMITERS = "\t;,| "
_SAMPLE = 60  # rows

Row = tuple[int, list[str]]  # its number as an editor shows it, and its cells


class Sheet(NamedTuple):
    rows: Callable[[], Iterator[Row]]  # those that are not blank; may be called again
    delimiter: str | None  # None for a workbook
    notes: list[str]


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines = (match[0] for match in re.finditer(r".*\n?", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for row in reader:
            if any(cells := [tidy(cell) for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"row {reader.line_num}: {error}; is a quote left open?") from error


def _fit(text: str, delimiter: str) -> int:
    """How well a delimiter splits the first rows: into numbers, best under a header as wide."""
    try:
        rows = [cells for _, cells in islice(_split(text, delimiter), _SAMPLE)]
    except ValueError:
        return 0
    header_widths, score = set(), 0
    for cells in rows:
        numbers = sum(map(is_number, cells))
        if len(cells) > 1 and numbers:
            score += 2 if len(cells) in header_widths else 1
        if not numbers:
            header_widths.add(len(cells))
    return score


def text_sheet(path: Path, encoding: str | None) -> Sheet:
    text, used = read_text(path, MAX_TEXT_BYTES, encoding)
    notes = []
    if used == LEGACY and not encoding:
        notes.append(f"{path} is not UTF-8; names were read as {LEGACY} (see --encoding)")
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: (_fit(text, mark), mark in text[:1000]))
    if text.count(delimiter) > MAX_CELLS and delimiter != " ":
        raise ValueError(f"{path}: the table has more than {MAX_CELLS} cells")
    return Sheet(lambda: _split(text, delimiter), delimiter, notes)


class Stored(str):
    """A number that a workbook holds as a number, so that no decimal mark applies."""


def workbook_sheet(path: Path, name: str | None) -> Sheet:
    import openpyxl  # slow to import, and most tables are text

    check_size(path, MAX_TEXT_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_TEXT_BYTES:
            raise OverflowError(f"it unpacks to more than {MAX_TEXT_BYTES >> 20} MiB")
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            if sheet.title == name or (name is None and sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # some writers record a wrong size
                if rows := list(_workbook_rows(sheet)):
                    sheets[sheet.title] = rows
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise ValueError(f"{path}: cannot be read as an .xlsx workbook: {error}") from error
    tables = [rows for rows in sheets.values() if any(is_number(c) for _, r in rows for c in r)]
    if len(tables) != 1:
        cause = (
            "several sheets hold numbers; choose one with --sheet" if tables else "no numbers found"
        )
        raise ValueError(f"{path}: {cause} (sheets: {', '.join(book.sheetnames)})")
    return Sheet(lambda: iter(tables[0]), None, [])


def _workbook_rows(sheet: Any) -> Iterator[Row]:
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if (count := count + len(values) + 1) > MAX_CELLS:
            raise OverflowError(f"it has more than {MAX_CELLS} cells")
        cells = [
            Stored(v) if isinstance(v, int | float) else "" if v is None else tidy(str(v))
            for v in values
        ]
        if any(cells):
            yield number, cells
