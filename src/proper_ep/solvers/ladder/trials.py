"""The likelihood of a strip's z, and of one that a move proposes."""

from proper_ep.checks import Array
from proper_ep.compiled.dense import copy_into, dot
from proper_ep.compiled.jit import kernel
from proper_ep.compiled.lanes import WIDTH, Flag, Real, any_of, in_every_lane, lane, where
from proper_ep.compiled.views import lanes_of
from proper_ep.solvers.ladder.rungs import Rungs
from proper_ep.solvers.ladder.tables import look_up
from proper_ep.solvers.ladder.target import Model

_CACHED_ROWS = 64  # that all lanes look up before the next


@kernel
def log_likelihood(model: Model, rungs: Rungs, strip: int) -> Real:
    z = lanes_of(rungs.z)[strip]
    total = -0.5 * dot(z, z) if model.is_gaussian else in_every_lane(0.0)
    logs = lanes_of(rungs.terms)[strip, 0]
    for n in range(len(logs)):
        total += logs[n]
    return total


@kernel
def weigh_trial(model: Model, rungs: Rungs, strip: int, rows: Array, is_new: Flag) -> Real:
    """Write the terms of these rows, in the lanes that are new. Returns the tempered gain."""
    for first in range(0, len(rows), _CACHED_ROWS):
        some = rows[first : first + _CACHED_ROWS]
        for i in range(WIDTH):
            if lane(is_new, i):
                look_up(model.tables, some, rungs.trial[0], rungs.trial[1:], i)
    new = lanes_of(rungs.trial)[1]
    old = lanes_of(rungs.terms)[strip, 0]
    gain = in_every_lane(0.0)
    for n in rows:
        gain += new[n] - old[n]
    return where(is_new, lanes_of(rungs.power)[strip] * gain, 0.0)


@kernel
def keep_trial(rungs: Rungs, strip: int, rows: Array, accepts: Flag) -> None:
    if any_of(accepts):
        z = lanes_of(rungs.z)[strip]
        terms = lanes_of(rungs.terms)[strip]
        trial = lanes_of(rungs.trial)
        for n in rows:
            z[n] = where(accepts, trial[0, n], z[n])
            terms[0, n] = where(accepts, trial[1, n], terms[0, n])
            terms[1, n] = where(accepts, trial[2, n], terms[1, n])


@kernel
def write_terms(model: Model, rungs: Rungs, strip: int) -> None:
    everywhere = in_every_lane(0.0) == 0
    copy_into(rungs.trial[0], rungs.z[strip])
    weigh_trial(model, rungs, strip, rungs.all_rows, everywhere)
    keep_trial(rungs, strip, rungs.all_rows, everywhere)
