"""Run a user's function on each draw."""

from typing import Any

import numpy as np

from proper_ep.checks import Array
from proper_ep.factors.mixture import GaussianMixture
from proper_ep.posterior import Posterior
from proper_ep.study.config.model import Model
from proper_ep.study.job import JobError
from proper_ep.study.own_code import OwnFunction
from proper_ep.study.simulate.draws import Draws
from proper_ep.study.simulate.timing import clock

DIAGNOSTICS = {
    "converged": bool,
    "sweeps": int,
    "guard_events": int,
    "improper_messages": int,
    "still_guarded": int,
    "status": int,
}


def _checked_mean(result: Any, x: Array) -> Array:
    try:
        mean = np.asarray(result.mean if isinstance(result, Posterior) else result)
    except ValueError:  # its parts differ in shape
        mean = np.array(None)
    if mean.shape == x.shape and np.can_cast(mean.dtype, x.dtype, "same_kind"):
        return mean
    found = f"{mean.dtype} of shape {mean.shape}"
    if mean.dtype == object or isinstance(result, tuple):
        found = "None" if result is None else f"a {type(result).__name__}"
    raise ValueError(
        f"returned {found}; expected the estimate alone, as {x.dtype} of shape {x.shape}, "
        "or a Posterior"
    )


def call_each(
    spec: dict[str, Any],
    options: dict[str, Any],
    draws: Draws,
    prior: GaussianMixture,
    model: Model,
    seed: int,
    start: int,
) -> dict[str, Array]:
    """`is_diagnosed` says for which draws it returned a `Posterior`."""
    own = OwnFunction(f"estimator {spec['name']!r}", spec["function"])
    count = len(draws.x)
    fields: dict[str, Array] = {name: np.zeros(count, kind) for name, kind in DIAGNOSTICS.items()}
    fields["is_diagnosed"] = np.zeros(count, bool)
    fields |= {"mean": np.empty_like(draws.x), "variance": np.full(draws.x.shape, np.nan)}
    seconds = np.empty(count)
    shared = model.built_likelihood(draws.A[:1])
    for i, (A, x, y) in enumerate(zip(*draws, strict=True)):
        likelihood = model.built_likelihood(A[None]) if model.snr_per == "matrix" else shared
        np.random.seed([seed % 2**32, start + i])
        arguments = A.copy(), y.copy(), prior, likelihood
        try:
            before = clock()
            result = own.call(start + i, arguments, options)
            seconds[i] = clock() - before
            fields["mean"][i] = _checked_mean(result, x)
        except ValueError as error:
            cause = error if isinstance(error, JobError) else f"{own.role} {error}"
            hint = ". If it is not for complex data, list its `scenarios`" * (model.parts == 2)
            raise JobError(f"{cause}{hint}") from error
        if isinstance(result, Posterior):
            fields["is_diagnosed"][i] = True
            for name in (*DIAGNOSTICS, "variance"):
                fields[name][i] = getattr(result, name)
    # The first call may import, or compile by other means than Numba's.
    return fields | {"seconds": seconds[min(1, count - 1) :].mean()}
