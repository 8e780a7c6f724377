"""Gaussian-process regression through outliers."""

import pandas as pd

from proper_ep.study.analysis.tables import write_csv
from proper_ep.study.experiments.robust_gp import robust_gp_rows
from proper_ep.study.job import start_job

snakemake = start_job()
write_csv(pd.DataFrame(robust_gp_rows(*snakemake.params.seed_and_draws)), snakemake.output.csv)
