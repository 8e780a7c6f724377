"""Sets that are too rare to be drawn, and yet decide a variance.

Two absent twins can join together, with large values that cancel. A chain gets there only through
one of them alone, which is rare. But the chance and the moments of that step have a closed form.
"""

import numpy as np
from scipy import special

from proper_ep.checks import Array
from proper_ep.solvers.gibbs.chain import ChainState
from proper_ep.solvers.gibbs.driver import Estimate, Sampler
from proper_ep.solvers.gibbs.model import Model, log_ratio_density

_DRAWS = 15  # over which a median is taken, so that no lucky one counts
_MOST_ENTRIES = 2**22  # of the table in which partners are sought


def _residuals(model: Model, state: ChainState, columns: Array) -> tuple[Array, Array]:
    """What the members leave of these columns and of y. Their slabs count as further rows."""
    members, _, ridge = state
    slabs = np.sqrt(ridge) * np.eye(len(members))
    basis, _ = np.linalg.qr(np.vstack([model.rows[:, members], slabs]))
    both = np.zeros((len(basis), len(columns) + 1))
    both[: len(model.y), :-1] = model.rows[:, columns]
    both[:, -1] = np.append(model.y, slabs @ model.slab_mean[members])
    both -= basis @ (basis.T @ both)
    return both[:, :-1], both[:, -1]


def _pairs(model: Model, state: ChainState, columns: Array) -> Array:
    """Each of these columns that another can mostly cancel, above the one that does so best."""
    left, _ = _residuals(model, state, columns)
    left /= np.sqrt(np.square(left).sum(axis=0) + state.ridge)
    likeness = abs(left.T @ left)
    np.fill_diagonal(likeness, -1)
    partners = likeness.argmax(axis=1)
    is_cancelled = likeness[np.arange(len(columns)), partners] ** 2 > 0.5
    return np.stack([columns, columns[partners]])[:, is_cancelled]


def _log_size_odds(model: Model, state: ChainState) -> Array:
    """Of one more member, and of two."""
    sizes = len(state.members) + np.arange(3)
    logs = np.append(model.log_size_prior, [-np.inf, -np.inf])[sizes]
    if model.ratio_prior.freedom:
        logs += log_ratio_density(model.ratio_prior, sizes.clip(1) / state.ridge)
    return logs[1:] - logs[0]


def _squares(model: Model, state: ChainState, pairs: Array, mean: Array) -> Array:
    """What the sets that add the first of each pair, alone or not, give its variance."""
    members, noise, ridge = state
    left, y = _residuals(model, state, pairs.ravel())
    own, other = np.split(left, 2, axis=1)
    schur = np.square(left).sum(axis=0).reshape(2, -1) + ridge
    slope = (y @ left).reshape(2, -1) + ridge * model.slab_mean[pairs]
    # The rows become: the first alone, its partner alone, and the first beside its partner.
    effect = (own * other).sum(axis=0) / schur[1]
    beside = np.square(own - effect * other).sum(axis=0) + ridge * (1 + effect**2)
    schur = np.vstack([schur, beside])
    slope = np.vstack([slope, slope[0] - effect * slope[1]])
    logs = model.log_odds[pairs[[0, 1, 0]]] + (np.log(ridge / schur) + slope**2 / schur / noise) / 2
    logs[2] += logs[1]
    logs += _log_size_odds(model, state)[[0, 0, 1], None]
    chances = special.softmax(np.vstack([logs, np.zeros(len(effect))]), axis=0)[:3]
    squares = chances * ((slope / schur - mean[pairs[0]]) ** 2 + noise / schur)
    return np.where(np.isin(pairs, members).any(axis=0), 0, squares[0] + squares[2])


def with_rare_pairs(sampler: Sampler) -> Estimate:
    """Its estimate, with no variance below what these sets give."""
    estimate = sampler.estimate
    model = sampler.chains[0].model
    draws = sampler.draws().thinned(_DRAWS)
    states = [draws.state(i) for i in range(len(draws.trace))]
    absent = np.flatnonzero((estimate.inclusion < 0.5) & np.isfinite(model.log_odds))
    most = int(min(_MOST_ENTRIES, sampler.work / len(model.y)) ** 0.5)
    likeliest = absent[np.argsort(-estimate.inclusion[absent], kind="stable")[:most]]
    if len(likeliest) < 2:
        return estimate
    pairs = _pairs(model, states[-1], likeliest)
    if not pairs.size:
        return estimate
    squares = np.median([_squares(model, each, pairs, estimate.mean) for each in states], axis=0)
    variance = estimate.variance.copy()
    variance[pairs[0]] = np.maximum(variance[pairs[0]], squares)
    return estimate._replace(variance=variance)
