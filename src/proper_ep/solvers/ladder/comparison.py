"""What a round of two ladders says of an answer, and of each other."""

from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.solvers.ladder.ladder import Estimate

FEW_SWEEPS = 128  # can refute an answer, but decide nothing else
# Each a `distance`. The mean of two ladders is off by about half of theirs.
_CLOSE = 0.5  # an answer that is so near to that mean stays
_AGREED = 1.0  # ladders that are so near to each other stop
_TOLERATED = 1.5  # and these are trusted when the time is up
_TOTAL_ERROR = 0.08  # of the summed variance, with which an answer stays
_EVIDENCE_ERROR = 0.5  # nats, likewise
LOST = 5.0  # nats by which an evidence lags if it lacks the other's mode
RESOLUTION = 1e-4  # of the prior's variance: what jumps between components add unseen
_ARRIVALS = 4, 16  # in a round, for a ladder to have weighed its modes, and to know its evidence


def distance(first: Estimate, second: Estimate, floor: Array | float) -> float:
    """1 for half an sd in any mean, or a factor of 2 in any sd."""
    variances = first.variance + floor, second.variance + floor
    of_means = 2 * abs(first.mean - second.mean) / np.sqrt(sum(variances) / 2)
    of_sds = abs(np.log2(variances[0] / variances[1])) / 2
    return float(np.maximum(of_means, of_sds).max())


class Round(NamedTuple):
    """What both ladders found, beside the answer."""

    answer: Estimate
    near: Estimate  # by the ladder that started at the answer
    far: Estimate
    sweeps: int
    arrivals: int  # of the ladder that had fewer
    has_joined: bool  # whether one gave up its own search, and went on from the other
    floor: Array  # added to every variance that is compared

    def after(self, earlier: "Round") -> "Round":
        """Both together."""
        sweeps = self.sweeps + earlier.sweeps
        return self._replace(
            near=self.near.mixed_with(earlier.near, earlier.sweeps / sweeps),
            far=self.far.mixed_with(earlier.far, earlier.sweeps / sweeps),
            sweeps=sweeps,
            arrivals=self.arrivals + earlier.arrivals,
        )

    @property
    def pooled(self) -> Estimate:
        return self.near.mixed_with(self.far, 0.5)

    @property
    def narrowest(self) -> float:
        """Of all variances. An answer that is too broad must not shorten its own check."""
        variances = [each.variance for each in (self.answer, self.near, self.far)]
        return float((np.fmin.reduce(variances) + self.floor).min())

    @property
    def has_mixed(self) -> bool:
        return self.arrivals >= _ARRIVALS[0]

    @property
    def is_comparable(self) -> bool:
        """Whether it means something if the two agree."""
        return self.sweeps > FEW_SWEEPS and (self.has_mixed or self.has_joined)

    @property
    def have_met(self) -> bool:
        """Away from the answer. With no arrivals, that counts only when the time is up."""
        return self.sweeps > FEW_SWEEPS and self.noise < min(_AGREED, self.error)

    @property
    def lead(self) -> float:
        return self.near.log_evidence - self.far.log_evidence

    @property
    def noise(self) -> float:
        return distance(self.near, self.far, self.floor)

    @property
    def error(self) -> float:
        return distance(self.answer, self.pooled, self.floor)

    @property
    def confirms(self) -> bool:
        """The summed variance shows an error that is small but shared, as in the scale of x."""
        estimates = self.answer, self.pooled, self.near, self.far
        own, pooled, near, far = (np.log((each.variance + self.floor).sum()) for each in estimates)
        return self.error < _CLOSE and abs(own - pooled) < _TOTAL_ERROR + abs(near - far)

    @property
    def outweighs(self) -> bool:
        return not self.far.log_evidence < self.answer.log_evidence + LOST

    def _lies_outside(self, found: Estimate, factor: float = 4) -> bool:
        """Whether some draws need this times the answer's variance, with a margin for few."""
        squared_distance = found.variance + (found.mean - self.answer.mean) ** 2
        allowed = self.answer.variance + self.floor * (1 + 1 / (RESOLUTION * self.sweeps))
        return bool((squared_distance > factor * (1 + FEW_SWEEPS / self.sweeps) * allowed).any())

    @property
    def refutes(self) -> bool:
        """A slow ladder sees too little, so a variance that it lacks proves nothing.

        Nor does the far one's place, until it has found as much evidence as the answer has.
        """
        has_caught_up = self.far.log_evidence > self.answer.log_evidence - LOST
        by_far = self.outweighs or (has_caught_up and self._lies_outside(self.far))
        return by_far or self._lies_outside(self.near)

    @property
    def casts_doubt(self) -> bool:
        return self.refutes or (self.is_comparable and self.error > 1)

    @property
    def is_inconclusive(self) -> bool:
        """Whether the ladders differ more than the answer does, each being like one draw from it.

        By Markov's inequality, one draw seldom needs 4 K times any of its K variances.
        """
        factor = 4 * len(self.answer.mean)
        is_outside = any(self._lies_outside(each, factor) for each in (self.near, self.far))
        is_slow = not (self.has_mixed or self.is_tolerable)
        return is_slow and self.error < self.noise and not (is_outside or self.outweighs)

    @property
    def shares_the_evidence(self) -> bool:
        return abs(self.answer.log_evidence - self.pooled.log_evidence) < _EVIDENCE_ERROR

    @property
    def knows_the_evidence(self) -> bool:
        return self.arrivals >= _ARRIVALS[1] and abs(self.lead) < _EVIDENCE_ERROR

    @property
    def overrules_the_evidence(self) -> bool:
        """With few arrivals, only by far more than the ladders differ."""
        gap = abs(self.answer.log_evidence - self.pooled.log_evidence)
        if self.knows_the_evidence:
            return not self.shares_the_evidence
        return self.has_mixed and gap > 2 * (_EVIDENCE_ERROR + abs(self.lead))

    @property
    def lacks_the_evidence(self) -> bool:
        """With few arrivals, more sweeps would hardly tell it either."""
        return self.has_mixed and not (self.shares_the_evidence or self.knows_the_evidence)

    @property
    def is_tolerable(self) -> bool:
        return self.noise < _TOLERATED

    @property
    def is_decisive(self) -> bool:
        return self.is_comparable and self.noise < _AGREED and not self.lacks_the_evidence
