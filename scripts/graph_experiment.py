"""On the general engine: the audit of integrability, the clutter problem or an unknown gain."""

from itertools import product

import pandas as pd

from proper_ep.study.analysis.tables import write_csv
from proper_ep.study.config.model import Model
from proper_ep.study.experiments.audit import audit
from proper_ep.study.experiments.clutter import clutter_rows, guarded_draws, tuned_rows
from proper_ep.study.experiments.gain import gain_rows
from proper_ep.study.job import start_job

snakemake = start_job()
seed, count = snakemake.params.seed_and_draws
experiment = snakemake.wildcards.name
quarter = max(count // 4, 1)  # the experiments that search for guarded draws take fewer
if experiment == "audit":
    cases = product(("acep", "epc"), snakemake.params.models.items())
    rows = [audit(seed, name, Model(**model), quarter, method) for method, (name, model) in cases]
elif experiment == "audit.shuffled":
    counts = {"acep": 2 * quarter, "epc": max(quarter // 2, 1)}  # EPC is only the control
    cases = product(counts, snakemake.params.models.items())
    rows = [
        audit(seed, name, Model(**model), counts[method], method, is_shuffled=True)
        for method, (name, model) in cases
    ]
elif experiment == "bilinear.gain":
    rows = gain_rows(seed, quarter)
elif experiment == "clutter":
    rows = clutter_rows(seed, range(count))
else:
    draws = guarded_draws(seed, 2 * quarter)
    rows = clutter_rows(seed, draws) + tuned_rows(seed, draws)
write_csv(pd.DataFrame(rows), snakemake.output.csv)
