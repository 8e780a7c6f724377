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
_TYPED_FORMS = str.maketrans("\xa0\u2212", " -")


def file_digest(path: Path) -> str:
    check_size(path, _MAX_BYTES)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _number(cell: str) -> complex | None:
    """A comma that is left within a cell is a decimal one."""
    text = cell.replace(",", ".")
    for read in (float, complex):
        try:
            return read(text)
        except ValueError:
            text = re.sub(r"(?<=[\d.])i\b", "j", text)
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _from_text(path: Path) -> Array:
    """Lines above the first that has a number are headings."""
    lines = read_text(path, _MAX_TEXT_BYTES)[0].translate(_TYPED_FORMS).split("\n")
    numbered = [(n, s) for n, s in enumerate(lines, 1) if s.strip(' \t,;"') and s[0] not in "#%"]
    last = numbered[-1][1].strip() if numbered else ""
    delimiter = next((mark for mark in ";\t|," if mark in last), " ")
    if re.search(r"\d +[-+]?\d", last):
        delimiter = " "
    rows: list[list[Any]] = []
    for number, line in numbered:
        cells = _cells(line, delimiter)
        row = [_number(cell) for cell in cells]
        is_numbering = len(cells) > 2 and cells == [str(k) for k in range(len(cells))]  # by pandas
        if not rows and (is_numbering or all(value is None for value in row)):
            continue
        if None in row:
            raise ValueError(f"line {number}: {cells[row.index(None)]!r} is not a number")
        if rows and len(row) != len(rows[0]):
            raise ValueError(f"line {number} has {len(row)} numbers, and the first {len(rows[0])}")
        rows.append(row)
    return np.array(rows)


def _only_one(arrays: dict[str, Any]) -> Any:
    if len(arrays) != 1:
        raise ValueError(f"must hold one array, but holds {', '.join(arrays) or 'none'}")
    (array,) = arrays.values()
    return array.toarray() if hasattr(array, "toarray") else array


def _load(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix in _TEXT:
        return _from_text(path)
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
def read_array(path: str, version: str) -> Array:
    """`version` changes when the file does."""
    try:
        array = finite_array("the array", _load(Path(path)))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    if not array.any():
        raise ValueError(f"{path}: holds no number other than 0")
    return read_only(array)
