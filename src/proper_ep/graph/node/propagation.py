"""EP between the node and all its sites at once.

No message is let be negative, so every cavity has an integral, and the sweeps settle. A site that
asks for a negative one still gets its mean. The variance that it then lacks is added at the end, to
first order, which is exact for a single site.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.graph.linalg import eigen
from proper_ep.graph.node.escape import escaping
from proper_ep.graph.node.gaussian import Message, Node, times
from proper_ep.graph.node.others import Products, are_like_likelihoods
from proper_ep.graph.node.replies import Anderson, Pace, Reply, add, reply
from proper_ep.graph.node.sites import Belief, Sites, composed
from proper_ep.graph.node.system import EPSILON
from proper_ep.options import Options

_START_PRECISIONS = 10.0 ** np.arange(0, 25, 6)
_ALONE = 1e-8  # of the first messages, which then only keep the belief integrable
_PLAIN_SWEEPS = 25  # before Anderson's mixing, which suits only the few spots that are left by then
_PATIENCE = 50  # sweeps, before a search for a ray that would keep them from settling
_RETREATS = 10  # each by half of a step that left the belief without an integral
_BACK = 0.2  # what is kept of a step that overshot
_FEWEST_NATS = 100
_ROUNDING = 100 * EPSILON  # of a mean
_NOISE = 4.0  # of a message, in the share by which rounding may move a variance
_NUDGE = 1e-5  # of a precision, for the first order
_SLIGHT = 0.01  # the same, where rounding matters more than the second order


class _Origin(NamedTuple):
    """Of the last step."""

    state: Array
    mean: Array
    pull: Array


class Propagation:
    """It changes the node's messages, but not those to a variable that is not `is_free`."""

    def __init__(self, node: Node, sites: Sequence[Sites]) -> None:
        self.node = node
        self.sites = sites
        self.sweeps = 0
        count = len(node.variables.sizes)
        self.is_free = np.ones(count, bool)
        self.unsettled = np.zeros(count)  # by how much its messages last had to move, in its sd
        self.skipped = np.zeros(count, int)
        self.log_masses: list[Array] = []
        self._paces = [Pace(len(message.nu)) for message in node.messages]
        self._anderson = Anderson()
        self._may_escape = False
        self._origin: _Origin | None = None
        self._last: list[tuple[Message, Belief, Reply]] = []
        self._arrays = [array for message in node.messages for array in (message.nu, message.xi)]

    @property
    def state(self) -> Array:
        """All messages as one vector."""
        return np.concatenate([np.zeros(0), *(array.ravel() for array in self._arrays)])

    @state.setter
    def state(self, values: Array) -> None:
        for array in self._arrays:
            array[:] = values[: array.size].reshape(array.shape)
            values = values[array.size :]

    def _first_tries(self) -> Iterator[list[tuple[Array, Array]]]:
        """Ever more messages: their precisions, and which of them."""
        messages = self.node.messages
        outputs = [each.messages[2] for each in self.sites if isinstance(each, Products)]
        yield [(message.xi, np.ones(len(message.xi), bool)) for message in outputs]
        yield [(message.xi, abs(message.xi).sum(axis=(1, 2)) == 0) for message in messages]
        yield [(message.xi, np.ones(len(message.xi), bool)) for message in messages]

    def _is_proper_with(self, chosen: list[tuple[Array, Array]], precision: float) -> bool:
        for xi, which in chosen:
            xi[which] += precision * np.eye(xi.shape[-1])
        self.node.update()
        return self.node.unbounded() is None

    def start(self) -> None:
        """Where the belief has no integral, messages get as little precision as gives it one."""
        tries = self._first_tries()
        is_proper = self._is_proper_with(next(tries), 1.0)
        self._may_escape = not is_proper
        unbounded = self.node.unbounded()
        for chosen in tries:
            if not is_proper and any(which.any() for _, which in chosen):
                before = self.state
                is_proper = any(self._is_proper_with(chosen, each) for each in _START_PRECISIONS)
                if not is_proper:
                    unbounded = self.node.unbounded()
                    self.state = before
        if not is_proper and unbounded is not None:
            raise self.node.refuse(unbounded)
        self.node.check_agreement()
        if [each for each in self.sites if each.begin(self.node)]:
            self.node.update()

    def _break_symmetry(self) -> None:
        """Or a product's a and b, if their means are 0, would stay there."""
        rng = np.random.default_rng(0)
        pushes = rng.standard_normal(len(self.is_free)) * self.is_free
        products = [each for each in self.sites if isinstance(each, Products)]
        inputs = [
            pair
            for each in products
            for pair in zip(each.messages[:2], each.beliefs(self.node), strict=False)
        ]
        shares = sum(np.bincount(message.variables, minlength=len(pushes)) for message, _ in inputs)
        for (joined, _, nu, xi), belief in inputs:
            variables = joined[:, 0]
            precision = (self.is_free / np.maximum(shares, 1))[variables, None] * belief.unroot[
                ..., 0
            ] ** 2
            xi[..., 0] += precision
            nu += precision * (belief.mean + 2 * pushes[variables, None] * belief.root[..., 0])
        if inputs:
            self.node.update()

    def _look(self) -> None:
        self.log_masses = []
        self._last = []
        for sites in self.sites:
            beliefs = sites.beliefs(self.node)
            log_mass, shifts, covariances = sites.tilted(beliefs)
            self.log_masses.append(log_mass)
            replies = map(reply, beliefs, shifts, covariances)
            self._last += zip(sites.messages, beliefs, replies, strict=True)
        self.unsettled[:] = 0
        self.skipped[:] = 0
        noise = _NOISE * self.node.least_exact()[1]
        for (message, belief, asked), pace in zip(self._last, self._paces, strict=True):
            change = asked.change * self.is_free[message.variables, None]
            rounding = _ROUNDING * times(abs(belief.unroot), abs(belief.mean)).max(axis=1)
            rounding += noise * (belief.covariance * message.xi).sum(axis=(1, 2))
            np.maximum.at(self.unsettled, message.variables, abs(change).max(axis=1) - rounding)
            np.add.at(self.skipped, message.variables[asked.is_skipped], 1)
            pace.adapt(change)

    def lean(self, shares: Array) -> None:
        """For each variable with a share: its sites send so much of what each would send alone."""
        for message in self.node.messages:
            message.scale(np.where(shares > 0, _ALONE, 1)[message.variables])
        self.node.update()
        self._look()
        for message, belief, asked in self._last:
            is_chosen = shares[message.variables, None] > 0
            add(message, belief, is_chosen[..., None] * asked.xi, is_chosen * asked.slope)
            message.scale(np.where(shares > 0, shares, 1)[message.variables])
        self.node.update()

    def _move(self) -> None:
        is_plain = self.sweeps <= _PLAIN_SWEEPS
        for (message, belief, asked), pace in zip(self._last, self._paces, strict=True):
            step = self.is_free[message.variables, None] * (pace.step[:, None] if is_plain else 1.0)
            add(message, belief, step[..., None] * asked.xi, step * asked.slope)
        if is_plain:
            return
        change = np.concatenate([pace.change.ravel() for pace in self._paces])
        self.state = self._anderson.mixed(self.state, change)
        for message, belief, _ in self._last:
            values, axes = eigen(belief.root.mT @ message.xi @ belief.root)
            add(message, belief, composed(axes, np.maximum(-values, 0)), 0 * belief.mean)

    def _pull(self) -> Array:
        """How the sites ask to change the slope at the mean."""
        total = np.zeros(len(self.node.mean))
        for message, belief, asked in self._last:
            slope = times(belief.unroot.mT, asked.slope) * self.is_free[message.variables, None]
            total += self.node.summed(message.columns, slope)
        return total

    def _has_overshot(self, origin: _Origin, pull: Array) -> bool:
        """By over a nat for each site, as from the straight tails of logistic ones."""
        way = self.node.mean - origin.mean
        count = sum(len(message.nu) for message in self.node.messages)
        return -pull @ way > max(count, _FEWEST_NATS, origin.pull @ way / 2)

    def _step(self) -> bool:
        """Returns whether there was one that keeps the belief integrable."""
        before = self.state
        pull = self._pull()
        if self._origin and self._has_overshot(self._origin, pull):
            self.state = self._origin.state + _BACK * (before - self._origin.state)
        else:
            self._origin = _Origin(before, self.node.mean, pull)
            self._move()
        for _ in range(_RETREATS if np.isfinite(self.state).all() else 0):
            self.node.update()
            if self.node.unbounded() is None:
                return True
            self.state = (before + self.state) / 2
        self.state = before
        self.node.update()
        return False

    def _check_integral(self) -> None:
        """Where only the sites bound the belief. If EP settles, they do."""
        if self._may_escape and (variable := escaping(self.node, self.sites)) is not None:
            raise self.node.refuse(variable)
        self._may_escape = False

    def settle(self, options: Options, report: Callable[[str], None]) -> None:
        self._break_symmetry()
        while True:
            self.sweeps += 1
            self._look()
            self.unsettled[np.isnan(self.unsettled)] = np.inf
            worst = self.unsettled.max()
            report(f"sweep {self.sweeps}, in which a message moves by {worst:.1g}")
            if worst <= options.tol and not self.skipped.any():
                return
            is_over = worst <= options.tol or self.sweeps == options.max_sweeps or not self._step()
            if is_over or self.sweeps == _PATIENCE:
                self._check_integral()
            if is_over:
                return

    def skews(self) -> dict[Sites, Array]:
        """For each likelihood, how far from Gaussian the others may leave its coordinate.

        That is the sum of about |c3| + |c4| / 2 of each, times its squared correlation. A variance
        falls by that sum if the messages gain those as precisions. The node then needs an update.
        """
        settled = self.state
        beliefs = {id(message): belief for message, belief, _ in self._last}
        own = {}
        for each in self.sites:
            if are_like_likelihoods(each):
                belief = beliefs[id(each.messages[0])]
                changes = abs(np.log([each.pushed(belief, side) for side in (-1, 1)])).max(axis=0)
                own[each] = belief, np.nan_to_num(changes, posinf=0)[:, None, None]
                add(each.messages[0], belief, _SLIGHT * own[each][1], 0 * belief.mean)
        self.node.update()
        self.state = settled
        found: dict[Sites, Array] = {}
        for each, (belief, skews) in own.items():
            fall = belief.covariance / self.node.covariance_at(each.messages[0]) - 1
            found[each] = np.where(belief.known, 0, fall / _SLIGHT - skews).ravel()
        return found

    def blocks(self) -> Array:
        """The covariances if each site has all its variance. The node then needs an update."""
        lacks = [asked.lack * self.is_free[m.variables, None, None] for m, _, asked in self._last]
        largest = max((lack.max() for lack in lacks), default=0)
        blocks = self.node.blocks
        if not largest > _NUDGE:
            return blocks
        nudge = _NUDGE / max(largest, math.sqrt(_NUDGE))
        settled = self.state
        for (message, belief, _), lack in zip(self._last, lacks, strict=True):
            add(message, belief, nudge * lack, 0 * belief.mean)
        self.node.update()
        self.state = settled
        return blocks + (blocks - self.node.blocks) / nudge
