"""A run: sweeps until the messages settle, with the belief rebuilt where rounding has worn it.

Each lane has its own run. They begin and end at different times, and `running` says which go on.
"""

import math

from proper_ep.compiled.jit import inlined, kernel
from proper_ep.compiled.lanes import Flag, Real, any_of, count_of, where
from proper_ep.estimators.batch import CONVERGED, MAX_SWEEPS, OVERFLOW
from proper_ep.estimators.rebuild import WEAR_LIMIT, has_drifted, rebuild
from proper_ep.estimators.sweep import State, start, sweep
from proper_ep.options import Options

# The entries of `State.progress`. AGE counts the sweeps since the belief was last rebuilt.
STATUS, SWEEPS, GUARD_EVENTS, LAST_GUARD_EVENTS, AGE = range(5)
_REFILL_COST = 3  # sweeps, roughly


@kernel
def _keep_estimate(state: State, wanted: Flag) -> None:
    for k in range(len(state.estimate)):
        mean, variance = state.belief.mean[k], state.belief.covariance.matrix[k, k]
        sound = wanted & (variance >= 0) & (abs(mean) + variance < math.inf)
        state.estimate[k, 0] = where(sound, mean, state.estimate[k, 0])
        state.estimate[k, 1] = where(sound, variance, state.estimate[k, 1])


@kernel
def refresh(state: State, wanted: Flag) -> Flag:
    """Rebuild the belief from the messages. Returns where that failed, which ends the run."""
    failed, progress = rebuild(state.belief, state.sites, wanted), state.progress
    progress[STATUS] = where(failed, OVERFLOW, progress[STATUS])
    progress[AGE] = where(wanted, 0.0, progress[AGE])
    _keep_estimate(state, wanted & ~failed)
    return failed


@kernel
def begin(state: State, wanted: Flag) -> Flag:
    """Begin from the starting messages. Returns where there is a site to visit.

    Callers begin idle lanes too: on an empty state their arithmetic would take slow paths.
    """
    progress, visited = state.progress, 0.0
    for i in range(len(progress)):
        progress[i] = where(wanted, CONVERGED if i == STATUS else 0.0, progress[i])
    for site in range(len(state.sites.visited)):
        visited += state.sites.visited[site]
    start(state, wanted)
    return wanted & (visited > 0) & ~refresh(state, wanted)


@kernel
def check(state: State, max_sweeps: Real, running: Flag, due: Flag) -> Flag:
    """Mend drift and update `state.estimate`; due at the end of every run. Returns `running`."""
    progress = state.progress
    due &= progress[AGE] > 0
    if not any_of(due):
        return running
    _keep_estimate(state, due)
    drifted = has_drifted(state.belief, state.sites, due)
    if not any_of(drifted):
        return running
    # Drift may be what ended a run, so it goes on.
    running |= drifted & (progress[AGE] > 1) & (progress[SWEEPS] < max_sweeps)
    return running & ~refresh(state, drifted)


@inlined
def advance(state: State, rule: int, options: Options, running: Flag) -> Flag:
    """One more sweep. Returns `running`."""
    progress, step = state.progress, where(running, 1.0, 0.0)
    status, guard_events = sweep(state, rule, options, running)
    progress[STATUS] = where(running, status, progress[STATUS])
    progress[LAST_GUARD_EVENTS] = where(running, guard_events, progress[LAST_GUARD_EVENTS])
    progress[GUARD_EVENTS] += guard_events
    progress[SWEEPS] += step
    progress[AGE] += step
    is_worn = running & (state.belief.wear[0] > WEAR_LIMIT)
    running &= (status == MAX_SWEEPS) & (progress[SWEEPS] < options.max_sweeps)
    return check(state, options.max_sweeps, running, is_worn) if any_of(is_worn) else running


@inlined
def is_worth_sweeping(running: Flag, sweeps: int, busy: int) -> bool:
    """Whether another sweep beats giving the idle lanes new work.

    It does while it raises the average number of busy lanes. `busy` is their total over the
    `sweeps` since the last refill.
    """
    return count_of(running) * (sweeps + _REFILL_COST) > busy
