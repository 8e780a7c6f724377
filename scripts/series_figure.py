"""Draw a sweep."""

from proper_ep.study.analysis.tables import read_csv
from proper_ep.study.figures.style import looks, save
from proper_ep.study.figures.sweep import sweep_figure
from proper_ep.study.job import start_job

snakemake = start_job()
params = snakemake.params
table = read_csv(snakemake.input.table)
figure = sweep_figure(table, params.points, params.labels, looks(params.order), params.settings)
save(figure, snakemake.output)
