"""Join the rows of an experiment on the general engine."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from proper_ep.study.tables import write_csv


def main(spec: dict[str, Any], *paths: Path) -> None:
    *inputs, csv = paths
    write_csv(pd.DataFrame([row for path in inputs for row in json.loads(path.read_text())]), csv)
