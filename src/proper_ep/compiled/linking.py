"""Compile helpers only as far as they can be linked.

Numba optimises each helper and emits machine code for it, and does so again inside every caller.
Doing that once, in the entry point, shortens the first call by a third to a half. This reaches into
Numba, so any version but the tested one takes the ordinary way.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED = (0, 68)


class _LinkOnlyLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnlyCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkOnlyLibrary(target.codegen(), "helper"), *rest)


LINK_ONLY = {"pipeline_class": _LinkOnlyCompiler} if numba.version_info.short == _TESTED else {}
