"""Fill Numba's cache for one kernel, so that later jobs do not each compile it."""

from pathlib import Path
from typing import Any

from proper_ep.study.kernels import compile_kernel


def main(spec: dict[str, Any], marker: Path) -> None:
    compile_kernel(spec["kernel"])
    marker.write_text(spec["code"])
