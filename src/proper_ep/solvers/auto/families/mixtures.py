"""The family of all other mixtures, in the prior or the noise: a tree of EP."""

import math

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Batch
from proper_ep.ep.core.components import component_counts
from proper_ep.ep.core.method import Request
from proper_ep.ep.core.results import Results
from proper_ep.factors.tilted import WEIGHT
from proper_ep.solvers.auto.attempts import branch, started
from proper_ep.solvers.auto.columns import standard_columns

_CENTRAL_SHARE = 0.6  # of the rows, those of least leverage


def _from_central_rows(batch: Batch) -> Batch:
    """The rows of least leverage follow the noise's likeliest component, and no others count.

    Outliers with leverage can capture EP, and with many columns no ladder finds the way out.
    """
    N = batch.shape[1]
    rows = standard_columns(batch)
    distance = abs(rows - np.median(rows, axis=1, keepdims=True))
    leverage = np.square(distance / (distance.mean(axis=1, keepdims=True) + 1e-300)).sum(axis=2)
    ranks = leverage.argsort(axis=1, kind="stable").argsort(axis=1)
    likeliest = batch.observed.mixtures[..., WEIGHT].argmax(axis=1)
    return started(batch, likeliest, ranks < math.ceil(_CENTRAL_SHARE * N))


def propose_by_ep(batch: Batch, results: Results, request: Request) -> Array:
    branch(batch, results, request)
    if component_counts(batch)[1].bits:
        rival = results.like(batch)
        branch(_from_central_rows(batch), rival, request, most=1)
        wins = np.flatnonzero(rival.log_evidence > results.log_evidence + 1)
        results.put(wins, rival.part(wins))
    return np.ones(batch.shape[0], bool)
