"""Gaussian factors and messages as entries of the node's system."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from proper_ep.checks import Array
from proper_ep.graph.linalg import correlations
from proper_ep.graph.node.batches import Batch, Variables
from proper_ep.graph.node.system import EPSILON, Pattern


class Rows(NamedTuple):
    """B (t - centre) is noise of covariance R."""

    batch: Batch
    B: Array
    R: Array
    centre: Array


def _one_by_one(rows: Rows, variables: Variables) -> Rows:
    """Each row of z = A x as a factor of its own, which leaves the scalars of z unjoined."""
    batch = rows.batch
    count = len(batch.columns)
    N, width = rows.B.shape[1:]
    if (
        N == 1
        or (variables.sizes[batch.variables[0, -N:]] > 1).any()
        or batch.variables.shape[1] < N
    ):
        return rows

    def split(array: Array) -> Array:
        return np.column_stack([array[:, :-N].repeat(N, axis=0), array[:, -N:].ravel()])

    A = np.broadcast_to(rows.B[..., :-N], (count, N, width - N)).reshape(count * N, 1, -1)
    B = np.concatenate([A, np.ones((count * N, 1, 1))], axis=2)
    parts = batch._replace(
        names=batch.names.repeat(N), variables=split(batch.variables), columns=split(batch.columns)
    )
    return Rows(parts, B, np.zeros((1, 1, 1)), np.zeros((1, B.shape[2])))


def _rows_of_covariance(batch: Batch) -> Rows:
    """A singular one is turned to its axes, so that rounding leaves no noise in an exact row."""
    mean, covariance = batch.arrays
    size = mean.shape[1]
    sd, values, axes = correlations(covariance, least=4 * size * EPSILON)
    if np.count_nonzero(values > 0) == np.count_nonzero(sd):
        return Rows(batch, np.eye(size)[None], covariance, mean)
    units = np.where(sd > 0, sd, sd.max(axis=1, keepdims=True).clip(np.finfo(float).tiny ** 0.25))
    unit = np.exp(np.log(units).mean(axis=1))[:, None, None]  # which gives B the determinant 1
    R = unit**2 * values.clip(0)[..., None] * np.eye(size)
    return Rows(batch, unit * axes.mT / units[:, None], R, mean)


def rows_of(batch: Batch, variables: Variables) -> Rows:
    if batch.kind == "rows":
        return Rows(batch, *batch.arrays)
    if batch.kind == "covariance":
        return _rows_of_covariance(batch)
    (A,) = batch.arrays
    count, N, K = A.shape
    B = np.concatenate([-A, np.broadcast_to(np.eye(N), (count, N, N))], axis=2)
    return _one_by_one(Rows(batch, B, np.zeros((1, N, N)), np.zeros((1, K + N))), variables)


class Elements(NamedTuple):
    """A row for each factor."""

    variables: Array
    row_count: int
    rows: Array  # of its entries
    columns: Array
    values: Array


def of_rows(rows: Rows, first: int) -> Elements:
    count = len(rows.batch.columns)
    size = rows.B.shape[1]
    own = first + size * np.arange(count, dtype=np.int32)[:, None]
    i, j = np.nonzero(rows.B.any(axis=0))
    k, m = np.nonzero(np.tril(rows.R.any(axis=0)))
    if not rows.B.any(axis=(0, 2)).all():
        k, m = np.tril_indices(size)  # every row needs an entry
    values = np.empty((count, len(i) + len(k)))
    values[:, : len(i)] = rows.B[:, i, j]
    values[:, len(i) :] = -rows.R[:, k, m]
    unknowns = np.hstack([rows.batch.columns, own + np.arange(size)], dtype=np.int32)
    width = rows.batch.columns.shape[1]
    first_of = unknowns.take(width + np.append(i, k), axis=1)
    second_of = unknowns.take(np.append(j, width + m), axis=1)
    return Elements(rows.batch.variables, size, first_of, second_of, values)


def of_precision(variables: Array, columns: Array, matrices: Array, used: ArrayLike) -> Elements:
    i, j = np.nonzero(np.tril(used))
    values = np.broadcast_to(matrices[:, i, j], (len(columns), len(i)))
    pair = columns[:, i], columns[:, j]
    return Elements(variables, 0, np.maximum(*pair), np.minimum(*pair), values)


def pattern_of(sizes: Array, elements: Sequence[Elements]) -> Pattern:
    counts = [len(each.variables) for each in elements]

    def joined(field: str) -> Array:
        return np.concatenate([getattr(each, field).ravel() for each in elements], dtype=np.int32)

    return Pattern(
        sizes=sizes,
        member_ends=np.repeat([each.variables.shape[1] for each in elements], counts).cumsum(),
        members=joined("variables"),
        row_counts=np.repeat([each.row_count for each in elements], counts),
        entry_ends=np.repeat([each.rows.shape[1] for each in elements], counts).cumsum(),
        rows=joined("rows"),
        columns=joined("columns"),
    )
