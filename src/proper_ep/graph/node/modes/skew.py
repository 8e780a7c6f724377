"""Which parts get the ladders: those that many likelihoods skew, and those that are still in doubt.

Where many likelihoods cut off one side, EP understates the spread. As in `solve`, the cumulants say
where. A bound on them spares most graphs that estimate.
"""

import importlib
from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from proper_ep.checks import Array
from proper_ep.graph.node.modes import ladders
from proper_ep.graph.node.modes.joint import Found, Joint
from proper_ep.graph.node.modes.labels import Components
from proper_ep.graph.node.modes.particles import Group
from proper_ep.graph.node.modes.parts import (
    Part,
    components_of,
    freedom_of,
    groups_of,
    members_of,
    site_counts,
    split,
)
from proper_ep.graph.node.others import are_like_likelihoods
from proper_ep.graph.node.propagation import Propagation
from proper_ep.graph.node.sites import Mixtures, Sites

_SKEWED = 1.5  # of the bound on cumulants, under which EP needs no estimate of its error
_MOST_RANK = 300  # of the sites that it is estimated for
_STEP = 0.1  # of the differences that give the cumulants, in sd
_WATCHED = 100  # sites, whose own coordinates' errors count too
# Estimated errors, in sd. They overstate large ones: EP has 0.9 and 0.7 of the true sd at these.
_TOLERANCE = 0.2
_WRONG = 0.7
_QUICK = 20  # the rank up to which the ladders are worth an error between the two
_MOST_WITH_MODES = 50  # the rank up to which they weigh modes


def _cumulants(group: Group, joint: Joint) -> Array:
    sites = group.sites.of(group.entries)
    belief = group.belief(joint)
    below, middle, above = (sites.pushed(belief, push) for push in (-_STEP, 0, _STEP))
    third = (above - below) / (2 * _STEP * middle)
    fourth = (above - 2 * middle + below) / (_STEP**2 * middle)
    return np.array([middle - 1, third, fourth])


def _error(joint: Joint, groups: Sequence[Group]) -> float:
    """Of u and of some sites' coordinates."""
    # By its name, as the article's experiments use graphs, and must not depend on `auto`.
    error_by = importlib.import_module("proper_ep.solvers.auto.cumulants").error_by
    root = joint.root[groups[0].first :]
    watched = root[:: len(root) // _WATCHED + 1]
    loadings = np.vstack([np.eye(len(joint.unroot)), watched])
    rows = np.pad(root, [(0, 0), (0, len(watched))])
    C = loadings @ loadings.T
    cumulants = np.hstack([_cumulants(group, joint) for group in groups])
    return error_by(cumulants[:, None], (rows @ C)[None], rows[None], C[None], 0).of_moments[0]


def _weighed(
    joint: Joint,
    mixtures: Sequence[Components],
    groups: Sequence[Group],
    log_mass: float,
    may_sample: bool,
    must_sample: bool,
) -> Found | None:
    """None if the answer so far will do."""
    error = cache(partial(_error, joint, groups))  # a sample that must be drawn may not need it
    rank = len(joint.unroot)
    is_worth_it = must_sample or error() > (_TOLERANCE if rank <= _QUICK else _WRONG)
    if may_sample and is_worth_it and (found := ladders.sampled(joint, mixtures, groups, log_mass)):
        return found
    return Found(log_mass, np.zeros(rank), np.eye(rank), False) if error() > _WRONG else None


def _suit_the_ladders(sites: Sites) -> bool:
    is_on_scalars = sites.batch.columns.shape[1] == 1
    return are_like_likelihoods(sites) or (is_on_scalars and sites.batch.kind == "mixture")


def parts_to_sample(
    ep: Propagation, numbers: Array, is_plain: Array, has_modes: Array, is_open: Array
) -> Iterator[Part]:
    """At EP's fixed point. The arguments are by part, and `is_open` says that modes are unweighed.

    A part with modes goes to the ladders whole. In a plain one, other sites keep their messages.
    """
    rows = site_counts(list(filter(are_like_likelihoods, ep.sites)), numbers)
    suitable = site_counts(list(filter(_suit_the_ladders, ep.sites)), numbers)
    freedom = freedom_of(ep.node, numbers)
    is_whole = has_modes & (suitable == site_counts(ep.sites, numbers))
    is_whole &= np.minimum(freedom, suitable) <= _MOST_WITH_MODES
    is_whole &= site_counts(ep.sites, numbers, Mixtures) <= freedom
    is_wanted = (is_plain | is_whole) & (rows > 1)
    if not is_wanted.any():
        return
    skews = ep.skews()
    worst = np.zeros(len(numbers))
    for each, bounds in skews.items():
        np.maximum.at(worst, numbers[each.batch.variables[:, 0]], bounds)
    is_wanted &= (worst > _SKEWED) | (is_whole & is_open)
    log_masses = dict(zip(ep.sites, ep.log_masses, strict=True))
    for number, members in members_of(ep.sites, numbers, is_wanted).items():
        priors, sites = split(members, Mixtures)
        may_sample = True
        if not is_whole[number]:
            priors = []
            sites = [
                (each, i) for each, i in sites if each in skews and skews[each][i] > _SKEWED / 4
            ]
            may_sample = min(freedom[number], len(sites)) <= _MOST_RANK
        if not may_sample:  # the worst can still refute EP
            order = np.argsort([skews[each][entry] for each, entry in sites])
            sites = [sites[i] for i in np.sort(order[-_MOST_RANK:])]
        chosen = priors + sites
        solved = partial(
            _weighed,
            mixtures=[components_of(*site) for site in priors],
            groups=groups_of(priors, sites),
            log_mass=sum(log_masses[each][entry] for each, entry in chosen),
            may_sample=may_sample,
            must_sample=is_whole[number] and is_open[number],
        )
        yield Part(number, chosen, chosen, min(freedom[number], len(chosen)), solved, "skew")
