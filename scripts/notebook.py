"""Execute the notebook and render it as HTML."""

from pathlib import Path
from typing import Any

import nbformat
from nbconvert import HTMLExporter
from nbconvert.preprocessors import ExecutePreprocessor


def main(spec: dict[str, Any], source: Path, html: Path) -> None:
    notebook = nbformat.read(source, as_version=4)
    ExecutePreprocessor(timeout=900, record_timing=False, coalesce_streams=True).preprocess(
        notebook
    )
    html.write_text(HTMLExporter().from_notebook_node(notebook)[0], encoding="utf-8")
