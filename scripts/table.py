"""Summarise the scores of an experiment."""

from pathlib import Path
from typing import Any

from proper_ep.study.scores import read_scores
from proper_ep.study.tables import summarise, write_csv, write_latex


def main(spec: dict[str, Any], scores: Path, csv: Path, latex: Path | None = None) -> None:
    table = summarise(read_scores(scores))
    write_csv(table, csv)
    if latex:
        write_latex(table, spec["labels"], latex)
