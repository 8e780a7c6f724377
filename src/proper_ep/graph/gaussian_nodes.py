"""A Gaussian factor's node. Its marginals are Gaussian, so its messages are exact."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from proper_ep.checks import Array
from proper_ep.graph.forms import Incoming, about, exact_message, tilted
from proper_ep.graph.linalg import dual, writable
from proper_ep.graph.links import Link, Variable
from proper_ep.graph.nodes import FactorNode, Reply
from proper_ep.graph.spaces import Message, Scalars, Value

_MOST_ULPS = 1e7  # that updates may cost the covariance before it is built anew


class GaussianNode(FactorNode):
    """On a few variables, each message is worked out from the others' alone."""

    is_exact = True

    def __init__(self, name: str, factor: Any, variables: Sequence[Variable]) -> None:
        super().__init__(name, factor, variables)
        (self._form,) = factor._forms
        sizes = [link.space.size for link in self.links]
        first = np.repeat(self._ends[:-1], sizes)
        self._incoming = Incoming(np.zeros(len(first)), np.zeros((len(first), max(sizes))), first)
        self._known: dict[int, Message | None] = {}  # outward messages, by index

    def _store(self, link: Link) -> None:
        nu, xi = link.inward
        if link.space is Scalars:
            row = self._ends[link.index]
            self._incoming.nu[row] = nu
            self._incoming.xi[row, 0] = xi
        else:
            rows = self.rows(link)
            self._incoming.nu[rows] = nu
            self._incoming.xi[rows, : len(nu)] = xi

    def receive(self, link: Link) -> None:
        self._store(link)
        known = self._known
        self._known = {link.index: known[link.index]} if link.index in known else {}

    def _computed(self, link: Link) -> Message | None:
        return exact_message(self._form, self._incoming, self.rows(link))

    def message(self, link: Link) -> Message | None:
        """Whether or not the belief is integrable. None if the other variables have no integral."""
        if link.index not in self._known:
            found = self._computed(link)
            if found and link.space is Scalars:
                found = found[0].item(), found[1].item()
            self._known[link.index] = found
        return self._known[link.index]

    def reply(self, link: Link) -> Reply | None:
        message = self.message(link)
        is_integrable = message and link.space.exceeds(link.inward[1], -message[1])
        return (message, None) if message and is_integrable else None

    def is_integrable(self) -> bool:
        return self.reply(self.links[next(iter(self._known), 0)]) is not None

    def start(self) -> Message | None:
        return None if self.is_shared else self.message(self.links[0])

    def bounds(self, link: Link) -> Value:
        """Zhao et al., Lemma 2."""
        message = self.message(link)
        return -message[1] if message else math.inf + link.space.unit

    def _pulled(self, values: Array) -> Array:
        """Xi @ values."""
        _, xi, first = self._incoming
        last = len(first) - 1
        columns = (xi[:, j] * values[np.minimum(first + j, last)].T for j in range(xi.shape[1]))
        return sum(columns, 0 * values.T).T

    def log_mass(self) -> float:
        centre = self._centre()
        slopes = self._incoming._replace(nu=self._incoming.nu - self._pulled(centre))
        found = tilted(about(self._form, centre), slopes)
        if not self._of_scalars:
            self.cancellation = math.inf
        if not self._of_scalars and found and found.triangle is not None:
            squares = np.tril(found.triangle) ** 2
            self.cancellation = max(squares.sum(axis=1) / squares.diagonal())
            self.misfit = max(abs(found.mean) / np.linalg.norm(found.root, axis=1))
        return found.log_mass if found else math.nan


class LargeGaussianNode(GaussianNode):
    """On many variables, it keeps the belief's moments, and a message is one low-rank update."""

    def __init__(self, name: str, factor: Any, variables: Sequence[Variable]) -> None:
        super().__init__(name, factor, variables)
        self._mean: Any = None  # of the form's x; None if the belief is not integrable
        self._covariance: Any = None
        self._before: dict[int, tuple[Array, Array]] = {}  # the messages that those still hold
        self._ulps = math.inf

    def _stored(self, link: Link) -> tuple[Array, Array]:
        rows = self.rows(link)
        return self._incoming.nu[rows].copy(), self._incoming.xi[rows, : link.space.size].copy()

    def receive(self, link: Link) -> None:
        if link.index not in self._before:
            self._before[link.index] = self._stored(link)
        super().receive(link)

    def _rebuild(self) -> None:
        precision, shift, directions, offset, _ = self._form
        precision = precision + directions.T @ self._pulled(directions)
        shift = shift + (self._incoming.nu - self._pulled(offset)) @ directions
        self._ulps = 0.0
        try:
            factor = linalg.cho_factor(precision)
            self._mean = linalg.cho_solve(factor, shift)
            self._covariance = writable(linalg.cho_solve(factor, np.eye(len(shift))))
        except ValueError:  # not positive definite, or not finite
            self._mean = None

    def _marginal_of(self, link: Link) -> tuple[Array, Array, Array]:
        """Its mean, its covariance, and the covariance of x with it."""
        rows = self.rows(link)
        directions = self._form.directions[rows]
        gains = self._covariance @ directions.T
        return self._form.offset[rows] + directions @ self._mean, directions @ gains, gains

    def _update(self, link: Link, old_nu: Array, old_xi: Array) -> None:
        nu, xi = self._stored(link)
        mean, covariance, gains = self._marginal_of(link)
        xi_step = xi - old_xi
        growth = np.eye(len(nu)) + xi_step @ covariance
        if not np.isfinite(growth).all():
            self._ulps = math.inf
            return
        factors = growth[0] if len(nu) == 1 else np.linalg.eigvals(growth).real
        self._ulps += max(factors.max(), 1 / factors.min()) if factors.min() > 0 else math.inf
        if self._ulps < _MOST_ULPS:
            weighted = gains / growth if len(nu) == 1 else gains @ np.linalg.inv(growth)
            self._mean = self._mean + weighted @ (nu - old_nu - xi_step @ mean)
            # In place: the transposes of a C array suit BLAS.
            update = {"beta": 1.0, "c": self._covariance.T, "overwrite_c": True}
            linalg.blas.dgemm(-1.0, gains, (weighted @ xi_step).T, **update)

    def _catch_up(self) -> None:
        before = self._before
        self._before = {}
        if before and (self._mean is None or len(before) > len(self.links) / 4):
            self._ulps = math.inf
        for index, message in before.items():
            if self._ulps < _MOST_ULPS:
                self._update(self.links[index], *message)
        if not self._ulps < _MOST_ULPS:
            self._rebuild()

    def _computed(self, link: Link) -> Message | None:
        self._catch_up()
        if self._mean is None:
            return None
        mean, covariance, _ = self._marginal_of(link)
        belief = dual(mean, covariance)
        nu, xi = self._stored(link)
        return belief and (belief[0] - nu, belief[1] - xi)

    def message(self, link: Link) -> Message | None:
        """None unless the belief is integrable, so that is not kept past the link's own change."""
        found = super().message(link)
        if found is None:
            del self._known[link.index]
        return found
