"""Run ACEP at each margin and damping, and draw how often it runs off."""

import pandas as pd

from proper_ep.study.analysis.tables import write_csv
from proper_ep.study.config.model import Model
from proper_ep.study.experiments.acep_settings import settings_rows
from proper_ep.study.figures.acep_settings import settings_figure
from proper_ep.study.figures.style import save
from proper_ep.study.job import start_job

snakemake = start_job()
seed, count = snakemake.params.seed_and_draws
output = snakemake.output
rows: list[dict[str, object]] = []
for name, model in snakemake.params.models.items():
    rows += settings_rows(seed, name, Model(**model), count)
table = pd.DataFrame(rows)
write_csv(table, output.csv)
save(settings_figure(table), [output.pdf, output.png])
