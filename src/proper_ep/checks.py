"""Turn what users pass into finite numbers, or say why that is not possible."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
_INTEGERS = (int, np.integer)
_REALS = (float, np.floating, *_INTEGERS)
_BLOCK = 4096  # too few numbers for BLAS to start its own threads
_LARGE = 10 * _BLOCK  # arrays with more numbers are checked block by block


def finite_array(name: str, value: ArrayLike) -> Array:
    """`value` as float64 or complex128. The result may share its memory."""
    is_plain = type(value) is np.ndarray and value.dtype == float
    array = np.asarray(value) if is_plain else _numbers(name, value)
    if not is_finite(array):
        index = np.unravel_index(np.isfinite(array).argmin(), array.shape)
        place = f"{name}{list(map(int, index))}" if index else "it"
        raise ValueError(f"{name} must be finite (no NaN or inf), but {place} is {array[index]}")
    return array


def is_finite(array: Array) -> bool:
    if array.size > _LARGE and array.flags.c_contiguous:
        # If a block's sum of squares is finite, so is each number, and BLAS finds that sum faster.
        whole, rest = np.split(array.reshape(-1), [array.size - array.size % _BLOCK])
        blocks = whole.reshape(-1, _BLOCK)
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.vecdot(blocks, blocks)
        if np.isfinite(squares).all():
            array = rest
    return np.count_nonzero(np.isfinite(array)) == array.size  # quicker than `all` on a few numbers


def refuse_masked(name: str, value: Any) -> None:
    """NumPy drops a mask when it converts an array, or a list of rows, and keeps what it hid."""
    parts = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise ValueError(f"{name} has masked entries; remove or fill them")


def _numbers(name: str, value: ArrayLike) -> Array:
    refuse_masked(name, value)
    if hasattr(value, "toarray"):
        raise TypeError(f"{name} is a sparse matrix; pass {name}.toarray()")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows differ in length") from error
    if array.dtype.kind == "O":
        for entry in array.flat:
            if not isinstance(entry, numbers.Number | np.bool_):
                raise TypeError(f"{name} must hold numbers, but holds {entry!r}")
        has_imaginary = any(np.iscomplexobj(entry) for entry in array.flat)
        array = array.astype(complex if has_imaginary else float)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not values of type {array.dtype}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def real_parameter(name: str, value: ArrayLike) -> Array:
    """A private, read-only copy of a real parameter."""
    array = finite_array(name, value)
    if array.dtype.kind == "c":
        raise TypeError(
            f"{name} must be real: a factor describes the real and the imaginary part separately"
        )
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    return read_only(array.copy())


def read_only(array: Array) -> Array:
    """A contiguous read-only view: one array type, so one compilation, whatever was passed."""
    view = np.asarray(array, order="C").view()
    view.setflags(write=False)
    return view


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, _INTEGERS):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= value < 2**62:
        raise ValueError(f"{name} must be at least {least} and below 2^62, not {value}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def real_number(name: str, value: Any, least: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, _REALS):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    if value < least:
        raise ValueError(f"{name} must be at least {least:g}, not {value}")
    return float(value)


def unknown(kind: str, name: str, known: Collection[str]) -> str:
    """The complaint about a name, with the likeliest meant one or else all of them."""
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"expected one of {', '.join(known)}"
    return f"unknown {kind} {name!r}; {hint if known else 'none is expected here'}"
