"""Draw the error on digits against the rows, and the first few reconstructions."""

from proper_ep.study.analysis.tables import read_csv
from proper_ep.study.config.model import Model
from proper_ep.study.experiments.reconstructions import reconstructions
from proper_ep.study.figures.digits import digits_figure
from proper_ep.study.figures.style import save
from proper_ep.study.job import start_job

snakemake = start_job()
seed, (dataset, options) = snakemake.params.seed_and_point
model = Model(**dataset["model"])
images = reconstructions(seed, dataset["name"], model, dataset["page_rows"], options["epc"])
figure = digits_figure(read_csv(snakemake.input.table), images, model.rows)
save(figure, [snakemake.output.pdf, snakemake.output.png])
