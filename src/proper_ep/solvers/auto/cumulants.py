"""How far EP's moments are off under a Gaussian prior, to second order in what EP leaves out.

The posterior is EP's Gaussian q times, for each row, the ratio of its tilted belief to q's there.
In that marginal's standard units that ratio is 1 + c3 He3(u) / 3! + c4 He4(u) / 4! + ..., with the
tilted cumulants c and the Hermite polynomials He. One row alone changes no mean or variance. Let
R_ij be the correlation of two rows under q, and r_i that of row i with x_k. To this order, and in
units of x_k's standard deviation, Wick's theorem gives as sums over i != j:

    error of the mean     = sum c3_i c4_j r_j R_ij^3 / 6
    error of the variance = sum r_i r_j (c3_i c3_j R_ij^2 / 2 + c4_i c4_j R_ij^3 / 6)
    what the log evidence lacks = sum c3_i c3_j R_ij^3 / 12 + c4_i c4_j R_ij^4 / 48

EP keeps every variance above a bound, so under a vague prior a row's tilted variance can stay below
q's. If it is 1 + c2 times q's, the error of the variance gains sum c2_i r_i^2.
"""

from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.interrupts import allow_interrupt
from proper_ep.compiled.jit import entry_point
from proper_ep.ep.core.batch import Batch
from proper_ep.factors.likelihood import Observed, call_tilt

_ROWS = 512, 2048  # the least and the most that the sums over pairs can have
_STEP = 0.1  # of the differences, in standard deviations: far above the error of a tilt


class Error(NamedTuple):
    """For each problem."""

    of_moments: Array  # the largest of any mean or standard deviation, in standard deviations
    of_evidence: Array  # what its logarithm lacks


@entry_point
def _cumulants(observed: Observed, cavities: Array, work_done: Array, cumulants: Array) -> None:
    """The tilted variance less q's, then its two derivatives by the cavity's slope."""
    second = cumulants[0]
    third = cumulants[1]
    fourth = cumulants[2]
    for problem in range(len(cavities)):
        for n in range(cavities.shape[1]):
            allow_interrupt(work_done, 3000)
            row = observed.parameters[problem, n]
            centre, slope, precision, sd = cavities[problem, n]
            if precision > row[0] and sd > 0:
                below = call_tilt(observed.tilt, row, centre, slope - _STEP / sd, precision)[2]
                middle = call_tilt(observed.tilt, row, centre, slope, precision)[2]
                above = call_tilt(observed.tilt, row, centre, slope + _STEP / sd, precision)[2]
                second[problem, n] = middle / (sd * sd) - 1
                third[problem, n] = (above - below) / (2 * _STEP * middle)
                fourth[problem, n] = (above - 2 * middle + below) / (_STEP**2 * middle)


def _row_cumulants(batch: Batch, mean: Array, variance: Array, messages: Array) -> Array:
    """From q's marginals of z less its prior mean. The messages are in units of its prior sd."""
    unit = np.sqrt(np.square(batch.A * batch.prior_sd).sum(axis=2))
    nu = messages[..., 0] / unit
    xi = messages[..., 1] / unit**2
    centre = (batch.A * batch.prior_mean).sum(axis=2) + mean
    cavities = np.stack([centre, xi * mean - nu, 1 / variance - xi, np.sqrt(variance)], axis=-1)
    cumulants = np.zeros((3, *mean.shape))
    _cumulants(batch.observed, cavities, np.zeros(1, np.int64), cumulants)
    return cumulants


def summed_rows(N: int, K: int) -> int:
    """A sample stands in for more. It is noisy where each unknown has few rows of its own."""
    return min(N, int(np.clip(4 * K, *_ROWS)))


def _sampled_rows(sizes: Array, count: int, seed: int) -> tuple[Array, Array]:
    """Rows for each problem, by the size of their cumulants, and weights that undo that choice."""
    R, N = sizes.shape
    if count >= N:
        return np.broadcast_to(np.arange(N), (R, N)), np.ones((R, N))
    sizes = sizes + 1e-300
    chances = sizes / sizes.sum(axis=1, keepdims=True)
    rows = np.array([np.random.default_rng(seed).choice(N, count, p=p) for p in chances])
    return rows, 1 / (count * np.take_along_axis(chances, rows, axis=1))


@np.errstate(all="ignore")  # a row may be 0, and a run may have overflowed
def error_by(cumulants: Array, with_x: Array, rows: Array, C: Array, seed: int) -> Error:
    """`cumulants` are the rows' c2, c3 and c4, and `with_x` is rows @ C."""
    second, *higher = np.nan_to_num(cumulants, posinf=0, neginf=0)
    chosen, weights = _sampled_rows(np.abs(higher).sum(axis=0), summed_rows(*rows.shape[1:]), seed)
    index = np.arange(len(rows))[:, None], chosen
    variance = (with_x[index] * rows[index]).sum(axis=2)
    scale = np.where(variance > 0, variance**-0.5, 0.0)[..., None]
    with_x = with_x[index] * scale
    with_rows = with_x @ (rows[index] * scale).mT
    with_rows[chosen[:, None] == chosen[..., None]] = 0
    with_x /= np.sqrt(C.diagonal(axis1=1, axis2=2))[:, None]
    third, fourth = ((c[index] * weights)[..., None] for c in higher)

    squares = with_rows * with_rows
    by_third = squares @ (third * with_x)
    cubes = squares * with_rows
    by_fourth = cubes @ (fourth * with_x)
    of_mean = (third * by_fourth).sum(axis=1) / 6
    of_variance = (with_x * (third * by_third / 2 + fourth * by_fourth / 6)).sum(axis=1)
    of_variance += ((second[index] * weights)[..., None] * with_x**2).sum(axis=1)
    of_evidence = third.mT @ cubes @ third / 12 + fourth.mT @ (squares * squares) @ fourth / 48
    return Error(np.maximum(abs(of_mean), abs(of_variance) / 2).max(axis=1), of_evidence.ravel())


@np.errstate(all="ignore")
def estimated_error(batch: Batch, mean: Array, C: Array, messages: Array, seed: int) -> Error:
    """`mean` and `C` are q's, and `messages` those of the rows, all in standard units."""
    rows = np.broadcast_to(batch.A * batch.prior_sd, batch.shape)
    with_x = rows @ C
    variance = (with_x * rows).sum(axis=2)
    row_means = (rows * mean[:, None]).sum(axis=2)
    return error_by(_row_cumulants(batch, row_means, variance, messages), with_x, rows, C, seed)
