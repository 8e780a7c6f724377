"""Draw EPC's gain in the tail, and where each piece of advice holds."""

from proper_ep.study.analysis.findings import by_name
from proper_ep.study.analysis.tables import read_csv
from proper_ep.study.figures.advice import advice_figure
from proper_ep.study.figures.style import save
from proper_ep.study.figures.tail import tail_figure
from proper_ep.study.job import start_job

snakemake = start_job()
output = snakemake.output
found = by_name(read_csv(snakemake.input.findings))
save(tail_figure(found), [output.tail_pdf, output.tail_png])
save(advice_figure(found), [output.advice_pdf, output.advice_png])
