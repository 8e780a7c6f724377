"""Score the stored estimates of a shard by a user's metric, so that no estimator runs again."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import lru_cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from proper_ep.checks import Array
from proper_ep.study.config.model import Model
from proper_ep.study.job import JobError
from proper_ep.study.own_code import OwnFunction, seed_global_generators
from proper_ep.study.seeds import stream
from proper_ep.study.shards import by_job, read_shard, write_shard
from proper_ep.study.simulate.draws import Draw, draws_of_job
from proper_ep.study.simulate.problems import Problems


def measured(
    metric: Mapping[str, Any], means: Array, problems: Problems, seed: int, start: int
) -> Array:
    own = OwnFunction(f"metric {metric['name']!r}", metric["function"], "metrics")
    wants_rng = own.names("rng") and "rng" not in metric["options"]
    values = np.empty(len(problems))
    for i, mean in enumerate(means):
        A, y, prior, likelihood = problems.one(i)
        draw = Draw(np.asarray(A), problems.draws.x[i].copy(), np.asarray(y), prior, likelihood)
        seed_global_generators([seed % 2**32, start + i])
        options = deepcopy(metric["options"])
        if wants_rng:
            options["rng"] = stream(seed, "metric.", start + i)
        value = own.call(start + i, (mean.copy(), draw), options)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if not isinstance(value, Real | np.bool_):
            raise JobError(f"{own.role} returned a {type(value).__name__}; expected a real number")
        values[i] = value
    return values


def _arrays(snakemake: Any) -> Iterator[tuple[str, Array]]:
    params = snakemake.params
    metric = params.metric
    start = int(snakemake.wildcards.start)
    shards = by_job(snakemake.input.estimates)

    @lru_cache(maxsize=1)  # neighbouring points of a scan often share their data
    def problems_of(key: str) -> Problems:
        model = Model(**params.datasets[key]["model"])
        return Problems(model, draws_of_job(snakemake, key, model))

    for index, (case, key) in enumerate(zip(params.cases, params.dataset_keys, strict=True)):
        if case["scenario"] not in metric["scenarios"]:
            continue
        problems = problems_of(key)
        for estimator in case["runs"]:
            job, stamp = params.sources[estimator]
            (means,) = read_shard(shards[job][0], stamp, [f"{index}.{estimator}.mean"])
            place = f"{params.places[index]}, {estimator}"
            try:
                values = measured(metric, means, problems, params.seed, start)
            except JobError as error:
                raise JobError(f"{place}: {error}") from error
            for i in np.flatnonzero(np.isnan(values) & np.isfinite(means).all(axis=1)):
                raise JobError(
                    f"{place}: metric {metric['name']!r} is NaN on draw {start + i}. "
                    "No draw is dropped, so give such a case a value"
                )
            yield f"{index}.{estimator}", values


def job(snakemake: Any) -> None:
    write_shard(Path(snakemake.output.measured), snakemake.params.stamp, _arrays(snakemake))
