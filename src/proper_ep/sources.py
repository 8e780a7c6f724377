"""Digests of source files, so that caches and results notice a change of code."""

import ast
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).parent


class Sources(NamedTuple):
    files: list[Path]  # the first, and all that it imports from this package or its own folder
    libraries: set[str]  # the other top-level modules that they import


def _code(file: Path) -> bytes:
    if file.suffix != ".ipynb":
        return file.read_bytes()
    cells = json.loads(file.read_bytes())["cells"]
    lines = []
    for cell in cells:
        if cell["cell_type"] == "code":
            lines += [*cell["source"], "\n"]
    return "".join(line for line in lines if not line.startswith(("%", "!"))).encode()


def _up_to_last_import(code: bytes) -> list[ast.stmt]:
    """To parse whole files would take a tenth of the time that importing the package takes."""
    end = code.find(b"\n\n", max(code.rfind(b"import"), 0))
    try:
        return ast.parse(code[:end] if end > 0 else code).body
    except SyntaxError:  # that blank line lies within a statement
        return ast.parse(code).body


def _imported_names(nodes: Iterable[ast.AST]) -> Iterator[tuple[int, list[str]]]:
    """The leading dots and the parts of each dotted name, at any depth of the statements."""
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                parts = alias.name.split(".")
                yield 0, parts
                yield 0, parts[:1]  # `import a.b` also binds `a`
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            for alias in node.names:
                yield node.level, [*module, alias.name]
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            yield from _imported_names(getattr(node, block, ()))


@cache
def _files_of(folder: Path, *parts: str) -> list[Path]:
    """What Python runs to import a dotted name: each package on the way, then the module."""
    if not parts:
        return []
    # Not pathlib, which is slow: this runs whenever the package is imported.
    stem = os.path.join(folder, *parts)
    last = [Path(name) for name in (f"{stem}/__init__.py", f"{stem}.py") if os.path.isfile(name)]
    return _files_of(folder, *parts[:-1]) + last


def file_of(module: str) -> Path:
    """Of a module of this package, without importing it."""
    return _files_of(_PACKAGE, *module.split(".")[1:])[-1]


@cache
def _imports(file: Path, beside: Path | None) -> Sources:
    found = Sources([], set())
    try:
        statements = _up_to_last_import(_code(file)) if file.suffix in (".py", ".ipynb") else []
    except (SyntaxError, ValueError):  # whatever runs the file will report that
        return found
    for dots, parts in _imported_names(statements):
        if dots:
            files = _files_of(file.absolute().parents[dots - 1], *parts)
        elif parts[0] == _PACKAGE.name:
            # The package's own names load on first use, so importing a module does not load them.
            files = _files_of(_PACKAGE, *parts[1:]) or [_PACKAGE / "__init__.py"]
        else:
            files = _files_of(beside, *parts) if beside else []
            if not files:
                found.libraries.add(parts[0])
        found.files.extend(files)
    return found


def sources_of(file: Path, beside: Path | None = None) -> Sources:
    """Follows imports into this package, and into the folder `beside` if one is given."""
    files = [file]
    known = {file}
    libraries = set()
    for found in files:  # the list grows as imports are found
        imported = _imports(found, beside)
        files += [path for path in dict.fromkeys(imported.files) if path not in known]
        known.update(imported.files)
        libraries |= imported.libraries
    return Sources([*files, _PACKAGE / "__init__.py"], libraries)


@cache
def source_digest(file: Path, beside: Path | None = None) -> str:
    """Of the contents alone, so that it is the same wherever the files lie."""
    return digest(b"\0".join(path.read_bytes() for path in sources_of(file, beside).files))


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
