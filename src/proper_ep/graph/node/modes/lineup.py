"""Line the factors of a graph's narrow parts up as steps, each with one site or one pair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from proper_ep.checks import Array
from proper_ep.graph.node.batches import Batch

_MOST_FACTORS = 4  # in one step
_LOCAL = 3  # variables, on which a factor is no short cut
_AVERAGINGS = 20


class Lineup(NamedTuple):
    """A variable is in all steps from its first to its last, so a step parts those around it."""

    numbers: Array  # the part of each step
    of_sites: list[Array]  # the step of each entry of each batch, or -1
    first: Array  # of each variable
    last: Array  # which is less for one that is left out

    def widths(self, sizes: Array) -> Array:
        """The coordinates in each step."""
        count = len(self.numbers) + 1
        sizes = sizes * (self.last >= self.first)
        changes = np.bincount(self.first, sizes, count) - np.bincount(self.last + 1, sizes, count)
        return changes.cumsum()[:-1].astype(int)


def _from_an_end(factors: Array, variables: Array) -> tuple[Array, Array]:
    """For each factor, its piece of the graph and its distance from one end of that."""
    count = factors.max() + 1
    size = count + variables.max(initial=0) + 1
    links = sparse.csr_array((np.ones(len(factors)), (factors, count + variables)), (size, size))
    _, pieces = csgraph.connected_components(links, directed=False)
    distances = np.zeros(size)
    for _ in range(2):
        order = np.lexsort((-distances, pieces))
        ends = order[np.diff(pieces[order], prepend=-1) > 0]
        distances = csgraph.dijkstra(links, directed=False, indices=ends, min_only=True)
    if np.bincount(factors).max() > _LOCAL:  # a sum over a season leaves whole weeks tied
        links = links + links.T + sparse.eye_array(size)
        for _ in range(_AVERAGINGS):
            distances = links @ distances / links.sum(axis=1)
    return pieces[:count], distances[:count]


def _earliest(variables: Array, places: Array, count: int) -> Array:
    found = np.full(count, places.max() + 1)
    np.minimum.at(found, variables, places)
    return found


def _order(
    factors: Array, variables: Array, parts: Array, is_site: Array, is_likelihood: Array, bar: float
) -> tuple[Array, Array]:
    """Along the graph without its hubs, and which end a step. A site follows its variable.

    A group's effect and its likelihood come first in their piece, and share a step.
    """
    degrees = np.bincount(variables)
    is_hub = degrees[variables] ** 2 > bar * np.bincount(parts)[parts[factors]]
    apart = len(degrees) + np.arange(len(variables))
    pieces, distances = _from_an_end(factors, np.where(is_hub, apart, variables))
    is_pair = (np.bincount(pieces, is_site) == 2) & (np.bincount(pieces, is_likelihood) == 1)
    has_site = np.bincount(variables, is_site[factors]) > 0
    is_idle = np.bincount(factors, has_site[variables]) == 0
    distances = np.where(is_pair[pieces], is_idle, distances)
    places = np.lexsort((distances, pieces, parts)).argsort()
    births = _earliest(variables, places[factors], len(degrees))
    is_moved = is_site[factors] & ~is_hub
    places[factors[is_moved]] = births[variables[is_moved]]
    order = np.lexsort((is_site, places))
    return order, _ends(pieces[order], is_site[order], is_pair[pieces[order]])


def _ends(pieces: Array, is_site: Array, is_pair: Array) -> Array:
    sites = np.flatnonzero(is_site)
    ends = is_site | (is_pair & (np.diff(pieces, append=-1) != 0))
    ends[sites[is_pair[sites] & (np.diff(pieces[sites], append=-1) == 0)]] = False
    return ends


def _steps(parts: Array, is_end: Array) -> Array:
    """Of factors that are in order."""
    places = np.arange(len(parts))
    starts = (np.diff(parts, prepend=-1) != 0) | np.roll(is_end, 1)
    since = places - np.maximum.accumulate(places * starts)
    return np.cumsum(since % _MOST_FACTORS == 0) - 1


def lined_up(
    sites: Sequence[Batch], others: Sequence[Batch], numbers: Array, is_wanted: Array, bar: float
) -> Lineup:
    """Of the variables that are wanted. `numbers` has the part of each.

    A hub has a squared degree of over `bar` times the factors of its part.
    """
    batches = [*sites, *(batch for batch in others if batch.variables.shape[1] > 1)]
    counts = [len(batch.variables) for batch in batches]
    degrees = np.repeat([batch.variables.shape[1] for batch in batches], counts)
    variables = np.concatenate([batch.variables.ravel() for batch in batches])
    owners = np.arange(len(degrees)).repeat(degrees)[is_wanted[variables]]
    variables = variables[is_wanted[variables]]
    present, first, factors = np.unique(owners, return_index=True, return_inverse=True)
    parts = numbers[variables[first]]
    ends = np.cumsum(counts[: len(sites)])
    is_site = present < ends[-1]
    is_likelihood = np.repeat([batch.kind == "likelihood" for batch in batches], counts)[present]
    order, is_end = _order(factors, variables, parts, is_site, is_likelihood, bar)
    steps = np.full(len(degrees), -1)
    steps[present[order]] = _steps(parts[order], is_end)
    of_steps = np.empty(steps.max() + 1, int)
    of_steps[steps[present]] = parts
    last = np.full(len(numbers), -1)
    np.maximum.at(last, variables, steps[owners])
    earliest = _earliest(variables, steps[owners], len(numbers))
    return Lineup(of_steps, np.split(steps, ends)[:-1], earliest, last)
