"""EP for a range of numbers of active columns, learning the prior as it sweeps.

All sites are updated from one factorisation. The ratio, which is the signal's power over the
noise's, and the noise go to their posterior mode. Each column has a site, and so has each label.
"""

import math
from typing import NamedTuple

import numpy as np

from proper_ep.checks import Array
from proper_ep.learn.fit import Direction, Fit, progress, with_intercept
from proper_ep.learn.model.prior import Prior
from proper_ep.learn.model.regression import Regression
from proper_ep.learn.propagation.gaussian import Gaussian, Sites, centred_sites, condition
from proper_ep.learn.propagation.labels import LabelSites
from proper_ep.learn.propagation.tilted import Sizes, Tilted, every_column, moved_sites, tilt

_STEP = 0.8  # of the way to the new sites; it shrinks whenever a sweep moves further than the last
_SLOWING = 0.7  # by this factor
_LEAST_STEP = 0.2  # and down to this
_MOST_SWEEPS = 60
_SETTLED = 0.1  # in posterior sd
_LEARNED = 0.3  # likewise
_HORIZON = 10  # sweeps for which the evidence might go on changing as fast as it does


class State(NamedTuple):
    data: Regression  # the table; for labels, with their sites as its measurements
    labels: LabelSites | None  # None for a regression
    gaussian: Gaussian  # the coefficients' posterior under the columns' sites
    tilted: Tilted  # each coefficient's cavity times its true prior
    ratio: float
    log_peak: float  # EP's log evidence at this ratio, with its prior


def _state(
    data: Regression,
    labels: LabelSites | None,
    gaussian: Gaussian,
    ratio: float,
    sizes: Sizes,
    prior: Prior,
) -> State:
    """The evidence is that of the sites' regression, with each site traded for the true prior."""
    tilted = tilt(gaussian, ratio, sizes, prior)
    total = gaussian.cavity_variance + gaussian.sites.variance
    gaps = gaussian.cavity_mean - gaussian.sites.mean
    log_sites = (np.log(gaussian.cavity_variance / total) - gaps**2 / total).sum() / 2
    # Laplace's method for the noise, with the constant that `log_fit` has.
    log_rows = data.log_fit(data.freedom * gaussian.noise) + (data.freedom - gaussian.misfit) / 2
    log_peak = gaussian.log_volume + log_rows + tilted.log_mass - log_sites
    log_peak += prior.log_ratio(np.array(ratio))
    if labels:
        log_peak += labels.log_constant()
    return State(data, labels, gaussian, tilted, ratio, float(log_peak))


def _noise_factor(state: State, prior: Prior) -> float:
    """MacKay's rule: the residuals have a degree of freedom less for each determined parameter."""
    if not state.data.freedom:
        return 1.0
    gaussian = state.gaussian
    freedom = max(state.data.freedom - gaussian.determined, 0)
    return (gaussian.residual_power / gaussian.noise + prior.pull(state.ratio)) / (freedom + 1)


def _in_sd(change: Array, state: State) -> float:
    """The size of a change in the coefficients, as a root mean square of the fitted values' sd."""
    gaussian = state.gaussian
    power = np.square(state.data.rows @ change).sum()
    return math.sqrt(power / (gaussian.noise * (1 + gaussian.determined)))


def _mismatch(state: State) -> float:
    """Between the tilted means and the Gaussian's, in posterior sd. It is 0 at a fixed point."""
    change = state.tilted.mean - state.gaussian.mean
    return max(math.sqrt(change @ change / state.tilted.variance.sum()), _in_sd(change, state))


def _is_learned(state: State, prior: Prior) -> bool:
    """Whether the slab and the noise would move little. A log variance has the sd sqrt(2 / n)."""
    slab_terms = 1 + (1 - state.tilted.shrinkage).sum()
    noise_terms = 1 + max(state.data.freedom - state.gaussian.determined, 0)
    slab_factor = prior.nearest(state.ratio * state.tilted.slab_factor) / state.ratio
    slab_step = math.log(slab_factor) * math.sqrt(slab_terms / 2)
    noise_step = math.log(_noise_factor(state, prior)) * math.sqrt(noise_terms / 2)
    return max(abs(slab_step), abs(noise_step)) < _LEARNED


def _swept(state: State, step: float, sizes: Sizes, prior: Prior, learns: bool) -> State:
    data, labels, gaussian, tilted, ratio, _ = state
    # The prior waits for the sites. If both move at once, they chase each other in circles.
    prior_step = step * _SETTLED / max(_mismatch(state), _SETTLED) if learns else 0.0
    power = gaussian.noise * ratio * tilted.slab_factor**prior_step
    noise = gaussian.noise * _noise_factor(state, prior) ** prior_step
    power = prior.nearest(power) if labels else max(power, noise * prior.ratio.least)
    sites = moved_sites(gaussian, tilted, power / tilted.size, step)
    if labels:
        labels = labels.updated(data, gaussian, step)
        data = labels.regression()
    else:
        noise = max(noise, power / prior.ratio.largest)
    ratio = prior.nearest(power / noise)
    return _state(data, labels, condition(data, noise, sites), ratio, sizes, prior)


def _label_change(old: State, new: State, step: float) -> float:
    """How far the rows' sites are from settled, in sd: each for its own row, and all together."""
    if not new.labels:
        return 0.0
    return max(new.labels.mismatch, _fit_change(old, new) / step)


def _fit_change(old: State, new: State) -> float:
    """In sd: of the fitted value at the old centre of the rows, or of the coefficients."""
    move_of_centre = new.data.centre - old.data.centre
    shift = new.data.level - old.data.level - move_of_centre @ new.gaussian.mean
    level_change = abs(shift) * math.sqrt(new.data.total / (1 + new.gaussian.determined))
    return max(level_change, _in_sd(new.gaussian.mean - old.gaussian.mean, new))


def under_sites(labels: LabelSites, sites: Sites, ratio: float, prior: Prior) -> State:
    """The labels' sites, once they have settled under these sites of the columns."""

    def under(labels: LabelSites) -> State:
        data = labels.regression()
        return _state(data, labels, condition(data, 1.0, sites), ratio, every_column(prior), prior)

    state = under(labels)
    step = 1.0
    last_change = math.inf
    for _ in range(_MOST_SWEEPS):
        old = state
        labels = labels.updated(old.data, old.gaussian, step)
        state = under(labels)
        change = _label_change(old, state, step)
        if change < _SETTLED:
            break
        if change > last_change:
            step = max(step * _SLOWING, _LEAST_STEP)
        last_change = change
    return state


def first_state(data: Regression, prior: Prior, noise: float, ratio: float) -> State:
    """Of a regression, under a Gaussian prior."""
    variances = np.full(prior.columns, noise * ratio / prior.columns)
    gaussian = condition(data, noise, centred_sites(variances))
    return _state(data, None, gaussian, ratio, every_column(prior), prior)


def first_label_state(labels: LabelSites, prior: Prior, variances: Array) -> State:
    """Under a Gaussian prior with these variances."""
    return under_sites(labels, centred_sites(variances), prior.nearest(variances.sum()), prior)


def run_ep(
    start: State,
    sizes: Sizes,
    prior: Prior,
    hopeless: float = -math.inf,
    sweeps: int = _MOST_SWEEPS,
    learns: bool = True,
) -> tuple[State, bool]:
    """Also whether it settled. It gives up once its `log_peak` will stay below `hopeless`.

    Unless it `learns`, the ratio and the noise stay those of the start.
    """
    state = _state(start.data, start.labels, start.gaussian, start.ratio, sizes, prior)
    step = _STEP
    last_distance = math.inf
    for sweep in range(sweeps):
        progress.get()(sweep / sweeps)
        old = state
        state = _swept(old, step, sizes, prior, learns)
        distance = max(_mismatch(state), _label_change(old, state, step))
        if distance < _SETTLED and (not learns or _is_learned(state, prior)):
            return state, True
        if state.log_peak + _HORIZON * abs(state.log_peak - old.log_peak) < hopeless:
            break
        if distance > last_distance:
            step = max(step * _SLOWING, _LEAST_STEP)
        last_distance = distance
    return state, False


def as_fit(state: State) -> Fit:
    data, labels, gaussian, tilted, ratio, _ = state
    noise = float(data.noise(data.freedom * gaussian.noise))  # its mean, from its mode
    widening = noise / gaussian.noise
    mean = np.append(data.level - data.centre @ tilted.mean, tilted.mean)
    spread = with_intercept(gaussian.spread.scaled(widening), data.centre, noise / data.total)
    direction = None
    if labels:
        length = math.sqrt(labels.link.sd**2 + labels.power)
        direction = Direction(mean / length, spread.scaled(length**-2), length**-2)
    return Fit(
        mean=mean,
        variance=widening * tilted.variance,
        inclusion=tilted.inclusion.clip(0, 1),
        spread=spread,
        noise=noise,
        ratio=ratio,
        direction=direction,
    )
