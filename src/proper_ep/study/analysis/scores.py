"""The table of scores: a row per draw and estimator, stored with a row group per estimator."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from proper_ep.checks import Array
from proper_ep.files.text import replacing
from proper_ep.study.metrics import nmse
from proper_ep.study.shards import read_shard

REFERENCES = ("truth", "exact")
_COPIED = (
    "converged",
    "sweeps",
    "guard_events",
    "improper_messages",
    "failed",
    "coverage",
    "still_guarded",
    "symbol_errors",
    "overflowed",
)
_COLUMNS = ("nmse_truth", "nmse_exact", *_COPIED)

Shards = Mapping[str, list[Path]]  # of each job, in the order of the draws
Sources = Mapping[str, tuple[str, str]]  # for each estimator, its job and that job's stamp


class Scores(NamedTuple):
    """One estimator on one case. Outside series, `scenario` and `variant` are empty."""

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


def case_columns(scenario: str, variant: str) -> dict[str, str]:
    """The columns that name a case. Only the tables of a series have them."""
    return {"scenario": scenario, "variant": variant} if variant else {}


def _columns(shards: Shards, sources: Sources, estimator: str, case: int) -> dict[str, Array]:
    def read(name: str, *fields: str) -> Iterator[list[Array]]:
        job, stamp = sources[name]
        keys = [f"{case}.{name}.{field}" for field in fields]
        return (read_shard(path, stamp, keys) for path in shards[job])

    pieces = []
    exact_means = read("exact", "mean") if "exact" in sources else None
    for mean, energy, truth, *copied in read(estimator, "mean", "energy", "nmse_truth", *_COPIED):
        exact = np.full(len(mean), np.nan)
        if exact_means:
            exact = nmse(mean, next(exact_means)[0], energy.item())
        pieces.append([truth, exact, *copied])
    by_column = zip(*pieces, strict=True)
    return {name: np.concatenate(parts) for name, parts in zip(_COLUMNS, by_column, strict=True)}


def score_tables(
    shards: Shards, sources: Sources, cases: Iterable[tuple[str, str]]
) -> Iterator[pa.Table]:
    for case, (scenario, variant) in enumerate(cases):
        for estimator in sources:
            columns = _columns(shards, sources, estimator, case)
            count = len(columns["failed"])
            keys = {"estimator": estimator} | case_columns(scenario, variant)
            labels = {name: pa.repeat(value, count) for name, value in keys.items()}
            yield pa.table({"draw": np.arange(count)} | labels | columns)


def write_scores(tables: Iterator[pa.Table], path: Path) -> None:
    first = next(tables)
    few_values = [name for name in first.column_names if not name.startswith(("draw", "nmse"))]
    with (
        replacing(path) as temporary,
        pq.ParquetWriter(temporary, first.schema, use_dictionary=few_values) as writer,
    ):
        writer.write_table(first, row_group_size=len(first))
        for table in tables:
            writer.write_table(table, row_group_size=len(table))


def _label(table: pa.Table, name: str) -> str:
    """The value that a column has throughout a row group, or "" without that column."""
    return table[name][0].as_py() if name in table.column_names else ""


def read_scores(path: str | Path) -> Iterator[Scores]:
    """One estimator at a time, so that a million draws need little memory."""
    file = pq.ParquetFile(path)
    for group in range(file.num_row_groups):
        table = file.read_row_group(group, use_threads=False)
        yield Scores(
            scenario=_label(table, "scenario"),
            variant=_label(table, "variant"),
            estimator=_label(table, "estimator"),
            columns={n: table[n].to_numpy() for n in _COLUMNS if n in table.column_names},
        )
