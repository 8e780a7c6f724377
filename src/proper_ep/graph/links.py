"""The edges of a running graph, and its variables."""

from typing import Any

from proper_ep.graph.spaces import Message, Scalars, Space


class Link:
    """An edge, with the messages `inward` to its factor and `outward` from it."""

    __slots__ = ("factor", "index", "inward", "outward", "slot", "space", "variable")

    def __init__(self, factor: Any, index: int, variable: "Variable") -> None:
        self.factor = factor
        self.index = index  # among the factor's variables
        self.variable = variable
        self.slot = variable.new_slot()
        self.space = variable.space
        self.inward: Message = self.space.flat
        self.outward: Message = self.space.flat


class Variable:
    """Its messages are summed in a binary tree. Dividing one out of their product would cancel."""

    def __init__(self, name: str, space: Space, degree: int) -> None:
        self.name = name
        self.space = space
        self.degree = degree
        self._sums: list[Message] = [space.flat] * (2 * degree)  # i has the children 2 i, 2 i + 1
        self._slots = iter(range(degree, 2 * degree))
        self.has_belief = False  # an integrable one
        self.belief: Any = None  # the last that was

    def new_slot(self) -> int:
        return next(self._slots)

    def receive(self, link: Link) -> None:
        sums = self._sums
        place = link.slot
        nu, xi = sums[place] = link.outward
        while place > 1:
            other_nu, other_xi = sums[place ^ 1]
            place >>= 1
            nu, xi = sums[place] = nu + other_nu, xi + other_xi
        belief = self.space.dual(nu, xi)
        self.has_belief = belief is not None
        if self.has_belief:
            self.belief = belief

    def cavity(self, link: Link) -> Message:
        """The product of the messages from all other factors."""
        sums = self._sums
        place = link.slot
        if place == 1:
            return self.space.flat
        nu, xi = sums[place ^ 1]
        while (place := place >> 1) > 1:
            other_nu, other_xi = sums[place ^ 1]
            nu = nu + other_nu
            xi = xi + other_xi
        return nu, xi

    def is_integrable(self) -> bool:
        return self.has_belief

    @property
    def cancellation(self) -> float:
        """By how much rounding errors grow from the belief's precision to its variances."""
        if self.space is Scalars:
            return 1.0
        return max(self._sums[1][1].diagonal() * self.belief[1].diagonal())
