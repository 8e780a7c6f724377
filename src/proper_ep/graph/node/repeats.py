"""Sites that say the same of one quantity. EP would count a bound anew each time it is stated."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.graph.node.batches import Batch
from proper_ep.graph.node.gaussian import Node, Sums, times
from proper_ep.graph.node.others import Others
from proper_ep.graph.node.pooled import OnSums, Pooled, pooled, projected
from proper_ep.graph.node.sites import Belief, Likelihoods, Sites, as_typed, stacked
from proper_ep.graph.node.system import starts_of
from proper_ep.graph.node.tables import Table, sums_of

_PROBES = 3
_SAME = 1e-7  # of the directions of two quantities' covariances with the probes
_ROUNDING = 1e-12
_LEAST_SHARE = 0.05  # of a belief's precision: messages with less together cannot mislead it
_MATTERS = 0.01  # of an sd or a variance


def _quantities(node: Node, sums: Sequence[Sums]) -> tuple[Array, Array]:
    """For each sum, the first that is perfectly correlated with it, and its slope on that one."""
    across = node.covariances_at_random(sums, _PROBES)
    loadings = np.vstack([times(across[columns].mT, weights) for columns, weights in sums])
    sizes = np.copysign(np.linalg.norm(loadings, axis=1), loadings[:, 0])
    directions = loadings / sizes[:, None]
    groups = np.zeros(len(sizes), int)
    for values in directions.T:
        order = np.lexsort((values, groups))
        is_new = ~(np.diff(values[order]) < _SAME) | (np.diff(groups[order]) > 0)
        groups[order] = np.append(0, is_new.cumsum())
    leaders = np.unique(groups, return_index=True)[1][groups]
    return leaders, sizes / sizes[leaders]


def _weights_of(sites: Sites, belief: Belief) -> Array:
    """Of the sums through which they act. On a scalar, that is 1 or 0."""
    weights = sums_of(sites, belief) if isinstance(sites, Others) else np.ones(belief.mean.shape)
    return weights if weights.shape[1] > 1 else 1.0 * (weights != 0)


class Fewer(NamedTuple):
    kept: list[Sites]
    pooled: list[Sites]
    log_scale: float  # of the users' factors over their tables


class _Pools:
    """All sites end to end, each as a function of the first one on its quantity."""

    def __init__(self, node: Node, sites: Sequence[Likelihoods | Others]) -> None:
        self._sites = sites
        self._firsts = starts_of(np.array([len(each.batch.names) for each in sites]))
        self._beliefs = [each.beliefs(node)[0] for each in sites]
        self._weights = [
            _weights_of(each, belief) for each, belief in zip(sites, self._beliefs, strict=True)
        ]
        self._tables: dict[int, Table] = {}
        self._group(node)
        self._tabulate()
        if not all(table.is_right and table.is_concave for table in self._tables.values()):
            self._group(node)

    def _group(self, node: Node) -> None:
        along = list(map(projected, self._beliefs, self._weights))
        sums = [
            (each.batch.columns, weights * belief.unroot[:, 0])
            for each, weights, belief in zip(self._sites, self._weights, along, strict=True)
        ]
        own = Belief(*map(np.concatenate, zip(*along, strict=True)))
        self._mean, _, xi, slope, _, self._unroot, _ = map(np.ravel, own)
        self._leaders, self._scales = _quantities(node, sums)
        self._scales *= self._unroot[self._leaders] / self._unroot
        xi = np.bincount(self._leaders, xi * self._scales**2, len(xi))
        slope = np.bincount(self._leaders, slope * self._scales, len(xi))
        self._together = own._replace(xi=xi[:, None, None], slope=slope[:, None])
        self._is_shared = np.bincount(self._leaders, minlength=len(xi)) > 1
        self._suspects = np.flatnonzero(self._is_shared & (xi > _LEAST_SHARE * self._unroot**2))

    def _by_batch(self, chosen: Array) -> Iterator[tuple[int, Array]]:
        """The numbers of the batches, each with its entries among these."""
        for k, own in enumerate(np.split(chosen, np.searchsorted(chosen, self._firsts[1:-1]))):
            if len(own):
                yield k, own - self._firsts[k]

    def _on(self, leaders: Array) -> Array:
        return np.flatnonzero(np.isin(self._leaders, leaders))

    def _tabulate(self) -> None:
        """A user's factor that no concave table fits loses its weights, and so stays alone."""
        made: dict[tuple[int, ...], Table] = {}
        for k, entries in self._by_batch(self._on(self._suspects)):
            if isinstance(each := self._sites[k], Others):
                for i in entries:
                    key = id(each.batch.factors[i]), *each.batch.columns[i]
                    if key not in made:
                        belief = Belief(*(field[[i]] for field in self._beliefs[k]))
                        made[key] = Table(each.of(np.array([i])), self._weights[k][i], belief)
                    self._tables[self._firsts[k] + i] = made[key]
                    self._weights[k][i] *= made[key].is_right and made[key].is_concave

    def _rows(self, chosen: Array) -> tuple[Array, Array]:
        """With their addresses."""
        addresses = []
        parts = []
        for k, entries in self._by_batch(chosen):
            if isinstance(each := self._sites[k], Likelihoods):
                addresses += [each.batch.address] * len(entries)
                parts.append(each.batch.rows[entries])
            else:
                addresses += [0] * len(entries)
                parts += [self._tables[i].row[None] for i in self._firsts[k] + entries]
        return np.array(addresses), stacked(parts)

    def _pooled(self, k: int, entries: Array) -> Batch:
        """Of the sites on the quantities of these entries of a batch."""
        chosen = self._on(self._firsts[k] + entries)
        addresses, rows = self._rows(chosen)
        leaders = self._leaders[chosen]
        scales = as_typed(self._scales[chosen], _ROUNDING * abs(self._scales[chosen]))
        mean = self._mean[chosen]
        places = np.column_stack([mean * self._unroot[chosen], np.log(self._unroot[chosen])])
        keys = np.column_stack([leaders, addresses, scales > 0, places // _SAME, rows])
        _, first, powers = np.unique(keys, axis=0, return_index=True, return_counts=True)
        offsets = mean - scales * self._mean[leaders]
        offsets = as_typed(offsets, _ROUNDING * (abs(mean) + 1 / self._unroot[chosen]))
        members = np.column_stack([offsets, scales, addresses, rows])[first]
        counts = np.unique(leaders[first], return_counts=True)[1]
        return pooled(self._sites[k].batch.of(entries), np.column_stack([powers, members]), counts)

    def _as_sites(self, leaders: Array) -> Iterator[tuple[Array, Sites]]:
        """With their leaders. Pools of like size share a batch, as its rows have one length."""
        sizes = np.log2(np.bincount(self._leaders)[leaders]) // 3
        for size in np.unique(sizes):
            for k, entries in self._by_batch(leaders[sizes == size]):
                batch = self._pooled(k, entries)
                weights = self._weights[k][entries]
                sites = Pooled(batch) if weights.shape[1] == 1 else OnSums(batch, weights)
                yield self._firsts[k] + entries, sites

    def misled(self) -> Array:
        """The leaders whose belief would change if its sites were one."""
        found = [self._suspects[:0]]
        for leaders, sites in self._as_sites(self._suspects):
            belief = Belief(*(field[leaders] for field in self._together))
            _, (shift,), (variance,) = Pooled(sites.batch).tilted([belief])
            unroot = self._unroot[leaders]
            gaps = abs(shift[:, 0]) * unroot + abs(variance[:, 0, 0] * unroot**2 - 1)
            found.append(leaders[~(gaps < _MATTERS)])
        return np.sort(np.concatenate(found))

    def shared(self, is_wanted: Array) -> Array:
        """The leaders of several sites, among those on these variables."""
        variables = np.concatenate([each.batch.variables[:, 0] for each in self._sites])
        return np.flatnonzero(self._is_shared & is_wanted[variables])

    def fewer(self, leaders: Array, sites: Sequence[Sites]) -> Fewer:
        dropped = self._on(leaders)
        others = self._by_batch(np.setdiff1d(np.arange(self._firsts[-1]), dropped))
        kept = [self._sites[k].of(entries) for k, entries in others]
        return Fewer(
            kept=kept + [each for each in sites if each not in self._sites],
            pooled=[each for _, each in self._as_sites(leaders)],
            log_scale=sum(self._tables[i].log_scale for i in dropped if i in self._tables),
        )


def without_repeats(node: Node, sites: Sequence[Sites]) -> Fewer | None:
    """Judged by the belief of a run with these sites. None if fewer would do no better."""
    joinable: list[Likelihoods | Others] = [each for each in sites if isinstance(each, Likelihoods)]
    joinable += [each for each in sites if type(each) is Others]
    if sum(len(each.batch.names) for each in joinable) < 2:
        return None
    node.update()
    pools = _Pools(node, joinable)
    return pools.fewer(leaders, sites) if len(leaders := pools.misled()) else None


def all_pooled(node: Node, sites: Sequence[Sites], is_wanted: Array) -> Fewer | None:
    """The likelihoods on these variables, where no one belief can tell whether that matters."""
    joinable = [each for each in sites if isinstance(each, Likelihoods)]
    if not any(is_wanted[each.batch.variables].any() for each in joinable):
        return None
    pools = _Pools(node, joinable)
    return pools.fewer(leaders, sites) if len(leaders := pools.shared(is_wanted)) else None
