"""A user's files and functions: where they are, whether they changed, and where they fail."""

import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from proper_ep.checks import unknown
from proper_ep.sources import digest, source_digest, sources_of
from proper_ep.study.job import JobError

_providers = cache(metadata.packages_distributions)


def find_file(folder: Path, name: str) -> Path:
    """Beside the configuration folder, or in it."""
    for path in (folder.parent / name, folder / name):
        if path.is_file():
            return path
    raise ValueError(f"there is no file {folder.parent / name}")


def checked_reference(reference: str) -> str:
    if not re.fullmatch(r".+\.py:\w+", reference):
        raise ValueError(f'{reference!r} must name a file and a function, as "mine.py:name" does')
    return reference


def find_function(folder: Path, reference: str) -> str:
    """Puts the file's real path into "file.py:name"."""
    file, name = reference.rsplit(":", 1)
    return f"{find_file(folder, file)}:{name}"


def _versions(library: str) -> list[str]:
    try:
        return [metadata.version(library)]
    except metadata.PackageNotFoundError:  # its package has another name, which is slow to find
        return sorted(map(metadata.version, _providers().get(library, ())))


@cache
def fingerprint_of(reference: str) -> str:
    """Of the function's file, of the modules beside it that it imports, and of their libraries."""
    file = Path(reference.rsplit(":", 1)[0])
    libraries = sources_of(file, file.parent).libraries - sys.stdlib_module_names
    found = [_versions(library) for library in sorted(libraries)]
    return digest(repr([source_digest(file, file.parent), found]).encode())


@cache
def _module(file: str, path: Path) -> ModuleType:
    """Errors name `file`. Imports need the absolute `path`, as the working folder may change."""
    sys.path.insert(0, str(path.parent))
    module = ModuleType(f"own_{digest(bytes(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.dont_write_bytecode = True  # cached bytecode can miss an edit made within the same second
    source = importlib.util.decode_source(path.read_bytes())
    exec(compile(source, file, "exec"), vars(module))
    return module


class OwnFunction:
    """The function "file.py:name". Its errors become one line that begins with `role`."""

    def __init__(self, role: str, reference: str) -> None:
        self.role = role
        self.file, name = reference.rsplit(":", 1)
        try:
            names = vars(_module(self.file, Path(self.file).absolute()))
        except (Exception, SystemExit) as error:
            raise self.blame("could not be loaded", error) from error
        if not callable(names.get(name)):
            raise JobError(f"{self.file} has no function {name!r}")
        self.function: Callable[..., Any] = names[name]

    def blame(self, what: str, error: BaseException) -> JobError:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == self.file]
        place = f" ({self.file}, line {frames[-1].lineno})" if frames else ""
        return JobError(f"{self.role} {what}{place}: {type(error).__name__}: {error}")

    def call(self, index: int, arguments: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
        try:
            return self.function(*arguments, **options)
        except (Exception, SystemExit) as error:
            raise self.blame(f"raised on draw {index}", error) from error

    def _signature(self) -> inspect.Signature:
        try:
            return inspect.signature(self.function)
        except ValueError:  # compiled code may have none
            return inspect.signature(lambda *arguments, **options: None)

    def takes(self, given: tuple[str, ...], option: str) -> bool:
        """Whether it has this argument after those that it is always `given`."""
        try:
            self._signature().bind_partial(*given, **{option: None})
        except TypeError:
            return False
        return True

    def check_arguments(self, given: tuple[str, ...], options: Mapping[str, Any]) -> None:
        signature = self._signature()
        others = list(signature.parameters)[len(given) :]
        for option in options:
            if others and not self.takes(given, option):
                raise ValueError(unknown("option", option, others))
        try:
            signature.bind(*given, **options)
        except TypeError as error:
            call = ", ".join([*given, *(f"{option}=..." for option in options)])
            raise ValueError(f"{self.role} cannot be called with ({call}): {error}") from None
