"""A belief as a sum of Gaussians, each of which gets its own messages from the other sites."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from proper_ep.checks import Array
from proper_ep.graph.node.gaussian import Message, times
from proper_ep.graph.node.modes.joint import Found, Joint, mixed, pooled
from proper_ep.graph.node.probes import Integrated
from proper_ep.graph.node.replies import Pace, add, reply
from proper_ep.graph.node.sites import Belief, Likelihoods, Sites, as_typed, inverted, roots_of

KNOWN = 1e-9  # of the belief's variance: a coordinate with less is fixed
_DIGITS = 1e-6  # of the belief's sd, to which such a value is right
_WORK = 50_000  # sites times particles
_SWEEPS = 60
_BLIND_SWEEPS = 12  # where no weights tell which particles matter
_SETTLED = 1e-3
_NEGLIGIBLE = 0.01  # of the weight, in particles that did not settle
_SCATTERED = 128  # particles
_NARROWED = 0.01, 0.04, 0.12  # their share of the belief's variance, by its rank
_REACHES = 1.0, 2.0  # of the two runs, in the belief's sd


class Particles(NamedTuple):
    """Gaussians on u."""

    logs: Array
    means: Array
    covariances: Array


class Group(NamedTuple):
    """Sites of one batch, whose coordinates follow each other in a joint from `first` on."""

    sites: Sites
    entries: Array
    first: int  # coordinate
    first_message: int

    def belief(self, joint: Joint) -> Belief:
        """Of sites on scalars."""
        own = slice(self.first, self.first + len(self.entries))
        variances = np.vecdot(joint.root[own], joint.root[own])[:, None, None]
        xi = np.array(joint.xi[self.first_message :][: len(self.entries)])
        mean = joint.mean[own, None]
        slope = joint.slope[own, None]
        return Belief(mean, variances, xi, slope, *roots_of(variances))


def affordable(groups: Sequence[Group]) -> int:
    """So many particles."""
    return _WORK // sum(len(group.entries) * group.sites.cost for group in groups)


class _Slot:
    """The message of each site of a group to each particle."""

    def __init__(self, joint: Joint, group: Group, count: int) -> None:
        self.sites = group.sites.of(np.tile(group.entries, count))
        size = group.sites.batch.columns.shape[1]
        rows = group.first + np.arange(len(group.entries) * size).reshape(-1, size)
        self.root = joint.root[rows]
        self.centre = np.tile(joint.mean[rows], (count, 1))
        self.variances = np.tile(np.vecdot(self.root, self.root), (count, 1))
        self.first_slope = joint.slope[rows]
        self.first_xi = np.array(joint.xi[group.first_message :][: len(rows)])
        starts = np.tile(self.first_slope, (count, 1)), np.tile(self.first_xi, (count, 1, 1))
        self.message = Message(rows, rows, *starts)  # of the distance from the centre
        self.pace = Pace(count * len(rows))

    def give_integrals(self) -> None:
        """To a user's factors that lack them."""
        factors = list(map(Integrated, self.sites.batch.factors, self.centre, self.variances))
        self.sites.batch = self.sites.batch._replace(factors=factors)

    def by_particle(self, array: Array) -> Array:
        return array.reshape(-1, len(self.root), *array.shape[1:])

    def on_u(self, matrices: Array) -> Array:
        flat = self.root.reshape(-1, self.root.shape[2])
        return flat.T @ (matrices @ self.root).reshape(len(matrices), *flat.shape)

    def change(self) -> tuple[Array, Array]:
        """Of the precision and the slope for u, since the first messages."""
        slopes = self.by_particle(self.message.nu) - self.first_slope
        precision = self.on_u(self.by_particle(self.message.xi) - self.first_xi)
        return precision, np.tensordot(slopes, self.root, 2)

    def belief(self, particles: Particles) -> Belief:
        _, _, nu, xi = self.message
        self.moved = np.tensordot(particles.means, self.root, (1, 2)).reshape(nu.shape)
        across = np.tensordot(particles.covariances, self.root, (2, 2)).transpose(0, 2, 1, 3)
        covariance = (self.root @ across).reshape(xi.shape)
        slope = nu - times(xi, self.moved)
        mean = self.centre + self.moved
        if isinstance(self.sites, Likelihoods):
            is_known = covariance[:, 0] < KNOWN * self.variances
            mean = np.where(is_known, as_typed(mean, _DIGITS * np.sqrt(self.variances)), mean)
            covariance = covariance * ~is_known[..., None]
        return Belief(mean, covariance, xi, slope, *roots_of(covariance))


def _under(particles: Particles, slots: Sequence[_Slot]) -> Particles:
    logs, means, covariances = particles
    precision, slope = map(sum, zip(*(slot.change() for slot in slots), strict=True))
    inverse, log_determinant = inverted(np.eye(means.shape[1]) + covariances @ precision)
    after = inverse @ covariances
    pull = slope - times(np.asarray(precision), means)
    step = times(after, pull)
    gained = np.vecdot(means, slope + pull) + np.vecdot(pull, step) - log_determinant
    return Particles(logs + gained / 2, means + step, (after + after.mT) / 2)


def _sweep(particles: Particles, slots: Sequence[_Slot]) -> tuple[Particles, Array]:
    """The particles under the sites, and which had settled. It then moves the messages."""
    logs, means, covariances = now = _under(particles, slots)
    lack = np.zeros(covariances.shape)
    is_settled = np.ones(len(logs), bool)
    for slot in slots:
        belief = slot.belief(now)
        log_mass, (shift,), (covariance,) = slot.sites.tilted([belief])
        log_mass -= np.vecdot(slot.moved, slot.message.nu + belief.slope) / 2
        logs = logs + slot.by_particle(log_mass).sum(axis=1)
        asked = reply(belief, shift, covariance)
        lack += slot.on_u(slot.by_particle(belief.unroot.mT @ asked.lack @ belief.unroot))
        is_settled &= abs(slot.by_particle(asked.change)).max(axis=(1, 2)) < _SETTLED
        slot.pace.adapt(asked.change)
        step = slot.pace.step[:, None]
        about_centre = belief._replace(mean=slot.moved)
        add(slot.message, about_centre, step[..., None] * asked.xi, step * asked.slope)
    return Particles(logs, means, covariances + covariances @ lack @ covariances), is_settled


def refined(joint: Joint, particles: Particles, groups: Sequence[Group]) -> Found:
    """By EP within each particle. Integrals that must be summed are left to a last sweep."""
    slots = [_Slot(joint, group, len(particles.logs)) for group in groups]
    lacking = [slot for slot in slots if not slot.sites.batch.has_integrals]
    for _ in range(_BLIND_SWEEPS if lacking else _SWEEPS):
        now, is_settled = _sweep(particles, slots)
        unsettled = np.mean(~is_settled) if lacking else special.softmax(now.logs) @ ~is_settled
        if not unsettled >= _NEGLIGIBLE**2:
            break
    if lacking:
        for slot in lacking:
            slot.give_integrals()
        now, is_settled = _sweep(particles, slots)
    is_trusted = bool(special.softmax(now.logs) @ ~is_settled < _NEGLIGIBLE)
    return mixed(*now)._replace(is_trusted=is_trusted)


def scattered(joint: Joint, groups: Sequence[Group]) -> Found:
    """Within a narrow particle, a factor has one mode."""
    rank = len(joint.unroot)
    runs = []
    for seed, reach in enumerate(_REACHES):
        share = reach**2 * _NARROWED[rank - 1]
        normals = special.ndtri(stats.qmc.Sobol(rank, rng=seed).random(_SCATTERED))
        stretch = reach**2 * (1 - _NARROWED[rank - 1]) / (1 - share)
        logs = (np.vecdot(normals, normals) * (1 - stretch) + rank * math.log(stretch)) / 2
        particles = Particles(
            logs - math.log(_SCATTERED),
            math.sqrt(stretch * (1 - share)) * normals,
            np.broadcast_to(share * np.eye(rank), (_SCATTERED, rank, rank)),
        )
        runs.append(refined(joint, particles, groups))
    return pooled(joint, runs)
