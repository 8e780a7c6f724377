"""Fill Numba's cache for one kernel, so that later jobs do not each compile it."""

from pathlib import Path
from typing import Any

import proper_ep as pe


def main(spec: dict[str, Any], marker: Path) -> None:
    method, variances = {
        "single_run": ("noise_unbiasing", [1, 1]),
        "branching": ("branching_ep", [1, 1]),
        "exact_table": ("exact", [1, 1]),
        "exact_tree": ("exact", [1, 2]),
        "vamp": ("vamp", [1, 1]),
    }[spec["kernel"]]
    prior = pe.GaussianMixture([0.5, 0.5], [-1, 1], variances)
    pe.solve([[1.0]], [0.5], prior, pe.GaussianNoise(1), method)
    marker.write_text(spec["code"])
