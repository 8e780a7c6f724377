"""The joint Gaussian belief, and its rank-one update when one message changes.

Site j holds the message exp(nu[j] t - xi[j] t^2 / 2). For many unknowns the updates wait in a
queue, which is applied as one matrix product; every read accounts for what is waiting.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled import inlined, kernel
from proper_ep.estimators.sites import Sites
from proper_ep.estimators.vectors import (
    add_outer,
    add_scaled,
    aligned_zeros,
    copy,
    dot,
    gemm,
    multiply,
)

QUEUE_FROM = 64  # unknowns
QUEUE_LENGTH = 48

LEDGER = np.dtype(
    [
        ("log_det", float),  # log det(covariance) is log_det + log(det), to spare logarithms
        ("det", float),
        ("wear", float),  # roughly the rounding errors, in ulps, since the last check
        ("waiting", np.int64),
        ("ahead_start", np.int64),  # the rows whose products with the covariance are in `ahead`
        ("ahead_stop", np.int64),
    ]
)


class Belief(NamedTuple):
    xi: Array
    nu: Array
    mean: Array
    covariance: Array
    column: Array  # covariance @ b for the site b'x that `marginal` saw last
    scratch: Array  # (2, K)
    triangle: Array  # (K + 1, K + 1) and a spare row, for rebuilding
    queue: Array  # (3, QUEUE_LENGTH, K): waiting columns, the same times their factors, `ahead`
    ledger: Array  # one LEDGER


def new_belief(sites: Sites) -> Belief:
    K, width = sites.unknowns, sites.rows.shape[1]
    block = aligned_zeros(width + 4, width)
    return Belief(
        np.zeros(len(sites.info)),
        np.zeros(len(sites.info)),
        block[width],
        block[:width],
        block[width + 1],
        block[width + 2 :],
        np.empty((K + 2, K + 1)),
        np.zeros((3, QUEUE_LENGTH if K >= QUEUE_FROM else 0, width)),
        np.zeros(1, LEDGER),
    )


@kernel
def _apply_queue(covariance: Array, queue: Array, ledger: Array) -> None:
    waiting = ledger[0]["waiting"]
    if waiting:
        gemm(covariance, 1.0, queue[0][:waiting], True, queue[1][:waiting])
    ledger[0]["waiting"] = ledger[0]["ahead_stop"] = 0


@inlined
def flush(belief: Belief) -> None:
    """Make `belief.covariance` current."""
    if belief.queue.shape[1]:
        _apply_queue(belief.covariance, belief.queue, belief.ledger)


@kernel
def _column_behind_queue(
    column: Array, covariance: Array, queue: Array, ledger: Array, rows: Array, n: int, k: int
) -> None:
    """The current covariance times rows[n], or its column k where n is negative."""
    book = ledger[0]
    if n >= 0 and not book["ahead_start"] <= n < book["ahead_stop"]:
        _apply_queue(covariance, queue, ledger)
        block = rows[n : n + QUEUE_LENGTH]
        gemm(queue[2][: len(block)], 0.0, block, False, covariance)
        book["ahead_start"], book["ahead_stop"] = n, n + len(block)
    copy(column, queue[2, n - book["ahead_start"]] if n >= 0 else covariance[k])
    for i in range(book["waiting"]):
        add_scaled(column, queue[0, i], dot(queue[1, i], rows[n]) if n >= 0 else queue[1, i, k])


@kernel
def _enqueue(
    column: Array, covariance: Array, queue: Array, ledger: Array, factor: float, pivot: int
) -> None:
    book = ledger[0]
    for k in range(len(column)):
        queue[0, book["waiting"], k] = column[k]
        queue[1, book["waiting"], k] = factor * column[k]
    book["waiting"] += 1
    if pivot >= 0:  # `update` writes this row and column itself
        book["ahead_stop"] = 0
        for i in range(book["waiting"]):
            queue[0, i, pivot] = queue[1, i, pivot] = 0.0
    if book["waiting"] == QUEUE_LENGTH:
        _apply_queue(covariance, queue, ledger)


@inlined
def marginal(belief: Belief, sites: Sites, site: int) -> tuple[float, float]:
    """The mean and variance of a site."""
    column, covariance, n = belief.column, belief.covariance, site - sites.unknowns
    if belief.queue.shape[1]:
        _column_behind_queue(column, covariance, belief.queue, belief.ledger, sites.rows, n, site)
    elif n < 0:
        copy(column, covariance[site])
    else:
        multiply(column, covariance, sites.rows[n])
    if n < 0:
        return belief.mean[site], column[site]
    return dot(sites.rows[n], belief.mean) + sites.offset[n], dot(sites.rows[n], column)


@inlined
def scale_determinant(belief: Belief, ratio: float) -> None:
    book = belief.ledger[0]
    book["det"] *= ratio
    if not 1e-100 < book["det"] < 1e100:
        book["log_det"] += math.log(book["det"])
        book["det"] = 1.0


@inlined
def update(belief: Belief, pivot: int, precision: float, slope: float, ratio: float) -> None:
    """Add a precision, and a slope at the mean, to the site that `marginal` saw last.

    `ratio` = 1 / (1 + precision tau) is the site's new variance over its old one. `pivot` is the
    site's coordinate, or -1 for a likelihood site.
    """
    column, covariance = belief.column, belief.covariance
    add_scaled(belief.mean, column, slope * ratio)
    if belief.queue.shape[1]:
        _enqueue(column, covariance, belief.queue, belief.ledger, -precision * ratio, pivot)
    else:
        add_outer(covariance, column, -precision * ratio)
    if pivot >= 0:
        # As a product this row keeps its digits; as a difference it loses them when it shrinks.
        for k in range(len(column)):
            covariance[pivot, k] = covariance[k, pivot] = ratio * column[k]
    scale_determinant(belief, ratio)
    belief.ledger[0]["wear"] += max(ratio, 1 / ratio)
