"""What goes into a kernel, and what comes out."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.jit import inlined
from proper_ep.factors.likelihood import Observed
from proper_ep.options import Options


class Status(IntEnum):
    """Why a run ended."""

    CONVERGED = 0
    MAX_SWEEPS = 1
    NOT_INTEGRABLE = 2  # plain EP met a tilted belief without moments
    OVERFLOW = 3  # the numbers left the range or the resolution of float64


CONVERGED, MAX_SWEEPS, NOT_INTEGRABLE, OVERFLOW = map(float, Status)  # as kernels hold them


class Batch(NamedTuple):
    """R real problems. An axis of length 1 is shared."""

    A: Array  # (R, N, K)
    prior_mean: Array  # (K,)
    prior_sd: Array  # (K,)
    prior_mixtures: Array  # (K, S, 3), of (x - prior_mean) / prior_sd
    observed: Observed

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.observed.centre), self.A.shape[1], self.A.shape[2]

    def part(self, problems: slice) -> "Batch":
        def of(array: Array) -> Array:
            return array if len(array) == 1 else array[problems]

        centre, sd, mixtures, parameters, tilt = self.observed
        observed = Observed(of(centre), of(sd), mixtures, of(parameters), tilt)
        return self._replace(A=of(self.A), observed=observed)


@inlined
def shared(index: int, length: int) -> int:
    """The index into an axis that has length 1 if it is shared."""
    return min(index, length - 1)


class Results(NamedTuple):
    mean: Array
    variance: Array
    log_evidence: Array
    status: Array
    sweeps: Array
    guard_events: Array
    improper_messages: Array
    messages: Array  # (R, K + N, 2): nu and xi in standard units, or empty

    def part(self, problems: slice) -> "Results":
        return Results(*(array[problems] for array in self))


Solver = Callable[[Batch, Options, Results], None]


def new_results(batch: Batch, keep_messages: bool = False) -> Results:
    problems, rows, unknowns = batch.shape
    moments, counts = np.empty((2, problems, unknowns)), np.zeros((4, problems), np.int64)
    mean, variance, log_evidence = moments[0], moments[1], np.empty(problems)
    messages = np.empty((problems, unknowns + rows if keep_messages else 0, 2))
    return Results(
        mean, variance, log_evidence, counts[0], counts[1], counts[2], counts[3], messages
    )


def in_lanes(batch: Batch) -> bool:
    """Whether problems are solved several at a time.

    Only their size decides, so a problem gives the same bits alone as in any batch.
    """
    _, rows, unknowns = batch.A.shape
    return unknowns <= 32 and rows <= 1024
