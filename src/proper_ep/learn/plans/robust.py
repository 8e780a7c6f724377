"""Regression in which some rows are outliers, whose noise is Cauchy.

That is a Gaussian whose variance is _WIDTH^2 noise / chi-squared(1). Given each row's variance the
model is a weighted regression, so the chains draw the weights between their sweeps.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.learn.fit import Fit
from proper_ep.learn.model.prior import Prior
from proper_ep.learn.model.regression import Regression, weighted
from proper_ep.learn.model.ridge import fit_ridge
from proper_ep.learn.plans.doubts import CHAINS_DISAGREE
from proper_ep.learn.plans.few import can_extend, is_within_reach, lines
from proper_ep.learn.plans.trimming import trimmed_residuals
from proper_ep.learn.sampling.chains import LeapingChain, model_of, starts
from proper_ep.learn.sampling.draws import fit_of, sample_of
from proper_ep.solvers.gibbs.blocks import (
    LOG_JOINT,
    LOG_NOISE,
    SIZE,
    TRACES,
    Blocks,
    joined,
    merged,
)
from proper_ep.solvers.gibbs.chain import Chain, ChainState
from proper_ep.solvers.gibbs.driver import CHAINS, Sampler
from proper_ep.solvers.gibbs.pairs import with_rare_pairs
from proper_ep.solvers.gibbs.support import MISFIT, Support, forget_rows, new_support

_WIDTH = 5.0  # of the Cauchy, in sd of the ordinary noise
_SHARE_PRIOR = (1.0, 19.0)  # a beta distribution: one row in twenty, and seldom over one in six
_USUAL_SHARE = _SHARE_PRIOR[0] / sum(_SHARE_PRIOR)
_DOUBTFUL_SHARE = 1 / 3  # near a half, the outliers could as well be the ordinary rows
_ROUNDING = 1e-30  # of a squared residual, when y has unit scale
_RARELY = 0.01  # the share of draws that may have the most columns allowed
_DRAWS_FOR_ROWS = 300
# What drawing the weights costs, in multiply-adds: in all, and for each cell of the table.
_WEIGHING_WORK = 10**6
_WEIGHING_WORK_PER_CELL = 10
_BLAS_ADVANTAGE = 10  # of all of a Gram matrix at once, over its rows one by one

_INTERCEPT = TRACES
_LOG_SHARE = TRACES + 1

TOO_MANY_OUTLIERS = "it distrusts over a third of the rows, so they may follow another law"
TOO_MANY_COLUMNS = "more columns matter than robust noise can take"


def _log_densities(squares: Array, share: float) -> tuple[Array, Array]:
    """Of being ordinary and of being an outlier, with these squared standard residuals."""
    ordinary = math.log1p(-share) - (squares + math.log(2 * math.pi)) / 2
    outlying = math.log(share * _WIDTH / math.pi) - np.log(_WIDTH**2 + squares)
    return ordinary, outlying


def _draw_weights(squares: Array, share: float, rng: np.random.Generator) -> tuple[Array, float]:
    """Each row's weight, and then the share of outliers."""
    ordinary, outlying = _log_densities(squares, share)
    is_outlier = rng.logistic(size=len(squares)) < outlying - ordinary
    count = is_outlier.sum()
    weights = np.ones(len(squares))
    weights[is_outlier] = rng.chisquare(2, count) / (_WIDTH**2 + squares[is_outlier])
    return weights, rng.beta(_SHARE_PRIOR[0] + count, _SHARE_PRIOR[1] + len(squares) - count)


class _Table(NamedTuple):
    X: Array
    y: Array
    prior: Prior
    most: int  # active columns

    def weighted(self, weights: Array) -> Regression:
        compresses = self.prior.columns < _BLAS_ADVANTAGE * self.most
        return weighted(self.X, self.y, weights, learns_noise=True, compresses=compresses)


class _RobustChain(LeapingChain):
    def __init__(
        self,
        table: _Table,
        data: Regression,
        support: Support,
        state: ChainState,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(data, model_of(data, table.prior, table.most), support, state, rng)
        self.table = table
        self.share = _USUAL_SHARE

    def _use(self, data: Regression) -> None:
        self.data = data
        self.model = model_of(data, self.table.prior, self.table.most)

    def move_to(self, other: Chain) -> None:
        assert isinstance(other, _RobustChain)
        super().move_to(other)
        self._use(other.data)
        self.share = other.share

    def walk(self, count: int, sweeps: int) -> Blocks:
        blocks = (joined([self._sweep() for _ in range(sweeps)]) for _ in range(count))
        return joined([merged(block, sweeps) for block in blocks])

    def _sweep(self) -> Blocks:
        forget_rows(self.support)
        block = super().walk(1, 1)
        data = self.data
        members, noise, _ = self.state
        values = block.values[0, 0, : len(members)]
        intercept = data.level - data.centre[members] @ values
        intercept += self.rng.normal(0, math.sqrt(noise / data.total))
        residuals = self.table.y - intercept - self.table.X[:, members] @ values
        noise = max(noise, _ROUNDING)
        squares = residuals**2 / noise

        # So that chains can be compared, the weights give way to the mixture in the log joint.
        log_rows = np.logaddexp(*_log_densities(squares, self.share)).sum()
        log_rows -= len(squares) * math.log(noise) / 2
        block.trace[..., LOG_JOINT] += log_rows - data.log_fit(self.support.scalars[MISFIT])
        trace = np.append(block.trace, [[[intercept, math.log(self.share)]]], axis=-1)

        weights, self.share = _draw_weights(squares, self.share, self.rng)
        self._use(self.table.weighted(weights))
        self.support.work_done[1] += _WEIGHING_WORK + _WEIGHING_WORK_PER_CELL * self.table.X.size
        return block._replace(trace=trace)


def _start(table: _Table, trimmed: Array, rng: np.random.Generator) -> Sampler:
    """Half of the chains trust the rows of the trimmed fit, and half trust all."""
    weights, _ = _draw_weights(trimmed**2, _USUAL_SHARE, rng)
    trusted = table.weighted(weights)
    everything = table.weighted(np.ones(len(table.y)))
    model = model_of(trusted, table.prior, table.most)
    support = new_support(model)
    ridge = fit_ridge(weighted(table.X, table.y, weights, learns_noise=True), table.prior)
    states = starts(model, [ridge.fit.mean[1:], ridge.unshrunk], table.most)
    beginnings = zip([everything, trusted] * (CHAINS // 2), states, strict=True)
    return Sampler([_RobustChain(table, data, support, state, rng) for data, state in beginnings])


def _is_cramped(sampler: Sampler, table: _Table) -> bool:
    if table.most == table.prior.columns:
        return False
    return bool(np.mean(sampler.draws().trace[:, SIZE] == table.most) > _RARELY)


def _outlier_probability(sampler: Sampler, table: _Table) -> Array:
    draws = sampler.draws().thinned(_DRAWS_FOR_ROWS)
    total = np.zeros(len(table.y))
    for trace, members, values in zip(*draws, strict=True):
        size = int(trace[SIZE])
        residuals = table.y - trace[_INTERCEPT] - table.X[:, members[:size]] @ values[:size]
        squares = residuals**2 / max(math.exp(trace[LOG_NOISE]), _ROUNDING)
        ordinary, outlying = _log_densities(squares, math.exp(trace[_LOG_SHARE]))
        total += np.exp(outlying - np.logaddexp(ordinary, outlying))
    return total / len(draws.trace)


def fit_robustly(
    X: Array, y: Array, prior: Prior, rng: np.random.Generator
) -> tuple[Fit, str | None]:
    """The posterior, and why it may be wrong."""
    trimmed = trimmed_residuals(X, y, rng)
    first, *others = lines(prior) if prior.is_sparse else [prior.columns]
    for most in [first, *(line for line in others if is_within_reach(line, prior))]:
        table = _Table(X, y, prior, most)
        sampler = _start(table, trimmed, rng)
        while (
            sampler.estimate.excess > 1 and can_extend(sampler) and not _is_cramped(sampler, table)
        ):
            sampler.extend()
        if not _is_cramped(sampler, table):
            break

    probability = _outlier_probability(sampler, table)
    data = weighted(X, y, 1 - probability + _ROUNDING, learns_noise=True, compresses=False)
    sample = sample_of(sampler.draws(), data, rng)
    offsets = sample.offsets + sample.trace[:, _INTERCEPT] - sample.intercepts(data)
    fit = fit_of(with_rare_pairs(sampler), sample._replace(offsets=offsets), data)
    doubt = None
    if probability.mean() > _DOUBTFUL_SHARE:
        doubt = TOO_MANY_OUTLIERS
    elif _is_cramped(sampler, table):
        doubt = TOO_MANY_COLUMNS
    elif sampler.estimate.excess > 1:
        doubt = CHAINS_DISAGREE
    return fit._replace(outlier_probability=probability), doubt
