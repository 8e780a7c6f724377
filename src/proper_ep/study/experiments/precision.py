"""ACEP in many digits, to tell what belongs to the method from what belongs to float64."""

import math
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from proper_ep.checks import Array
from proper_ep.estimators.batch import Batch
from proper_ep.estimators.ep.variants import METHODS
from proper_ep.factors.tilted import WEIGHT
from proper_ep.options import Options, checked_options
from proper_ep.problem import prepare
from proper_ep.solving import solve_by
from proper_ep.study.config.model import Model
from proper_ep.study.metrics import RUN_OFF, nmse
from proper_ep.study.simulate.draws import draw

LATE_SWEEPS = 20  # an excursion comes and goes, so the last sweep alone says little
_exactly = np.frompyfunc(mpfr, 1, 1)


class PreciseRun(NamedTuple):
    mean: Array
    converged: bool
    guard_events: int
    still_guarded: int
    peak: float  # log10 of the largest tilted mean on the way, in its factor's standard deviations
    late_means: Array  # after each of the last sweeps; a run that has converged stays put


def _tilted(mixture: list[Any], nu: Any, xi: Any) -> tuple[Any, Any]:
    """The mean and variance of the mixture times exp(nu t - xi t^2 / 2)."""
    parts = []
    for w, m, v in mixture:
        d = 1 + v * xi
        exponent = (v * nu * nu + 2 * m * nu - m * m * xi) / (2 * d)
        parts.append((exponent, w / gmpy2.sqrt(d), (m + v * nu) / d, v / d))
    top = max(part[0] for part in parts)
    shares = [(w * gmpy2.exp(exponent - top), m, v) for exponent, w, m, v in parts]
    total = sum(w for w, _, _ in shares)
    mean = sum(w * m for w, m, _ in shares) / total
    return mean, sum(w * (v + (m - mean) ** 2) for w, m, v in shares) / total


def precise_acep(problem: Batch, options: Options) -> PreciseRun:
    """One problem, in standard units and gmpy2's current precision, with no limit on the range."""
    _, N, K = problem.shape
    observed = problem.observed
    margin = mpfr(options.margin)
    A = _exactly(problem.A[0])
    sd = _exactly(np.resize(observed.sd, N))
    origin = _exactly(np.resize(problem.prior_mean, K))
    unit = _exactly(np.resize(problem.prior_sd, K))
    rows = A * unit / sd[:, None]
    offset = (A @ origin - _exactly(observed.centre[0])) / sd
    tables = [problem.prior_mixtures[k % len(problem.prior_mixtures)] for k in range(K)]
    tables += [observed.mixtures[n % len(observed.mixtures)] for n in range(N)]
    mixtures = [_exactly(table[table[:, WEIGHT] > 0]).tolist() for table in tables]
    free_sites = [j for j, mixture in enumerate(mixtures) if len(mixture) > 1]

    # The belief is N(m, C). Only C's lower triangle is kept, with entry (i, j) at place[i, j].
    down, right = np.tril_indices(K)
    place = np.empty((K, K), int)
    place[down, right] = place[right, down] = range(len(down))
    m = _exactly(np.zeros(K))
    C = _exactly(np.eye(K)[down, right])
    nu = [mpfr(0)] * (K + N)
    xi = [mpfr(1)] * K + [mpfr(0)] * N

    def marginal(j: int) -> tuple[Array, Any, Any]:
        """The covariance of site j's variable with x, then its mean and its variance."""
        if j < K:
            return C[place[j]], m[j], C[place[j, j]]
        column = C[place] @ rows[j - K]
        return column, rows[j - K] @ m + offset[j - K], rows[j - K] @ column

    def send(j: int, new_nu: Any, new_xi: Any, column: Array, mu: Any, tau: Any) -> bool:
        """Returns whether the site moved."""
        ratio = 1 / (1 + (new_xi - xi[j]) * tau)
        step = (new_nu - nu[j] - (new_xi - xi[j]) * mu) * ratio
        m[:] += column * step
        C[:] -= (column * ((new_xi - xi[j]) * ratio))[down] * column[right]
        nu[j] = new_nu
        xi[j] = new_xi
        return abs(ratio - 1) >= options.tol or step * step * tau > options.tol**2

    for j in range(K, K + N):
        send(j, mpfr(0), mpfr(1), *marginal(j))
    guard_events = 0
    peak = mpfr(1)
    means = []
    for _ in range(options.max_sweeps):
        moved = False
        still_guarded = 0  # the guard events of this sweep
        for j in free_sites:
            column, mu, tau = marginal(j)
            widest = max(v for _, _, v in mixtures[j])
            xi_c = 1 / tau - xi[j]
            gamma = (margin - 1) / widest
            xi_r = max(xi_c, gamma)
            if xi_c < gamma:
                still_guarded += 1
            nu_r = (xi_r + xi[j]) * mu - nu[j]
            mean, variance = _tilted(mixtures[j], nu_r, xi_r)
            new_xi = max(1 / variance - xi_r, margin - xi_c)
            new_nu = (new_xi + xi_r) * mean - nu_r
            moved |= send(j, new_nu, new_xi, column, mu, tau)
            peak = max(peak, abs(mean))
        guard_events += still_guarded
        means.append((origin + unit * m).astype(float))
        if not moved:
            break
    means += means[-1:] * (options.max_sweeps - len(means))
    return PreciseRun(
        mean=means[-1],
        converged=not moved,
        guard_events=guard_events,
        still_guarded=still_guarded,
        peak=float(gmpy2.log10(peak)),
        late_means=np.array(means[-LATE_SWEEPS:]),
    )


def precision_row(
    seed: int, name: str, model: Model, count: int, margin: float, digits: int
) -> dict[str, Any]:
    """ACEP on a scenario's first draws, beside the float64 of `solve`."""
    A, x, y = draw(seed, name, model, 0, count)
    problem = A, y, model.built_prior(), model.built_likelihood(A)
    rounded = solve_by(METHODS, "acep", problem, margin=margin)
    batch = prepare(*problem).batch
    options = checked_options(margin=margin)
    with gmpy2.context(precision=round(digits * math.log2(10))):
        runs = [precise_acep(batch.part(slice(i, i + 1)), options) for i in range(count)]
    mean, converged, guard_events, still_guarded, peak, late = map(
        np.array, zip(*runs, strict=True)
    )
    power = model.signal_power().sum()
    guarded = guard_events > 0
    off = nmse(mean, x, power) > RUN_OFF
    off_in_float64 = nmse(rounded.mean, x, power) > RUN_OFF
    return {
        "scenario": name,
        "margin": margin,
        "digits": digits,
        "draws": count,
        "met_guard": guarded.mean(),
        "ran_off_float64": off_in_float64.mean(),
        "ran_off": off.mean(),
        "ran_off_still_guarded": (off & (still_guarded > 0)).mean(),
        "converged": converged.mean(),
        "converged_after_guard": (converged & guarded).mean(),
        "median_log10_peak": np.median(peak[guarded]).round(1) if guarded.any() else np.nan,
        "late_sweeps": LATE_SWEEPS,
        "off_in_late_sweeps": (nmse(late, x[:, None], power) > RUN_OFF).mean(),
    }
