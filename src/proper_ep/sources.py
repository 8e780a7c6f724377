"""Digests of source files, so that caches and results notice a change of code."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^ *(?:from|import) (proper_ep[\w.]*)(?: import ([\w, ]+))?", re.MULTILINE)


@cache
def _read(file: Path) -> tuple[str, list[Path]]:
    """A file's text, and the modules of this package that it imports."""
    text, imported = file.read_text(encoding="utf-8"), []
    for module, names in _IMPORT.findall(text):
        path = _ROOT.joinpath(*module.split("."))
        if path.is_dir():
            imported += [path / f"{name.strip()}.py" for name in ("__init__", *names.split(","))]
        else:
            imported.append(path.with_suffix(".py"))
    return text, [path for path in imported if path.is_file()]


@cache
def source_digest(file: str | Path) -> str:
    """A digest of a Python file and of all that it imports, directly or not, from this package."""
    files = [Path(file)]
    for found in files:
        files += [path for path in dict.fromkeys(_read(found)[1]) if path not in files]
    return digest("".join(_read(found)[0] for found in files).encode())


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
