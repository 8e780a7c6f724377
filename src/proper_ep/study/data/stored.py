"""A file that holds one array of numbers."""

import csv
import hashlib
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from proper_ep.checks import Array, finite_array, read_only
from proper_ep.files.text import MIB, check_size, read_text

_MAX_BYTES = 1024 * MIB
_MAX_TEXT_BYTES = 128 * MIB
_TEXT = (".csv", ".tsv", ".txt", ".dat")
_NO_CHANCE = 8  # so many random numbers rise throughout once in 40,000 times
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error
_TYPED_FORMS = str.maketrans("\xa0\u2212", " -")


def file_digest(path: Path) -> str:
    check_size(path, _MAX_BYTES)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _number(cell: str) -> complex | None:
    """A comma that is left within a cell is a decimal one."""
    text = cell.replace(",", ".")
    try:
        if re.search(r"[\d.][ij]\)?$", text):  # or Python would read an accountant's (2) as 2
            return complex(text.replace("i", "j"))
        return float(text)
    except ValueError:
        return None


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rises(row: list[Any]) -> bool:
    return all(isinstance(value, float) for value in row) and bool((np.diff(row) > 0).all())


def _is_heading(first: list[Any], below: list[list[Any]]) -> bool:
    """Numbers can head columns too, as pandas' 0, 1, 2 and wavelengths do."""
    is_whole = [all(value == round(value.real) for value in row) for row in (first, *below)]
    is_unlikely = len(first) >= (3 if is_whole[0] else _NO_CHANCE)
    if not (below and is_unlikely and _rises(first)) or all(map(_rises, below)):
        return False
    if first == list(range(len(first))) and not all(is_whole):
        return True
    raise ValueError(
        "its first row of numbers rises throughout, as headings would; say how many lines are "
        "headings, as in headings: 1 or headings: 0"
    )


def _from_text(path: Path, headings: int | None) -> Array:
    """Unless their number is given, lines above the first that has a number are headings."""
    lines = read_text(path, _MAX_TEXT_BYTES)[0].translate(_TYPED_FORMS).split("\n")
    numbered = list(enumerate(lines, 1))[headings:]
    numbered = [(n, s) for n, s in numbered if s.strip(' \t,;"') and not _COMMENT.match(s)]
    last = numbered[-1][1].strip() if numbered else ""
    delimiter = next((mark for mark in ";\t|," if mark in last), " ")
    if re.search(r"\d +[-+]?\d", last):
        delimiter = " "
    # pandas and R write a column of row names, under an empty heading.
    has_names = delimiter != " " and _cells(lines[0], delimiter)[:1] == [""]
    rows: list[list[Any]] = []
    marks: set[str] = set()
    for number, line in numbered:
        cells = _cells(line, delimiter)[has_names:]
        row = [_number(cell) for cell in cells]
        if not rows and (all(value is None for value in row) or (has_names and number == 1)):
            continue
        if None in row:
            raise ValueError(f"line {number}: {cells[row.index(None)]!r} is not a number")
        marks.update(mark for mark in ".," if any(mark in cell for cell in cells))
        if len(marks) > 1:
            raise ValueError(
                f"line {number}: numbers have both points and commas; use one for decimals"
            )
        if rows and len(row) != len(rows[0]):
            raise ValueError(f"line {number} has {len(row)} numbers, and the first {len(rows[0])}")
        rows.append(row)
    is_first_line = rows and headings is None and len(rows) == len(numbered)
    if is_first_line and np.isfinite(rows).all() and _is_heading(rows[0], rows[1:]):
        del rows[0]
    return np.array(rows)


def _only_one(arrays: dict[str, Any]) -> Any:
    if len(arrays) != 1:
        raise ValueError(f"must hold one array, but holds {', '.join(arrays) or 'none'}")
    (array,) = arrays.values()
    return array.toarray() if hasattr(array, "toarray") else array


def _load(path: Path, headings: int | None) -> Any:
    suffix = path.suffix.lower()
    if suffix in _TEXT:
        return _from_text(path, headings)
    if suffix not in (".npy", ".npz", ".mat"):
        raise ValueError(f"its name must end in .npy, .npz, .mat, {', '.join(_TEXT)}")
    try:
        if suffix == ".mat":
            from scipy.io import loadmat

            found = {k: v for k, v in loadmat(path).items() if not k.startswith("__")}
        else:
            loaded = np.load(path, allow_pickle=False)
            found = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:  # these readers raise many kinds of error on a damaged file
        raise ValueError(f"cannot be read as a {suffix} file of numbers: {error}") from error
    return _only_one(found)


@lru_cache(maxsize=4)
def read_array(path: str, version: str, headings: int | None = None) -> Array:
    """`version` changes when the file does."""
    try:
        array = finite_array("the array", _load(Path(path), headings))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    if not array.any():
        raise ValueError(f"{path}: holds no number other than 0")
    return read_only(array)
