"""Run one method on the general engine: the audit of integrability, or the clutter problem."""

import json
from pathlib import Path
from typing import Any

from proper_ep.study.audit import audit
from proper_ep.study.clutter import clutter_row
from proper_ep.study.model import Model


def main(spec: dict[str, Any], output: Path) -> None:
    seed, count, method = spec["seed"], spec["draws"], spec["method"]
    if spec["experiment"] == "clutter":
        rows = [clutter_row(seed, count, method)]
    else:
        share = max(count // 10, 1)  # an audited draw costs far more than a clutter draw
        rows = [
            audit(seed, d["name"], Model(**d["model"]), share, method) for d in spec["datasets"]
        ]
    output.write_text(json.dumps(rows))
