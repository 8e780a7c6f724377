"""One problem in standard units: K prior sites, then N likelihood sites.

Prior site k is the scalar x[k] and likelihood site K + n is rows[n] @ x + offset[n]. Every mixture
has mean 0 and variance 1. Any other factor is measured in the units of its prior prediction.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled import inlined, kernel
from proper_ep.estimators.batch import Batch, Results
from proper_ep.estimators.vectors import aligned_zeros, padded
from proper_ep.factors.likelihood import call_tilt
from proper_ep.factors.tilted import WEIGHT, Cavity, Tilted, precision_limit, tilt_mixture

SITE = np.dtype(
    [
        ("limit", float),  # the precision that a cavity must exceed
        ("components", np.int64),  # of positive weight; 0 for a factor that is no mixture
        ("visited", np.int64),  # false for a Gaussian, and for a row of zeros
        ("origin", float),  # the user's variable is origin + unit * site
        ("unit", float),
    ]
)


class Sites(NamedTuple):
    unknowns: int
    rows: Array  # (N, K), padded with columns of zeros
    offset: Array  # (N,)
    info: Array  # (K + N,) of SITE
    mixtures: Array  # (K + N, S, 3)
    parameters: Array  # (N, P), for `tilt`
    tilt: int


def new_sites(batch: Batch) -> Sites:
    _, rows, unknowns = batch.shape
    observed = batch.observed
    components = max(batch.prior_mixtures.shape[1], observed.mixtures.shape[1])
    mixtures = np.zeros((unknowns + rows, components, 3))
    mixtures[:unknowns, : batch.prior_mixtures.shape[1]] = batch.prior_mixtures
    if not observed.tilt:
        mixtures[unknowns:, : observed.mixtures.shape[1]] = observed.mixtures
    return Sites(
        unknowns,
        aligned_zeros(rows, padded(unknowns)),
        np.zeros(rows),
        np.zeros(unknowns + rows, SITE),
        mixtures,
        np.zeros((rows, observed.parameters.shape[2])),
        observed.tilt,
    )


@numba.njit(inline="always")  # a kernel cannot return a view, so this one is pasted in
def entry(array: Array, index: int) -> Array:
    """array[index], where an axis of length 1 is shared."""
    return array[min(index, len(array) - 1)]


@inlined
def classify(sites: Sites, site: int) -> None:
    """Derive what follows from a site's mixture."""
    info, mixture = sites.info[site], sites.mixtures[site]
    components = 0
    for s in range(len(mixture)):
        components += mixture[s, WEIGHT] > 0
    info["components"] = components
    info["limit"] = precision_limit(mixture)
    info["visited"] = components > 1


@kernel
def load(sites: Sites, batch: Batch, problem: int) -> float:
    """Fill `sites` with one problem. Returns the log Jacobian that the evidence needs."""
    A, observed, K = entry(batch.A, problem), batch.observed, sites.unknowns
    for site in range(len(sites.info)):
        classify(sites, site)
    for k in range(K):
        sites.info[k]["origin"] = entry(batch.prior_mean, k)
        sites.info[k]["unit"] = entry(batch.prior_sd, k)
    log_jacobian = log_sd = last_sd = 0.0
    for n in range(len(A)):
        info, row = sites.info[K + n], sites.rows[n]
        sd = entry(entry(observed.sd, problem), n)
        gain = 1 / sd
        prediction = spread = 0.0
        for k in range(K):
            row[k] = A[n, k] * sites.info[k]["unit"] * gain
            prediction += A[n, k] * sites.info[k]["origin"]
            spread += row[k] ** 2
        if sites.tilt:
            unit = math.sqrt(spread) if spread > 0 else 1.0
            for k in range(K):
                row[k] /= unit
            for p in range(sites.parameters.shape[1]):
                sites.parameters[n, p] = observed.parameters[problem, n, p]
            info["origin"], info["unit"] = prediction, unit
            info["limit"] = sites.parameters[n, 0] * unit**2
        else:
            sites.offset[n] = (prediction - observed.centre[problem, n]) * gain
            if sd != last_sd:
                last_sd, log_sd = sd, math.log(sd)
            log_jacobian -= log_sd
        info["visited"] = info["components"] != 1 and spread > 0
    return log_jacobian


@inlined
def store(sites: Sites, mean: Array, variance: Array, results: Results, problem: int) -> None:
    """Write an estimate in the user's units."""
    for k in range(sites.unknowns):
        info = sites.info[k]
        results.mean[problem, k] = info["origin"] + info["unit"] * mean[k]
        results.variance[problem, k] = info["unit"] ** 2 * max(variance[k], 0.0)


@inlined
def tilt(sites: Sites, site: int, cavity: Cavity) -> Tilted:
    info = sites.info[site]
    if info["components"]:
        return tilt_mixture(sites.mixtures[site], cavity)
    unit = info["unit"]
    log_mass, shift, variance = call_tilt(
        sites.tilt,
        sites.parameters[site - sites.unknowns],
        info["origin"] + unit * cavity.centre,
        cavity.slope / unit,
        cavity.precision / unit**2,
    )
    return Tilted(1 / unit, log_mass, shift / unit, variance / unit**2)
