"""Each row's log likelihood as a parabola in each of many cells, which is some 50 times quicker.

A cell is named by the leading bits of z as a float32. So each octave has 16, and a table serves any
scale. Where a parabola will not do, the cell holds NaN, and the likelihood itself is called.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.jit import entry_point, inlined, kernel
from proper_ep.factors.likelihood import IMPOSSIBLE, POINT, Observed, row_log_likelihood

_DROPPED_BITS = 19
_CELLS = 2 ** (31 - _DROPPED_BITS)  # of each sign
_OCTAVES = 32  # that are tabulated, down from the largest likely z; one cell spans the rest
_REACH = 6.0  # of z, in sd of its prior
_MOST_TABLES = 32  # rows that are equal share one, and the rarest go without
_TOLERANCE = 2e-3  # nats
# A z that is ruled out costs these nats, and these for each squared prior sd that it lies too far.
_WALL = 50.0, 1e12


class Tables(NamedTuple):
    observed: Observed
    unit: float  # the prior's variance of z, on average
    first_cell: Array  # (N,): of each row's table
    cells: Array  # (cell, 3): the coefficients of 1, z and z^2


@entry_point
def _evaluate(observed: Observed, rows: Array, z: Array, logs: Array) -> None:
    for i in range(len(rows)):
        for j in range(z.shape[1]):
            logs[i, j] = row_log_likelihood(observed, 0, rows[i], z[i, j])


def log_likelihoods(observed: Observed, z: Array) -> Array:
    """At one z for each row, or at several."""
    logs = np.empty((len(z), z[0].size))
    _evaluate(observed, np.arange(len(z)), z.reshape(logs.shape), logs)
    return logs.reshape(z.shape)


def is_possible(tables: Tables, z: Array) -> bool:
    return bool(log_likelihoods(tables.observed, z).min() > IMPOSSIBLE)


def untabulated_share(tables: Tables, z: Array) -> float:
    """Of these z, whose last axis is the row."""
    with np.errstate(over="ignore"):
        cells = tables.first_cell + (z.astype(np.float32).view(np.uint32) >> _DROPPED_BITS)
    return float(np.isnan(tables.cells[cells, 0]).mean())


def _parabolas(observed: Observed, rows: Array, low: Array, high: Array) -> Array:
    """Through the ends and the middle of each cell, if it passes near both quarters too."""
    z = np.linspace(low, high, 5)
    logs = np.empty((len(rows), z.size))
    _evaluate(observed, rows, np.tile(z.ravel(), (len(rows), 1)), logs)
    left, first, middle, third, right = logs.reshape(len(rows), *z.shape).swapaxes(0, 1)
    rise = (right - left) / 2
    bend = (right + left) / 2 - middle
    error = abs((first + third) / 2 - middle - bend / 4) + abs((third - first - rise) / 2)
    is_sound = (error < _TOLERANCE) & (np.minimum(left, right) > IMPOSSIBLE)
    slope = rise / (z[4] - z[2])
    curvature = bend / (z[4] - z[2]) ** 2
    if not observed.tilt:  # a narrow component could hide between the five points
        w, m, v = np.moveaxis(observed.mixtures[rows % len(observed.mixtures), ..., None], 2, 0)
        nearest = m.clip(np.minimum(low, high), np.maximum(low, high))
        peaks = np.log(w / np.sqrt(2 * math.pi * v)) - (nearest - m) ** 2 / (2 * v)
        d = nearest - z[2]
        fitted = middle[:, None] + d * (slope[:, None] + d * curvature[:, None])
        is_sound &= ~(peaks > fitted + _TOLERANCE).any(axis=1)
    powers = middle - z[2] * (slope - z[2] * curvature), slope - 2 * z[2] * curvature, curvature
    return np.where(is_sound[..., None], np.stack(powers, axis=-1), np.nan)


@np.errstate(all="ignore")  # whatever is not finite makes a cell unsound
def tabulate(observed: Observed, both: Array) -> Tables:
    """`both` has a row for each z: its coefficients, then its offset."""
    N = len(both)
    if not N:
        return Tables(observed, 1.0, np.zeros(0, np.uint64), np.zeros((0, 3)))
    variances = np.square(both[:, :-1]).sum(axis=1)
    factors = observed.parameters[0] if observed.tilt else observed.mixtures
    _, rows, kinds, counts = np.unique(
        factors.reshape(len(factors), -1),
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    commonest = np.argsort(-counts, kind="stable")
    places = np.minimum(np.argsort(commonest), _MOST_TABLES)
    rows = rows[commonest[:_MOST_TABLES]]

    edges = (np.arange(_CELLS, dtype=np.uint32) << _DROPPED_BITS).view(np.float32).astype(float)
    farthest = (abs(both[:, -1]) + _REACH * np.sqrt(variances)).max()
    first, last = np.searchsorted(
        edges[np.isfinite(edges)][:-1], [farthest / 2**_OCTAVES, farthest]
    )
    high = edges[first : last + 1]
    low = np.append(0, high[:-1])
    cells = np.full((places.max() + 1, 2, _CELLS, 3), np.nan)
    for side, sign in enumerate((1, -1)):
        found = _parabolas(observed, rows, sign * low, sign * high)
        cells[: len(rows), side, :first] = found[:, :1]
        cells[: len(rows), side, first:last] = found[:, 1:]
    first_cell = np.resize(2 * _CELLS * places[kinds.ravel()], N).astype(np.uint64)
    return Tables(observed, float(variances.mean()) or 1.0, first_cell, cells.reshape(-1, 3))


@kernel
def _untabulated(tables: Tables, n: int, z: float) -> float:
    """No power of a zero likelihood would lead a chain anywhere, so it becomes a steep slope."""
    value = row_log_likelihood(tables.observed, 0, n, z)
    if value > IMPOSSIBLE:
        return value
    step, slope = _WALL
    squared_distance = -value / POINT / tables.unit  # a bin tells it, and a density does not
    return -step - slope * min(squared_distance, slope) if value < 0 else -slope * slope


@inlined
def look_up(tables: Tables, rows: Array, z: Array, terms: Array, lane: int) -> None:
    """Write these rows' log likelihoods at z[:, lane], and their slopes, or 0 without a cell."""
    cells = tables.cells
    first_cell = tables.first_cell
    logs = terms[0]
    slopes = terms[1]
    for n in rows:
        t = z[n, lane]
        cell = first_cell[n] + (np.float32(t).view(np.uint32) >> np.uint32(_DROPPED_BITS))
        bend = t * cells[cell, 2]
        secant = cells[cell, 1] + bend
        logs[n, lane] = cells[cell, 0] + t * secant
        slopes[n, lane] = secant + bend
        if math.isnan(secant):
            logs[n, lane] = _untabulated(tables, n, t)
            slopes[n, lane] = 0.0
