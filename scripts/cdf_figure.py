"""Draw the CDF of NMSE for a scenario."""

from proper_ep.study.analysis.scores import read_scores
from proper_ep.study.figures.cdf import cdf_figure
from proper_ep.study.figures.style import entitle, looks, save
from proper_ep.study.job import start_job

snakemake = start_job()
params = snakemake.params
shown = (s for s in read_scores(snakemake.input.scores) if s.estimator not in params.hide)
figure = cdf_figure(shown, params.labels, looks(params.order), **params.settings)
entitle(figure, params.heading)
save(figure, snakemake.output)
