"""Which parts of a graph get more than EP, and how their answers reach the other variables.

Given the sites' coordinates, all others are Gaussian and linear in them. So the mean and covariance
of those coordinates give every marginal of their part.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.graph.linalg import correlations
from proper_ep.graph.node.gaussian import Node
from proper_ep.graph.node.modes import labels, linear, particles, products
from proper_ep.graph.node.modes.joint import Found, Joint
from proper_ep.graph.node.others import Others, Products
from proper_ep.graph.node.probes import shapes
from proper_ep.graph.node.sites import Mixtures, Sites

_MOST_RANK = 3000  # beyond, no way to weigh mixtures applies
_MOST_SITES = 50_000
_MOST_REFINED = 50  # the rank up to which each choice of components gets its own EP
_MOST_SCATTERED = 3, 12  # the rank and the sites up to which users' factors are checked
_SLACK = 1.5  # the particles' belief is this much wider than one site's modes
_MOST_WIDTH = 100  # of a chain's step
_NARROW = 12  # the width up to which the smoother is quicker than a sampler
_LONG = 25  # it is up to twice that width, if the rank is so many times the width

Site = tuple[Sites, int]  # a batch and an entry
# A partial check leaves some sites out. Where a sample fails, the smoother may still do.
Kind = Literal["exact", "check", "sample", "partial", "second opinion", "skew"]


class Part(NamedTuple):
    """Variables that are joined to each other, and to no others."""

    number: int
    sites: list[Site]  # those that get more than EP's message
    widened: list[Site]  # those of them that start again from their first message
    rank: int  # of their coordinates, at most
    solved: Callable[[Joint], Found | None]
    kind: Kind
    weighs_peaks: bool = False  # of users' factors
    share: float = 0.0  # of its own message, with which each site must start

    @property
    def columns(self) -> Array:
        return np.concatenate([each.batch.columns[entry] for each, entry in self.sites])

    def widening(self, sites: set[Site]) -> "Part":
        """These too."""
        return self._replace(widened=self.widened + [s for s in self.sites if s in sites])

    @property
    def long_width(self) -> int:
        """Of a step, up to which it is a long chain."""
        return min(self.rank // 4, _MOST_WIDTH)


def site_counts(sites: Sequence[Sites], numbers: Array, kind: type = Sites) -> Array:
    """Of this kind, by part."""
    parts = [numbers[each.batch.variables[:, 0]] for each in sites if isinstance(each, kind)]
    return np.bincount(np.concatenate([numbers[:0], *parts]), minlength=len(numbers))


def members_of(sites: Sequence[Sites], numbers: Array, is_wanted: Array) -> dict[int, list[Site]]:
    members: dict[int, list[Site]] = {}
    for each in sites:
        parts = numbers[each.batch.variables[:, 0]]
        for entry in np.flatnonzero(is_wanted[parts]).tolist():
            members.setdefault(parts[entry], []).append((each, entry))
    return members


def split(members: list[Site], kind: type) -> tuple[list[Site], list[Site]]:
    """Those of this kind, in the order of their variables, and the others."""
    chosen = [site for site in members if isinstance(site[0], kind)]
    chosen.sort(key=lambda site: site[0].batch.variables[site[1], 0])
    return chosen, [site for site in members if not isinstance(site[0], kind)]


def _size(members: list[Site]) -> int:
    return sum(each.batch.columns.shape[1] for each, _ in members)


def groups_of(before: list[Site], members: list[Site]) -> list[particles.Group]:
    groups = []
    first = _size(before)
    first_message = len(before)
    for each, own in groupby(members, key=lambda site: site[0]):
        entries = np.array([entry for _, entry in own])
        groups.append(particles.Group(each, entries, first, first_message))
        first += len(entries) * each.batch.columns.shape[1]
        first_message += len(entries)
    return groups


def _with_products(number: int, members: list[Site]) -> Part | None:
    chosen, others = split(members, Products)
    if _size(others) > len(others) or len(members) > products.MOST_PRODUCTS:
        return None
    densities = [partial(each.log_values, entry) for each, entry in others]
    solved = partial(products.sampled, densities=densities)
    return Part(number, chosen + others, members, _size(members), solved, "check")


def components_of(sites: Sites, entry: int) -> labels.Components:
    assert isinstance(sites, Mixtures)
    log_weights, means, E, V = sites.components(entry)
    return labels.Components(log_weights, means, E, V, sites.batch.kind == "mixture")


def _with_mixtures(number: int, members: list[Site], freedom: int) -> Part | None:
    chosen, others = split(members, Mixtures)
    mixtures = [components_of(*site) for site in chosen]
    rank = min(freedom, _size(members))
    groups = groups_of(chosen, others)
    can_sum = labels.can_enumerate(mixtures, rank) or labels.can_sample(mixtures, rank)
    if others and can_sum and rank <= _MOST_REFINED and labels.can_refine(mixtures, groups):
        solved = partial(labels.summed, mixtures=mixtures, groups=groups)
        return Part(number, chosen + others, chosen, rank, solved, "check", len(others) == 1)
    rank = min(freedom, _size(chosen))
    kind: Kind = "exact" if labels.can_enumerate(mixtures, rank) else "check"
    if kind != "exact" and linear.can_solve(mixtures, rank):
        solved = partial(linear.solved, mixtures=mixtures)
    elif kind == "exact" or labels.can_sample(mixtures, rank):
        solved = partial(labels.summed, mixtures=mixtures)
    elif linear.can_sample(mixtures, rank):
        solved = partial(linear.sampled, mixtures=mixtures)
        kind = "sample"
    else:
        return None
    return Part(number, chosen, chosen, rank, solved, "partial" if others else kind)


def _with_users_factors(number: int, members: list[Site], freedom: int, bumpy: int) -> Part | None:
    """`bumpy` counts those that are not log-concave."""
    rank = min(freedom, _size(members))
    if not (0 < rank <= _MOST_SCATTERED[0] and 1 < len(members) <= _MOST_SCATTERED[1]):
        return None
    if not (bumpy or all(each.batch.has_integrals for each, _ in members)):
        return None
    solved = partial(particles.scattered, groups=groups_of([], members))
    share = min(1, rank / len(members)) / _SLACK
    kind: Kind = "check" if bumpy else "second opinion"
    return Part(number, members, members, rank, solved, kind, True, share)


def users_shapes(node: Node, sites: Sequence[Sites], numbers: Array) -> tuple[Array, Array]:
    """By part: the users' factors that have several peaks, and those that are not log-concave."""
    counts = np.zeros((2, len(numbers)), int)
    is_alone = site_counts(sites, numbers) == 1  # EP is then exact
    for each in sites:
        parts = numbers[each.batch.variables[:, 0]]
        if type(each) is Others and not is_alone[parts].all():
            has_peaks, is_concave = shapes(each, node)
            np.add.at(counts.T, parts, np.column_stack([has_peaks, ~is_concave]))
    peaks, bumpy = counts * ~is_alone
    return peaks, bumpy


def freedom_of(node: Node, numbers: Array) -> Array:
    return np.bincount(numbers, node.freedom(), len(numbers)).clip(0).astype(int)


def parts_with_modes(
    node: Node, sites: Sequence[Sites], numbers: Array, bumpy: Array
) -> Iterator[Part]:
    """`numbers` has the part of each variable."""
    totals, of_products, of_mixtures, of_others = (
        site_counts(sites, numbers, kind) for kind in (Sites, Products, Mixtures, Others)
    )
    freedom = freedom_of(node, numbers)
    # EP is exact on a mixture that is alone.
    has_mixtures = (
        (of_mixtures > 0) & (totals > 1) & (np.minimum(of_mixtures, freedom) <= _MOST_RANK)
    )
    is_wanted = (has_mixtures | (of_others > 0)) & (totals <= _MOST_SITES)
    for number, members in members_of(sites, numbers, is_wanted).items():
        if of_products[number]:
            part = _with_products(number, members)
        elif of_mixtures[number]:
            part = _with_mixtures(number, members, freedom[number])
        else:
            part = _with_users_factors(number, members, freedom[number], bumpy[number])
        if part:
            yield part


def width_limits(node: Node, sites: Sequence[Sites], numbers: Array, parts: list[Part]) -> Array:
    """For each part, the coordinates in a step up to which it is smoothed as a chain."""
    totals, of_products, of_mixtures = (
        site_counts(sites, numbers, kind) for kind in (Sites, Products, Mixtures)
    )
    limits = _MOST_WIDTH * ((of_mixtures > 0) & (totals > 1) & (of_products == 0))
    freedom = freedom_of(node, numbers)
    for part in parts:  # a chain must be long to do better than a check that leaves sites out
        narrow = np.clip(part.rank // _LONG, _NARROW, 2 * _NARROW)
        if len(part.columns) > len(part.sites):  # as the fixes of a track, whose steps are wider
            narrow = max(part.long_width, 2 * _NARROW)
        most = {"partial": freedom[part.number] // 4, "sample": narrow}.get(part.kind, 0)
        limits[part.number] = min(limits[part.number], most)
    return limits


class Regression:
    """Of all coordinates on the u of some parts. Being independent, they share the solves."""

    def __init__(self, node: Node, parts: Sequence[Part], numbers: Array) -> None:
        self.node = node
        of_coordinates = numbers.repeat(node.variables.sizes)
        self._order = of_coordinates.argsort(kind="stable")
        self._sorted = of_coordinates[self._order]
        self._probes = {part.number: self._probes_of(part) for part in parts}
        count = max(len(probes) for probes in self._probes.values())
        sums = np.zeros((count, len(node.mean)))
        for part in parts:
            probes = self._probes[part.number]
            np.add.at(sums[: len(probes)].T, part.columns, probes.T)
        self._across = np.column_stack(list(map(node.covariances_with, sums)))
        self._loadings: dict[int, Array] = {}

    def _probes_of(self, part: Part) -> Array:
        """Sums of the sites' coordinates that span them: each alone, or fewer at random."""
        variances = self.node.system.diagonal[part.columns]
        count = 2 * part.rank + 2
        if count >= len(variances):
            return np.eye(len(variances))
        normals = np.random.default_rng(0).standard_normal((count, len(variances)))
        return normals / np.sqrt(np.where(variances > 0, variances, np.inf))

    def _rows(self, part: Part) -> Array:
        start, stop = np.searchsorted(self._sorted, [part.number, part.number + 1])
        return self._order[start:stop]

    def joint(self, part: Part) -> Joint:
        columns = part.columns
        probes = self._probes[part.number]
        across = self._across[:, : len(probes)]
        covariance = probes @ across[columns]
        sd, values, axes = correlations((covariance + covariance.T) / 2)
        whitening = (axes[:, values > 0] / np.sqrt(values[values > 0])).T
        whitening /= np.where(sd > 0, sd, np.inf)
        self._loadings[part.number] = across[self._rows(part)] @ whitening.T
        messages = [(message, entry) for each, entry in part.sites for message in each.messages]
        slopes = [m.nu[i] - m.xi[i] @ self.node.mean[m.columns[i]] for m, i in messages]
        return Joint(
            columns=columns,
            mean=self.node.mean[columns],
            root=across[columns] @ whitening.T,
            unroot=whitening @ probes,
            xi=[message.xi[entry] for message, entry in messages],
            slope=np.concatenate(slopes),
        )

    def write(self, part: Part, found: Found, mean: Array, blocks: Array) -> None:
        """The moments of the part's variables, after its `joint` was taken."""
        variables = self.node.variables
        rows = self._rows(part)
        loadings = self._loadings[part.number]
        mean[rows] = self.node.mean[rows] + loadings @ found.mean
        changes = loadings @ (found.covariance - np.eye(len(found.mean)))
        owners = variables.owner(rows)
        for size in np.unique(variables.sizes[owners]):
            is_sized = variables.sizes[owners] == size
            shape = np.count_nonzero(is_sized) // size, size, len(found.mean)
            gained = changes[is_sized].reshape(shape) @ loadings[is_sized].reshape(shape).mT
            places = variables.block[owners[is_sized][::size], None] + np.arange(size * size)
            blocks[places] = self.node.blocks[places] + gained.reshape(places.shape)
