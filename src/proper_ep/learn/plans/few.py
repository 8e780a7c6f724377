"""The part of the posterior in which few columns are active, by the sampler or a sum."""

from collections.abc import Sequence

import numpy as np

from proper_ep.checks import Array
from proper_ep.learn.fit import MOST_ENUMERATED, Fit, progress
from proper_ep.learn.model.prior import OTHER_MODE, Prior
from proper_ep.learn.plans import doubts
from proper_ep.learn.propagation import ep
from proper_ep.learn.propagation.gaussian import ABSENT_VARIANCE
from proper_ep.learn.propagation.tilted import sizes_between
from proper_ep.learn.sampling.chains import start_sampler
from proper_ep.learn.sampling.draws import direction_of, fit_of, sample_of, votes_of
from proper_ep.learn.sampling.enumeration import Enumeration
from proper_ep.learn.sampling.one_sided import are_one_sided, redrawn
from proper_ep.learn.sampling.reweighting import Reweighted, reweighted
from proper_ep.solvers.gibbs.blocks import LOG_JOINT, LOG_RIDGE, SIZE
from proper_ep.solvers.gibbs.driver import Sampler
from proper_ep.solvers.gibbs.evidence import log_evidence
from proper_ep.solvers.gibbs.pairs import with_rare_pairs

_LINES = (16, 64, 256)
_MOST_SWEEP_WORK = 1e8  # multiply-adds: the square of the number of active columns, times K
# The budget of one sampler, in multiply-adds.
_WORK = 2e10
_WORK_PER_CELL = 3e4
_MOST_SWEEPS = 2**14  # of a chain
_LEAST_SWEEPS = 64  # that a chain may always have
_LABEL_LEEWAY = 2.0  # on the driver's tolerances, as the weights cost most of the draws
_DISCORD = 10.0  # times the tolerances; chains that differ by more are in different modes
_PLAUSIBLE = 0.02  # an inclusion
_FIRST_WEIGHTED_DRAWS = 1500
_SWEEPS_FOR_SITES = 15  # of EP; after them only the labels' sites go on, until they settle


def lines(prior: Prior) -> list[int]:
    """The numbers of active columns at which one part of the posterior ends and the next begins."""
    return [line for line in _LINES if 2 * line < prior.columns] + [prior.columns]


def is_within_reach(line: int, prior: Prior) -> bool:
    return line**2 * prior.columns <= _MOST_SWEEP_WORK


def can_extend(sampler: Sampler | Enumeration, factor: float = 1.0) -> bool:
    """Whether its work, times this factor, is within the budget."""
    progress.get()(1 / max(sampler.estimate.excess**2, 1.0))
    if sampler.sweeps < _LEAST_SWEEPS:
        return True
    budget = _WORK + _WORK_PER_CELL * sampler.cells
    return factor * sampler.work < budget and sampler.sweeps < _MOST_SWEEPS


def _with_sites_for(line: int, start: ep.State, prior: Prior) -> ep.State:
    """The labels need sites that suit up to `line` active columns."""
    state, _ = ep.run_ep(start, sizes_between(1, line, prior), prior, sweeps=_SWEEPS_FOR_SITES)
    labels = state.labels
    assert labels
    # A column that lives in few rows may be bounded on one side only. Sites that were fitted
    # without it would hide that side, and no weight could bring it back.
    slab = state.ratio / state.tilted.size
    is_wanted = labels.is_uneven & (state.tilted.inclusion > _PLAUSIBLE)
    least = np.where(is_wanted, slab, labels.least_variances.clip(max=slab))
    sites = state.gaussian.sites
    sites = sites._replace(variance=np.maximum(sites.variance, least))
    return ep.under_sites(labels, sites, state.ratio, prior)


class Few:
    """Up to `line` columns are active. The chains start from up to `most` with high `scores`."""

    def __init__(
        self,
        start: ep.State,
        prior: Prior,
        line: int,
        scores: Sequence[Array],
        most: int,
        rng: np.random.Generator,
    ) -> None:
        self.line = line
        self._prior = prior
        self._rng = rng
        self._leeway = _LABEL_LEEWAY if start.labels else 1.0
        self._weighted_draws = _FIRST_WEIGHTED_DRAWS
        if start.labels:
            start = _with_sites_for(line, start, prior)
        self._begin(start, scores, most)
        if start.labels:
            self._follow_the_chains(start)
        self._update()

    def _follow_the_chains(self, start: ep.State) -> None:
        """If the best draw lies in another mode than EP's, the labels get sites that suit it."""
        draws = self._sampler.draws()
        best = draws.trace[:, LOG_JOINT].argmax()
        members = draws.members[best][draws.is_member[best]]
        ratio = len(members) / np.exp(draws.trace[best, LOG_RIDGE])
        if ratio > OTHER_MODE * start.ratio:
            assert start.labels
            variances = start.labels.least_variances.clip(ABSENT_VARIANCE)
            variances[members] = ratio / len(members)
            start = ep.first_label_state(start.labels, self._prior, variances)
            self._begin(start, [variances], len(members))

    def _begin(self, start: ep.State, scores: Sequence[Array], most: int) -> None:
        self._data = start.data
        self._labels = start.labels
        self._skewnesses = doubts.skewnesses(start)
        prior = self._prior
        if start.labels and start.ratio > OTHER_MODE:
            # The sites of a mode this far out would overrate the ordinary one, which it has beaten.
            prior = prior.between(prior.nearest(start.ratio / OTHER_MODE), prior.ratio.largest)
        self._sampler: Sampler | Enumeration
        if prior.columns <= MOST_ENUMERATED:
            self._sampler = Enumeration(start.data, prior, self._rng)
        else:
            self._sampler = start_sampler(start.data, prior, self.line, scores, most, self._rng)
            # A stuck chain would spoil the evidence, and then this part would never be refined.
            if (start.labels or prior.is_band) and self._sampler.estimate.excess > _DISCORD:
                self._sampler.extend()

    def _update(self) -> None:
        sampler = self._sampler
        estimate = with_rare_pairs(sampler) if isinstance(sampler, Sampler) else sampler.estimate
        draws = sampler.draws()
        if self._labels:
            self._found = reweighted(
                estimate,
                draws,
                self._weighted_draws,
                self._labels,
                self._data,
                self._prior,
                self._rng,
            )
        else:
            sample = sample_of(draws, self._data, self._rng)
            self._found = Reweighted(estimate._replace(excess=0.0), sample, 0.0, can_improve=False)
        self._log_evidence: float | None = None

    @property
    def log_evidence(self) -> float:
        """Worked out on demand, as a part that stands alone needs none."""
        if self._log_evidence is None:
            sampler = self._sampler
            found = log_evidence(sampler) if isinstance(sampler, Sampler) else sampler.log_evidence
            self._log_evidence = self._found.log_factor + found
        return self._log_evidence

    def mass_between(self, least: float, most: float) -> float:
        sizes = self._found.sample.trace[:, SIZE]
        return self._found.sample.weights[(least <= sizes) & (sizes <= most)].sum()

    @property
    def inclusion(self) -> Array:
        return self._found.estimate.inclusion

    @property
    def resolution(self) -> float:
        """A mass that the draws could have missed."""
        return 1 / len(self._found.sample.weights)

    def refine(self, share: float) -> bool:
        """Sample more, if a part with this share needs it and the budget allows. Says if it did."""
        scale = share / self._leeway
        has_changed = self._lengthen(scale) or self._weigh_more_draws(scale)
        if has_changed:
            self._update()
        return has_changed

    def _lengthen(self, scale: float) -> bool:
        rounds = self._sampler.rounds
        while self._sampler.wants_more(scale) and can_extend(self._sampler):
            self._sampler.extend()
        return self._sampler.rounds > rounds

    def _weigh_more_draws(self, scale: float) -> bool:
        excess = scale * self._found.estimate.excess
        if excess <= 1 or not self._found.can_improve:
            return False
        wanted = 2 * len(self._found.sample.weights)
        while len(self._sampler.draws().trace) < wanted:
            if not can_extend(self._sampler, excess):
                return False
            self._sampler.extend()
        self._weighted_draws = 2 * wanted
        return True

    def _one_sided(self) -> Array:
        plausible = np.flatnonzero(self.inclusion > _PLAUSIBLE)
        return plausible[are_one_sided(self._labels, plausible)] if self._labels else plausible[:0]

    def doubt(self, share: float) -> str | None:
        if self._labels and not self._labels.is_settled and share > doubts.SLIGHT_SHARE:
            return doubts.UNSETTLED
        counts = self.inclusion > 0.5
        counts[self._one_sided()] = False
        skewness = self._skewnesses[np.append(True, counts)].max()
        if share * skewness > doubts.MOST_CORRECTED_SKEWNESS:
            return doubts.SKEWED
        if share * self._sampler.estimate.excess > self._leeway:
            return doubts.CHAINS_DISAGREE
        if share * self._found.estimate.excess > self._leeway:
            return doubts.SKEWED
        return None

    def fit(self) -> Fit:
        estimate, sample, *_ = self._found
        if not self._labels:
            return fit_of(estimate, sample, self._data)
        if len(columns := self._one_sided()):
            model = self._labels, self._data, self._prior, self.line
            estimate, sample = redrawn(estimate, sample, columns, *model, self._rng)
        fit = fit_of(estimate, sample, self._data)
        direction = direction_of(sample, self._data, self._labels)
        return fit._replace(direction=direction, votes=votes_of(sample, self._data))
