"""Compute the findings, and from them a verdict on each claim."""

import pandas as pd

from proper_ep.study.analysis.claims import judge
from proper_ep.study.analysis.findings import (
    ROBUST_GP,
    TRACKING,
    by_name,
    findings_table,
    sample_of,
)
from proper_ep.study.analysis.scores import read_scores
from proper_ep.study.analysis.tables import read_csv, read_tables, write_csv
from proper_ep.study.job import start_job

snakemake = start_job()
given = snakemake.input
tables = read_tables(given.tables)
tables |= {TRACKING: read_csv(given.tracking), ROBUST_GP: read_csv(given.robust_gp)}
paths = zip(snakemake.params.scenarios, given.samples, strict=True)
samples = {scenario: sample_of(read_scores(path)) for scenario, path in paths}
digits = read_scores(given.digits[0]) if given.digits else None
findings = findings_table(samples, digits, tables)
write_csv(findings, snakemake.output.findings)
write_csv(pd.DataFrame(judge(by_name(findings), tables)), snakemake.output.claims)
