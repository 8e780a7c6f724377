"""The default method: every Gaussian in one node, and the other factors as sites on it."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.jit import entry_point
from proper_ep.graph.model import Graph
from proper_ep.graph.node.batches import Batch, Variables, batches_of
from proper_ep.graph.node.fitted import Fitted
from proper_ep.graph.node.gaussian import KINDS, Node
from proper_ep.graph.node.modes.check import Checked
from proper_ep.graph.node.modes.parts import site_counts
from proper_ep.graph.node.ordering import root_of
from proper_ep.graph.node.others import Others, sites_of
from proper_ep.graph.node.pooled import Pooled
from proper_ep.graph.node.propagation import Propagation
from proper_ep.graph.node.repeats import Fewer, all_pooled, without_repeats
from proper_ep.graph.node.sites import Mixtures, Sites
from proper_ep.options import Options

_FEW_DIGITS = 1e-4  # the most that rounding may move a variance, as a share
_FEWER_DIGITS = 1e-2  # the same, where EP's own error is of that order
_PATIENCE = 2.0  # seconds without a word


class Answer(NamedTuple):
    fields: dict[str, Any]  # of a `GraphPosterior`
    fault: str  # why it did not converge


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """One line on a terminal, once a run is long."""
    start = time.monotonic()
    shown = []

    def report(text: str) -> None:
        seconds = time.monotonic() - start
        if seconds > _PATIENCE and sys.stderr and sys.stderr.isatty():
            shown.append(text)
            print(f"\r\x1b[K{seconds:.0f} s: {text}", end="", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@entry_point
def _join(links: Array, variables: Array, is_free: Array) -> bool:
    """The free variables in each row. Returns whether two were joined already."""
    has_loops = False
    for row in variables:
        first = -1
        for variable in row:
            if is_free[variable]:
                root = root_of(links, variable)
                has_loops |= root == first
                first = root if first < 0 else first
                links[root] = first
    return has_loops


def parts_of(batches: list[Batch], is_free: Array) -> tuple[Array, bool]:
    """For each variable, a number that all joined to it share; and whether there is a cycle."""
    links = np.arange(len(is_free))
    loops = [_join(links, batch.variables, is_free) for batch in batches]
    while ((further := links[links]) != links).any():
        links = further
    return links, any(loops)


def _by_name(variables: Variables, values: Array, starts: Array, axes: int) -> dict[str, Any]:
    ends = starts[variables.firsts].tolist()
    return {
        name: variables.graph._shaped(name, values[start:stop] + 0.0, axes)
        for name, start, stop in zip(variables.names, ends, ends[1:], strict=False)
    }


def _fault(ep: Propagation, found: Checked, numbers: Array, tol: float) -> str:
    """Of the first variable that has one, or of that whose site most outweighs its cavity."""
    has_site = np.zeros(len(numbers), bool)
    for each in ep.sites:
        has_site[each.batch.variables[:, 0]] = True
    is_open = ~found.is_replaced[numbers]
    faults = {
        "rests on a message that was skipped, for want of an integral": is_open & (ep.skipped > 0),
        "did not settle": is_open & (ep.unsettled > tol),
        "may have several modes, which could not be weighed": found.is_doubtful[numbers]
        * (has_site + found.shares),
        "is skewed by many likelihoods, which could not be sampled": found.is_skewed[numbers]
        & has_site,
    }
    for fault, where in faults.items():
        if where.any():
            return f"the belief at {ep.node.variables.name(int(where.argmax()))!r} {fault}"
    return ""


class _Run:
    def __init__(
        self, variables: Variables, batches: list[Batch], added: Sequence[Sites] = ()
    ) -> None:
        """It has started, with these sites beside those of the batches."""
        gaussians = [batch for batch in batches if batch.kind in KINDS]
        sites = [sites_of(batch, variables) for batch in batches if batch.kind not in KINDS]
        sites += added
        node = Node(variables, gaussians, [message for each in sites for message in each.messages])
        self.ep = Propagation(node, sites)
        self.ep.start()
        batches = gaussians + [each.batch for each in sites]
        self.numbers, self.has_loops = parts_of(batches, node.is_uncertain())

    def fits(self) -> list[Fitted]:
        """EP is exact on a site that is alone."""
        counts = site_counts(self.ep.sites, self.numbers)[self.numbers]
        users = (each for each in self.ep.sites if type(each) is Others)
        joined = (each for each in users if counts[each.batch.variables].max() > 1)
        return [fit for each in joined if (fit := Fitted(each, self.ep.node)).mixtures]

    def with_fewer(self, fewer: Fewer) -> "_Run":
        node = self.ep.node
        again = [Pooled(each.batch) for each in fewer.kept if isinstance(each, Pooled)]
        kept = [each.batch for each in fewer.kept if not isinstance(each, Pooled)]
        return _Run(node.variables, [*node.batches, *kept], [*again, *fewer.pooled])

    def pooled_beside_mixtures(self) -> "_Run":
        """Each choice of components gives the likelihoods another cavity."""
        has_mixtures = site_counts(self.ep.sites, self.numbers, Mixtures)[self.numbers] > 0
        fewer = all_pooled(self.ep.node, self.ep.sites, has_mixtures)
        return self.with_fewer(fewer) if fewer else self

    def checked(self, options: Options) -> Checked:
        with _progress() as report:
            return Checked(self.ep, self.numbers, options, report)


def _with_stand_ins(run: _Run, options: Options) -> tuple[_Run, Checked, float]:
    """For the sites that would mislead EP. With the log of the scale that those leave out."""
    variables = run.ep.node.variables
    found = None
    log_scale = 0.0
    if fits := run.fits():
        kept = [each.batch for each in run.ep.sites if all(each is not f.sites for f in fits)]
        mixtures = [batch for fit in fits for batch in fit.batches()]
        trial = _Run(variables, [*run.ep.node.batches, *kept, *mixtures]).pooled_beside_mixtures()
        answer = trial.checked(options)
        if all(fit.holds_at(*answer.marginals(np.arange(len(answer.mean)))) for fit in fits):
            run, found = trial, answer
            log_scale = sum(fit.log_scale for fit in fits)
    if found is None:
        run = run.pooled_beside_mixtures()
        found = run.checked(options)
    if pools := without_repeats(run.ep.node, run.ep.sites):
        run = run.with_fewer(pools)
        return run, run.checked(options), log_scale + pools.log_scale
    return run, found, log_scale


def solved(graph: Graph, options: Options) -> Answer:
    variables = Variables(graph)
    batches = batches_of(variables)
    run, found, log_scale = _with_stand_ins(_Run(variables, batches), options)
    found.sample_skewed()
    ep = run.ep
    fault = _fault(ep, found, run.numbers, options.tol)
    name, error = found.least_exact
    is_too_narrow = error > (_FEWER_DIGITS if ep.sites else _FEW_DIGITS)
    if is_too_narrow:
        fault = f"the belief at {name!r} is too narrow in some direction for float64"
    has_evidence = all(batch.has_integrals for batch in batches)
    fields = {
        "mean": _by_name(variables, found.mean, variables.start, 1),
        "variance": _by_name(variables, found.blocks, variables.block, 2),
        "converged": not fault,
        "sweeps": max(ep.sweeps, 1),
        "stopped_at": name if is_too_narrow else None,
        "log_evidence": float(found.log_evidence + log_scale) if has_evidence else math.nan,
        "has_loops": run.has_loops,
        "still_guarded": int(ep.skipped[~found.is_replaced[run.numbers]].sum()),
    }
    return Answer(fields, fault)
