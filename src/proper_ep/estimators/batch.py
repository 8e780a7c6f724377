"""What goes into a kernel, and what comes out."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.factors.likelihood import Observed


class Status(IntEnum):
    """Why a run ended."""

    CONVERGED = 0
    MAX_SWEEPS = 1
    NOT_INTEGRABLE = 2  # plain EP met a tilted belief without moments
    OVERFLOW = 3  # the numbers left the range or the resolution of float64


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


class Results(NamedTuple):
    mean: Array
    variance: Array
    log_evidence: Array
    status: Array
    sweeps: Array
    guard_events: Array
    improper_messages: Array


def new_results(batch: Batch) -> Results:
    problems, _, unknowns = batch.shape
    return Results(
        np.empty((problems, unknowns)),
        np.empty((problems, unknowns)),
        np.zeros(problems),
        *(np.zeros(problems, np.int64) for _ in range(4)),
    )
