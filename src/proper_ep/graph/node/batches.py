"""A graph's factors as arrays: those of one kind and shape together, whether on a plate or not."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.graph.linalg import correlations
from proper_ep.graph.model import Graph
from proper_ep.graph.node.system import starts_of
from proper_ep.graph.plates import Parameters
from proper_ep.graph.product import Product
from proper_ep.graph.sums import is_built_in


class Batch(NamedTuple):
    names: Array  # of the factors
    variables: Array  # a row of their numbers for each factor
    columns: Array  # and a row of coordinates
    parameters: Parameters | None
    factors: Sequence[Any] = ()  # where they have no parameters
    has_vector: bool = False

    def of(self, entries: Array) -> "Batch":
        return self._replace(
            names=self.names[entries],
            variables=self.variables[entries],
            columns=self.columns[entries],
            parameters=self.parameters.of(entries) if self.parameters else None,
            factors=[self.factors[i] for i in entries] if self.factors else (),
        )

    @property
    def kind(self) -> str:
        return self.parameters.kind if self.parameters else "other"

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.parameters.arrays if self.parameters else ()

    @property
    def address(self) -> int:
        """Of a likelihood's compiled moments."""
        return self.parameters.address if self.parameters else 0

    @property
    def rows(self) -> Array:
        """Of a likelihood's parameters, one for each factor."""
        return np.broadcast_to(self.arrays[1], (len(self.names), self.arrays[1].shape[1]))

    @property
    def has_integrals(self) -> bool:
        return all(hasattr(factor, "log_integral") for factor in self.factors)

    def as_kind(self, kind: Any, *arrays: Array) -> "Batch":
        return self._replace(parameters=Parameters(kind, arrays))


class Variables:
    """All of them by number, each entry of a plate with its own."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.names = graph.variables
        counts = [math.prod(graph.shapes.get(name, ())) for name in self.names]
        if not any(counts):
            raise ValueError("the graph has no variable, as all its plates are empty")
        self.firsts = starts_of(np.array(counts))
        self.first = dict(zip(self.names, self.firsts.tolist(), strict=False))
        self.sizes = np.repeat([graph.sizes.get(name, 1) for name in self.names], counts)
        self.start = starts_of(self.sizes)  # of its coordinates
        self.block = starts_of(self.sizes**2)  # and of its covariance, with all end to end

    def columns(self, variables: Array) -> Array:
        sizes = self.sizes[variables[0]]
        own = np.arange(sizes.sum()) - starts_of(sizes)[:-1].repeat(sizes)
        return self.start[variables].repeat(sizes, axis=1) + own

    def owner(self, coordinate: Any) -> Any:
        return np.searchsorted(self.start, coordinate, side="right") - 1

    def name(self, variable: int) -> str:
        place = np.searchsorted(self.firsts, variable, side="right") - 1
        name = self.names[place]
        if name not in self.graph.shapes:
            return name
        index = np.unravel_index(variable - self.firsts[place], self.graph.shapes[name])
        return f"{name}[{', '.join(map(str, index))}]"


def _parameters(factor: Any) -> Parameters | None:
    return factor._parameters if is_built_in(factor) and type(factor) is not Product else None


def _alike(graph: Graph) -> Iterator[list[str]]:
    """The names of the factors that can be stacked."""
    groups: dict[Any, list[str]] = {}
    for name, factor in graph.factors.items():
        count = len(graph.indices[name]) if name in graph.indices else 1
        key: Any = name
        if count == 1:
            found = _parameters(factor)
            form = (found.kind, found.address, *(a.shape for a in found.arrays)) if found else None
            key = type(factor), form, *map(graph.sizes.get, graph.neighbours[name])
        if count:
            groups.setdefault(key, []).append(name)
    return iter(groups.values())


def _stacked(variables: Variables, names: list[str]) -> Batch:
    graph = variables.graph
    numbers = np.array([[variables.first[v] for v in graph.neighbours[name]] for name in names])
    if len(names) == 1:
        numbers = numbers + graph.indices.get(names[0], 0)
    else:
        for i, name in enumerate(names):
            if name in graph.indices:
                numbers[i] += graph.indices[name][0]
    labels = np.broadcast_to(np.array(names, object), len(numbers))
    has_vector = any(variable in graph.sizes for variable in graph.neighbours[names[0]])
    factors: list[Any] = [graph.factors[name] for name in names]
    batch = Batch(labels, numbers, variables.columns(numbers), None, has_vector=has_vector)
    if not (first := _parameters(factors[0])):
        return batch._replace(factors=factors * (len(numbers) // len(factors)))
    arrays = zip(*(factor._parameters.arrays for factor in factors), strict=True)
    return batch._replace(parameters=first._replace(arrays=tuple(map(np.concatenate, arrays))))


def _as_observed(batch: Batch) -> Iterator[Batch]:
    """A batch for each set of coordinates that were seen."""
    if not batch.parameters or not (missing := batch.parameters.missing()).any():
        yield batch
        return
    missing = np.broadcast_to(missing, batch.columns.shape)
    keys = np.packbits(missing, axis=1)
    _, kinds = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), return_inverse=True)
    order = kinds.argsort(kind="stable")
    for entries in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        seen = ~missing[entries[0]]
        part = batch.of(entries)._replace(columns=batch.columns[entries][:, seen])
        if batch.kind == "likelihood" and seen.all():
            yield part
        elif seen.any():
            *weights, means, matrices = part.arrays
            yield part.as_kind(
                batch.kind, *weights, means[..., seen], matrices[..., seen, :][..., seen]
            )


def own_moments(weights: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Of mixtures on vectors, whose components lie along the last axis of `weights`."""
    steps = means - means[..., :1, :]  # so that equal means leave no rounding
    shift = (weights[..., None] * steps).sum(axis=-2)
    gaps = steps - shift[..., None, :]
    spreads = covariances + gaps[..., None] * gaps[..., None, :]
    return means[..., 0, :] + shift, (weights[..., None, None] * spreads).sum(axis=-3)


def _with_width(batch: Batch) -> Iterator[Batch]:
    """A mixture that lies in a plane is that plane, times a mixture which has width across it."""
    weights, means, matrices = batch.arrays
    if correlations(matrices)[1].min() > 0:
        yield batch
        return
    mean, covariance = own_moments(*batch.arrays)
    sd, values, axes = correlations(covariance)
    units = np.where(sd > 0, sd, 1.0)
    across = axes * (values <= 0)[:, None]
    if (values <= 0).any():
        entries, which = np.nonzero(np.broadcast_to(values <= 0, batch.columns.shape))
        rows = np.broadcast_to(across.mT / units[:, None], (len(batch.columns), *axes.shape[1:]))
        centres = np.broadcast_to(mean, batch.columns.shape)[entries]
        normals = rows[entries, which, None]
        normals = normals / math.sqrt(2 * math.pi)  # which undoes the density at the plane
        yield batch.of(entries).as_kind("rows", normals, np.zeros((1, 1, 1)), centres)
    filler = (units[..., None] * across) @ (units[..., None] * across).mT
    yield batch.as_kind("mixture", weights, means, matrices + filler[:, None])


def simplest(batch: Batch) -> Iterator[Batch]:
    """A mixture of one component is a Gaussian."""
    if batch.kind not in ("mixture", "unnormalised"):
        yield batch
        return
    weights, means, matrices = batch.arrays
    if weights.shape[1] > 1:
        yield from _with_width(batch) if batch.kind == "mixture" else [batch]
    elif batch.kind == "mixture":
        yield batch.as_kind("covariance", means[:, 0], matrices[:, 0])
    else:
        no_shift = np.zeros((1, means.shape[-1]))
        yield batch.as_kind(
            "precision", means[:, 0], matrices[:, 0], no_shift, np.log(weights[:, 0])
        )


def batches_of(variables: Variables) -> list[Batch]:
    stacked = (_stacked(variables, names) for names in _alike(variables.graph))
    return [part for batch in stacked for seen in _as_observed(batch) for part in simplest(seen)]
