"""Draw the error of branching EP against its budget."""

from pathlib import Path
from typing import Any

from proper_ep.study.style import save
from proper_ep.study.sweep_figures import budget_figure
from proper_ep.study.tables import read_csv


def main(spec: dict[str, Any], *paths: Path) -> None:
    *inputs, pdf, png = paths
    tables = {path.stem: read_csv(path) for path in inputs}
    save(budget_figure(tables["budget"], spec["variants"], tables), pdf, png)
