"""Weigh the modes of parts that are long and narrow, such as a series with change points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from proper_ep.checks import Array
from proper_ep.graph.linalg import correlations
from proper_ep.graph.node.gaussian import Message, Node, times
from proper_ep.graph.node.modes import bands, smoother
from proper_ep.graph.node.modes.bands import BANDS
from proper_ep.graph.node.modes.joint import distances
from proper_ep.graph.node.modes.lineup import Lineup, lined_up
from proper_ep.graph.node.sites import Likelihoods, Mixtures, Sites, flat_message, inverted, stacked
from proper_ep.graph.node.system import starts_of

_MOST_ENTRIES = 3e7  # of all steps' covariances
_WORK = 3e10  # multiply-adds that a pass may take, and beyond which no finer one follows
_POLISH = 3e8  # the same, once no step is in doubt
_OVERHEAD = 200  # of them, for each Gaussian
_TERMS = 4, 64  # the least and the most that a filter must be able to keep
_TOLERANCES = 0.1 ** np.arange(1, 6)  # of the passes
_AGREEMENT = 0.1  # the distance between two steps' answers for what they share
_DOUBT = 0.3  # the same, after the last pass
_DRIFT = 2.0  # times those, between steps that are no neighbours
_REACH = 30  # steps on either side of a disagreement, which the next pass refines
_UNSEEN = 1e-6  # of a coordinate's variance: the sites see none that they explain less of
_ANCHOR = 1e-4  # of the sites' variances, which an anchor may take
_PROBES = 4
_HUBS = 4.0, 0.5  # bars for a hub. The lower finds the mean of a few large groups
_POINT = 1e-10  # of the belief's variance: what a point mass gets


class Smoothed(NamedTuple):
    log_mass: float  # with its sites' messages scaled to 1 at the node's mean
    unsure: Array  # the coordinates of steps that disagree


def _spans(starts: Array, lengths: Array) -> Array:
    """Ranges, end to end."""
    return np.arange(lengths.sum()) + (starts - starts_of(lengths)[:-1]).repeat(lengths)


def _whitened(covariances: Array) -> tuple[Array, Array]:
    """Roots with as few columns as serve all, and what undoes them."""
    sd, values, axes = correlations(covariances)
    rank = np.count_nonzero(values > 0, axis=1).max()
    order = np.argsort(-values)[:, None, :rank]
    widths = np.sqrt(np.take_along_axis(values[:, None], order, 2).clip(0))
    axes = np.take_along_axis(axes, order, 2)
    scales = sd[..., None] * widths
    return axes * scales, (axes / np.where(scales > 0, scales, np.inf)).mT


def _with_constant(maps: Array) -> Array:
    padded = np.pad(maps, [(0, 0), (0, 1), (0, 1)])
    padded[:, -1, -1] = 1
    return padded


def _projected(maps: Array, moments: Array) -> tuple[Array, Array]:
    """Means and variances."""
    rows = maps[:, :-1, :-1]
    return times(rows, moments[:, -1, :-1]), np.vecdot(rows @ moments[:, :-1, :-1], rows)


def _potentials(precisions: Array, slopes: Array, corners: Array | float) -> Array:
    """On a site's coordinates, which follow the constant."""
    size = slopes.shape[-1] + 1
    found = np.empty((*slopes.shape[:-1], size, size))
    found[..., 1:, 1:] = precisions
    found[..., 0, 1:] = found[..., 1:, 0] = -slopes
    found[..., 0, 0] = corners
    return found


def _of_components(sites: Mixtures, entries: Array, mean: Array, root: Array) -> Array:
    log_weights, means, E, V = sites.components(entries)
    inverse, log_determinant = inverted(V + sites.has_points * _POINT * (root @ root.mT)[:, None])
    offsets = means - mean[:, None]
    slopes = times(E @ inverse, offsets)
    corners = np.vecdot(slopes, offsets) + log_determinant - 2 * log_weights
    return _potentials(E @ inverse, slopes, corners)


class Chains:
    """All such parts, one after the other. `sites` has the entries that they weigh, by batch."""

    def __init__(self, node: Node, sites: Sequence[Sites], numbers: Array, limits: Array) -> None:
        """`numbers` has the part of each variable, and `limits` the most width of each part."""
        self._node = node
        self._parts = numbers
        self.numbers = numbers[:0]
        self.sites: list[tuple[Sites, Array]] = []
        weighed = [each for each in sites if isinstance(each, Mixtures | Likelihoods)]
        others = [*node.batches, *(each.batch for each in sites if each not in weighed)]
        mixtures = (each for each in sites if isinstance(each, Mixtures))
        self._components = max((each.means.shape[1] for each in mixtures), default=1)
        is_wanted = (limits[numbers] > 0) & node.is_uncertain()
        while is_wanted.any():
            for bar in _HUBS:
                line = lined_up([each.batch for each in weighed], others, numbers, is_wanted, bar)
                widths = line.widths(node.variables.sizes)
                is_too_wide = widths > limits[line.numbers]
                if not is_too_wide.any():
                    break
            is_too_large = len(widths) * widths.max() ** 2 > _MOST_ENTRIES
            is_too_slow = self._work(len(widths), widths.max()) * _TERMS[0] ** 2 > _WORK
            if (is_too_large or is_too_slow) and not is_too_wide.any():
                is_too_wide = widths == widths.max()
            if not is_too_wide.any():
                self._take(line, widths, weighed)
                return
            is_wanted &= ~np.isin(numbers, line.numbers[is_too_wide])

    def _work(self, count: int, rank: int) -> float:
        """Of combining so many pairs of terms."""
        return count * self._components * (float(rank) ** 3 + _OVERHEAD)

    def _take(self, line: Lineup, widths: Array, weighed: Sequence[Sites]) -> None:
        variables = self._node.variables
        self._line = line
        self._widths = widths
        self.numbers = np.unique(line.numbers)
        self._steps_of = {}
        for each, steps in zip(weighed, line.of_sites, strict=True):
            if len(entries := np.flatnonzero(steps >= 0)):
                self.sites.append((each, entries))
                self._steps_of[each] = steps[entries]
        lengths = (line.last + 1 - line.first).clip(0)
        steps = _spans(line.first, lengths)
        self._counts = np.bincount(steps)
        self._members = np.arange(len(lengths)).repeat(lengths)[steps.argsort(kind="stable")]
        self._columns = _spans(variables.start[self._members], variables.sizes[self._members])
        self._keys = np.arange(len(widths)).repeat(widths) * variables.start[-1] + self._columns

    def _places(self, steps: Array, columns: Array) -> Array:
        """Of coordinates within their steps."""
        keys = steps * self._node.variables.start[-1] + columns
        return np.searchsorted(self._keys, keys) - starts_of(self._widths)[steps]

    def _anchor(self) -> Message:
        """It narrows what no site sees. If that is diffuse, it would leave the rest no digits."""
        node = self._node
        variances = node.system.diagonal[: len(node.mean)]
        seen = np.concatenate([each.batch.columns[entries].ravel() for each, entries in self.sites])
        seen = seen[variances[seen] > 0, None]
        loadings = node.covariances_at_random([(seen, variances[seen] ** -0.5)], _PROBES)
        explained = np.mean(loadings**2, axis=1) / variances
        loose = np.intersect1d(
            np.flatnonzero((explained < _UNSEEN) & (variances > 0)), self._columns
        )
        anchor = flat_message(node.variables.owner(loose[:, None]), loose[:, None])
        parts = self._parts[anchor.variables]
        shares = _ANCHOR / explained[loose].clip(_UNSEEN**2) / np.bincount(parts)[parts]
        anchor.xi[:, 0, 0] = shares / variances[loose]
        return anchor

    def _covariances(self) -> Array:
        """Of each step's coordinates. Flat messages ask for them."""
        width = self._widths.max()
        shapes, kinds = np.unique(self._counts * (width + 1) + self._widths, return_inverse=True)
        asked = []
        for kind, (count, size) in enumerate(zip(*np.divmod(shapes, width + 1), strict=True)):
            steps = np.flatnonzero(kinds == kind)
            members = self._members[starts_of(self._counts)[steps, None] + np.arange(count)]
            columns = self._columns[starts_of(self._widths)[steps, None] + np.arange(size)]
            asked.append(flat_message(members, columns))
        given = self._node
        anchor = self._anchor()
        node = Node(given.variables, given.batches, [*given.messages, *asked, anchor])
        node.update()
        self._held_back = (given.blocks - node.blocks) * anchor.xi.any()
        covariances = np.zeros((len(kinds), width, width))
        for kind, message in enumerate(asked):
            size = message.columns.shape[1]
            covariances[kinds == kind, :size, :size] = node.covariance_at(message)
        return covariances

    def _shared(self, roots: Array) -> tuple[Array, Array]:
        """The maps to what each step shares with the one before, and with the one after."""
        steps = np.arange(len(roots)).repeat(self._widths)
        goes_on = self._line.last[self._node.variables.owner(self._columns)] > steps
        steps = steps[goes_on]
        counts = np.bincount(steps, minlength=len(roots))
        slots = _spans(0 * counts, counts)
        ours, theirs = np.zeros((2, len(roots), max(counts.max(), 1), roots.shape[2]))
        ours[steps, slots] = roots[steps, self._places(steps, self._columns[goes_on])]
        theirs[steps, slots] = roots[steps + 1, self._places(steps + 1, self._columns[goes_on])]
        _, unroots = _whitened(ours @ ours.mT)
        return np.roll(unroots @ theirs, 1, axis=0), unroots @ ours

    def _steps(self, roots: Array) -> smoother.Steps:
        """A step without a mixture has one flat component. A likelihood joins each component."""
        count, _, rank = roots.shape
        size = max(each.batch.columns.shape[1] for each, _ in self.sites) + 1
        is_shared = np.bincount(np.concatenate(list(self._steps_of.values()))) > 1
        size += is_shared.any()  # a likelihood's coordinate is the last
        mixtures = {each: entries for each, entries in self.sites if isinstance(each, Mixtures)}
        alone = (each for each in mixtures if not is_shared[self._steps_of[each]].any())
        banded = [each for each in alone if bands.has_bands(each, mixtures[each], self._node)]
        self._components = max(BANDS if m in banded else m.means.shape[1] for m in mixtures)
        seen = np.zeros((count, size, rank + 1))
        seen[:, 0, -1] = 1
        components = np.zeros((count, self._components, size, size))
        components[:, 1:, 0, 0] = smoother.ABSENT
        addresses = np.zeros(count, np.int64)
        tables = [np.zeros((1, 1))]
        row_of = np.zeros((count, self._components), np.int64)
        read = np.zeros((count, rank + 1))
        centres = np.zeros(count)
        may_split = np.zeros(count, bool)
        for each, entries in sorted(self.sites, key=lambda site: isinstance(site[0], Likelihoods)):
            steps = self._steps_of[each]
            _, columns, nu, xi = (field[entries] for field in each.messages[0])
            mean = self._node.mean[columns]
            root = roots[steps[:, None], self._places(steps[:, None], columns)]
            found = _potentials(-xi, times(xi, mean) - nu, 0.0)[:, None]
            first_row = sum(map(len, tables))
            if isinstance(each, Likelihoods):
                tables.append(each.batch.rows[entries])
                row_of[steps] = first_row + np.arange(len(steps))[:, None]
                addresses[steps] = each.batch.address
                centres[steps] = mean[:, 0]
                read[steps, :-1] = seen[steps, -1, :-1] = root[:, 0]
                may_split[steps] = True
                components[steps, :, :: size - 1, :: size - 1] += found
                continue
            assert isinstance(each, Mixtures)
            if each in banded:
                rows = bands.rows_of(each)
                own = np.minimum(entries, len(rows) - 1)
                tables.append(rows.reshape(-1, rows.shape[2]))
                row_of[steps, :BANDS] = first_row + BANDS * own[:, None] + np.arange(BANDS)
                addresses[steps] = bands.address()
                centres[steps] = mean[:, 0] - each.components(entries)[1][:, 0, 0]
                read[steps, :-1] = root[:, 0]
                found = found.repeat(BANDS, axis=1)
                found[..., 0, 0] = np.where(rows[own, :, 1] > 0, 0, smoother.ABSENT)
            else:
                found = found + _of_components(each, entries, mean, root)
            _, choices, used, _ = found.shape
            seen[steps, 1:used, :-1] = root
            components[steps, :choices, :used, :used] = found
        before, after = map(_with_constant, self._shared(roots))
        likelihoods = addresses, stacked(tables), row_of, read, centres, may_split
        terms = min(int(np.sqrt(_WORK / self._work(count, rank))), _TERMS[1])
        return smoother.Steps(before, after, seen, components, *likelihoods, terms)

    def _write(self, roots: Array, moments: Array, mean: Array, blocks: Array) -> None:
        variables = self._node.variables
        members = np.unique(self._members)
        for size in np.unique(variables.sizes[members]):
            chosen = members[variables.sizes[members] == size]
            steps = self._line.first[chosen]
            columns = variables.start[chosen, None] + np.arange(size)
            root = roots[steps[:, None], self._places(steps[:, None], columns)]
            mean[columns] = self._node.mean[columns] + times(root, moments[steps, -1, :-1])
            places = variables.block[chosen, None] + np.arange(size * size)
            blocks[places] = (root @ moments[steps, :-1, :-1] @ root.mT).reshape(places.shape)
            blocks[places] += self._held_back[places]

    def _drifts(self, roots: Array, moments: Array) -> Array:
        """How far each step is from the first on what lasts, such as an effect that all share."""
        is_there = np.arange(roots.shape[1]) < self._widths[:, None]
        found = [each[is_there] for each in _projected(_with_constant(roots), moments)]
        _, firsts, kinds = np.unique(self._columns, return_index=True, return_inverse=True)
        gaps = np.zeros(is_there.shape)
        gaps[is_there] = distances(found, [each[firsts[kinds]] for each in found])
        return gaps.max(axis=1)

    def smoothed(self, mean: Array, blocks: Array, report: Callable[[str], None]) -> Smoothed:
        """Writes their moments, given the node's belief. Where steps disagree, it tries finer."""
        roots, _ = _whitened(self._covariances())
        steps = self._steps(roots)
        tolerances = np.full(len(roots), _TOLERANCES[0])
        is_off = np.ones(len(roots), bool)
        backward = None
        work = 0.0
        for tolerance in _TOLERANCES:
            report(f"the modes along a chain, to {tolerance:.0e}")
            tolerances[ndimage.maximum_filter1d(is_off, 2 * _REACH + 1)] = tolerance
            forward, backward = smoother.filtered(steps, tolerances, backward)
            moments = smoother.combined(steps, forward, backward)
            ours = _projected(steps.after, moments)
            theirs = (np.roll(each, -1, axis=0) for each in _projected(steps.before, moments))
            gaps = distances(ours, list(theirs)).max(axis=1, initial=0)
            gaps = np.maximum(gaps, self._drifts(roots, moments) / _DRIFT)
            is_off = ~(gaps < _AGREEMENT)
            work += self._work(int(forward.counts @ backward.counts), roots.shape[2])
            lead = forward.log_masses.sum() - backward.log_masses.sum()
            will_do = (gaps < _DOUBT).all() and abs(lead) < 1
            if not is_off.any() or work > (_POLISH if will_do else _WORK):
                break
        self._write(roots, moments, mean, blocks)
        assert backward
        log_masses = (forward.log_masses + backward.log_masses) / 2
        is_sure = (gaps < _DOUBT) & np.isfinite(log_masses)
        return Smoothed(log_masses.sum(), self._columns[~is_sure.repeat(self._widths)])
