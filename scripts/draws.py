"""Draw a shard of matrices, signals and observations."""

from pathlib import Path
from typing import Any

from proper_ep.study.draws import draw
from proper_ep.study.model import Model
from proper_ep.study.shards import span, write_shard


def main(spec: dict[str, Any], shard: Path) -> None:
    arrays: dict[str, Any] = {}
    for key, dataset in spec["datasets"].items():
        draws = draw(spec["seed"], dataset["name"], Model(**dataset["model"]), *span(shard))
        arrays |= {f"{key}.{name}": array for name, array in draws._asdict().items()}
    write_shard(shard, spec["stamp"], arrays)
