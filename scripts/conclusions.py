"""Say which conclusions survive the choices that the paper leaves open."""

from proper_ep.study.analysis.rankings import conclusions
from proper_ep.study.analysis.tables import read_csv, write_csv
from proper_ep.study.job import start_job

snakemake = start_job()
write_csv(conclusions(read_csv(snakemake.input.pairs)), snakemake.output.csv)
