"""A mixture of many widths, as Student's, in a few bands, each of which acts as a likelihood.

The smoother then makes a Gaussian for each band, with its exact moments, and not for each width.
"""

import math

import numpy as np

from proper_ep.checks import Array
from proper_ep.factors.likelihood import observed_through
from proper_ep.graph.node.gaussian import Node
from proper_ep.graph.node.sites import Mixtures

_EDGES = np.array([1.0, 6.0, 100.0])  # of variance, over that of the heaviest component
BANDS = len(_EDGES) + 1
_HEAD = 2  # a row has its limit and its number of components. Each has a weight and a variance
_DIGITS = 1e9  # the most that a band may narrow a variance, as that is a difference
_NEGLIGIBLE = 1e-6  # of a band's mass, in a component that is wider than the residual


def _tilt(row: Array, centre: float, slope: float, precision: float) -> tuple[float, float, float]:
    """The slope is 0, and the components grow wider."""
    stop = _HEAD + 2 * int(row[1])
    spread = 1 / precision
    square = centre * centre
    highest = -square / (row[stop - 1] + spread) / 2
    mass = first = second = 0.0
    for i in range(_HEAD, stop, 2):
        inverse = 1 / (row[i + 1] + spread)
        share = row[i] * math.sqrt(inverse) * math.exp(-square * inverse / 2 - highest)
        gain = spread * inverse
        mass += share
        first += share * gain
        second += share * gain * (gain * square + row[i + 1])
        if share < _NEGLIGIBLE * mass and square * inverse < 1:
            break
    shift = -centre * first / mass
    return math.log(mass * math.sqrt(spread)) + highest, shift, second / mass - shift * shift


def address() -> int:
    return observed_through(_tilt, np.zeros((1, 1))).tilt


def has_bands(sites: Mixtures, entries: Array, node: Node) -> bool:
    """Whether they are on scalars, with one mean, rising widths, and weights with one peak.

    With their messages broad, other factors must bound them. A band of kicks, which nothing has
    seen yet, would lose its tail.
    """
    if sites.batch.kind != "mixture" or sites.has_points:
        return False
    weights, means, variances = sites.batch.arrays
    if means.shape[2] > 1 or weights.shape[1] <= 2 * BANDS or np.ptp(means, axis=1).any():
        return False
    turns = np.diff(np.sign(np.diff(weights)))
    spreads = node.covariance_at(sites.messages[0])
    is_bounded = spreads < np.minimum(_DIGITS * variances[:, 0], variances[:, -1] / _EDGES[-1])
    is_ordered = (turns <= 0).all() and (np.diff(variances, axis=1) > 0).all()
    return bool(is_ordered and is_bounded[entries].all())


def rows_of(sites: Mixtures) -> Array:
    """For each site, or one for all, and each band. They are about the site's mean."""
    weights, _, variances = sites.batch.arrays
    weights, variances = np.broadcast_arrays(weights, variances[..., 0, 0])
    usual = np.take_along_axis(variances, weights.argmax(axis=1, keepdims=True), axis=1)
    bands = np.where(weights > 0, np.searchsorted(_EDGES, variances / usual), -1)
    is_member = bands[:, None] == np.arange(BANDS)[:, None]
    counts = is_member.sum(axis=2)
    entries, _, components = np.nonzero(is_member)
    members = np.stack([weights, variances], axis=-1)[entries, components]
    table = np.zeros((*counts.shape, counts.max(), 2))
    table[np.arange(counts.max()) < counts[..., None]] = members
    return np.dstack([0 * counts, counts, table.reshape(*counts.shape, -1)])
