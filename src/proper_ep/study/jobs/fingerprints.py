"""What a job's code consists of, as one short text. Snakemake reruns the job when that changes."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from proper_ep.sources import digest, file_of, source_digest

# All that shapes the bytes of an output.
_LIBRARIES = [
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "pandas",
    "pyarrow",
    "matplotlib",
    "seaborn",
    "pillow",
    "fonttools",
    "typst",
    "nbconvert",
    "gmpy2",
    "scikit-learn",
]


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {n: metadata.version(n) for n in _LIBRARIES}


def fingerprint(*files: Path) -> str:
    """Of the files, of all that they import from this package, and of the libraries' versions."""
    return digest(repr([*map(source_digest, files), versions()]).encode())


@cache
def module_fingerprint(name: str) -> str:
    """Of a module of this package that a job imports by name."""
    return fingerprint(file_of(name))
