"""What a job's code consists of, as one short text. Snakemake reruns the job when that changes."""

import platform
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

from proper_ep.sources import digest, file_of, source_digest, sources_of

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


@cache
def user_fingerprint(file: Path) -> str:
    """Of a user's file, of the modules beside it that it imports, and of their libraries."""
    libraries = sources_of(file, file.parent).libraries - {*sys.stdlib_module_names, *_LIBRARIES}
    providers = metadata.packages_distributions() if libraries else {}
    found = {name: metadata.version(name) for m in libraries for name in providers.get(m, ())}
    return digest(repr([source_digest(file, file.parent), sorted(found.items())]).encode())
