"""Gather the shards of all estimators into one table of scores."""

from pathlib import Path
from typing import Any

from proper_ep.study.scores import write_scores


def main(spec: dict[str, Any], parquet: Path) -> None:
    write_scores(spec, parquet)
