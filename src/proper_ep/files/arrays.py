"""A and y from NumPy's .npz or MATLAB's .mat. Sizes are read first, and no pickle is loaded."""

import math
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import io, sparse

from proper_ep.checks import Array, finite_array
from proper_ep.files.grid import MAX_CELLS
from proper_ep.files.table import Data
from proper_ep.files.text import check_size

_MAX_BYTES = 2 * 2**30
_OTHER_MATRIX_NAMES = ("X", "H", "Phi")
_NUMERIC_MAT_CLASSES = ("double", "single", "logical", "sparse", "int", "uint")
# SciPy's numbers for two of MATLAB's formats.
_MAT_V4 = 0
_MAT_V7_3 = 2


class _Entry(NamedTuple):
    shape: tuple[int, ...]
    is_numeric: bool


Listing = dict[str, _Entry]  # by the array's name


def _list_npz(path: Path) -> Listing:
    listing = {}
    npy = np.lib.format
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    if npy.read_magic(file) == (1, 0):
                        shape, _, dtype = npy.read_array_header_1_0(file)
                    else:
                        shape, _, dtype = npy.read_array_header_2_0(file)
                listing[member.removesuffix(".npy")] = _Entry(shape, dtype.kind in "biufc")
    return listing


def _mat_variables(path: Path) -> dict[str, Any]:
    """Each variable as a file of its own, so that one that SciPy cannot read spoils no other."""
    with path.open("rb") as file:
        version, _ = io.matlab.matfile_version(file)
        if version == _MAT_V7_3:
            raise NotImplementedError
        if version == _MAT_V4:
            return {name: path for name, _, _ in io.whosmat(path)}
        return dict(io.matlab.varmats_from_mat(file))


def _list_mat(variables: dict[str, Any]) -> Listing:
    listing = dict.fromkeys(variables, _Entry(shape=(), is_numeric=False))
    for file in set(variables.values()):
        with suppress(Exception):  # objects, strings and tables fail in many ways
            for name, shape, mat_class in io.whosmat(file):
                listing[name] = _Entry(shape, mat_class.startswith(_NUMERIC_MAT_CLASSES))
    return listing


def _matrix_name(listing: Listing, target: str | None) -> str:
    """A, or else the one other name that people give it."""
    others = [
        name
        for name in _OTHER_MATRIX_NAMES
        if name != target and name in listing and listing[name].is_numeric
    ]
    if "a" in map(str.lower, listing) or not others:
        return "A"
    if len(others) > 1:
        raise ValueError(f"{' and '.join(others)} could each be the matrix; name the right one A")
    return others[0]


def _find(listing: Listing, wanted: str) -> str:
    names = [wanted] if wanted in listing else [n for n in listing if n.lower() == wanted.lower()]
    if len(names) != 1:
        raise ValueError(f"no array {wanted!r}; the file holds {', '.join(listing) or 'none'}")
    name = names[0]
    shape, is_numeric = listing[name]
    if not is_numeric:
        raise ValueError(f"{name} must hold numbers, not text, cells or pickled objects")
    if math.prod(shape) > MAX_CELLS:
        raise ValueError(f"{name} has shape {shape}, and the limit is {MAX_CELLS} entries")
    return name


def _load(path: Path, variables: dict[str, Any], names: list[str]) -> list[Array]:
    if variables:
        found = [io.loadmat(variables[name], variable_names=[name])[name] for name in names]
        return [array.toarray() if sparse.issparse(array) else array for array in found]
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return [archive[name] for name in names]


def _aligned(A: Array, y: Array, target: str) -> tuple[Array, Array]:
    """One problem, or a batch with its axis first."""
    if A.ndim == 2 and y.size == len(A) == max(y.shape, default=1):
        return A, y.ravel()
    if A.ndim == 3 and y.shape in (A.shape[:2], (*A.shape[:2], 1)):
        return A, y.reshape(A.shape[:2])
    if A.ndim == y.ndim == 2 and y.shape[1] == len(A) != len(y):  # one matrix, and a y in each row
        return A, y
    raise ValueError(
        f"A must be (N, K) with {target} a vector of N, or (R, N, K) with {target} (R, N), "
        f"but their shapes are {A.shape} and {y.shape}"
    )


def read_arrays(path: Path, target: str | None) -> Data:
    """Without a target, y is all 0."""
    check_size(path, _MAX_BYTES)
    is_mat = path.suffix.lower() == ".mat"
    damaged = f"cannot be read as a {path.suffix} file"
    if is_mat:
        damaged += " (in MATLAB or Octave, save it with -v7)"
    try:
        variables = _mat_variables(path) if is_mat else {}
        listing = _list_mat(variables) if is_mat else _list_npz(path)
    except NotImplementedError as error:
        raise ValueError("MATLAB's v7.3 format is not supported; save with -v7") from error
    except Exception as error:  # these readers raise many kinds of error on a damaged file
        raise ValueError(f"{damaged}: {error}") from error
    names = [_find(listing, _matrix_name(listing, target))]
    if target:
        names.append(_find(listing, target))
    try:
        loaded = _load(path, variables, names)
    except Exception as error:
        raise ValueError(f"{damaged}: {error}") from error
    A = finite_array(names[0], loaded[0])
    y = finite_array(names[1], loaded[1]) if target else np.zeros(A.shape[:-1])
    A, y = _aligned(A, y, target or "y")
    notes = [] if names[0].lower() == "a" else [f"took {names[0]} for the matrix"]
    return Data([f"x{k + 1}" for k in range(A.shape[-1])], A, y, notes)
