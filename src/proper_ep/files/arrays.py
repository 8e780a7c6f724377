"""A and y from NumPy's .npz or MATLAB's .mat. Sizes are read first, and no pickle is loaded."""

import math
import zipfile
from pathlib import Path

import numpy as np
from scipy import io, sparse

from proper_ep.checks import Array, finite_array
from proper_ep.files.rows import MAX_CELLS
from proper_ep.files.table import Data
from proper_ep.files.text import check_size

_MAX_BYTES = 2 * 2**30
_NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")

Listing = dict[str, tuple[tuple[int, ...], bool]]  # the shape, and whether it holds numbers


def _list_npz(path: Path) -> Listing:
    listing, npy = {}, np.lib.format
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    is_first = npy.read_magic(file) == (1, 0)
                    read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                    shape, _, dtype = read(file)
                listing[member.removesuffix(".npy")] = shape, dtype.kind in "biufc"
    return listing


def _list_mat(path: Path) -> Listing:
    return {name: (shape, kind.startswith(_NUMERIC)) for name, shape, kind in io.whosmat(path)}


def _find(listing: Listing, wanted: str) -> str:
    names = [wanted] if wanted in listing else [n for n in listing if n.lower() == wanted.lower()]
    if len(names) != 1:
        raise ValueError(f"no array {wanted!r}; the file holds {', '.join(listing) or 'none'}")
    shape, is_numeric = listing[names[0]]
    if not is_numeric:
        raise ValueError(f"{names[0]} must hold numbers, not text, cells or pickled objects")
    if math.prod(shape) > MAX_CELLS:
        raise ValueError(f"{names[0]} has shape {shape}, and the limit is {MAX_CELLS} entries")
    return names[0]


def _load(path: Path, is_mat: bool, names: list[str]) -> list[Array]:
    if is_mat:
        found = io.loadmat(path, variable_names=names)
        return [found[n].toarray() if sparse.issparse(found[n]) else found[n] for n in names]
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return [archive[name] for name in names]


def read_arrays(path: Path, target: str) -> Data:
    check_size(path, _MAX_BYTES)
    is_mat = path.suffix.lower() == ".mat"
    damaged = f"cannot be read as a {path.suffix} file"
    try:
        listing = _list_mat(path) if is_mat else _list_npz(path)
    except NotImplementedError as error:
        raise ValueError("MATLAB's v7.3 format is not supported; save with -v7") from error
    except Exception as error:  # these readers raise many kinds of error on a damaged file
        raise ValueError(f"{damaged}: {error}") from error
    names = [_find(listing, "A"), _find(listing, target)]
    try:
        loaded = _load(path, is_mat, names)
    except Exception as error:
        raise ValueError(f"{damaged}: {error}") from error
    A, y = map(finite_array, names, loaded)
    if A.ndim != 2 or y.size != len(A) or y.size != max(y.shape, default=1):
        raise ValueError(
            f"A must be a matrix and {target} a vector with an entry for each of its rows, "
            f"but their shapes are {A.shape} and {y.shape}"
        )
    return Data([f"x{k + 1}" for k in range(A.shape[1])], A, y.ravel(), [])
