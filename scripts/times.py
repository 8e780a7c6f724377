"""Gather each estimator's time for a draw, and draw it against the error."""

from pathlib import Path

import pandas as pd

from proper_ep.study.analysis.scores import by_job
from proper_ep.study.analysis.tables import read_tables, write_csv
from proper_ep.study.analysis.times import time_rows
from proper_ep.study.figures.style import looks, save
from proper_ep.study.figures.times import times_figure
from proper_ep.study.job import start_job

snakemake = start_job()
params = snakemake.params
tables = read_tables(snakemake.input.tables)
rows = []
for name, (sources, cases) in params.experiments.items():
    shards = by_job(path for path in snakemake.input.estimates if Path(path).parts[1] == name)
    rows += [{"experiment": name} | row for row in time_rows(shards, sources, cases, tables[name])]
times = pd.DataFrame(rows)
write_csv(times, snakemake.output.csv)
shown = times[times.variant == ""]
if shown.empty:  # a study of sweeps alone gets their first points
    shown = times[times.variant == times.groupby("experiment").variant.transform("first")]
figure = times_figure(shown, params.labels, looks(params.order))
save(figure, snakemake.output.figures)
