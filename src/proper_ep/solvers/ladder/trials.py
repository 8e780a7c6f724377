"""The likelihood of a strip's z, and of one that a move proposes."""

from proper_ep.compiled.dense import dot
from proper_ep.compiled.jit import kernel
from proper_ep.compiled.lanes import WIDTH, Flag, Real, any_of, lane, where, with_lane
from proper_ep.compiled.views import lanes_of
from proper_ep.solvers.ladder.rungs import Rungs
from proper_ep.solvers.ladder.tables import look_up
from proper_ep.solvers.ladder.target import Model


@kernel
def weigh(model: Model, rungs: Rungs, strip: int) -> None:
    """Compute the log likelihood afresh."""
    if model.is_gaussian:
        z = lanes_of(rungs.z)[strip]
        lanes_of(rungs.log_likelihood)[strip] = -0.5 * dot(z, z)
    else:
        for i in range(WIDTH):
            rungs.log_likelihood[strip, i] = look_up(
                model.tables, rungs.z[strip], rungs.slopes[strip], i
            )


@kernel
def weigh_trial(model: Model, rungs: Rungs, strip: int, is_new: Flag) -> Real:
    """Its log likelihood, where it is new. That also writes its slopes."""
    new = lanes_of(rungs.log_likelihood)[strip]
    for i in range(WIDTH):
        if lane(is_new, i):
            new = with_lane(new, i, look_up(model.tables, rungs.trial[0], rungs.trial[1], i))
    return new


@kernel
def keep_trial(rungs: Rungs, strip: int, accepts: Flag, log_likelihood: Real) -> None:
    if any_of(accepts):
        logs = lanes_of(rungs.log_likelihood)
        logs[strip] = where(accepts, log_likelihood, logs[strip])
        z = lanes_of(rungs.z)[strip]
        slopes = lanes_of(rungs.slopes)[strip]
        trial = lanes_of(rungs.trial)
        for n in range(len(z)):
            z[n] = where(accepts, trial[0, n], z[n])
            slopes[n] = where(accepts, trial[1, n], slopes[n])
