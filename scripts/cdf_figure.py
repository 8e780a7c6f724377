"""Draw the CDF of NMSE for a scenario."""

from pathlib import Path
from typing import Any

from proper_ep.study.cdf_figure import cdf_figure
from proper_ep.study.scores import read_scores
from proper_ep.study.style import save


def main(spec: dict[str, Any], scores: Path, *outputs: Path) -> None:
    save(cdf_figure(read_scores(scores), spec["labels"], spec["title"], spec["hide"]), *outputs)
