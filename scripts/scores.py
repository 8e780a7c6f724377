"""Gather the shards of all estimators into one table of scores."""

from pathlib import Path

from proper_ep.study.analysis.scores import by_job, score_tables, write_scores
from proper_ep.study.job import start_job

snakemake = start_job()
params = snakemake.params
tables = score_tables(by_job(snakemake.input.estimates), params.sources, params.cases)
write_scores(tables, Path(snakemake.output.scores))
