"""Vector approximate message passing: EP in which all coordinates share one message precision."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.dense import add_scaled, dot, fill
from proper_ep.compiled.jit import entry_point, inlined
from proper_ep.estimators.batch import Batch, Results, Status
from proper_ep.estimators.rules import VARIANCE_BOUND
from proper_ep.estimators.sites import shared
from proper_ep.estimators.sweep import LARGEST, ROUNDING
from proper_ep.factors.tilted import Cavity, tilt_mixture
from proper_ep.options import Options

_CHUNK = 2**20  # numbers decomposed at a time
_GRAM_LIMIT = 1e8  # beyond this condition number a Gram matrix has lost too many digits


class Spectrum(NamedTuple):
    """The measurements as basis @ x = target + noise of precision `power`; basis is orthonormal."""

    basis: Array  # (R, rank, K)
    power: Array  # (R, rank)
    target: Array  # (R, rank)


def _decompose(rows: Array) -> tuple[Array, Array, Array]:
    """The thin SVD of each matrix, by way of the smaller Gram matrix where that is safe."""
    if rows.shape[1] > rows.shape[2]:
        right, values, left = _decompose(rows.mT)
        return left.mT, values, right.mT
    power, left = np.linalg.eigh(rows @ rows.mT)
    unsafe = ~(power[:, 0] * _GRAM_LIMIT > power[:, -1])
    values = np.sqrt(np.where(unsafe[:, None], 1.0, power))
    right = (left / values[:, None]).mT @ rows
    if unsafe.any():
        left[unsafe], values[unsafe], right[unsafe] = np.linalg.svd(rows[unsafe], False)
    return left, values, right


def solve_by_vamp(batch: Batch, options: Options, results: Results, problems: range) -> None:
    _, N, K = batch.shape
    one_matrix = len(batch.A) == len(batch.observed.sd) == 1
    step = max(len(problems) if one_matrix else _CHUNK // (N * K), 1)
    for start in range(problems.start, problems.stop, step):
        chunk = slice(start, min(start + step, problems.stop))
        A, sd = (a if len(a) == 1 else a[chunk] for a in (batch.A, batch.observed.sd))
        prediction = A @ np.broadcast_to(batch.prior_mean, K)
        residual = (batch.observed.centre[chunk] - prediction) / sd
        left, values, right = _decompose(A * (batch.prior_sd / sd[..., None]))
        target = (residual[:, None] @ left)[:, 0] / np.where(values > 0, values, 1.0)
        spectrum = Spectrum(np.ascontiguousarray(right), values**2, target)
        _iterate_each(batch, spectrum, np.zeros((4, K)), options, results, start)


@inlined
def _linear_step(
    spectrum: Spectrum, problem: int, r: Array, xi: float, K: int, cavity_mean: Array
) -> float:
    """The message to the priors, given their message N(r, 1 / xi). Returns its precision."""
    matrix = shared(problem, len(spectrum.basis))
    basis, power = spectrum.basis[matrix], spectrum.power[matrix]
    explained, unexplained = 0.0, float(K - len(power))
    for i in range(len(power)):
        explained += power[i] / (power[i] + xi)
        unexplained += xi / (power[i] + xi)
    for k in range(K):
        cavity_mean[k] = r[k]
    for i in range(len(power) if explained > 0 else 0):
        gain = power[i] / (power[i] + xi) * K / explained
        add_scaled(cavity_mean, basis[i], gain * (spectrum.target[problem, i] - dot(basis[i], r)))
    return xi * explained / unexplained


@entry_point
def _iterate_each(
    batch: Batch, spectrum: Spectrum, work: Array, options: Options, results: Results, start: int
) -> None:
    K, keep = batch.A.shape[2], options.damping
    r, cavity_mean, mean, variance = work[0], work[1], work[2], work[3]
    for problem in range(len(spectrum.target)):
        fill(r, 0.0)
        fill(mean, 0.0)
        fill(variance, 1.0)
        xi = average = 1.0
        status, sweeps = Status.MAX_SWEEPS.value, 0
        while status == Status.MAX_SWEEPS.value and sweeps < options.max_sweeps:
            sweeps += 1
            xi_c = _linear_step(spectrum, problem, r, xi, K, cavity_mean)
            if not dot(cavity_mean, cavity_mean) + xi_c < LARGEST:
                status = Status.OVERFLOW.value
                break
            move = total = 0.0
            for k in range(K):
                cavity = Cavity(cavity_mean[k], 0.0, xi_c)
                tilted = tilt_mixture(batch.prior_mixtures[shared(k, len(batch.prior_sd))], cavity)
                new = cavity.centre + tilted.shift
                move = max(move, abs(new - mean[k]) - ROUNDING * (1 + abs(new)))
                mean[k], variance[k], total = new, tilted.variance, total + tilted.variance
            previous, average = average, max(total / K, VARIANCE_BOUND / max(xi_c, 1.0))
            if move < options.tol * math.sqrt(average) and (
                abs(average / previous - 1) < options.tol
            ):
                status = Status.CONVERGED.value
            # As in `ep_projected`: the precision stays positive and the belief keeps its mean.
            new_xi = max(1 / average - xi_c, options.margin)
            mixed = keep * xi + (1 - keep) * new_xi
            for k in range(K):
                nu = new_xi * mean[k] + xi_c * (mean[k] - cavity_mean[k])
                r[k] = (keep * xi * r[k] + (1 - keep) * nu) / mixed
            xi = mixed

        out = start + problem
        for k in range(K):
            sd = batch.prior_sd[shared(k, len(batch.prior_sd))]
            results.mean[out, k] = batch.prior_mean[shared(k, len(batch.prior_sd))] + sd * mean[k]
            results.variance[out, k] = sd**2 * variance[k]
        results.status[out], results.sweeps[out], results.log_evidence[out] = (
            status,
            sweeps,
            math.nan,
        )
