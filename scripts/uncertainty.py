"""The damped methods' variances and evidence, against the exact posterior's."""

import pandas as pd

from proper_ep.study.analysis.tables import write_csv
from proper_ep.study.config.model import Model
from proper_ep.study.experiments.uncertainty import uncertainty_rows
from proper_ep.study.job import start_job

snakemake = start_job()
seed, count = snakemake.params.seed_and_draws
rows = [
    row
    for name, model in snakemake.params.models.items()
    for row in uncertainty_rows(seed, name, Model(**model), count)
]
write_csv(pd.DataFrame(rows), snakemake.output.csv)
