"""Survey the minima of the free energy, in each scenario and at larger sizes."""

import pandas as pd

from proper_ep.study.analysis.optimum import by_radius, summary
from proper_ep.study.analysis.tables import write_csv
from proper_ep.study.config.model import Model
from proper_ep.study.experiments.optimum import enlarged, survey
from proper_ep.study.figures.stability import stability_figure
from proper_ep.study.figures.style import save
from proper_ep.study.job import start_job

snakemake = start_job()
seed, count = snakemake.params.seed_and_draws
output = snakemake.output
models = {name: Model(**fields) for name, fields in snakemake.params.models.items()}

rows = {}
ranges: list[dict[str, object]] = []
for name, model in models.items():
    draws = survey(seed, name, model, count, with_exact=True)
    rows[name] = summary(name, (model.rows, model.unknowns), draws, seed)
    ranges += by_radius(name, draws)
sizes = [rows["sparse"]]
for model, fewer in enlarged(models["sparse"], count):
    draws = survey(seed, "sparse", model, fewer, with_exact=False)
    sizes.append(summary("sparse", (model.rows, model.unknowns), draws, seed))

write_csv(pd.DataFrame(rows.values()), output.scenarios)
write_csv(pd.DataFrame(sizes), output.sizes)
write_csv(pd.DataFrame(ranges), output.stability)
save(stability_figure(pd.DataFrame(ranges), pd.DataFrame(sizes)), [output.pdf, output.png])
