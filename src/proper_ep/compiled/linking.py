"""Spare Numba the work that it repeats for every helper.

It resolves the types of each call anew, and compiles a helper again for each kind of caller. It
optimises each helper and emits machine code for it, and then does so again inside every caller.
This reaches into Numba, so any version but the tested one takes the ordinary way.
"""

import copy
from functools import cache
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NativeLowering

from proper_ep.compiled.lowering import ShortLowering

_IS_TESTED = numba.version_info.short == (0, 68)
# No kernel has a closure, an expression of whole arrays, a `with` or a reference to release.
_IDLE_PASSES = {
    "InlineClosureLikes",
    "InlineOverloads",
    "NopythonRewrites",
    "WithLifting",
    "IRLegalization",
}


@cache
def _with_memory(typing: Any) -> Any:
    """A typing context for our kernels alone, which all have the same options."""
    signatures: dict[Any, Any] = {}

    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, *arguments
        if keywords or not all(isinstance(kind, types.Type) for kind in arguments):
            return typing.resolve_function_type(function, arguments, keywords)
        if key not in signatures:
            signatures[key] = typing.resolve_function_type(function, arguments, keywords)
        return signatures[key]

    context = copy.copy(typing)
    context.resolve_function_type = resolve
    return context


class _LinkOnlyLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        """Only enough to make it small."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _EntryCompiler(Compiler):
    def __init__(self, typing: Any, *rest: Any) -> None:
        super().__init__(_with_memory(typing), *rest)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (ShortLowering if step is NativeLowering else step, title)
            for step, title in pipeline.passes
            if step.__name__ not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _HelperCompiler(_EntryCompiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkOnlyLibrary(target.codegen(), "helper"), *rest)


FOR_ENTRY_POINTS = {"pipeline_class": _EntryCompiler} if _IS_TESTED else {}
FOR_HELPERS = {"pipeline_class": _HelperCompiler} if _IS_TESTED else {}
