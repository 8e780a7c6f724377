"""Draw EPC's gain at each percentile of the error, in the paper's scenario."""

from proper_ep.study.analysis.findings import by_name
from proper_ep.study.analysis.tables import read_csv
from proper_ep.study.figures.style import save
from proper_ep.study.figures.tail import tail_figure
from proper_ep.study.job import start_job

snakemake = start_job()
save(tail_figure(by_name(read_csv(snakemake.input.findings))), snakemake.output)
