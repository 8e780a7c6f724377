"""Typeset the replication report."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typst

from proper_ep.study.report import report_data
from proper_ep.study.tables import read_csv


def main(spec: dict[str, Any], *paths: Path) -> None:
    *inputs, pdf = paths
    tables = {path.stem: read_csv(path) for path in inputs if path.suffix == ".csv"}
    (mechanism,) = (json.loads(path.read_text()) for path in inputs if path.suffix == ".json")
    files = {path.name: path.read_bytes() for path in inputs if path.suffix in (".pdf", ".typ")}
    files["main.typ"] = files.pop("replication.typ")
    files["data.json"] = json.dumps(report_data(spec["configuration"], tables, mechanism)).encode()
    with TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        pdf.write_bytes(typst.compile(Path(folder, "main.typ"), ignore_system_fonts=True))
