"""A table with a row per measurement: the target column is y, and the others make A."""

from array import array
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.files.numbers import decimal_mark, is_ambiguous, is_number, parse
from proper_ep.files.rows import Row, Sheet, Stored

_HEADER_WITHIN = 100  # rows


class Data(NamedTuple):
    names: list[str]
    A: Array
    y: Array
    notes: list[str]


def _key(name: str) -> str:
    return " ".join(name.lstrip("#").split()).casefold()


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _header(sheet: Sheet, target: str) -> Row:
    """The last row that names the target, before the numbers begin."""
    header, above = None, []
    for number, cells in islice(sheet.rows(), _HEADER_WITHIN):
        if _key(target) in map(_key, cells) and len(_filled(cells)) > 1:
            if header and is_number(target):
                break
            header = number, cells
        elif header or (len(_filled(cells)) > 1 and all(map(is_number, _filled(cells)))):
            break
        else:
            above = _filled(cells)
    if header is None:
        found = (
            f"the columns are {', '.join(map(repr, above[:20]))}" if above else "no header found"
        )
        raise ValueError(f"no column {target!r} with another beside it; {found} (see --target)")
    return header


def _columns(header: Row, first: Row, notes: list[str]) -> dict[int, str]:
    """The named columns, by position."""
    (number, cells), seen = header, set()
    columns = {index: " ".join(name.split()) for index, name in enumerate(cells) if name}
    for index, name in columns.items():
        if _key(name) in seen:
            raise ValueError(f"row {number}, column {index + 1}: the name {name!r} appears twice")
        seen.add(_key(name))
    if not cells[0] and first[1][0]:
        notes.append("the first column has no name, so it was taken for row labels")
    return columns


def _decimal(sheet: Sheet, body: Callable[[], Iterator[Row]], columns: dict[int, str]) -> str:
    def typed_cells() -> Iterator[tuple[int, int, str]]:
        for number, cells in body():
            for index, cell in enumerate(cells):
                if index in columns and not isinstance(cell, Stored):
                    yield number, index, cell

    if mark := decimal_mark(cell for _, _, cell in typed_cells()):
        return mark
    for number, index, cell in typed_cells():
        if is_ambiguous(cell) and ("," in cell or sheet.delimiter == ";"):
            raise ValueError(
                f"row {number}, column {columns[index]!r}: {cell!r} is ambiguous, as its mark may "
                "separate decimals or thousands; give --decimal"
            )
    return "."


def read_table(sheet: Sheet, target: str, decimal: str | None) -> Data:
    header, notes = _header(sheet, target), list(sheet.notes)

    def body() -> Iterator[Row]:
        return (row for row in sheet.rows() if row[0] > header[0] and not _is_comment(row[1]))

    if (first := next(body(), None)) is None:
        raise ValueError(f"there are no rows below the header in row {header[0]}")
    columns = _columns(header, first, notes)
    decimal = decimal or _decimal(sheet, body, columns)
    real, imaginary = array("d"), {}
    for number, cells in body():
        for index in range(max(len(cells), len(header[1]))):
            cell = cells[index] if index < len(cells) else ""
            if index not in columns:
                if cell and index:
                    raise ValueError(f"row {number}, column {index + 1}: {cell!r} has no header")
                continue
            value = parse(cell, "." if isinstance(cell, Stored) else decimal)
            if value is None:
                cause = f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty"
                if is_number(cell):
                    cause += f" when the decimal mark is {decimal!r}"
                raise ValueError(f"row {number}, column {columns[index]!r}: {cause}")
            if isinstance(value, complex):
                imaginary[len(real)] = value.imag
            real.append(value.real)

    values = np.array(real, complex if imaginary else float)
    if imaginary:
        values.imag[list(imaginary)] = list(imaginary.values())
    values, names = values.reshape(-1, len(columns)), list(columns.values())
    y = list(map(_key, names)).index(_key(target))
    return Data(names[:y] + names[y + 1 :], np.delete(values, y, axis=1), values[:, y], notes)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(map(is_number, cells[1:]))
