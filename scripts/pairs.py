"""Compare every pair of estimators on the same draws."""

from pathlib import Path
from typing import Any

from proper_ep.study.comparisons import compare_all
from proper_ep.study.scores import read_scores
from proper_ep.study.tables import write_csv


def main(spec: dict[str, Any], scores: Path, csv: Path) -> None:
    write_csv(compare_all(read_scores(scores), spec["seed"]), csv)
