"""Summarise the scores of a scenario."""

from proper_ep.study.analysis.latex import latex_table
from proper_ep.study.analysis.scores import read_scores
from proper_ep.study.analysis.tables import summarise, write_csv
from proper_ep.study.job import start_job
from proper_ep.study.outputs import write_output

snakemake = start_job()
params = snakemake.params
table = summarise(read_scores(snakemake.input.scores))
write_csv(table, snakemake.output.csv)
write_output(snakemake.output.latex, latex_table(table, params.labels, **params.chosen).encode())
