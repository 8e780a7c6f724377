"""The posterior that a ladder samples, and the form in which its kernels hold that."""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.factors.likelihood import UNIT_GAUSSIAN, Observed
from proper_ep.factors.tilted import WEIGHT
from proper_ep.solvers.ladder.tables import Tables, tabulate

_SHARPEST = 1e14  # the power of a column, or of y, over that of the noise
_EVENING = 0.4  # the power of the weights at beta = 0, so that warm rungs meet rare components
_PIN = 20.0  # nats, which rule a component out
_TWIN_GAP = 0.1  # keeps a twin from taking all of a column's moves


class Target(NamedTuple):
    """Each x[k] follows a mixture, and z = offset + rows @ x is observed.

    x should have about a unit variance under its prior.
    """

    rows: Array  # (N, K)
    offset: Array  # (N,)
    mixtures: Array  # (K, S, 3): weight, mean and variance
    observed: Observed  # of one problem
    origin: Array  # (K,): the x from which the ladder tries other scales
    hidden: int = 0  # so many of the last unknowns are in no estimate

    @property
    def is_gaussian(self) -> bool:
        """The likelihood."""
        return not self.observed.tilt and self.observed.mixtures.shape[1] == 1


class Model(NamedTuple):
    """Here z is (z - centre) / sd. A last coordinate, which z ignores, partners a lone one."""

    columns: Array  # (K + 1, N)
    offset: Array  # (N,)
    gram: Array  # (K + 1, K + 1)
    mixtures: Array  # (K + 1, S, 3): at beta = 0, where the weights are more even
    bonus: Array  # (K + 1, S): the log of a true weight over that one. Beta tempers it too
    origin: Array  # (K,)
    partner_odds: Array  # (K, K + 1): running sums
    closest: Array  # (K,): the likeliest partner
    is_gaussian: bool  # then the log likelihood is `log_constant` - z @ z / 2
    log_constant: float
    tables: Tables
    shown: int  # the first coordinates, of which there are estimates
    is_pinning: bool = False  # whether beta tempers the bonus alone

    def pinning(self, components: Array) -> "Model":
        """From the posterior to its part with these components, whose share is the evidence."""
        mixtures = self.mixtures.copy()
        mixtures[..., WEIGHT] *= np.exp(self.bonus)
        bonus = -_PIN * (np.arange(mixtures.shape[1]) != components[:, None])
        bonus[self.shown :] = 0
        return self._replace(mixtures=mixtures, bonus=bonus, log_constant=0.0, is_pinning=True)


def rows_of_pairs(columns: Array) -> Array:
    """That a move of each coordinate with each partner touches, at most."""
    counts = np.count_nonzero(columns, axis=1)
    return (counts[:-1, None] + counts).clip(1, columns.shape[1])


def _partner_odds(gram: Array, columns: Array) -> Array:
    """Columns that are alike can trade their values with little change of z.

    The idle partner counts as a column that is alike by chance, and a dear move counts less.
    """
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1
    cosines = (gram / lengths / lengths[:, None])[:-1]
    odds = (cosines**2 + np.finfo(float).eps) / (1 + _TWIN_GAP - cosines**2)
    np.fill_diagonal(odds, 0)
    odds[:, -1] = 1 / columns.shape[1]
    return odds / rows_of_pairs(columns)


def model_of(target: Target) -> Model | None:
    """None if rounding would swamp the noise."""
    N, K = target.rows.shape
    observed = target.observed
    sd = np.broadcast_to(observed.sd[0], N)
    both = np.column_stack([target.rows, target.offset - observed.centre[0]]) / sd[:, None]
    if not np.square(both).sum(axis=0).max() < (math.inf if observed.tilt else _SHARPEST):
        return None
    log_constant = -np.log(sd).sum()
    if target.is_gaussian:
        log_constant -= N * math.log(2 * math.pi) / 2
        is_worth_reducing = N > K and np.count_nonzero(both) > K * K / 2
        both = np.linalg.qr(both, "r") if is_worth_reducing else both
    columns = np.vstack([both[:, :K].T, np.zeros(len(both))])
    columns = np.ascontiguousarray(columns)
    gram = columns @ columns.T
    odds = _partner_odds(gram, columns)
    idle = np.zeros((1, *target.mixtures.shape[1:]))
    idle[:, :1] = UNIT_GAUSSIAN
    mixtures = np.concatenate([target.mixtures, idle])
    weights = mixtures[..., WEIGHT].copy()
    even = weights**_EVENING / (weights**_EVENING).sum(axis=1, keepdims=True)
    mixtures[..., WEIGHT] = even
    return Model(
        columns=columns,
        offset=both[:, K].copy(),
        gram=gram,
        mixtures=mixtures,
        bonus=np.log(np.divide(weights, even, out=np.ones_like(even), where=even > 0)),
        origin=np.array(target.origin, float),
        partner_odds=odds.cumsum(axis=1),
        closest=odds.argmax(axis=1),
        is_gaussian=target.is_gaussian,
        log_constant=log_constant,
        tables=tabulate(observed, both[: 0 if target.is_gaussian else N]),
        shown=K - target.hidden,
    )
