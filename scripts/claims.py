"""Compute the findings, and from them a verdict on each claim."""

import pandas as pd

from proper_ep.study.analysis.claims import judge
from proper_ep.study.analysis.findings import TRACKING, by_name, findings_table, sample_of
from proper_ep.study.analysis.scores import read_scores
from proper_ep.study.analysis.tables import read_csv, read_tables, write_csv
from proper_ep.study.job import start_job

snakemake = start_job()
given = snakemake.input
tables = read_tables(given.tables) | {TRACKING: read_csv(given.tracking)}
paper = sample_of(read_scores(given.paper))
sparse = sample_of(read_scores(given.sparse))
findings = findings_table(paper, sparse, tables)
write_csv(findings, snakemake.output.findings)
write_csv(pd.DataFrame(judge(by_name(findings), tables)), snakemake.output.claims)
