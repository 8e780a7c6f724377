"""Run a schedule of messages until the beliefs settle."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from proper_ep.checks import unknown
from proper_ep.estimators.ep.sweep import LARGEST, ROUNDING
from proper_ep.graph.messages import Message, Messages
from proper_ep.graph.model import Edge, Graph
from proper_ep.options import Options, checked_options
from proper_ep.posterior import ConvergenceWarning

METHODS = ("epc", "acep", "ep", "ep_clipping")
Observer = Callable[[Edge, Mapping[Edge, Message]], None]


@dataclass(frozen=True)
class GraphPosterior:
    """The result of `run`: moments by variable, and messages (nu, xi) and guards by edge.

    Examples
    --------
    >>> import numpy as np
    >>> from proper_ep import graph
    >>> model = graph.Graph()
    >>> model.add("prior", graph.Mixture([1], [0], [1]), "t")
    >>> model.add("data", graph.Mixture([1], [2], [1]), "t")
    >>> graph.run(model).variance
    {'t': 0.5}
    """

    mean: dict[str, float]
    variance: dict[str, float]
    converged: bool
    sweeps: int
    guards: Counter[Edge]  # how often each message was skipped, or held at its threshold
    stopped_at: str | None  # the node whose belief was not integrable, or overflowed
    messages: dict[Edge, Message]


class _Run:
    def __init__(self, graph: Graph, method: str, options: Options) -> None:
        self.messages = Messages(graph)
        self.method = method
        self.options = options
        self.marginals = {name: self.messages.marginal(name) for name in graph.variables}
        self.guards: Counter[Edge] = Counter()
        self.moved = False
        self.stopped_at: str | None = None
        self.fault = ""  # of the belief there

    def send(self, source: str, target: str) -> None:
        messages = self.messages
        from_factor = source in messages.graph.factors
        old_nu, old_xi = messages.on[source, target]
        if not messages.is_integrable(source):
            self.guards[source, target] += 1
            if self.method in ("ep", "acep"):  # under ACEP only rounding can lead here
                self._stop(source, "is not integrable")
            return
        update = messages.to_variable if from_factor else messages.to_factor
        (nu, xi), guarded = update(source, target, self.method, self.options.margin)
        if not abs(nu) + abs(xi) < LARGEST:
            self._stop(source, "left the range of float64")
            return
        if guarded:
            self.guards[source, target] += 1
        if from_factor and getattr(messages.graph.factors[source], "damped", True):
            nu += self.options.damping * (old_nu - nu)
            xi += self.options.damping * (old_xi - xi)
        messages.put(source, target, (nu, xi))

        variable = target if from_factor else source
        if from_factor:
            mean, variance = messages.marginal(variable)
            if math.isfinite(mean):
                self.marginals[variable] = mean, variance
        self._note_change(variable, nu - old_nu, xi - old_xi)

    def _note_change(self, variable: str, nu_change: float, xi_change: float) -> None:
        """A message has moved if it changes the precision or the mean by `tol` of their scales."""
        tol = self.options.tol
        mean, variance = self.marginals[variable]
        shift = (nu_change - xi_change * mean) * variance
        self.moved |= abs(xi_change) * variance >= tol
        self.moved |= abs(shift) > tol * math.sqrt(variance) + ROUNDING * abs(mean)

    def _stop(self, node: str, fault: str) -> None:
        self.stopped_at = node
        self.fault = fault


def _checked_schedule(graph: Graph, schedule: Sequence[Edge] | None) -> list[Edge]:
    edges = graph.schedule() if schedule is None else [(a, b) for a, b in schedule]
    if not graph.factors:
        raise ValueError("the graph has no factor")
    for source, target in edges:
        if target not in graph.neighbours.get(source, ()):
            raise ValueError(f"schedule: the graph has no edge from {source!r} to {target!r}")
    return edges


@np.errstate(over="ignore", invalid="ignore")  # a run stops on what overflows
def run(
    graph: Graph,
    method: str = "epc",
    *,
    schedule: Sequence[Edge] | None = None,
    max_sweeps: int = 100,
    tol: float = 1e-6,
    damping: float = 0.0,
    margin: float = 1e-6,
    observer: Observer | None = None,
) -> GraphPosterior:
    """Pass messages until none moves. Each variable reports its last integrable belief.

    Parameters
    ----------
    graph : Graph
    method : {"epc", "acep", "ep", "ep_clipping"}
    schedule : list of (source, target), optional
        The messages of a sweep; `graph.schedule()` unless given.
    max_sweeps, tol, damping, margin
        As in `proper_ep.solve`.
    observer : callable, optional
        Called as observer(edge, messages) after every step.

    Returns
    -------
    GraphPosterior

    Examples
    --------
    >>> import numpy as np
    >>> from proper_ep import graph
    >>> model = graph.Graph()
    >>> model.add("prior", graph.Mixture([1], [0], [1]), "t")
    >>> model.add("data", graph.Mixture([1], [2], [1]), "t")
    >>> graph.run(model, "acep").mean
    {'t': 1.0}
    """
    if method not in METHODS:
        raise ValueError(unknown("method", method, METHODS))
    edges = _checked_schedule(graph, schedule)
    state = _Run(graph, method, checked_options(max_sweeps, tol, damping, margin))
    view = MappingProxyType(state.messages.on)
    sweeps = 0
    converged = False
    while not (converged or state.fault or sweeps == max_sweeps):
        sweeps += 1
        state.moved = False
        for edge in edges:
            state.send(*edge)
            if observer:
                observer(edge, view)
            if state.fault:
                break
        converged = not (state.moved or state.fault)
    if not converged:
        reason = "reached max_sweeps"
        if state.fault:
            reason = f"the belief at {state.stopped_at!r} {state.fault}"
        warnings.warn(f"{method}: did not converge ({reason})", ConvergenceWarning, stacklevel=3)
    return GraphPosterior(
        mean={name: mean for name, (mean, _) in state.marginals.items()},
        variance={name: variance for name, (_, variance) in state.marginals.items()},
        converged=converged,
        sweeps=sweeps,
        guards=state.guards,
        stopped_at=state.stopped_at,
        messages=dict(view),
    )
