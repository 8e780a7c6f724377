"""The default order of messages."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

Edge = tuple[str, str]  # a message's source and target


class _Tree(NamedTuple):
    """Spans one connected part of a graph."""

    children: dict[str, list[str]]  # parents come before their children
    has_loops: bool


class Layout:
    """A graph without its Gaussian factors on one variable, which are their own messages."""

    def __init__(self, factors: Mapping[str, Any], neighbours: Mapping[str, Sequence[str]]) -> None:
        self._factors = factors
        fixed = {
            name
            for name, factor in factors.items()
            if len(neighbours[name]) == 1 and getattr(factor, "is_gaussian", False)
        }
        self._neighbours = {
            node: [other for other in found if other not in fixed]
            for node, found in neighbours.items()
            if node not in fixed
        }
        self._places = {node: place for place, node in enumerate(self._neighbours)}
        self._trees: list[_Tree] = []
        seen: set[str] = set()
        for node in self._neighbours:
            if node not in factors and node not in seen:
                self._trees.append(self._spanned_from(node))
                seen.update(self._trees[-1].children)
        self.has_loops = any(tree.has_loops for tree in self._trees)

    def _spanned_from(self, root: str) -> _Tree:
        children: dict[str, list[str]] = {root: []}
        found = [root]
        for node in found:  # the list grows
            for other in self._neighbours[node]:
                if other not in children:
                    children[other] = []
                    children[node].append(other)
                    found.append(other)
        edges = sum(len(self._neighbours[node]) for node in found) // 2
        return _Tree(children, has_loops=edges >= len(found))

    def _is_shared(self, node: str) -> bool:
        return node in self._factors and len(self._neighbours[node]) > 1

    def visits(self, variables: Iterable[str]) -> Iterator[Edge]:
        """Each variable hears from the factors that it shares, then from its own, and passes the
        news back. On a GLM this is the order of Propositions 1 and 2 of Zhao et al."""
        for variable in variables:
            shared = [f for f in self._neighbours[variable] if self._is_shared(f)]
            own = [f for f in self._neighbours[variable] if not self._is_shared(f)]
            for factor in shared + own:
                yield variable, factor
                yield factor, variable
            for factor in shared:
                yield variable, factor

    def _there_and_back(self, tree: _Tree) -> list[Edge]:
        nodes = sorted(tree.children, key=self._places.__getitem__)
        variables = [node for node in nodes if node not in self._factors]
        if sum(map(self._is_shared, nodes)) <= 1:  # then no news has further to go
            return list(self.visits(variables))
        if tree.has_loops:
            return list(self.visits(variables + variables[-2::-1]))
        there = _walk(tree.children)
        return there + [(target, source) for source, target in reversed(there)]

    def schedule(self) -> list[Edge]:
        return [edge for tree in self._trees for edge in self._there_and_back(tree)]


def _round_trip(children: Mapping[str, list[str]], parent: str, child: str) -> Iterator[Edge]:
    """Down each edge below the parent's child, and up it again."""
    waiting = [(parent, child, True)]
    while waiting:
        source, target, is_down = waiting.pop()
        yield source, target
        if is_down:
            waiting.append((target, source, False))
            waiting += [(target, below, True) for below in reversed(children[target])]


def _walk(children: Mapping[str, list[str]]) -> list[Edge]:
    """From the root to the farthest leaf, with a round trip through each branch on the way.

    Each message leaves where the last one arrived, so every cavity holds all earlier updates, as
    in Propositions 1 and 2. On the way back, every message has heard from the whole tree.
    """
    parents = {child: parent for parent, found in children.items() for child in found}
    path = list(children)[-1:]
    while path[-1] in parents:
        path.append(parents[path[-1]])
    edges: list[Edge] = []
    for node, onward in pairwise(reversed(path)):
        for child in children[node]:
            if child != onward:
                edges += _round_trip(children, node, child)
        edges.append((node, onward))
    return edges
