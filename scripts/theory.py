"""State evolution at the points of a sweep to which it applies."""

import json

from proper_ep.study.job import start_job
from proper_ep.study.outputs import write_output
from proper_ep.study.simulate.theory import predicted_db

snakemake = start_job()
params = snakemake.params
predicted = {key: predicted_db(params.seed, dataset) for key, dataset in params.datasets.items()}
write_output(snakemake.output.predicted, json.dumps(predicted).encode())
