"""Two ladders judge an answer. One starts there, and the other knows nothing of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.compiled.lanes import WIDTH
from proper_ep.factors.tilted import WEIGHT
from proper_ep.solvers.ladder.comparison import FEW_SWEEPS, LOST, RESOLUTION, Round
from proper_ep.solvers.ladder.ladder import MOST_RUNGS, Estimate, Ladder
from proper_ep.solvers.ladder.outliers import with_outliers_as_unknowns
from proper_ep.solvers.ladder.target import Target, model_of

_FIRST_ROUNDS = 8, 16, 32, 64, FEW_SWEEPS  # sweeps, which find the rungs
_ONE_VERDICT = 2 * (sum(_FIRST_ROUNDS) + FEW_SWEEPS)  # the fewest sweeps of both ladders together
_GLANCE = 3  # of those rounds, which run although no verdict can follow
_VISITS = 20  # sweeps for a first verdict, times the narrowest variance
_FOR_AN_ESTIMATE = 2000  # sweeps, which leave a few percent of an sd


class Budget(NamedTuple):
    """Work, in about nanoseconds."""

    least: float  # before any verdict, so that rare modes are met
    check: float  # on an answer that nothing speaks against
    most: float


class Draw(NamedTuple):
    """By Chib's identity, log p(y) = log p(y, components) - log_share."""

    x: Array
    components: Array
    log_share: float  # of those components in the posterior


class Verdict(NamedTuple):
    estimate: Estimate  # the best that there is
    is_new: bool  # whether its moments are the ladders'
    is_trusted: bool
    has_mixed: bool  # whether states came from the prior. If not, only pairs traded places
    # Ladders that have not mixed can overrate the evidence by tens of nats. This tells it instead.
    draw: Draw | None = None
    ladders_agree: bool = False

    def weighed(self, log_evidence: float, answer: Estimate) -> "Verdict":
        """By the evidence that the draw tells. Ladders with less than the answer's were stuck."""
        shortfall = answer.log_evidence - np.nan_to_num(log_evidence, nan=-np.inf)
        if shortfall > (LOST if self.is_trusted else 0):
            return Verdict(answer, is_new=False, is_trusted=False, has_mixed=False)
        return self._replace(estimate=self.estimate._replace(log_evidence=log_evidence))


def can_confirm(work: float, budget: Budget) -> bool:
    """Whether a check affords a verdict, at this work for a sweep of one strip."""
    return MOST_RUNGS // WIDTH * 2 * sum(_FIRST_ROUNDS) * work <= budget.check


def _least_sweeps(work: float, narrowest: float, allowed: float) -> int:
    """A mode matters if its weight is near the narrowest variance, so a broad answer needs less."""
    return max(2 * FEW_SWEEPS, int(np.fmin(allowed / work, 4 * FEW_SWEEPS + _VISITS / narrowest)))


def _is_long_enough(found: Round, work: float, budget: Budget) -> bool:
    """Without the answer, two witnesses are left, and both may have missed a rare mode."""
    narrowest = min(found.narrowest, _VISITS / _FOR_AN_ESTIMATE)
    allowed = budget.check / 2 if found.casts_doubt else budget.least / 2
    return found.confirms or found.sweeps >= _least_sweeps(work, narrowest, allowed)


def _rounds(
    ladders: list[Ladder], answer: Estimate, is_sound: bool, budget: Budget
) -> Iterator[Round]:
    """While the budget lasts. What is too large to confirm gets a glance, unless in doubt."""
    model = ladders[0].model
    has_choices = (model.mixtures[: model.shown, :, WEIGHT] > 0).sum(axis=1) > 1
    floor = np.where(has_choices, RESOLUTION, np.finfo(float).eps ** 2)
    check = budget.check if can_confirm(ladders[0].strip_work, budget) else 0.0
    limit = check if is_sound else budget.most
    spent = 0.0
    has_joined = False
    earlier = None
    lengths = list(_FIRST_ROUNDS)
    for turn, wanted in enumerate(lengths):
        for ladder in ladders:
            ladder.respace(MOST_RUNGS if limit else WIDTH)
        work = sum(ladder.work for ladder in ladders)
        left = (budget.most if turn < _GLANCE else limit) - spent
        sweeps = int(min(wanted, left / work)) if turn else wanted
        if 2 * sweeps < wanted:
            return
        spent += sweeps * work
        near, far = (ladder.run(sweeps, len(answer.covariance) > 0) for ladder in ladders)
        arrivals = min(ladder.arrivals for ladder in ladders)
        latest = Round(answer, near, far, sweeps, arrivals, has_joined, floor)
        found = latest.after(earlier) if earlier else latest
        yield found
        if turn + 1 >= _GLANCE:
            is_open = not is_sound or found.casts_doubt or (check and found.lacks_the_evidence)
            limit = budget.most if is_open else check
        if turn + 1 == len(_FIRST_ROUNDS):
            lengths.append(_least_sweeps(work, found.narrowest, budget.least))
        if turn >= len(_FIRST_ROUNDS):
            lengths.append(2 * wanted)
            earlier = latest
            if abs(latest.lead) > LOST and not found.has_mixed:
                ladders[int(latest.lead > 0)].join(ladders[int(latest.lead < 0)])
                has_joined = True
                earlier = None


def _draw(ladder: Ladder, budget: Budget) -> Draw:
    pinned, (x, components) = ladder.pinned()
    for sweeps in (*_FIRST_ROUNDS, _least_sweeps(pinned.work, RESOLUTION, budget.least)):
        pinned.respace(MOST_RUNGS)
        log_share = pinned.run(sweeps).log_evidence
    return Draw(x, components.astype(int), log_share)


@np.errstate(all="ignore")  # an estimate that is not finite agrees with nothing
def examine(target: Target, answer: Estimate, is_sound: bool, budget: Budget, seed: int) -> Verdict:
    """`is_sound` says that the answer needs no confirmation: it stands unless it is refuted.

    The ladders compute a covariance if the answer has one.
    """
    larger, start = with_outliers_as_unknowns(target, np.nan_to_num(answer.mean))
    model = model_of(larger) or model_of(target)
    if model is None:
        return Verdict(answer, is_new=False, is_trusted=is_sound, has_mixed=False)
    rng = np.random.default_rng(seed)
    ladders = [Ladder(model, start[: len(model.origin)], rng), Ladder(model, None, rng)]
    if not (is_sound or _ONE_VERDICT * ladders[0].work <= budget.most):
        return Verdict(answer, is_new=False, is_trusted=False, has_mixed=False)
    for found in _rounds(ladders, answer, is_sound, budget):
        work = sum(ladder.work for ladder in ladders)
        if found.is_decisive and _is_long_enough(found, work, budget):
            is_new, is_trusted = not found.confirms, True
            break
    else:
        may_stay = is_sound and (found.is_inconclusive or not found.casts_doubt)
        if may_stay and not found.have_met:
            is_new, is_trusted = False, True
        elif found.is_comparable or found.have_met:
            is_new, is_trusted = not found.confirms, found.is_tolerable
        else:
            is_new = found.outweighs and found.sweeps > FEW_SWEEPS
            return Verdict(found.far if is_new else answer, is_new, False, False)
    estimate = found.pooled if is_new else answer
    if found.overrules_the_evidence:
        estimate = estimate._replace(log_evidence=found.pooled.log_evidence)
    if is_new and not any(ladder.fits_the_data() for ladder in ladders):
        return Verdict(answer, is_new=False, is_trusted=False, has_mixed=False)
    draw = _draw(ladders[0], budget) if is_new and not found.has_mixed else None
    return Verdict(estimate, is_new, is_trusted, found.has_mixed, draw, found.is_tolerable)
