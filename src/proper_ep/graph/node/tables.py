"""The logarithm of a user's factor that acts through one sum of its coordinates, as a table.

Under a narrow cavity, the shift of the mean gives its slope. A row has the number of knots, and
then each one's place, value and slope. The slope is linear between them.
"""

import math

import numpy as np
from scipy import integrate

from proper_ep.checks import Array
from proper_ep.compiled.jit import kernel
from proper_ep.graph.node.gaussian import times
from proper_ep.graph.node.others import Others
from proper_ep.graph.node.probes import probed
from proper_ep.graph.node.sites import Belief

_WIDE = 3.0  # a cavity that reaches the bounds, in the belief's sd
_IDLE = 1e-3  # in sd: a factor that moves a cavity less says nothing there
_NARROW = 1e-4  # a cavity that reads a slope, in the sum's sd
_OUTSIDE = 8.0  # a shift of that, in its sd, which only a bound gives
_WALL = 1e60  # the slope beyond a bound
_PLACES = np.sinh(np.linspace(-6, 6, 25))  # of the first knots, in the sum's sd
_HALVINGS = 30
_CLOSE = 1e-3  # in nats over an interval, and in sd under the trials
_MOST_KNOTS = 2000
_TRIALS = (0.5, 1.0), (-0.5, 4.0)  # cavities' centres in their sd, and that in the sum's


@kernel
def looked_up(row: Array, place: float) -> float:
    count = int(row[0])
    low = 0
    high = count
    while high - low > 1:
        middle = (low + high) // 2
        if row[1 + 3 * middle] <= place:
            low = middle
        else:
            high = middle
    knots = row[1 + 3 * low :]
    step = place - knots[0]
    bend = (knots[5] - knots[2]) / (knots[3] - knots[0]) if step > 0 and high < count else 0.0
    return knots[1] + step * (knots[2] + bend * step / 2)


def sums_of(sites: Others, belief: Belief) -> Array:
    """The weights along which each factor moves a cavity that is off centre, or 0."""
    sd = _WIDE * np.sqrt(belief.covariance.diagonal(axis1=1, axis2=2))
    aside = np.random.default_rng(0).uniform(0.1, 0.5, sd.shape[1])
    _, shift, _ = probed(sites, belief.mean + aside * sd, sd)
    return np.where(np.linalg.norm(shift, axis=1, keepdims=True) > _IDLE, shift / sd, 0)


class Table:
    """Of one factor, along x: its sum, less the origin, in units of its sd."""

    def __init__(self, site: Others, weights: Array, belief: Belief) -> None:
        """The site and the belief have one entry."""
        self._site = site
        self._sd = math.sqrt(weights @ times(belief.covariance[0], weights))
        widths = np.sqrt(belief.covariance[0].diagonal())
        self._widths = (
            widths * self._sd / np.linalg.norm(widths * weights)
        )  # which give x an sd of 1
        self._normal = self._widths * weights / self._sd
        _, (shift,), _ = probed(site, belief.mean, self._widths[None])
        self._centre = belief.mean[0] + shift * self._widths  # so within its bounds
        self._origin = weights @ self._centre
        self._knots = self._refined()
        self.log_scale = 0.0  # of the factor over the table
        places, _, slopes = self._knots
        self.is_concave = not (np.diff(slopes) * np.diff(places) > _CLOSE).any()
        self.is_right = self._knots.shape[1] > 1 and all(self._passes(*each) for each in _TRIALS)

    def _asked(self, steps: Array, width: Array | float) -> tuple[Array, Array, Array]:
        centres = self._centre + steps * self._widths
        copies = self._site.of(np.zeros(len(steps), int))
        return probed(copies, centres, np.broadcast_to(width * self._widths, centres.shape))

    def _slopes(self, places: Array) -> Array:
        shifts = self._asked(places[:, None] * self._normal, _NARROW)[1] @ self._normal
        return np.where(abs(shifts) < _OUTSIDE, shifts, -np.sign(places) * _OUTSIDE) / _NARROW

    def _jumps(self, middles: Array, halves: Array, places: Array, slopes: Array) -> Array:
        """A step has no slope on either side, but it moves a cavity that spans it."""
        sd = np.maximum(halves / 2, _NARROW)
        shifts = self._asked(middles[:, None] * self._normal, sd[:, None])[1] @ self._normal
        expected = np.interp(middles + sd * shifts, places, slopes) * sd
        is_flat = (abs(expected) < _CLOSE) & (halves > _NARROW)
        return is_flat * abs(shifts - expected)

    def _refined(self) -> Array:
        """The places, values and slopes of the knots, or none if all are out of bounds."""
        places = _PLACES
        slopes = self._slopes(places)
        rough = np.arange(len(places) - 1)
        for _ in range(_HALVINGS):
            if not 0 < len(rough) < _MOST_KNOTS - len(places):
                break
            middles = (places[rough] + places[rough + 1]) / 2
            found = self._slopes(middles)
            halves = middles - places[rough]
            errors = abs(found - (slopes[rough] + slopes[rough + 1]) / 2) * halves
            errors = np.fmax(errors, self._jumps(middles, halves, places, slopes))
            places = np.insert(places, rough + 1, middles)
            slopes = np.insert(slopes, rough + 1, found)
            left = (rough + np.arange(len(rough)))[errors > _CLOSE]
            rough = np.sort(np.concatenate([left, left + 1]))
        is_inside = abs(slopes) < _OUTSIDE / _NARROW
        if not is_inside.any():
            return np.zeros((3, 0))
        places, slopes = places[is_inside], slopes[is_inside]
        values = integrate.cumulative_trapezoid(slopes, places, initial=0)
        knots = np.stack([places, values - np.interp(0, places, values), slopes])
        knots = np.pad(knots, [(0, 0), (1, 1)], "edge")
        knots[2, [0, -1]] = np.where(is_inside[[0, -1]], knots[2, [0, -1]], [_WALL, -_WALL])
        return knots

    def _passes(self, distance: float, width: float) -> bool:
        """Whether it gives the factor's moments under a cavity displaced in every coordinate."""
        steps = np.full(len(self._normal), distance * width)
        (log_mass,), (shift,), (variances,) = self._asked(steps[None], width)
        centre = steps @ self._normal
        places = np.union1d(self._knots[0], centre + width * np.linspace(-8, 8, 801))
        row = np.append(self._knots.shape[1], self._knots.T)
        normals = (places - centre) / width
        masses = np.exp([looked_up(row, place) for place in places] - normals**2 / 2)
        mass, first, second = (np.trapezoid(masses * normals**k, normals) for k in range(3))
        self.log_scale = log_mass - np.log(mass / math.sqrt(2 * math.pi))
        loss = 1 - second / mass + (first / mass) ** 2
        errors = shift - first / mass * self._normal, variances - 1 + loss * self._normal**2
        return bool(abs(np.array(errors)).max() < 10 * _CLOSE)

    @property
    def row(self) -> Array:
        """For the sum itself."""
        places, values, slopes = self._knots
        knots = np.column_stack([self._origin + self._sd * places, values, slopes / self._sd])
        return np.append(len(knots), knots)
