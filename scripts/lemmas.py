"""The paper's lemmas on random cases, the cost of its guards, and a factor that grows."""

import pandas as pd

from proper_ep.study.analysis.tables import write_csv
from proper_ep.study.experiments.growth import growth_rows
from proper_ep.study.experiments.lemmas import lemma_rows
from proper_ep.study.experiments.operations import operation_rows
from proper_ep.study.job import start_job

snakemake = start_job()
seed, count = snakemake.params.seed_and_draws
write_csv(pd.DataFrame(lemma_rows(seed)), snakemake.output.lemmas)
write_csv(pd.DataFrame(operation_rows(seed)), snakemake.output.operations)
write_csv(pd.DataFrame(growth_rows(seed, max(count // 2, 1))), snakemake.output.growth)
