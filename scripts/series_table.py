"""Summarise the scores of a sweep."""

import json
from pathlib import Path

from proper_ep.study.analysis.scores import read_scores
from proper_ep.study.analysis.sweeps import sweep_table
from proper_ep.study.analysis.tables import write_csv
from proper_ep.study.job import start_job

snakemake = start_job()
params = snakemake.params
predicted = {}
for path in snakemake.input.theory:
    predicted = json.loads(Path(path).read_text())
theory = {
    (case["scenario"], case["variant"]): predicted[key]
    for case, key in zip(params.cases, params.dataset_keys, strict=True)
    if key in predicted
}
table = sweep_table(read_scores(snakemake.input.scores), params.cases, params.far_off_db, theory)
write_csv(table, snakemake.output.csv)
