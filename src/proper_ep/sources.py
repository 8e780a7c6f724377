"""Digests of the package's sources, so that caches and results notice a change of code."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
KERNELS = ("compiled", "factors", "estimators")


@cache
def source_digest(*names: str) -> str:
    """A digest of the named modules and subpackages."""
    digest = hashlib.sha256()
    for name in names:
        path = PACKAGE / name
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]
