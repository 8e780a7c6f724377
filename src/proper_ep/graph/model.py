"""Factor graphs, and the generalized linear model as one."""

import math
from collections.abc import Iterable, Set
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proper_ep.checks import Array, whole_number
from proper_ep.factors.likelihood import Likelihood
from proper_ep.factors.mixture import GaussianMixture
from proper_ep.graph.exact import reduced
from proper_ep.graph.factors import Factor
from proper_ep.graph.gaussians import LinearConstraint
from proper_ep.graph.mixtures import Mixture, Observed, OnScalar
from proper_ep.graph.plates import Plate
from proper_ep.graph.product import Product
from proper_ep.graph.schedules import Edge, Layout
from proper_ep.graph.sums import is_built_in
from proper_ep.problem import prepare

_MAX_SIZE = 10_000  # of a variable, whose messages are dense
_MOST_VARIANCES = 10**8  # and covariances, of a plate

Named = str | Plate


def length_of(factor: Any) -> int | None:
    """Of the plate with which a built-in factor's parameters lead."""
    return getattr(factor, "_count", None) if is_built_in(factor) else None


def _check_is_factor(name: str, factor: Any) -> None:
    if is_built_in(factor) or isinstance(factor, Factor):  # the latter is slow
        return
    if isinstance(factor, Likelihood):
        raise TypeError(f"factor {name!r} is a likelihood; write Observed(likelihood, y)")
    if isinstance(factor, GaussianMixture):
        raise TypeError(
            f"factor {name!r} is a prior; write Mixture(p.weights, p.means, p.variances)"
        )
    raise TypeError(f"factor {name!r} needs the methods is_integrable, moments, threshold")


class Graph:
    """p(t) proportional to a product of named factors. A scalar exists once a factor names it.

    Examples
    --------
    >>> import numpy as np
    >>> from proper_ep import graph
    >>> model = graph.Graph()
    >>> model.add("prior", graph.Mixture([1], [0], [1]), "t")
    >>> model.variables
    ['t']
    """

    def __init__(self) -> None:
        self.factors: dict[str, Factor] = {}
        self.neighbours: dict[str, list[str]] = {}
        self.sizes: dict[str, int] = {}  # of the vectors
        self.shapes: dict[str, tuple[int, ...]] = {}  # of the plates
        self.indices: dict[str, Array] = {}  # of a factor along plates: a row for each entry

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases had no plates or no vectors, and kept the neighbours in tuples."""
        neighbours = {node: list(others) for node, others in state["neighbours"].items()}
        vars(self).update(vars(Graph()) | state | {"neighbours": neighbours})

    @property
    def variables(self) -> list[str]:
        return [node for node in self.neighbours if node not in self.factors]

    def variable(
        self, name: str, size: int | None = None, count: int | tuple[int, ...] | None = None
    ) -> Plate:
        """Declare a vector of some `size`, or a plate of `count` scalars or vectors."""
        if size is not None and whole_number("size", size) > _MAX_SIZE:
            raise ValueError(f"size may be at most {_MAX_SIZE}, not {size}")
        counts = () if count is None else count if isinstance(count, tuple) else (count,)
        shape = tuple(whole_number("count", each, least=0) for each in counts)
        if math.prod(shape) * (size or 1) ** 2 > _MOST_VARIANCES:
            raise ValueError(f"{name!r} would have over {_MOST_VARIANCES:,} variances")
        if name in self.neighbours:
            raise ValueError(f"the name {name!r} is taken; declare it once, before its use")
        self.neighbours[name] = []
        if size is not None:
            self.sizes[name] = int(size)
        if shape:
            self.shapes[name] = shape
        return self._whole(name)

    def _whole(self, name: str) -> Plate:
        shape = self.shapes.get(name, ())
        return Plate(name, np.arange(math.prod(shape)).reshape(shape))

    def _indices(self, name: str, factor: Factor, given: list[str | Plate]) -> Array:
        plates = [each if isinstance(each, Plate) else self._whole(each) for each in given]
        shapes = [plate.shape for plate in plates]
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(f"factor {name!r} joins plates of the shapes {shapes}") from None
        count = length_of(factor) or 1
        if math.prod(shape) == 1:
            shape = (*shape[1:], count)
        if count not in (1, math.prod(shape)):
            raise ValueError(
                f"factor {name!r} has parameters for {count} entries, and its plate has the "
                f"shape {shape}"
            )
        columns = [np.broadcast_to(plate.index, shape).ravel() for plate in plates]
        for (first, ours), (second, theirs) in combinations(zip(plates, columns, strict=True), 2):
            if first.name == second.name and (same := np.flatnonzero(ours == theirs)).size:
                raise ValueError(
                    f"factor {name!r} needs distinct variables, but its entry {same[0]} has "
                    f"{first.name}[{ours[same[0]]}] twice"
                )
        for plate in plates:
            if plate.index.max(initial=-1) >= math.prod(self.shapes.get(plate.name, ())):
                raise ValueError(f"the plate {plate.name!r} belongs to another graph")
        return np.column_stack(columns)

    def _check_named(self, given: Named) -> None:
        if isinstance(given, Plate):
            if given.name not in (self.shapes if given.shape else self.neighbours):
                raise ValueError(f"the variable {given.name!r} belongs to another graph")
        elif given not in self.neighbours and str(given).partition("[")[0] in self.shapes:
            raise ValueError(f"{given!r} is no name; index the plate that variable() returned")

    def _check_size(self, name: str, factor: Factor, variables: list[str]) -> None:
        given = sum(self.sizes.get(variable, 1) for variable in variables)
        size = getattr(factor, "size", given)
        if size != given and not any(variable in self.sizes for variable in variables):
            hint = "; declare a vector with variable(name, size)" * (size > given)
            if hint and any(variable in self.shapes for variable in variables):
                hint += ", or join all entries of a plate with list(plate)"
            raise ValueError(f"factor {name!r} takes {size} variables, not {given}{hint}")
        if size != given:
            raise ValueError(
                f"factor {name!r} takes {size} coordinates, but {variables} have {given}"
            )
        if isinstance(factor, OnScalar) and len(variables) > 1:
            raise ValueError(f"factor {name!r} is a mixture, which takes one variable: a vector")
        if isinstance(factor, Product) and len(variables) != size:
            raise ValueError(f"factor {name!r} takes three scalars")

    def add(self, name: str, factor: Factor, variables: Named | Iterable[Named]) -> None:
        """On plates, it adds a factor for each entry. Their shapes broadcast."""
        if isinstance(variables, Set) and not hasattr(variables, "mapping"):  # as a dict's keys
            raise TypeError(f"factor {name!r} needs its variables in a list, as a set has no order")
        if not isinstance(variables, Iterable | Plate):
            raise TypeError(f"factor {name!r} needs a name or a list of names, not {variables!r}")
        given = [variables] if isinstance(variables, str | Plate) else list(variables)
        names = [each.name if isinstance(each, Plate) else each for each in given]
        for each in given:
            self._check_named(each)
        is_plated = length_of(factor) or any(each in self.shapes for each in names)
        _check_is_factor(name, factor)
        if name in self.neighbours or name in names:
            raise ValueError(f"the name {name!r} is taken")
        is_repeated = len(set(names)) < len(names) and not is_plated
        if not names or is_repeated or any(n in self.factors for n in names):
            raise ValueError(f"factor {name!r} needs distinct variables, not {names}")
        self._check_size(name, factor, names)
        if is_plated:
            self.indices[name] = self._indices(name, factor, given)
        self.factors[name] = factor
        self.neighbours[name] = names
        for variable in names:
            self.neighbours.setdefault(variable, []).append(name)

    def _check_complete(self) -> None:
        if not self.factors:
            raise ValueError("the graph has no factor")
        for name, factors in self.neighbours.items():
            if not factors and 0 not in self.shapes.get(name, ()):
                raise ValueError(f"the variable {name!r} has no factor")

    def entries_of(self, name: str) -> list[str]:
        """What the named methods call the variables of a plate, in C order."""
        if name not in self.shapes:
            return [name]
        return [f"{name}[{i}]" for i in range(math.prod(self.shapes[name]))]

    def _shaped(self, name: str, values: Any, axes: int) -> Any:
        """Its means or covariances, with so many axes for a vector, as users get them."""
        own = (self.sizes[name],) * axes if name in self.sizes else ()
        array = np.reshape(values, (*self.shapes.get(name, ()), *own))
        return array if array.ndim else array.item()

    def _add_entry(self, name: str, factor: Any, entry: int, variables: list[str]) -> None:
        if not length_of(factor):
            return self.add(name, factor, variables)
        if factor._parameters.of(entry).missing().all():
            return None
        one, seen = factor._at(entry)
        if seen.all():
            return self.add(name, one, variables)
        self.variable(f"{name} seen", int(seen.sum()))
        selection = LinearConstraint(np.eye(len(seen))[seen])
        self.add(f"{name} selection", selection, [*variables, f"{name} seen"])
        return self.add(name, one, f"{name} seen")

    def _unplated(self) -> "Graph":
        """With a variable and a factor of its own for each entry of a plate."""
        self._check_complete()
        if not self.indices:
            return self
        plain = Graph()
        entries = {name: self.entries_of(name) for name in self.variables}
        for name, found in entries.items():
            for each in found:
                plain.variable(each, self.sizes.get(name))
        for name, factor in self.factors.items():
            variables = self.neighbours[name]
            if name not in self.indices:
                plain.add(name, factor, variables)
            for entry, row in enumerate(self.indices.get(name, ())):
                chosen = [entries[v][i] for v, i in zip(variables, row, strict=True)]
                plain._add_entry(f"{name}[{entry}]", factor, entry, chosen)
        plain._check_complete()
        return plain

    def schedule(self) -> list[Edge]:
        """The default sweep, there and back. On a GLM it is the order of Propositions 1 and 2.

        A Gaussian factor on one variable is its own message from the start, and is left out.
        """
        if not self.factors:
            return []
        plain = self._unplated()
        model = reduced(plain.factors, plain.neighbours, plain.sizes)
        return Layout(model.factors, model.neighbours).schedule()


def glm(A: ArrayLike, y: ArrayLike, prior: GaussianMixture, likelihood: Likelihood) -> Graph:
    """The paper's graph: "prior k" on "x k", "likelihood n" on "z n", and "constraint" on all.

    Parameters
    ----------
    A, y, prior, likelihood
        As in `proper_ep.solve`, for one real problem.

    Examples
    --------
    >>> import proper_ep as pe
    >>> from proper_ep import graph
    >>> list(graph.glm([[1]], [0], pe.PAM(2), pe.GaussianNoise(1)).factors)
    ['prior 0', 'likelihood 0', 'constraint']
    """
    batch, is_single, is_complex = prepare(A, y, prior, likelihood)
    if is_complex or not is_single:
        raise ValueError("glm takes one real problem")
    observed = batch.observed
    graph = Graph()
    _, N, K = batch.shape
    sides = [
        ("prior", "x", K, batch.prior_mixtures, batch.prior_mean, batch.prior_sd),
        ("likelihood", "z", N, observed.mixtures, observed.centre[0], observed.sd[0]),
    ]
    for name, letter, count, tables, centres, sds in sides[: 1 if observed.tilt else 2]:
        for i in range(count):
            # Each array has an entry for every variable, or one for all.
            weights, means, variances = tables[i % len(tables)].T
            centre = centres[i % len(centres)]
            sd = sds[i % len(sds)]
            factor = Mixture(weights, centre + sd * means, sd**2 * variances)
            graph.add(f"{name} {i}", factor, f"{letter} {i}")
    if observed.tilt:
        for n, value in enumerate(np.asarray(y, float)):
            graph.add(f"likelihood {n}", Observed(likelihood, value), f"z {n}")
    graph.add("constraint", LinearConstraint(batch.A[0]), graph.variables)
    return graph
