"""Run EP, and put in its place what a sum over the modes finds, wherever that is the better."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from proper_ep.checks import Array
from proper_ep.factors.likelihood import IMPOSSIBLE
from proper_ep.graph.linalg import eigen
from proper_ep.graph.node.gaussian import Message, conflict, times
from proper_ep.graph.node.modes.bounds import Bounds, are_pinned
from proper_ep.graph.node.modes.chains import Chains
from proper_ep.graph.node.modes.joint import Found, Joint, distances
from proper_ep.graph.node.modes.parts import (
    Part,
    Regression,
    Site,
    parts_with_modes,
    site_counts,
    users_shapes,
    width_limits,
)
from proper_ep.graph.node.modes.skew import parts_to_sample
from proper_ep.graph.node.others import Others, Products
from proper_ep.graph.node.propagation import Propagation
from proper_ep.graph.node.sites import Mixtures, Sites
from proper_ep.options import Options

_IMPOSSIBLE = -1e6  # a log mass that only the width given to point masses keeps finite
_LEAST_CAVITY = 0.6  # of a belief's precision, for EP to stand unchecked on a mixture
_CONFIRMS = 0.5  # the distance within which a check that is unsure leaves EP's answer
_NOISE = 0.2  # a distance that a few particles leave

Messages = dict[Sites, list[Message]]
Report = Callable[[str], None]


def _copied(sites: Sequence[Sites]) -> Messages:
    return {
        each: [old._replace(nu=old.nu.copy(), xi=old.xi.copy()) for old in each.messages]
        for each in sites
    }


def _restore(sites: Iterable[Site], stored: Messages) -> None:
    for each, entry in sites:
        for message, old in zip(each.messages, stored[each], strict=True):
            message.nu[entry] = old.nu[entry]
            message.xi[entry] = old.xi[entry]


class Checked:
    """The answer: `mean`, `blocks` and `log_evidence`. Its flags are by the parts' numbers."""

    def __init__(self, ep: Propagation, numbers: Array, options: Options, report: Report) -> None:
        """`numbers` has the part of each variable, and EP has started."""
        self._ep = ep
        self._numbers = numbers
        self._report = report
        self._replaced: list[tuple[Sites, int | Array]] = []
        self._log_masses = np.zeros(len(numbers))  # that those sites add
        self.is_replaced = np.zeros(len(numbers), bool)
        self.is_doubtful = np.zeros(len(numbers), bool)
        self.is_skewed = np.zeros(len(numbers), bool)  # and out of the ladders' reach
        self.shares = np.zeros(len(numbers))  # of a variable's precision, from a site with modes
        if ep.sites:
            self._settle_and_check(options)
        else:
            self._take_from_ep()

    def _take_from_ep(self) -> None:
        node = self._ep.node
        self._centre = node.mean
        self.mean = node.mean.copy()
        self.log_evidence = self._log_evidence()
        self.least_exact = node.least_exact()
        self.blocks = self._ep.blocks()

    def _settle_and_check(self, options: Options) -> None:
        ep = self._ep
        numbers = self._numbers
        peaks, bumpy = users_shapes(ep.node, ep.sites, numbers)
        parts = list(parts_with_modes(ep.node, ep.sites, numbers, bumpy))
        limits = width_limits(ep.node, ep.sites, numbers, parts)
        chains = Chains(ep.node, ep.sites, numbers, limits)
        chained = set(chains.numbers.tolist())
        parts = [part for part in parts if part.number not in chained]
        self._prepare(parts, chains)
        self._wide = _copied(ep.sites)
        bounds = Bounds(ep, numbers)
        variances = ep.node.system.diagonal.copy()
        ep.settle(options, self._report)
        self._fixed_point = ep.state
        self._is_pinned = (bumpy > 0) & are_pinned(ep.sites, numbers, variances)
        has_collapsed = bounds.have_collapsed(variances)
        self._is_unsettled = has_collapsed.copy()
        self._is_unsettled[numbers[(ep.unsettled > options.tol) | (ep.skipped > 0)]] = True
        has_collapsed[[part.number for part in parts if part.kind == "check"]] = False
        self._has_peaks = (peaks > 0) | has_collapsed  # that are not yet weighed
        self.is_doubtful = self._confirms_itself(bumpy)
        self.is_doubtful[[part.number for part in parts]] = False
        self.is_doubtful |= site_counts(ep.sites, numbers, Products) > 0
        self._take_from_ep()
        self.blocks = self.blocks.copy()
        if parts:
            astray = bounds.within(self._is_unsettled)
            self._weigh([part.widening(astray) for part in parts], self._wide)
        if failed := [p for p in parts if p.kind == "sample" and self.is_doubtful[p.number]]:
            limits[[part.number for part in failed]] = [part.long_width for part in failed]
            chains = Chains(ep.node, ep.sites, numbers, limits)
        if chains.sites:
            self._smooth(chains)
        self.is_doubtful |= self._has_peaks
        self._is_bumpy = bumpy > 0
        self.is_doubtful |= self._is_pinned
        self._may_be_sampled = self._is_bumpy | (site_counts(ep.sites, numbers, Mixtures) > 0)
        self._may_be_sampled[chains.numbers] = False
        self._may_be_sampled &= ~bounds.are_in  # the ladders' rounding would move a tie

    def sample_skewed(self) -> None:
        """This comes last, as pooling mends likelihoods of one quantity for less."""
        ep = self._ep
        if not ep.sites:
            return
        is_open = self.is_doubtful | (~self.is_replaced & (self._is_bumpy | self._is_unsettled))
        is_plain = ~(self.is_replaced | self.is_doubtful | self._is_unsettled)
        now = ep.state
        ep.state = self._fixed_point
        parts = list(parts_to_sample(ep, self._numbers, is_plain, self._may_be_sampled, is_open))
        pinned = (part for part in parts if self._is_pinned[part.number])
        _restore((site for part in pinned for site in part.sites), self._wide)
        start = _copied(ep.sites)
        ep.state = now
        if parts:
            self._weigh(parts, start)

    def _prepare(self, parts: Sequence[Part], chains: Chains) -> None:
        """Set the first messages that the checks ask for, and keep EP from where it is needless."""
        ep = self._ep
        shares = np.zeros(len(self._numbers))
        shares[[part.number for part in parts]] = [part.share for part in parts]
        if shares.any():
            ep.lean(shares[self._numbers])
        totals, of_mixtures = (site_counts(ep.sites, self._numbers, k) for k in (Sites, Mixtures))
        needs_no_ep = [part.number for part in parts if part.kind == "exact"]
        needs_no_ep += [
            number for number in chains.numbers if totals[number] == of_mixtures[number]
        ]
        ep.is_free = ~np.isin(self._numbers, needs_no_ep)

    def _confirms_itself(self, bumpy: Array) -> Array:
        """By part: whether a site with modes so outweighs its cavity that EP keeps its first."""
        for each in self._ep.sites:
            parts = self._numbers[each.batch.variables[:, 0]]
            has_modes = isinstance(each, Mixtures) | (type(each) is Others) & (bumpy[parts] > 0)
            if has_modes.any():
                (belief,) = each.beliefs(self._ep.node)
                shares = has_modes * (1 - eigen(belief.cavity)[0].min(axis=1))
                np.fmax.at(self.shares, each.batch.variables[:, 0], shares)
        found = np.zeros(len(self._numbers), bool)
        found[self._numbers[self.shares > 1 - _LEAST_CAVITY]] = True
        return found & (site_counts(self._ep.sites, self._numbers) > 1)

    def _log_evidence(self) -> float:
        """EP scaled the messages of the sites that are not replaced to 1 at its own mean."""
        node = self._ep.node
        moved = node.mean - self._centre
        logs = dict(zip(self._ep.sites, self._ep.log_masses, strict=True))
        for each in logs:
            for _, columns, nu, xi in each.messages:
                slope = nu - times(xi, node.mean[columns] - moved[columns] / 2)
                logs[each] = logs[each] + np.vecdot(moved[columns], slope)
        for each, entry in self._replaced:
            logs[each][entry] = 0
        return node.log_integral() + sum(map(np.sum, logs.values())) + self._log_masses.sum()

    def marginals(self, columns: Array) -> tuple[Array, Array]:
        variables = self._ep.node.variables
        owners = variables.owner(columns)
        own = columns - variables.start[owners]
        places = variables.block[owners] + own * (variables.sizes[owners] + 1)
        return self.mean[columns], self.blocks[places]

    def _judge(self, part: Part, joint: Joint, found: Found | None) -> bool:
        """Whether it replaces the answer. One that only fails to confirm EP's does not refute it.

        The messages of sites that a check leaves out were fitted to that answer, and suit no other.
        """
        number = part.number
        if part.kind == "skew":
            is_new = found is not None and found.is_trusted
            self.is_skewed[number] = found is not None and not is_new
            self.is_doubtful[number] &= not is_new
            return is_new
        if found and found.log_mass < (_IMPOSSIBLE if found.is_stated_twice else IMPOSSIBLE):
            each, entry = part.sites[-1]
            variable = self._ep.node.variables.name(each.batch.variables[entry, 0])
            raise conflict(each.batch.names[entry], variable)
        if found is None or not math.isfinite(found.log_mass):
            self.is_doubtful[number] |= part.kind != "second opinion"
            return False
        gaps = distances(found.marginals(joint), self.marginals(joint.columns))
        gap = math.inf if self._is_unsettled[number] else gaps.max(initial=0)
        self._has_peaks[number] &= not (part.weighs_peaks and found.is_trusted)
        if part.kind == "second opinion":
            return found.is_trusted and gap > _NOISE
        if found.is_trusted:
            # Chains can agree on a poor mode. Light modes part them from EP in few places only.
            is_elsewhere = part.kind == "sample" and np.median(gaps) > 1
            self.is_doubtful[number] = is_elsewhere or (part.kind == "partial" and gap > 1)
            return True
        refutes = part.kind == "sample" or not gap < _CONFIRMS
        self.is_doubtful[number] |= refutes
        return refutes

    def _weigh(self, parts: Sequence[Part], start: Messages) -> None:
        """From these messages of their widened sites."""
        node = self._ep.node
        before = _copied(self._ep.sites)
        _restore((site for part in parts for site in part.widened), start)
        node.update()
        regression = Regression(node, parts, self._numbers)
        kept = []
        for part in parts:
            self._report(f"the modes of {node.variables.name(part.number)!r}")
            joint = regression.joint(part)
            found = part.solved(joint)
            if self._judge(part, joint, found) and found:
                regression.write(part, found, self.mean, self.blocks)
                self.is_replaced[part.number] = True
                self._replaced += part.sites
                self._log_masses[part.number] = (
                    math.inf if found.is_stated_twice else found.log_mass
                )
            else:
                kept += part.widened
        if kept:
            _restore(kept, before)
            node.update()
        self.log_evidence = self._log_evidence()

    def _smooth(self, chains: Chains) -> None:
        """EP must confirm it where it is unsure, and where sites keep messages that EP fitted."""
        node = self._ep.node
        columns = np.arange(len(self.mean))
        by_ep = self.marginals(columns)
        for each, entries in chains.sites:
            each.broaden(entries)
        node.update()
        log_mass, unsure = chains.smoothed(self.mean, self.blocks, self._report)
        others = (each for each in self._ep.sites if each not in dict(chains.sites))
        needed = np.concatenate([unsure, *(each.batch.columns.ravel() for each in others)])
        owners = node.variables.owner(needed)
        parts = self._numbers[owners]
        is_near = distances(by_ep, self.marginals(columns))[needed] < 1
        is_confirmed = is_near & self._ep.is_free[owners] & ~self._is_unsettled[parts]
        self.is_doubtful[chains.numbers] = np.isin(chains.numbers, parts[~is_confirmed])
        self.is_replaced[chains.numbers] = True
        self._replaced += chains.sites
        self._log_masses[chains.numbers] = log_mass / len(chains.numbers)
        self.log_evidence = self._log_evidence()
