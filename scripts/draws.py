"""Draw a shard of a scenario's matrices, signals and observations."""

from pathlib import Path

from proper_ep.study.config.model import Model
from proper_ep.study.job import start_job
from proper_ep.study.shards import write_shard
from proper_ep.study.simulate.draws import draw

snakemake = start_job()
params = snakemake.params
start = int(snakemake.wildcards.start)
stop = int(snakemake.wildcards.stop)
((key, dataset),) = params.datasets.items()
draws = draw(params.seed, dataset["name"], Model(**dataset["model"]), start, stop)
arrays = ((f"{key}.{name}", array) for name, array in draws._asdict().items())
write_shard(Path(snakemake.output.draws), params.stamp, arrays)
