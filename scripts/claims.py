"""Give a verdict on each claim, and say which conclusions survive the open choices."""

from pathlib import Path
from typing import Any

import pandas as pd

from proper_ep.study.claims import conclusions, judge
from proper_ep.study.tables import read_csv, write_csv


def main(spec: dict[str, Any], *paths: Path) -> None:
    *inputs, claims, surviving = paths
    tables = {path.stem.removesuffix("_pairs"): read_csv(path) for path in inputs}
    write_csv(pd.DataFrame(judge(tables, tables["audit"], tables["clutter"])), claims)
    write_csv(conclusions(tables["sensitivity"]), surviving)
