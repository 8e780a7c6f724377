"""From a sampler's draws to a `Fit`."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from proper_ep.checks import Array
from proper_ep.learn.fit import Direction, Fit, Spread, Votes
from proper_ep.learn.model.regression import Regression, triangle
from proper_ep.learn.propagation.labels import LabelSites
from proper_ep.solvers.gibbs.blocks import LOG_NOISE, LOG_RIDGE, SIZE
from proper_ep.solvers.gibbs.driver import Draws, Estimate

# The covariance comes from so many draws. If they use more columns, fewer draws are kept.
_DRAWS_FOR_COVARIANCE = 4000
_MOST_VECTORS = 500
_ROWS_FOR_LENGTH = 200
_MOST_VOTES = 2000  # each costs a call of the link for every row that is predicted


class Sample(NamedTuple):
    """Weighted draws. An intercept is the data's level - centre @ coefficients + offset."""

    trace: Array
    coefficients: sparse.csr_array  # (draws, K)
    offsets: Array
    weights: Array  # they sum to 1

    @property
    def ratios(self) -> Array:
        return self.trace[:, SIZE].clip(1) / np.exp(self.trace[:, LOG_RIDGE])

    def intercepts(self, data: Regression) -> Array:
        return data.level - self.coefficients @ data.centre + self.offsets

    def resampled(self, count: int) -> "Sample":
        """With equal weights."""
        chosen = _resampled(self, count)
        weights = np.full(count, 1 / count)
        return Sample(self.trace[chosen], self.coefficients[chosen], self.offsets[chosen], weights)

    def times(self, factors: Array, data: Regression) -> "Sample":
        """Each draw's intercept and coefficients, times its factor."""
        return self._replace(
            coefficients=sparse.csr_array(self.coefficients * factors[:, None]),
            offsets=factors * (data.level + self.offsets) - data.level,
        )


def sample_of(draws: Draws, data: Regression, rng: np.random.Generator) -> Sample:
    count = len(draws.trace)
    is_member = draws.is_member
    ends = np.append(0, is_member.sum(axis=1).cumsum())
    entries = draws.values[is_member], draws.members[is_member], ends
    coefficients = sparse.csr_array(entries, shape=(count, len(data.centre)))
    offsets = rng.standard_normal(count) * np.sqrt(np.exp(draws.trace[:, LOG_NOISE]) / data.total)
    return Sample(draws.trace, coefficients, offsets - offsets.mean(), np.full(count, 1 / count))


def _resampled(sample: Sample, count: int) -> Array:
    return np.searchsorted(sample.weights.cumsum(), (np.arange(count) + 0.5) / count)


def votes_of(sample: Sample, data: Regression) -> Votes:
    """The Gaussian counts as one more draw, so that no label is ruled out for want of one."""
    chosen, counts = np.unique(_resampled(sample, _MOST_VOTES), return_counts=True)
    intercepts = sparse.csr_array(sample.intercepts(data)[chosen, None])
    values = sparse.hstack([intercepts, sample.coefficients[chosen]], "csr")
    return Votes(values, counts / (_MOST_VOTES + 1))


def _spread(sample: Sample, data: Regression) -> Spread:
    K = len(data.centre)
    used = np.flatnonzero(np.bincount(sample.coefficients.indices, minlength=K))
    has_few_columns = len(used) < _MOST_VECTORS
    count = min(len(sample.weights), _DRAWS_FOR_COVARIANCE if has_few_columns else _MOST_VECTORS)
    chosen = _resampled(sample, count)
    values = sample.coefficients[chosen][:, used].toarray()
    gaps = np.column_stack([sample.intercepts(data)[chosen], values])
    gaps -= gaps.mean(axis=0)
    if count > gaps.shape[1]:
        gaps = triangle(gaps)
    vectors = np.zeros((len(gaps), K + 1))
    vectors[:, np.append(0, used + 1)] = gaps
    return Spread(vectors, np.full(len(gaps), 1 / (count - 1)), np.zeros(K + 1))


def direction_of(sample: Sample, data: Regression, labels: LabelSites) -> Direction:
    rows = labels.X[:: len(labels.X) // _ROWS_FOR_LENGTH + 1]
    z = sample.coefficients @ np.ascontiguousarray(rows.T) + sample.intercepts(data)[:, None]
    lengths = np.sqrt(labels.link.sd**2 + np.mean(z**2, axis=1))
    unit = sample.times(1 / lengths, data)
    return Direction(
        mean=np.append(unit.weights @ unit.intercepts(data), unit.weights @ unit.coefficients),
        spread=_spread(unit, data),
        noise=float(sample.weights @ lengths**-2),
    )


def fit_of(estimate: Estimate, sample: Sample, data: Regression) -> Fit:
    intercept = data.level - data.centre @ estimate.mean + sample.weights @ sample.offsets
    return Fit(
        mean=np.append(intercept, estimate.mean),
        variance=estimate.variance,
        inclusion=estimate.inclusion,
        spread=_spread(sample, data),
        noise=float(sample.weights @ np.exp(sample.trace[:, LOG_NOISE])),
        ratio=np.exp(sample.weights @ np.log(sample.ratios)),
    )
