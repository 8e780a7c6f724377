"""Proposals that slide x along a direction which A does not see, however many coordinates it has.

An intercept can rise by one mode while all levels of a category fall by one. The distance is the
gap between two random components of one coordinate, so a slide is as likely as the way back.
"""

import math
from typing import NamedTuple

from proper_ep.checks import Array
from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.random import two_normals, uniform
from proper_ep.factors.tilted import MEAN, VARIANCE, WEIGHT


class Point(NamedTuple):
    x: Array  # (K,)
    components: Array  # (K,)


@kernel
def _nearest(mixture: Array, own: int, shift: float) -> int:
    """The component whose mean is nearest to that of `own`, shifted. In a tie it is `own`."""
    found = own
    least = abs(shift)
    for s in range(len(mixture)):
        distance = abs(mixture[s, MEAN] - mixture[own, MEAN] - shift)
        if mixture[s, WEIGHT] > 0 and distance < least:
            found = s
            least = distance
    return found


@inlined
def _log_density(component: Array, x: float) -> float:
    return -((x - component[MEAN]) ** 2 / component[VARIANCE] + math.log(component[VARIANCE])) / 2


@kernel
def draw_distance(mixture: Array, stream: Array) -> float:
    start = int(len(mixture) * uniform(stream))
    end = int(len(mixture) * uniform(stream))
    return mixture[end, MEAN] - mixture[start, MEAN]


@kernel
def slide(point: Point, mixtures: Array, direction: Array, distance: float, stream: Array) -> float:
    """Move the point. Returns the log of Hastings' ratio, but for the likelihood.

    A value that enters or leaves a point mass cannot just shift, and is drawn from its component.
    """
    log_ratio = 0.0
    for k in range(len(direction)):
        shift = distance * direction[k]
        before = point.components[k]
        after = _nearest(mixtures[k], before, shift)
        if _nearest(mixtures[k], after, -shift) != before:
            return -math.inf
        old = mixtures[k, before]
        new = mixtures[k, after]
        point.components[k] = after
        log_ratio += math.log(new[WEIGHT] / old[WEIGHT])
        if old[VARIANCE] > 0 and new[VARIANCE] > 0:
            log_ratio += _log_density(new, point.x[k] + shift) - _log_density(old, point.x[k])
            point.x[k] += shift
        elif after != before:
            noise, _ = two_normals(stream)
            point.x[k] = new[MEAN] + math.sqrt(new[VARIANCE]) * noise
    return log_ratio
