"""The messages on a graph, and the update of one of them: sections II and III of the paper."""

import math
from typing import Any

import numpy as np

from proper_ep.checks import Array
from proper_ep.estimators.ep.rules import acep_threshold
from proper_ep.factors.tilted import VARIANCE_BOUND
from proper_ep.graph.model import Edge, Graph

Message = tuple[float, float]  # (nu, xi) of exp(nu t - xi t^2 / 2)
# Flat, then from 1e-12 to 1e24 in half decades.
_START_PRECISIONS = (0.0, *(10 ** (half / 2) for half in range(-24, 49)))


class NotIntegrableError(ValueError):
    """The graph has no integrable starting point.

    Examples
    --------
    >>> import numpy as np
    >>> from proper_ep import graph
    >>> model = graph.Graph()
    >>> model.add("prior", graph.Mixture([1], [0], [1]), "t")
    >>> model.add("convex", graph.UnnormalisedMixture([1], [0], [-2]), "t")
    >>> graph.run(model)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    proper_ep.graph.messages.NotIntegrableError: no integrable starting point: ...
    """


def project(mean: float, variance: float, other: Message, gamma: float = -math.inf) -> Message:
    """The message of precision >= gamma that, times `other`, is closest to a belief in KLD."""
    other_nu, other_xi = other
    xi = max(1 / variance - other_xi, gamma)
    return (xi + other_xi) * mean - other_nu, xi


class Messages:
    """Starts with every belief integrable, or raises `NotIntegrableError`."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.on: dict[Edge, Message] = {}
        # The messages to each variable again, by factor, and their product until one changes.
        self._received: dict[str, dict[str, Message]] = {name: {} for name in graph.variables}
        self._beliefs: dict[str, Message] = {}
        self.own: dict[str, tuple[float, float]] = {}  # mean and precision, where a factor has them
        flat = np.zeros(1)
        for name, factor in graph.factors.items():
            if len(graph.neighbours[name]) == 1 and factor.is_integrable(flat):
                mean, variance = self._checked_moments(name, flat, flat, 0)
                self.own[name] = mean, 1 / variance
        # The other factors start with the least precision that makes every belief integrable.
        for precision in _START_PRECISIONS:
            self._start(precision)
            blocked = [node for node in graph.neighbours if not self.is_integrable(node)]
            if not blocked:
                return
        raise NotIntegrableError(
            f"no integrable starting point: the belief at {blocked[0]!r} cannot be normalised"
        )

    def _start(self, precision: float) -> None:
        for variable in self.graph.variables:
            factors = self.graph.neighbours[variable]
            for factor in factors:
                mean, xi = self.own.get(factor, (0.0, float(precision)))
                self.put(factor, variable, (xi * mean, xi))
            for factor in factors:
                self.on[variable, factor] = self._product(variable, without=factor)

    def put(self, source: str, target: str, message: Message) -> None:
        self.on[source, target] = message
        if target in self._received:
            self._received[target][source] = message
            self._beliefs.pop(target, None)

    def _product(self, variable: str, without: str | None = None) -> Message:
        nu = xi = 0.0
        for factor, (factor_nu, factor_xi) in self._received[variable].items():
            if factor != without:
                nu += factor_nu
                xi += factor_xi
        return nu, xi

    def _belief(self, variable: str) -> Message:
        if variable not in self._beliefs:
            self._beliefs[variable] = self._product(variable)
        return self._beliefs[variable]

    def _incoming(self, factor: str) -> Array:
        """The messages from the factor's variables: a row of nu and a row of xi."""
        return np.array([self.on[variable, factor] for variable in self.graph.neighbours[factor]]).T

    def _checked_moments(self, name: str, nu: Array, xi: Array, index: int) -> tuple[float, float]:
        means: Any
        variances: Any
        means, variances = self.graph.factors[name].moments(nu, xi)
        if np.isscalar(means):
            means = [means]
            variances = [variances]
        if not len(means) == len(variances) == len(xi):
            raise ValueError(f"factor {name!r} must return {len(xi)} mean(s) and variance(s)")
        if not (0 < variances[index] < math.inf or xi.any()):
            raise ValueError(f"factor {name!r} returned the variance {variances[index]}")
        return float(means[index]), float(variances[index])

    def is_integrable(self, node: str) -> bool:
        if node in self.graph.factors:
            return self.graph.factors[node].is_integrable(self._incoming(node)[1])
        return self._belief(node)[1] > 0

    def marginal(self, variable: str) -> tuple[float, float]:
        nu, xi = self._belief(variable)
        return (nu / xi, 1 / xi) if xi > 0 else (math.nan, math.nan)

    def to_factor(
        self, variable: str, name: str, method: str, margin: float
    ) -> tuple[Message, bool]:
        """The new message, and whether ACEP's threshold shaped it."""
        plain = self._product(variable, without=name)
        if method != "acep":
            return plain, False
        neighbours = self.graph.neighbours[name]
        _, incoming_xi = self._incoming(name)
        limit = self.graph.factors[name].threshold(incoming_xi, neighbours.index(variable))
        gamma = acep_threshold(limit, margin) if limit <= 0 else (1 + margin) * limit
        # A shared factor's threshold moves with every update, so no margin is kept to it.
        is_shared = len(neighbours) > 1
        _, plain_xi = plain
        if plain_xi >= gamma or (is_shared and plain_xi > limit):
            return plain, False
        return project(*self.marginal(variable), self.on[name, variable], gamma), True

    def to_variable(
        self, name: str, variable: str, method: str, margin: float
    ) -> tuple[Message, bool]:
        """The new message, and whether ACEP's threshold shaped it."""
        index = self.graph.neighbours[name].index(variable)
        other = self.on[variable, name]
        nu, xi = self._incoming(name)
        mean, variance = self._checked_moments(name, nu, xi, index)
        own_mean, own_precision = self.own.get(name, (0.0, 0.0))
        if own_precision:
            variance = max(variance, VARIANCE_BOUND / max(other[1], own_precision))
        if not variance > 0:
            return (math.nan, math.nan), False
        plain = project(mean, variance, other)
        _, plain_xi = plain
        floor = margin * own_precision
        if method == "ep_clipping" and plain_xi < floor and len(self.graph.neighbours[name]) == 1:
            return (floor * own_mean, floor), False
        if method != "acep":
            return plain, False
        # ACEP keeps the precision of the variable's belief above the floor.
        _, rest_xi = self._product(variable, without=name)
        if plain_xi + rest_xi > floor:
            return plain, False
        if floor == 0:  # the factor has no precision of its own, so its belief's sets the scale
            floor = margin / variance
        return project(mean, variance, other, floor - rest_xi), True
