"""A Gaussian under mixtures is a linear model, for `solve` or for a sampler."""

import importlib
import warnings
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.transfer import LOG_2PI
from proper_ep.factors.likelihood import Likelihood
from proper_ep.factors.mixture import GaussianMixture
from proper_ep.factors.noise import GaussianNoise, MixtureNoise
from proper_ep.factors.priors import Gaussian
from proper_ep.graph.linalg import correlations
from proper_ep.graph.node.gaussian import times
from proper_ep.graph.node.modes import gibbs
from proper_ep.graph.node.modes.joint import Found, Joint, pooled
from proper_ep.graph.node.modes.labels import POINT_WIDTH, Components
from proper_ep.graph.node.sites import swapped
from proper_ep.posterior import ConvergenceWarning

_MOST_UNKNOWNS = 100
_FEW_UNKNOWNS = 8
_POINT = 1e-24  # of a mixture's widest variance: a point mass has less
_MISSED = 3.0  # nats by which a sample that lacks a heavy mode falls short
FLATTEST = 1e-8  # a prior keeps this share of the belief's precision
_WORK = 2e11  # multiply-adds in the sweeps that a chain averages, at its longest
_SWEEPS = 300, 100_000  # the least and the most


def _as_noise(count: int, rank: int) -> bool:
    return 2 * rank <= count


def _are_scalar(mixtures: Sequence[Components]) -> bool:
    return all(each.is_normalised and each.means.shape[1] == 1 for each in mixtures)


def can_solve(mixtures: Sequence[Components], rank: int) -> bool:
    unknowns = rank if _as_noise(len(mixtures), rank) else len(mixtures)
    return _are_scalar(mixtures) and 0 < unknowns <= _MOST_UNKNOWNS


def _size(mixtures: Sequence[Components]) -> int:
    return mixtures[0].means.shape[1]


def _affordable(mixtures: Sequence[Components]) -> list[int]:
    """The lengths of chains. Even the first is long, as a far mode may be rare and still matter."""
    work = gibbs.work_of_sweep([each.log_weights for each in mixtures], _size(mixtures))
    most = min(_WORK / work, _SWEEPS[1])
    return [int(most / part) for part in (16, 4, 1) if most / part >= _SWEEPS[0]]


def _axes(V: Array) -> Array:
    """Rows along which a mixture's covariances are diagonal, if any are. They keep volumes."""
    whitening = np.linalg.inv(np.linalg.cholesky(V.sum(axis=-3)))
    axes = np.linalg.eigh(whitening @ V[..., 0, :, :] @ whitening.mT)[1].mT @ whitening
    return axes / np.exp(np.linalg.slogdet(axes)[1] / V.shape[-1])[..., None, None]


def _are_outliers(mixtures: Sequence[Components]) -> bool:
    """Of one shape: whether the components share their mean and their axes, and have width."""
    means = np.array([each.means for each in mixtures])
    V = np.array([each.V for each in mixtures])
    axes = _axes(V)[:, None]
    V = axes @ V @ axes.mT
    variances = V.diagonal(axis1=2, axis2=3)
    has_width = variances.min(axis=1) > _POINT * variances.max(axis=1)
    is_diagonal = np.triu(V, 1) ** 2 <= _POINT**0.5 * variances[..., None] * variances[:, :, None]
    return bool(has_width.all() and is_diagonal.all() and not np.ptp(means, axis=1).any())


def can_sample(mixtures: Sequence[Components], rank: int) -> bool:
    """Only outliers, as others trap the chains."""
    size = _size(mixtures)
    if not all(each.is_normalised and each.means.shape[1] == size for each in mixtures):
        return False
    alike = groupby(mixtures, key=lambda each: each.means.shape)
    is_affordable = rank > 0 and len(_affordable(mixtures)) > 0
    return is_affordable and all(_are_outliers(list(group)) for _, group in alike)


def _on_axes(joint: Joint, mixtures: Sequence[Components]) -> tuple[Joint, list[Components]]:
    """With a mixture on each axis of each site, which has its share of the log weights."""
    size = _size(mixtures)
    axes = np.array([_axes(each.V) for each in mixtures])
    scalars = [
        Components(
            log_weights=each.log_weights / size,
            means=(each.means @ row)[:, None],
            E=np.ones((1, 1, 1)),
            V=(each.V @ row @ row)[:, None, None],
            is_normalised=True,
        )
        for each, rows in zip(mixtures, axes, strict=True)
        for row in rows
    ]
    back = np.linalg.inv(axes)
    turned = joint._replace(
        mean=times(axes, joint.mean.reshape(-1, size)).ravel(),
        root=(axes @ joint.root.reshape(len(axes), size, -1)).reshape(joint.root.shape),
        xi=list(back.mT @ joint.xi @ back),
        slope=times(back.mT, joint.slope.reshape(-1, size)).ravel(),
    )
    return turned, scalars


def _solved(A: Array, y: Array, prior: GaussianMixture, noise: Likelihood) -> Found:
    # By its name, as the article's experiments use graphs, and must not depend on `auto`.
    solve = importlib.import_module("proper_ep.api").solve
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        post = solve(A, y, prior, noise, covariance=True)
    return Found(post.log_evidence, post.mean, post.covariance, post.converged)


class _Prior:
    """The belief with these precisions for messages: u = root (pull + a standard normal)."""

    def __init__(self, joint: Joint, precisions: Array | float) -> None:
        xi = np.array(joint.xi)
        pulled = (xi @ joint.root.reshape(*xi.shape[:2], -1)).reshape(joint.root.shape)
        gained = (pulled.T - joint.root.T * precisions) @ joint.root
        values, axes = np.linalg.eigh(np.eye(len(gained)) - gained)
        values = np.maximum(values, FLATTEST)
        self._root = axes / np.sqrt(values)
        self.A = joint.root @ self._root
        self.pull = -joint.slope @ self.A
        self.log_mass = (self.pull @ self.pull - np.log(values).sum()) / 2

    def on_u(self, found: Found) -> Found:
        """From what was found for that standard normal."""
        return found._replace(
            log_mass=found.log_mass + self.log_mass,
            mean=self._root @ (self.pull + found.mean),
            covariance=self._root @ found.covariance @ self._root.T,
        )


def _by_rows(joint: Joint, weights: Array, means: Array, variances: Array) -> Found:
    """The mixtures are noise, and all else is the prior of u."""
    prior = _Prior(joint, 0.0)
    table = np.stack([weights, means[:, :1] - means, variances])
    noise = MixtureNoise(*(table[:, 0] if (table == table[:, :1]).all() else table))
    y = means[:, 0] - joint.mean - prior.A @ prior.pull
    return prior.on_u(_solved(prior.A, y, Gaussian(), noise))


def _by_columns(joint: Joint, weights: Array, means: Array, variances: Array) -> Found:
    """Each mixture is a narrower prior of x plus Gaussian noise, and all else is x's likelihood."""
    noise = variances.min(axis=1) / 2
    prior = GaussianMixture(weights, means - joint.mean[:, None], variances - noise[:, None])
    unit = np.eye(len(noise))
    C = joint.root @ joint.root.T
    xi = np.diag(np.ravel(joint.xi))
    at_zero = swapped(C, xi, joint.slope, np.zeros(len(noise)), unit, np.diag(noise))
    share = unit - C @ xi
    precision = np.linalg.solve(share * noise + C, share)
    units, values, axes = correlations((precision + precision.T) / 2)
    widths = np.sqrt(values.clip(0))
    y = at_zero.shift / noise / np.where(units > 0, units, np.inf) @ axes
    y /= np.where(widths > 0, widths, np.inf)
    found = _solved((axes * widths).T * units, y, prior, GaussianNoise(1))
    follows = unit - noise[:, None] * precision
    covariance = at_zero.covariance + follows @ found.covariance @ follows.T
    return Found(
        log_mass=found.log_mass + at_zero.log_mass + y @ y / 2,
        mean=joint.unroot @ (at_zero.shift + follows @ found.mean),
        covariance=joint.unroot @ covariance @ joint.unroot.T,
        is_trusted=found.is_trusted,
    )


def table_of(joint: Joint, mixtures: Sequence[Components]) -> Array:
    """Of weights, means and variances."""
    width = max((len(mixture.means) for mixture in mixtures), default=1)
    table = np.zeros((3, len(mixtures), width))
    for row, mixture, root in zip(table.swapaxes(0, 1), mixtures, joint.root, strict=False):
        # Only points get width, so that equal mixtures stay equal and share the ladders' tables.
        variances = np.maximum(mixture.V[:, 0, 0], POINT_WIDTH * root @ root)
        own = np.exp(mixture.log_weights + LOG_2PI / 2), mixture.means[:, 0], variances
        row[1:] = np.array(own)[1:, :1]  # for the components that it lacks
        row[:, : len(mixture.means)] = own
    return table


def solved(joint: Joint, mixtures: Sequence[Components]) -> Found:
    """`solve` finds the heavy modes. Outliers among many unknowns add light, far ones."""
    rank = len(joint.unroot)
    by_solve = _by_rows if _as_noise(len(mixtures), rank) else _by_columns
    found = by_solve(joint, *table_of(joint, mixtures))
    if not (rank > _FEW_UNKNOWNS and can_sample(mixtures, rank)):
        return found
    sample = sampled(joint, mixtures)
    if found.log_mass > sample.log_mass + _MISSED:
        return found
    is_confirmed = found.is_trusted and pooled(joint, [found, sample]).is_trusted
    return sample._replace(is_trusted=sample.is_trusted or is_confirmed)


def sampled(joint: Joint, mixtures: Sequence[Components]) -> Found:
    """By two chains, longer until they agree. A prior may be flat, so it borrows from the noise."""
    joint, scalars = _on_axes(joint, mixtures)
    weights, means, variances = table_of(joint, scalars)
    borrowed = 0.5 / variances.max(axis=1, keepdims=True)
    prior = _Prior(joint, borrowed[:, 0])
    left = 1 - borrowed * variances
    offsets = means - joint.mean[:, None]
    model = gibbs.Model(
        A=prior.A,
        log_weights=np.log(weights) + (borrowed * offsets**2 / left - np.log(left)) / 2,
        y=offsets / left - (prior.A @ prior.pull)[:, None],
        variances=variances / left,
        size=_size(mixtures),
    )
    chains = [gibbs.Chain(model, seed) for seed in range(2)]
    for sweeps in _affordable(mixtures):
        found = pooled(joint, [prior.on_u(chain.run(sweeps)) for chain in chains])
        if found.is_trusted:
            break
    return found
