"""Coefficients that the labels bound on one side only, as of a category whose rows share a label.

On the other side such a coefficient follows its prior, far beyond any draw under EP's sites. So in
each draw it is drawn again, along with the slab's variance, by Metropolis's rule.
"""

import numpy as np
from scipy import sparse

from proper_ep.checks import Array
from proper_ep.learn.model.prior import Prior
from proper_ep.learn.model.regression import Regression
from proper_ep.learn.propagation.labels import LabelSites
from proper_ep.learn.sampling.draws import Sample
from proper_ep.solvers.gibbs.blocks import SIZE
from proper_ep.solvers.gibbs.driver import Estimate

_SWEEPS = 48  # of which the first half is left out
_CHAINS = 1000
_MOST_ROWS = 300  # of a category, which then takes a second


def are_one_sided(labels: LabelSites, columns: Array) -> Array:
    """Most rows have the same value, and all others pull the coefficient the same way."""
    X = labels.X[:, columns]
    pulls = (X - np.median(X, axis=0)) * labels.signs[:, None]
    is_rare = np.count_nonzero(pulls, axis=0) <= min(len(X) / 2, _MOST_ROWS)
    return is_rare & ((pulls >= 0).all(axis=0) | (pulls <= 0).all(axis=0))


class _Chains:
    """One for each draw. The intercept moves along, so that the commonest rows keep their z."""

    def __init__(
        self, sample: Sample, columns: Array, labels: LabelSites, data: Regression, prior: Prior
    ) -> None:
        self.prior = prior
        self.log_cdf = labels.link.log_cdf
        self.medians = np.median(labels.X[:, columns], axis=0)
        pulls = (labels.X[:, columns] - self.medians) * labels.signs[:, None]
        rows = pulls.any(axis=1)
        self.pulls = pulls[rows].T
        z = sample.coefficients @ labels.X[rows].T + sample.intercepts(data)[:, None]
        self.margins = z * labels.signs[rows]
        self.values = sample.coefficients[:, columns].toarray()
        self.sizes = sample.trace[:, SIZE].astype(int)
        self.squares = (sample.coefficients**2).sum(axis=1)
        self.slabs = sample.ratios / self.sizes.clip(1)

    def move(self, i: int, log_of_one_set: Array, rng: np.random.Generator) -> None:
        """The coefficient comes from its prior, whose density so cancels."""
        old = self.values[:, i]
        others = self.sizes - (old != 0)
        squares = (self.squares - old**2).clip(0)
        rows = self.pulls[i] != 0

        def log_density(slabs: Array, sizes: Array, margins: Array) -> Array:
            logs = log_of_one_set[sizes] + self.prior.log_ratio(slabs * sizes.clip(1))
            logs -= (others * np.log(slabs) + squares / slabs) / 2
            return logs + self.log_cdf(margins).sum(axis=1)

        slabs = self.slabs * np.exp(rng.normal(0, 2 / np.sqrt(others + 1)))
        is_active = (rng.random(len(old)) < 0.5) | (not self.prior.is_sparse)
        new = is_active * rng.normal(0, np.sqrt(slabs))
        margins = self.margins[:, rows] + np.outer(new - old, self.pulls[i, rows])
        before = log_density(self.slabs, self.sizes, self.margins[:, rows])
        after = log_density(slabs, others + is_active, margins)
        accepts = after + rng.exponential(size=len(old)) > before
        self.slabs[accepts] = slabs[accepts]
        self.sizes[accepts] = (others + is_active)[accepts]
        self.squares[accepts] = (squares + new**2)[accepts]
        self.margins[np.ix_(accepts, rows)] = margins[accepts]
        self.values[accepts, i] = new[accepts]


def redrawn(
    estimate: Estimate,
    sample: Sample,
    columns: Array,
    labels: LabelSites,
    data: Regression,
    prior: Prior,
    line: int,
    rng: np.random.Generator,
) -> tuple[Estimate, Sample]:
    """For these columns, in a part of the posterior with up to `line` active ones."""
    sample = sample.resampled(_CHAINS)
    chains = _Chains(sample, columns, labels, data, prior)
    first = chains.values.copy()
    log_of_one_set = np.append(prior.log_of_one_set(line), -np.inf)
    kept = []
    for _ in range(_SWEEPS):
        for i in range(len(columns)):
            chains.move(i, log_of_one_set, rng)
        kept.append(chains.values.copy())
    values = np.concatenate(kept[_SWEEPS // 2 :])
    inclusion, mean, variance = (each.copy() for each in estimate[:3])
    inclusion[columns] = (values != 0).mean(axis=0)
    mean[columns] = values.mean(axis=0)
    variance[columns] = values.var(axis=0)

    selection = sparse.eye_array(len(mean), format="csr")[columns]
    coefficients = sample.coefficients + sparse.csr_array(chains.values - first) @ selection
    offsets = sample.offsets + (chains.values - first) @ (data.centre[columns] - chains.medians)
    moved = sample._replace(coefficients=coefficients, offsets=offsets)
    return Estimate(inclusion, mean, variance, estimate.excess), moved
