"""Where EP can narrow messages down to one point, which would hide all other modes from a check.

That befalls bounds in parts with point masses, and users' factors that have a step.
"""

from collections.abc import Sequence

import numpy as np

from proper_ep.checks import Array
from proper_ep.factors.likelihood import IMPOSSIBLE
from proper_ep.graph.node.modes.parts import Site, site_counts
from proper_ep.graph.node.others import Others
from proper_ep.graph.node.propagation import Propagation
from proper_ep.graph.node.sites import Belief, Likelihoods, Mixtures, Sites

_REACH = 10.0  # of the first belief, in its sd
_COLLAPSE = 1e6  # a message's precision, over that belief's
_PINNED = 1e12  # the same for a user's factor, which may have no step, and a diffuse prior


def are_pinned(sites: Sequence[Sites], numbers: Array, variances: Array) -> Array:
    """By part: whether a user's factor has narrowed these first variances to a point."""
    found = np.zeros(len(numbers), bool)
    for each in sites:
        if type(each) is Others:
            variables, columns, _, xi = each.messages[0]
            gains = np.vecdot(xi.diagonal(axis1=1, axis2=2), variances[columns])
            found[numbers[variables[gains > _PINNED, 0]]] = True
    return found


def _cut_off(sites: Likelihoods, belief: Belief) -> Array:
    ends = (belief.mean + side * _REACH * belief.root[..., 0] for side in (-1, 1))
    return np.minimum(*(sites.log_at(end[:, 0]) for end in ends)) <= IMPOSSIBLE


class Bounds:
    """Likelihoods without noise, as found before EP. `numbers` has the part of each variable."""

    def __init__(self, ep: Propagation, numbers: Array) -> None:
        with_points = [each for each in ep.sites if isinstance(each, Mixtures) and each.has_points]
        has_points = site_counts(with_points, numbers) > 0
        self.are_in = np.zeros(len(numbers), bool)  # by part
        self._found: list[tuple[Site, int]] = []  # with its part
        for each in ep.sites if with_points else ():
            if isinstance(each, Likelihoods):
                (belief,) = each.beliefs(ep.node)
                parts = numbers[each.batch.variables[:, 0]]
                for i in np.flatnonzero(has_points[parts] & _cut_off(each, belief)).tolist():
                    self._found.append(((each, i), parts[i]))
                    self.are_in[parts[i]] = True

    def have_collapsed(self, variances: Array) -> Array:
        """By part, since all coordinates had these."""
        found = np.zeros_like(self.are_in)
        for (each, entry), part in self._found:
            (variance,) = variances[each.batch.columns[entry]]
            found[part] |= not each.messages[0].xi[entry].item() * variance < _COLLAPSE
        return found

    def within(self, is_chosen: Array) -> set[Site]:
        """Those of these parts."""
        return {site for site, part in self._found if is_chosen[part]}
