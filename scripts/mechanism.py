"""Follow one draw on which a guard fires, and draw it."""

import json
from pathlib import Path
from typing import Any

from proper_ep.study.mechanism import mechanism_figure, trace
from proper_ep.study.model import Model
from proper_ep.study.style import save


def main(spec: dict[str, Any], record: Path, *figures: Path) -> None:
    (dataset,) = spec["datasets"]
    found = trace(spec["seed"], dataset["name"], Model(**dataset["model"]))
    record.write_text(json.dumps(found))
    save(mechanism_figure(found), *figures)
