"""One ladder: chains on prior x likelihood^beta, from beta = 0 to 1, that trade their states."""

import copy
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.lanes import WIDTH
from proper_ep.compiled.strips import padded
from proper_ep.compiled.views import from_lanes, new_lanes
from proper_ep.factors.tilted import VARIANCE
from proper_ep.solvers.ladder.rungs import new_rungs
from proper_ep.solvers.ladder.sweeps import Tally, run_round
from proper_ep.solvers.ladder.tables import is_possible, untabulated_share
from proper_ep.solvers.ladder.target import Model, rows_of_pairs

MOST_RUNGS = 64
_GAPS = 0.05, 8.0  # the least and the most that a round can tell of the distance of two rungs
_CALL_WORK = 300  # for a row of a strip and up to four components, where the tables have a gap
_LEAST_WARM_UP = 64  # moves, in which their steps are tuned


class Estimate(NamedTuple):
    mean: Array  # (K,)
    variance: Array  # (K,)
    log_evidence: float
    probabilities: Array = np.empty(0)  # (K, S): of the components
    covariance: Array = np.empty(0)  # (K, K): its lower triangle, or no rows

    def mixed_with(self, other: "Estimate", share: float) -> "Estimate":
        """As if that share of the draws were the other's."""
        gap = math.sqrt(share * (1 - share)) * (self.mean - other.mean)
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        mean = Estimate(*(a + share * (b - a) for a, b in pairs))
        between = np.tril(np.outer(gap[: len(mean.covariance)], gap))
        return mean._replace(variance=mean.variance + gap**2, covariance=mean.covariance + between)


def strip_work(N: int, K: int, touched: float, S: int, is_gaussian: bool) -> float:
    """Of a sweep of one strip of rungs, in about nanoseconds. A move touches so many rows."""
    if is_gaussian:
        return K * (150 + 13 * S * S + 2 * min(touched, K) + (min(N, K) + K) / 8)
    of_a_row = 2 * math.log(1 + touched)  # the more rows, the slower the cache that holds them
    return K * (250 + 26 * S * S + of_a_row * touched + (N + K) / 8)


def _rows_of_a_move(model: Model) -> float:
    odds = np.diff(model.partner_odds, prepend=0)
    return float(np.average(rows_of_pairs(model.columns), axis=1, weights=odds).mean())


def _log_mean_exp(logs: Array) -> Array:
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).mean(axis=0))


class Ladder:
    """Call `respace` before each `run`."""

    def __init__(self, model: Model, start: Array | None, rng: np.random.Generator) -> None:
        """With no start, the chains begin at draws of the prior. A start need not be possible."""
        K, S = len(model.origin), model.mixtures.shape[1]
        self.model = model
        self._touched = _rows_of_a_move(model)
        self.strip_work = strip_work(len(model.offset), K, self._touched, S, model.is_gaussian)
        self.arrivals = 0  # in the last round: states that came from beta = 0 to beta = 1
        self._call_work = 0.0  # what calls of the likelihood add to that
        self._stream = rng.integers(2**64, size=1, dtype=np.uint64)
        count = 2 * WIDTH
        power = model.gram.trace() / (model.tables.unit if model.tables.observed.tilt else 1)
        self._hottest = 1 / (1 + power)
        self._beta = self._hottest * np.expm1(np.linspace(0, math.log(2 + power), count))
        self._gaps = np.ones(count - 1)
        self._log_evidence = np.zeros(count)  # of each rung
        self._curvature = (self._beta + self._beta[1]) / model.tables.unit
        self._is_fresh = np.zeros(count)
        self._x = np.full((count, 2, K + 1), -1.0)
        self._x[:, 0, :K] = rng.standard_normal((count, K)) if start is None else start

    @property
    def work(self) -> float:
        """Of a sweep."""
        return len(self._beta) / WIDTH * (self.strip_work + self._call_work)

    def fits_the_data(self) -> bool:
        """Whether the x at beta = 1 is one that a likelihood without noise allows."""
        model = self.model
        z = model.offset + self._x[-1, 0] @ model.columns
        return model.is_gaussian or is_possible(model.tables, z)

    def join(self, other: "Ladder") -> None:
        """Go on from where another is, with random numbers of one's own."""
        vars(self).update(vars(other), _stream=self._stream)

    def pinned(self) -> tuple["Ladder", Array]:
        """One from the posterior to the present components. Also the present x, and those."""
        state = self._x[-1]
        other = copy.copy(self)
        other.model = self.model.pinning(state[1])
        other._x = np.repeat(self._x[-1:], len(self._x), axis=0)
        other._curvature = np.full(len(self._x), self._curvature[-1])
        other._log_evidence = np.zeros(len(self._x))
        return other, state[:, : self.model.shown]

    def run(self, sweeps: int, covariance: bool = False) -> Estimate:
        """A round. The estimate rests on its draws alone."""
        model = self.model
        K = len(model.origin)
        shown = model.shown
        strips = len(self._beta) // WIDTH
        rungs = new_rungs(model, self._beta, self._curvature, self._x, self._is_fresh, self._stream)
        tally = Tally(
            guess=self._log_evidence - self._log_evidence[-1],
            centre=self._x[-1, 0, :shown].copy(),
            weight=new_lanes(strips),
            moments=new_lanes(strips, shown, 2 + model.mixtures.shape[1]),
            products=new_lanes(strips, shown if covariance else 0, shown),
            trace=new_lanes(sweeps, strips),
            arrivals=np.zeros(1, np.int64),
        )
        has_widths = model.mixtures[:K, :, VARIANCE].any()
        joint_every = math.ceil(K**3 / self.strip_work) if has_widths else 0
        warm_up = max(sweeps // 16, _LEAST_WARM_UP // K, 1)
        work = new_lanes(K if 0 < joint_every <= warm_up + sweeps else 0, K)
        run_round(model, rungs, tally, warm_up, joint_every, work)
        self.arrivals = int(tally.arrivals[0])
        if not model.is_gaussian:
            calls = K * self._touched * untabulated_share(model.tables, from_lanes(rungs.z))
            components = model.tables.observed.mixtures.shape[1]
            self._call_work = _CALL_WORK * calls * max(components / 4, 1)
        self._x = from_lanes(rungs.x)
        self._curvature = rungs.curvature.ravel()
        self._is_fresh = rungs.is_fresh.ravel()

        # The ratio of two neighbours' evidences, by way of the density halfway between them.
        trace = tally.trace.reshape(sweeps, -1)
        halves = np.diff(self._beta) / 2
        up = _log_mean_exp(halves * trace[:, :-1])
        down = _log_mean_exp(-halves * trace[:, 1:])
        logs = self._log_evidence = np.append(0, np.cumsum(up - down))
        self._gaps = np.sqrt(np.nan_to_num(-4 * (up + down)).clip(*np.square(_GAPS)))
        self._hottest = 1 / (1 + np.nan_to_num(trace[:, 0].std()))
        return _estimate(tally, logs - tally.guess, model.log_constant + logs[-1])

    def respace(self, most_rungs: int) -> None:
        """To even gaps of about 1, at which half of the swaps succeed.

        A gap is the step of beta times the sd of the log likelihood. Between the old rungs, steps
        are even in beta below `_hottest`, and in its logarithm above.
        """
        places = np.append(0, self._gaps.cumsum())
        wanted = np.linspace(0, places[-1], min(padded(math.ceil(places[-1]) + 1), most_rungs))
        warped = np.interp(wanted, places, np.log1p(self._beta / self._hottest))
        beta = np.append(self._hottest * np.expm1(warped[:-1]), 1)
        nearest = np.interp(wanted, places, np.arange(len(places))).round().astype(int)
        self._log_evidence = np.interp(beta, self._beta, self._log_evidence)
        self._beta = beta
        self._gaps = np.diff(wanted)
        self._curvature = self._curvature[nearest]
        self._x = self._x[nearest]
        self._is_fresh = self._is_fresh[nearest]


@np.errstate(divide="ignore", invalid="ignore")  # a first round may give no draw any weight
def _estimate(tally: Tally, log_errors: Array, log_evidence: float) -> Estimate:
    """Each rung's sums are corrected for the error of its guess, so any guess will do."""
    weights = tally.weight.ravel()
    logs = log_errors + np.log(weights)
    shares = np.exp(logs - logs.max())
    factors = np.where(weights > 0, shares / shares.sum() / weights, 0).reshape(-1, WIDTH)
    moments = np.einsum("vkml,vl->mk", tally.moments, factors)
    shift = moments[0]
    products = np.einsum("vkjl,vl->kj", tally.products, factors)
    return Estimate(
        mean=tally.centre + shift,
        variance=np.maximum(moments[1] - shift**2, 0),
        log_evidence=log_evidence,
        probabilities=moments[2:].T,
        covariance=np.tril(products - np.outer(shift[: len(products)], shift)),
    )
