"""Vector-valued variables: a track through outliers."""

import pandas as pd

from proper_ep.study.analysis.tables import write_csv
from proper_ep.study.experiments.tracking_audit import audit_rows
from proper_ep.study.experiments.tracking_scores import tracking_rows
from proper_ep.study.job import start_job

snakemake = start_job()
seed, count = snakemake.params.seed_and_draws
write_csv(pd.DataFrame(tracking_rows(seed, max(count // 2, 2))), snakemake.output.methods)
write_csv(pd.DataFrame(audit_rows(seed, max(count // 4, 1))), snakemake.output.audit)
