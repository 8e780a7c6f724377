"""Sites on scalars as a target for the ladders of `solve`.

Mixtures become the priors of the first unknowns, and the other sites become rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.transfer import LOG_2PI
from proper_ep.factors.likelihood import Observed
from proper_ep.graph.node.batches import own_moments
from proper_ep.graph.node.modes.joint import Found, Joint
from proper_ep.graph.node.modes.labels import Components
from proper_ep.graph.node.modes.linear import FLATTEST, table_of
from proper_ep.graph.node.modes.particles import Group
from proper_ep.graph.node.others import Others
from proper_ep.graph.node.pooled import pooled
from proper_ep.graph.node.sites import Belief, roots_of, stacked
from proper_ep.graph.node.tables import Table
from proper_ep.solvers.ladder.ladder import Estimate
from proper_ep.solvers.ladder.target import Target
from proper_ep.solvers.ladder.verdict import Budget, examine

_BUDGET = Budget(least=4e8, check=4e9, most=4e9)
_MOST_TABLES = 200  # of different factors in a batch, as each takes hundreds of calls
_INDEPENDENT = 1e-6  # the least singular value of the mixtures' coordinates, in their sd
_RESOLVED = 1e-5, 1e4  # variances for which a table holds, over the one that it was made for
_FAR = 1e4
_GAUSSIAN = np.array([[3, -_FAR, -(_FAR**2) / 2, _FAR, 0, 0, 0, _FAR, -(_FAR**2) / 2, -_FAR]])


class _Rows(NamedTuple):
    address: int  # or 0 for tables
    parameters: Array
    log_scale: float = 0.0  # of the factors over those


def _tabulated(sites: Others, belief: Belief) -> _Rows | None:
    """The entries of a plate share their factor, and so one table that spans them all."""
    keys = list(map(id, sites.batch.factors))
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) > _MOST_TABLES:
        return None
    tables = []
    for kind, first in enumerate(firsts):
        shares = (kinds == kind) / np.count_nonzero(kinds == kind)
        mean, variance = own_moments(shares[None], belief.mean[None], belief.covariance[None])
        span = Belief(mean, variance, 0 * variance, 0 * mean, *roots_of(variance))
        tables.append(Table(sites.of(first[None]), np.ones(1), span))
        if not tables[-1].is_right:
            return None
    rows = stacked([table.row[None] for table in tables])
    return _Rows(0, rows[kinds], sum(tables[kind].log_scale for kind in kinds))


def _rows_of(group: Group, joint: Joint) -> _Rows | None:
    sites = group.sites.of(group.entries)
    if isinstance(sites, Others):
        return _tabulated(sites, group.belief(joint))
    return _Rows(sites.batch.address, sites.batch.rows)


def _observed(kinds: Sequence[_Rows], group: Group) -> Observed:
    """Likelihoods of several kinds become one kind, as pools with one member each."""
    addresses = np.concatenate([np.full(len(each.parameters), each.address) for each in kinds])
    rows = stacked([each.parameters for each in kinds])
    address = addresses[0]
    if np.ptp(addresses) or not address:
        ones = np.ones(len(rows), int)
        members = np.column_stack([ones, 0 * ones, ones, addresses, rows])
        pools = pooled(group.sites.batch, members, ones)
        address, rows = pools.address, pools.arrays[1]
    centres = np.zeros((1, len(rows)))
    return Observed(centres, np.ones((1, 1)), parameters=rows[None], tilt=int(address))


class _Unknowns:
    """u = centre + basis x. Without the sites' messages, x has its priors and the Gaussian rows.

    Those read `offsets + rows @ x` as 0, under a unit noise.
    """

    def __init__(self, joint: Joint, table: Array) -> None:
        weights, means, variances = table
        count = len(weights)
        rank = len(joint.unroot)
        mean = np.vecdot(weights, means)
        sd = np.sqrt(np.vecdot(weights, variances + (means - mean[:, None]) ** 2))
        self.priors = np.zeros((rank, table.shape[2], 3))
        self.priors[:, 0] = 1, 0, 1
        self.priors[:count] = np.dstack(
            [weights, (means - mean[:, None]) / sd[:, None], variances / sd[:, None] ** 2]
        )
        precision = np.eye(rank) - joint.root.T * np.ravel(joint.xi) @ joint.root
        slope = -joint.slope @ joint.root

        # The other unknowns span what the mixtures do not see, and are independent of them.
        unseen = np.linalg.svd(joint.root[:count])[2][count:].T
        values, axes = np.linalg.eigh(unseen.T @ precision @ unseen)
        others = unseen @ axes / np.sqrt(np.maximum(values, FLATTEST))
        firsts = np.linalg.pinv(joint.root[:count])
        firsts -= others @ (others.T @ precision @ firsts)
        self.basis = np.hstack([firsts * sd, others])
        self.centre = firsts @ (mean - joint.mean[:count]) + others @ (slope @ others)

        seen = self.basis[:, :count]
        values, axes = np.linalg.eigh(seen.T @ precision @ seen)
        is_read = values > FLATTEST
        widths = np.sqrt(values[is_read])
        self.rows = np.pad((axes[:, is_read] * widths).T, [(0, 0), (0, rank - count)])
        self.offsets = (precision @ self.centre - slope) @ seen @ axes[:, is_read] / widths
        height = (
            self.centre @ (slope - precision @ self.centre / 2) + self.offsets @ self.offsets / 2
        )
        volume = np.linalg.slogdet(self.basis)[1] - np.log(sd).sum()
        self.log_scale = height + volume - count * LOG_2PI / 2


def _are_independent(root: Array) -> bool:
    rows = root / np.linalg.norm(root, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    return not len(rows) or np.linalg.matrix_rank(rows, _INDEPENDENT) == len(rows)


def sampled(
    joint: Joint, mixtures: Sequence[Components], groups: Sequence[Group], log_mass: float
) -> Found | None:
    """None if it cannot be trusted. `log_mass` is EP's, for the ladders to confirm or mend."""
    count = len(mixtures)
    if not _are_independent(joint.root[:count]):
        return None
    kinds = [rows for group in groups if (rows := _rows_of(group, joint))]
    if len(kinds) < len(groups):
        return None
    x = _Unknowns(joint, table_of(joint, mixtures))
    kinds += [_Rows(0, _GAUSSIAN)] * len(x.rows)
    log_scale = x.log_scale + sum(each.log_scale for each in kinds)
    rank = len(x.basis)
    target = Target(
        rows=np.vstack([joint.root[count:] @ x.basis, x.rows]),
        offset=np.append(joint.mean[count:] + joint.root[count:] @ x.centre, x.offsets),
        mixtures=x.priors,
        observed=_observed(kinds, groups[0]),
        origin=np.zeros(rank),
    )
    # With no variance, no sample confirms it: that would allow an sd off by a factor of 1.4.
    unknown = np.full(rank, np.nan)
    by_ep = np.linalg.solve(x.basis, -x.centre)
    start = Estimate(by_ep, unknown, log_mass - log_scale, covariance=np.eye(rank))
    verdict = examine(target, start, False, _BUDGET, 0)
    has_one_mode = not mixtures and all(each.address for each in kinds)
    if not (verdict.is_new and verdict.is_trusted and (verdict.has_mixed or has_one_mode)):
        return None
    mean, _, log_evidence, _, lower = verdict.estimate
    covariance = x.basis @ (lower + np.tril(lower, -1).T) @ x.basis.T
    log_mass = log_evidence + log_scale if verdict.has_mixed else log_mass
    found = Found(log_mass, x.centre + x.basis @ mean, covariance)
    growths = (found.marginals(joint)[1] / np.vecdot(joint.root, joint.root))[count:]
    is_resolved = not ((growths < _RESOLVED[0]) | (growths > _RESOLVED[1])).any()
    return found if is_resolved or all(each.address for each in kinds) else None
