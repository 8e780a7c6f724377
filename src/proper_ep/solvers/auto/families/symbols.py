"""The family of discrete priors under Gaussian noise: the beam, or EP for a broad posterior."""

import numpy as np

from proper_ep.checks import Array
from proper_ep.ep.core.batch import Batch, Status, in_lanes
from proper_ep.ep.core.method import Request
from proper_ep.ep.core.results import Results
from proper_ep.solvers.auto.attempts import branch, is_signed, sign
from proper_ep.solvers.auto.columns import SURE, are_local, has_dependent_column, have_alike_columns
from proper_ep.solvers.auto.costs import is_cheap_to_enumerate
from proper_ep.solvers.auto.examination import standard_variance
from proper_ep.solvers.auto.pairs import climb_by_pairs
from proper_ep.solvers.auto.recount import recount
from proper_ep.solvers.beam.solver import Losses, Widening, solve_by_beam
from proper_ep.solvers.ladder.comparison import RESOLUTION

# The dearer the next step, the more lost weight is put up with. Depth grows with the width.
_NARROW = Widening(first=64, last=256, enough=0.005)
_FOR_LLRS = Widening(first=256, last=4096, enough=1e-4)  # an LLR of 10 rests on so little
_WIDE = Widening(first=1024, last=4096, enough=0.01)
_WIDEST = Widening(first=16384, last=65536, depth=30.0, enough=0.1)
_FOR_THE_SURE = _WIDEST._replace(first=_WIDE.last, enough=0.002)
_ONE_SHARE = 0.1  # of a lost weight, that one symbol's variance may lack
_GOOD = 0.03  # lost weight, over the survivors', up to which the beam beats branching EP
_BROAD = 2.0  # and from which EP goes before a wider beam
_ESTIMATE_ERROR = 3.0  # nats by which the lost weight may be overrated
_BLIND = 0.9  # dependent columns leave a beam blinder than this, if each stands out of the noise
_LEAVES = 64  # as no ladder need follow; more gain little, by the pipeline's `budget` sweep
_MOST_ENTRIES = 2**22  # a beam's width times the unknowns


def _most_width(batch: Batch) -> int:
    return max(_MOST_ENTRIES // batch.shape[2], _NARROW.last)


def _first_search(batch: Batch, results: Results) -> Widening:
    """A hypothesis costs K^2, so up to 16 unknowns can have a wider beam."""
    if results.probabilities.size:
        return _FOR_LLRS._replace(last=min(_FOR_LLRS.last, _most_width(batch)))
    width = min(_NARROW.first * 16**2 // batch.shape[2] ** 2, _WIDE.first)
    return _NARROW._replace(first=max(_NARROW.first, width), last=max(_NARROW.last, width))


def _widen(
    batch: Batch, results: Results, losses: Losses, problems: Array, widening: Widening
) -> None:
    if not len(problems) or widening.last <= _first_search(batch, results).last:
        return
    last = min(widening.last, _most_width(batch))
    widening = widening._replace(first=min(widening.first, last), last=last)
    part = batch.part(problems)
    found = results.like(part)
    for whole, new in zip(losses, solve_by_beam(part, found, widening), strict=True):
        whole[problems] = new
    sign(found, "beam")
    results.put(problems, found)


def _least_evidence(results: Results, lost: Array) -> Array:
    """The survivors bound the evidence, and with the lost weight they estimate it."""
    return results.log_evidence + np.maximum(np.log1p(lost) - _ESTIMATE_ERROR, 0)


def _answer_the_broad(batch: Batch, results: Results, losses: Losses, request: Request) -> None:
    """By EP if it finds the weight that the beam lost, or else by a wider beam."""
    lost = losses.final
    broad = np.flatnonzero(lost > _GOOD)
    if not len(broad):
        return
    part = batch.part(broad)
    by_ep = results.like(part)
    branch(part, by_ep, request, _LEAVES)
    for widening in (_WIDE, _WIDEST):
        is_sound = by_ep.log_evidence > _least_evidence(results, lost)[broad]
        _widen(batch, results, losses, broad[~is_sound & (lost[broad] > widening.enough)], widening)
    by_ep.status[by_ep.log_evidence < _least_evidence(results, lost)[broad]] = Status.MISSED_MASS
    wins = (by_ep.log_evidence > results.log_evidence[broad]) & (lost[broad] > _GOOD)
    results.put(broad[wins], by_ep.part(wins))


def _resolve_the_sure(batch: Batch, results: Results, losses: Losses) -> None:
    """A lost weight that is harmless to the means can hold most of a sure symbol's variance."""
    lossy = np.flatnonzero((losses.final > _NARROW.enough) & is_signed(results, "beam"))
    narrowest = standard_variance(batch, results.variance[lossy]).min(axis=1) + RESOLUTION
    is_unresolved = _ONE_SHARE * losses.final[lossy] > narrowest
    _widen(batch, results, losses, lossy[is_unresolved], _FOR_THE_SURE)


def _have_null_space(batch: Batch, suspects: Array) -> Array:
    R, N, K = batch.shape
    found = np.full(R, N < K)
    if K <= N and len(suspects):
        found[suspects] = has_dependent_column(batch.part(suspects))
    return found


def _search_nearby(
    batch: Batch, results: Results, losses: Losses, problems: Array, is_singular: Array
) -> None:
    """Climb from these answers. Widen a beam that misses a summit, and recount one among ties."""
    summits = climb_by_pairs(batch, results.mean, problems)

    def missing() -> Array:
        return problems[summits.are_missed_by(results.part(problems), batch.prior_sd)]

    is_by_beam = is_signed(results, "beam")
    lacking = missing()
    for widening in (_WIDE, _WIDEST):
        if is_by_beam[lacking].any():
            _widen(batch, results, losses, lacking[is_by_beam[lacking]], widening)
            lacking = missing()
    if (is_singular & is_by_beam).any():
        recount(batch, results, np.flatnonzero(is_singular & is_by_beam), _most_width(batch))
        lacking = missing()
    results.status[lacking] = Status.MISSED_MASS


def search_where_exposed(batch: Batch, results: Results, losses: Losses) -> Array:
    """Returns which matrices have a null space.

    The lost weight assumes that what was dropped would have gone on as luck has it. But a
    neighbour of the winner goes on as the winner did.
    """
    has_dropped = (losses.early > _GOOD) | (losses.final > _GOOD)
    is_singular = _have_null_space(batch, np.flatnonzero((losses.blindness > _BLIND) | has_dropped))
    exposed = np.flatnonzero(has_dropped | is_singular)
    if len(exposed):
        _search_nearby(batch, results, losses, exposed, is_singular)
    return is_singular


def propose_symbols(batch: Batch, results: Results, request: Request) -> Array:
    sign(results, "beam")
    losses = solve_by_beam(batch, results, _first_search(batch, results))
    if is_cheap_to_enumerate(batch):
        is_blind = losses.blindness > _BLIND
        is_singular = _have_null_space(batch, np.flatnonzero(is_blind | (losses.early > _GOOD)))
        results.status[(losses.final > _NARROW.enough) | is_singular] = Status.MISSED_MASS
        return np.zeros_like(is_blind)
    is_near = (losses.final > _WIDE.enough) & (losses.final < _BROAD)
    _widen(batch, results, losses, np.flatnonzero(is_near), _WIDE)
    _answer_the_broad(batch, results, losses, request)
    _resolve_the_sure(batch, results, losses)
    is_singular = search_where_exposed(batch, results, losses)
    # Among ties, EP picks one. Any wide matrix has a null space, so there only a sure one counts.
    _, N, K = batch.shape
    is_sure = np.logical_or.reduce(results.variance < SURE * batch.prior_sd**2, axis=1)
    is_by_ep = ~is_signed(results, "beam")
    needs_check = is_singular & (is_sure | (K <= N)) & is_by_ep
    lossy = np.flatnonzero(is_by_ep | (losses.early > _GOOD))
    if len(lossy) and not in_lanes(batch):
        part = batch.part(lossy)
        may_have_chosen = (is_by_ep & is_sure)[lossy] & have_alike_columns(part)
        needs_check[lossy] |= are_local(part) | may_have_chosen
    return needs_check
