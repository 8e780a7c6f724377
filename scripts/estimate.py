"""Run one estimator on a shard of draws, for every case of an experiment."""

import json
from pathlib import Path
from typing import Any

from proper_ep.study.draws import Draws
from proper_ep.study.estimate import estimate
from proper_ep.study.shards import read_shard, span, write_shard


def main(spec: dict[str, Any], source: Path, shard: Path) -> None:
    done: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    for case, run in spec["runs"].items():
        if (key := json.dumps(run)) not in done:
            names = [f"{run['dataset']}.{name}" for name in Draws._fields]
            draws = Draws(*read_shard(source, spec["draws"]["stamp"], names))
            done[key] = estimate(spec, run, draws, span(shard)[0])
        arrays |= {f"{case}.{name}": array for name, array in done[key].items()}
    write_shard(shard, spec["stamp"], arrays)
