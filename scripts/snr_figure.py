"""Draw the error against SNR."""

from pathlib import Path
from typing import Any

from proper_ep.study.style import save
from proper_ep.study.sweep_figures import snr_figure
from proper_ep.study.tables import read_csv


def main(spec: dict[str, Any], table: Path, *outputs: Path) -> None:
    save(snr_figure(read_csv(table), spec["variants"], spec["labels"]), *outputs)
