"""Why a fit may be wrong. EP's two faults are each measured by the first term of a correction."""

import numpy as np
from scipy import special

from proper_ep.checks import Array
from proper_ep.learn.propagation.ep import State

CHAINS_DISAGREE = "the sampler's chains did not agree within its budget"
SKEWED = (
    "the labels bound a coefficient on one side only, so its mean and sd may be too small; "
    "far values, categories with one label and almost separable labels do that"
)
TWINS = "many columns matter, and some are so alike that their inclusions are unreliable"
UNSETTLED = "EP did not settle"
FAR_VALUES = (
    "a column's few far values overrule an effect that is plain in the other rows; "
    "correct them, or transform the column"
)
LOST_DIGITS = "beside a column's far values, float64 cannot tell its others apart; correct them"

SLIGHT_SHARE = 0.05  # of the posterior, which needs no checks
# What the measures may show, times their part's share of the posterior.
MOST_TWIN_ERROR = 0.1
MOST_SKEWNESS = 0.5
MOST_CORRECTED_SKEWNESS = 0.85  # where importance sampling follows

_ROUNDING = 1e-12


def _partners(rows: Array, columns: Array) -> Array:
    """For each of these columns, the other one that is most like it."""
    cosines = abs(rows[:, columns].T @ rows) / np.linalg.norm(rows, axis=0)
    cosines[np.arange(len(columns)), columns] = -1
    return cosines.argmax(axis=1)


def twin_error(state: State) -> float:
    """The most that a likely column's inclusion moves if it and its twin get their prior together.

    EP gives each column its prior alone, so it may hold to one of two columns that fit as well.
    """
    gaussian = state.gaussian
    N, K = state.data.rows.shape
    density = state.tilted.size / K
    if density >= 1:
        return 0.0
    likely = np.argsort(-state.tilted.inclusion)[:N]
    pairs = np.column_stack([likely, _partners(state.data.rows, likely)])

    # The pair's cavity, in units of the slab's sd.
    slab = gaussian.noise * state.ratio / state.tilted.size
    vectors = gaussian.spread.vectors.T[pairs]
    covariance = (vectors * gaussian.spread.weights) @ vectors.mT
    covariance += np.eye(2) * (gaussian.spread.rest[pairs] + _ROUNDING * slab)[..., None]
    precision = np.linalg.inv(covariance)
    site_precision = 1 / gaussian.sites.variance[pairs]
    shift = np.matvec(precision, gaussian.mean[pairs]) - site_precision * gaussian.sites.mean[pairs]
    shift *= np.sqrt(slab)
    precision = slab * (precision - np.eye(2) * site_precision[..., None]) + np.eye(2)

    # The log odds of the first alone, of the second alone, and of the first given the second.
    def log_odds(shift: Array, precision: Array) -> Array:
        precision = precision.clip(1)
        return special.logit(density) + (shift**2 / precision - np.log(precision)) / 2

    first = log_odds(shift[:, 0], precision[:, 0, 0])
    second = log_odds(shift[:, 1], precision[:, 1, 1])
    effect = precision[:, 0, 1] / precision[:, 1, 1].clip(1)
    both = second + log_odds(
        shift[:, 0] - effect * shift[:, 1], precision[:, 0, 0] - effect * precision[:, 0, 1]
    )
    inclusion = special.expit(np.logaddexp(first, both) - np.logaddexp(0, second))
    return abs(inclusion - state.tilted.inclusion[likely]).max()


def skewnesses(state: State) -> Array:
    """Of the level and of each coefficient, which is what the rows' third cumulants add up to.

    It is large when many labels cut off the same side, as separable ones do.
    """
    if not state.labels:
        return np.zeros(1 + len(state.gaussian.mean))
    gaussian = state.gaussian
    covariances = gaussian.spread.times(state.labels.X - state.data.centre)
    covariances /= np.sqrt(np.maximum(state.tilted.variance, gaussian.spread.diagonal()))
    of_coefficients = state.labels.cumulants @ (covariances * covariances * covariances)
    of_level = state.labels.cumulants.sum() / state.data.total**1.5
    return abs(np.append(of_level, of_coefficients))
