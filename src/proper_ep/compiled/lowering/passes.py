"""The last step of Numba's pipeline, for entry points and for helpers."""

from typing import Any

from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

from proper_ep.compiled.lowering.arithmetic import Arithmetic
from proper_ep.compiled.lowering.arrays import Arrays
from proper_ep.compiled.lowering.calls import Helper, redirect_calls
from proper_ep.compiled.lowering.loops import Loops


class _Statements(Loops, Arrays, Arithmetic):
    pass


class _HelperStatements(Helper, _Statements):
    pass


@register_pass(mutates_CFG=True, analysis_only=False)
class LowerEntryPoint(NativeLowering):
    _name = "proper_ep_entry_point"
    lowering_class = _Statements


@register_pass(mutates_CFG=True, analysis_only=False)
class LowerHelper(NativeLowering):
    _name = "proper_ep_helper"
    lowering_class = _HelperStatements

    def run_pass(self, state: Any) -> bool:
        super().run_pass(state)
        redirect_calls(state.targetctx, state.cr.cfunc, state.cr.fndesc, state.library)
        return True
