"""Record what made the outputs."""

import hashlib
import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

PACKAGES = ["proper-ep", "numpy", "scipy", "numba", "llvmlite", "pandas", "pyarrow"]
PACKAGES += ["matplotlib", "snakemake", "typst"]


def main(spec: dict[str, Any], *paths: Path) -> None:
    *outputs, record = paths
    content = {
        "format": 1,
        "seed": spec["configuration"]["seed"],
        "configuration": spec["configuration"],
        "versions": {"python": platform.python_version()} | {p: version(p) for p in PACKAGES},
        "sha256": {str(p): hashlib.sha256(p.read_bytes()).hexdigest() for p in sorted(outputs)},
    }
    record.write_text(json.dumps(content, indent=1) + "\n")
