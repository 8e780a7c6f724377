"""Unknowns that share no row, even through others, are independent, and are solved apart."""

import numpy as np
from scipy.sparse import block_array, coo_array, csgraph

from proper_ep.checks import Array, read_only
from proper_ep.ep.core.batch import Batch
from proper_ep.ep.core.method import Request
from proper_ep.ep.core.results import Results
from proper_ep.solvers.auto.attempts import Step, is_signed, sign

Part = tuple[Array, Array]  # rows and columns


def parts_of(A: Array) -> list[Part]:
    """An empty list if A is all of a piece. Rows and columns of zeros go with the first."""
    N, K = A.shape
    is_linked = A != 0
    if is_linked[is_linked[:, 0]].any(axis=0).all():
        return []
    links = block_array([[coo_array((N, N)), coo_array(is_linked)], [None, coo_array((K, K))]])
    _, labels = csgraph.connected_components(links, directed=False)
    sizes = np.bincount(labels)
    names = np.flatnonzero(sizes > 1)
    if len(names) < 2:
        return []
    labels[sizes[labels] == 1] = names[0]
    return [(np.flatnonzero(labels[:N] == i), np.flatnonzero(labels[N:] == i)) for i in names]


def _restricted(batch: Batch, rows: Array, columns: Array) -> Batch:
    def of(array: Array, chosen: Array, axis: int = 0) -> Array:
        return array if array.shape[axis] == 1 else read_only(array.take(chosen, axis))

    observed = batch.observed
    return batch._replace(
        A=of(of(batch.A, rows, 1), columns, 2),
        prior_mean=of(batch.prior_mean, columns),
        prior_sd=of(batch.prior_sd, columns),
        prior_mixtures=of(batch.prior_mixtures, columns),
        prior_table=of(batch.prior_table, columns),
        observed=observed._replace(
            centre=of(observed.centre, rows, 1),
            sd=of(observed.sd, rows, 1),
            mixtures=of(observed.mixtures, rows),
            parameters=of(observed.parameters, rows, 1),
        ),
    )


def solve_apart(
    step: Step, parts: list[Part], batch: Batch, results: Results, request: Request
) -> None:
    """The whole is signed as the first part is that was not enumerated."""
    pieces = [_restricted(batch, *part) for part in parts]
    found = [results.like(piece) for piece in pieces]
    sign(results, "exact")
    for (_, columns), piece, out in zip(parts, pieces, found, strict=True):
        step(piece, out, request)
        results.mean[:, columns] = out.mean
        results.variance[:, columns] = out.variance
        np.copyto(results.answered_by, out.answered_by, where=is_signed(results, "exact"))
        if results.probabilities.size:
            results.probabilities[:, columns] = out.probabilities
        if results.covariance.size:
            results.covariance[:, columns[:, None], columns] = out.covariance
    for name in ("log_evidence", "guard_events", "improper_messages", "still_guarded"):
        getattr(results, name)[:] = sum(getattr(out, name) for out in found)
    for name in ("status", "sweeps"):
        getattr(results, name)[:] = np.max([getattr(out, name) for out in found], axis=0)
