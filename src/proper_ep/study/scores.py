"""The table of scores: a row per draw and estimator, stored with a row group per estimator."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from proper_ep.checks import Array
from proper_ep.files.text import replacing
from proper_ep.study.metrics import nmse
from proper_ep.study.shards import ESTIMATES, read_shard

REFERENCES = ("truth", "exact")
_COPIED = ("converged", "sweeps", "guard_events", "improper_messages", "failed", "coverage")


class Scores(NamedTuple):
    """One estimator on one case. Outside sweeps, `scenario` and `variant` are empty."""

    scenario: str
    variant: str
    estimator: str
    columns: dict[str, Array]

    def errors(self) -> dict[str, Array]:
        """The NMSE against each reference that it has a meaning for."""
        found = {reference: self.columns[f"nmse_{reference}"] for reference in REFERENCES}
        if self.estimator == "exact" or np.isnan(found["exact"][0]):
            del found["exact"]
        return found


def _columns(spec: dict[str, Any], estimator: str, case: int) -> dict[str, Array]:
    def read(name: str, start: int, stop: int, *fields: str) -> list[Array]:
        job, stamp = spec["sources"][name]
        path = ESTIMATES.format(experiment=spec["name"], estimator=job, start=start, stop=stop)
        return read_shard(Path(path), stamp, [f"{case}.{name}.{field}" for field in fields])

    pieces = []
    for shard in spec["shards"]:
        mean, energy, truth, *copied = read(
            estimator, *shard, "mean", "energy", "nmse_truth", *_COPIED
        )
        exact = np.full(len(mean), np.nan)
        if "exact" in spec["sources"]:
            exact = nmse(mean, read("exact", *shard, "mean")[0], energy.item())
        pieces.append([truth, exact, *copied])
    names = ("nmse_truth", "nmse_exact", *_COPIED)
    return dict(zip(names, map(np.concatenate, zip(*pieces, strict=True)), strict=True))


def _tables(spec: dict[str, Any]) -> Iterator[pa.Table]:
    count = spec["shards"][-1][1]
    for case, (scenario, variant) in enumerate(spec["cases"]):
        for estimator in spec["sources"]:
            keys = {"scenario": scenario, "variant": variant} if variant else {}
            labels = {k: pa.repeat(v, count) for k, v in ({"estimator": estimator} | keys).items()}
            yield pa.table({"draw": np.arange(count)} | labels | _columns(spec, estimator, case))


def write_scores(spec: dict[str, Any], path: Path) -> None:
    tables = _tables(spec)
    first = next(tables)
    few_values = [name for name in first.column_names if not name.startswith(("draw", "nmse"))]
    with (
        replacing(path) as temporary,
        pq.ParquetWriter(temporary, first.schema, use_dictionary=few_values) as writer,
    ):
        writer.write_table(first, row_group_size=len(first))
        for table in tables:
            writer.write_table(table, row_group_size=len(table))


def read_scores(path: Path) -> Iterator[Scores]:
    """One estimator at a time, so that a million draws need little memory."""
    file = pq.ParquetFile(path)
    for group in range(file.num_row_groups):
        table = file.read_row_group(group, use_threads=False)
        keys = [table[k][0].as_py() if k in table.column_names else "" for k in Scores._fields[:3]]
        names = ("nmse_truth", "nmse_exact", *_COPIED)
        yield Scores(keys[0], keys[1], keys[2], {name: table[name].to_numpy() for name in names})
