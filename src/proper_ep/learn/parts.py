"""The posterior in parts, by the number of active columns: the sampler for few, and EP for many.

The parts are mixed by their evidence. If one of EP's matters and is in doubt, the sampler's part
grows to take it in.
"""

import math
from itertools import compress, pairwise

import numpy as np
from scipy import special

from proper_ep.checks import Array
from proper_ep.learn import ep
from proper_ep.learn.few import Few, is_within_reach, lines
from proper_ep.learn.fit import NEGLIGIBLE, Fit, mixed
from proper_ep.learn.labels import Labels
from proper_ep.learn.many import Many
from proper_ep.learn.prior import Prior
from proper_ep.learn.regression import Regression
from proper_ep.learn.ridge import Ridge, fit_ridge

_SEARCHES = 2  # of all ratios, while the labels' sites find their place
_HOPELESS = 10.0  # nats below another part
_NEARBY = 4 / 3  # sizes within this factor of a part are next to it
_WORTH_A_RUN = 0.01  # the share of the posterior next to a part, from which it is computed
_FADING = 0.5  # and up to which the sampler takes it


class _Parts:
    """It begins at both ends, and computes a part in between once a neighbour reaches it."""

    def __init__(
        self, start: ep.State, ridge: Ridge, prior: Prior, rng: np.random.Generator
    ) -> None:
        self.start = start
        self.ridge = ridge
        self.prior = prior
        self.rng = rng
        first = lines(prior)[0]
        self.few = self._by_sampler(first, ridge.fit.mean[1:], first)
        self.many: list[Many] = []  # in order of size

    def solve(self) -> tuple[Fit, str | None]:
        while True:
            if self._add_a_part() or self._sample_a_doubted_part():
                continue
            shares = self._shares()
            if not self.few.refine(shares[0]):
                break
        counts = shares > NEGLIGIBLE
        fit = mixed([part.fit() for part in compress(self._all(), counts)], shares[counts])
        doubted = self._first_doubted()
        return fit, doubted[1] if doubted else self.few.doubt(shares[0])

    def _all(self) -> list[Few | Many]:
        return [self.few, *self.many]

    def _shares(self) -> Array:
        few = self.few
        logs = [part.log_evidence for part in self._all()]
        if self.many and self.many[0].least == few.line:
            # Both evidences are rough where columns have twins. But the posterior of the size is
            # smooth, so the size just above the line holds no more than those just below it.
            below = few.mass_between(few.line / _NEARBY, few.line) + few.resolution
            above = self.many[0].mass_of_least_size
            if above:
                logs[1] = min(logs[1], logs[0] + math.log(below) - math.log(above))
        return special.softmax(logs)

    def _nearby_share(self, least: int, line: int) -> float:
        masses = [part.mass_between(least / _NEARBY, line * _NEARBY) for part in self._all()]
        return float(self._shares() @ masses)

    def _add_a_part(self) -> bool:
        for line, least in pairwise(reversed(lines(self.prior))):
            if line <= self.few.line or any(part.line == line for part in self.many):
                continue
            if line == self.prior.columns or self._nearby_share(least, line) > _WORTH_A_RUN:
                if self._is_tail(least, line):
                    self.few = self._by_sampler(line, self.few.inclusion, least)
                else:
                    self.many.append(self._by_ep(least, line))
                    self.many.sort(key=lambda part: part.line)
                return True
        return False

    def _is_tail(self, least: int, line: int) -> bool:
        """Whether the part holds only the fading end of the sampler's, which is cheap to sample."""
        if least != self.few.line or not self.many or not is_within_reach(line, self.prior):
            return False
        is_alone = self._shares()[0] > 1 - _WORTH_A_RUN
        return is_alone and self._nearby_share(least, line) < _FADING

    def _by_sampler(self, line: int, scores: Array, most: int) -> Few:
        return Few(self.start, self.prior, line, [scores, self.ridge.unshrunk], most, self.rng)

    def _by_ep(self, least: int, line: int) -> Many:
        """It starts from the next denser part, where EP is more at ease."""
        settled = [part for part in self.many if part.is_settled]
        start = next((part.state for part in settled if part.line > line), self.start)
        best = max([self.few.log_evidence, *(part.log_evidence for part in settled)])
        return Many(start, self.prior, least, line, self.ridge.log_width, best - _HOPELESS)

    def _first_doubted(self) -> tuple[Many, str] | None:
        for part, share in zip(self.many, self._shares()[1:], strict=True):
            if doubt := part.doubt(share, self._nearby_share(part.least, part.line)):
                return part, doubt
        return None

    def _sample_a_doubted_part(self) -> bool:
        doubted = self._first_doubted()
        if not (doubted and is_within_reach(doubted[0].line, self.prior)):
            return False
        part, _ = doubted
        tilted = part.state.tilted
        most = min(round(_NEARBY * tilted.size), part.line)
        self.few = self._by_sampler(part.line, tilted.mean, most)
        self.many = [other for other in self.many if other.line > part.line]
        return True


def fit_regression(
    data: Regression, prior: Prior, rng: np.random.Generator
) -> tuple[Fit, str | None]:
    """The posterior, and why it may be wrong."""
    ridge = fit_ridge(data, prior)
    if not prior.is_sparse:
        return ridge.fit, None
    start = ep.first_state(data, None, prior, ridge.fit.noise, ridge.fit.ratio)
    return _Parts(start, ridge, prior, rng).solve()


def _searched(labels: Labels, prior: Prior) -> tuple[ep.State, Ridge]:
    """The best ratio of all, with every column active. Each mode is judged with its own sites."""
    data = labels.regression()
    for _ in range(_SEARCHES):
        ridge = fit_ridge(data, prior)
        states = [ep.first_state(data, labels, prior, 1.0, ratio) for ratio in ridge.modes]
        best = max(states, key=lambda state: state.log_peak)
        assert best.labels
        data, labels = best.data, best.labels
    return best, ridge


def fit_labels(labels: Labels, prior: Prior, rng: np.random.Generator) -> tuple[Fit, str | None]:
    """Likewise."""
    start, ridge = _searched(labels, prior)
    if prior.is_sparse:
        return _Parts(start, ridge, prior, rng).solve()

    # With every column active there is one part. The sampler takes it if it is small or in doubt.
    K = prior.columns
    if len(lines(prior)) > 1:
        whole = Many(start, prior, K - 1, K, ridge.log_width, -math.inf)
        doubt = whole.doubt(1.0, 1.0)
        if not (doubt and is_within_reach(K, prior)):
            return whole.fit(), doubt
    few = Few(start, prior, K, [], K, rng)
    while few.refine(1.0):
        pass
    return few.fit(), few.doubt(1.0)
