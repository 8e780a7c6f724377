"""Every Python example in the docs runs, and prints what the page shows below it."""

import json
import re
from pathlib import Path

import pytest

import proper_ep as pe
from proper_ep import graph

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.S)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if EXAMPLE.search(p.read_text())
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, capsys):
    namespace = {}
    for code, shown in EXAMPLE.findall(page.read_text()):
        exec(code, namespace)
        assert capsys.readouterr().out == shown


def test_the_reference_covers_the_public_names():
    text = (ROOT / "docs/api.md").read_text() + (ROOT / "docs/graph.md").read_text()
    assert [name for name in [*pe.__all__, *graph.__all__] if f"`{name}" not in text] == []


def test_the_notebook_is_committed_without_outputs():
    cells = json.loads((ROOT / "paper/walkthrough.ipynb").read_text())["cells"]
    assert cells and not any(cell.get("outputs") for cell in cells)
