"""Calls of helpers. Arguments and results travel whole, where Numba would take them apart.

As in Numba, a function returns a status, and its first two arguments point to room for the result
and for an exception.
"""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.callconv import RETCODE_OK, errcode_t
from numba.core.ir import Return
from numba.core.lowering import Lower


def _declare(context: Any, module: Any, helper: Any) -> Any:
    result = context.get_value_type(helper.restype).as_pointer()
    exception = context.call_conv.get_function_type(types.void, ()).args[1]
    arguments = map(context.get_value_type, helper.argtypes)
    prototype = ir.FunctionType(errcode_t, [result, exception, *arguments])
    return cgutils.get_or_insert_function(module, prototype, helper.mangled_name)


def _as_declared(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Omitted):  # the helper has its own default
        return context.get_constant_null(kind)
    if value.type != context.get_value_type(kind):  # *args come in a struct, even if all alike
        return context.make_tuple(builder, kind, cgutils.unpack_tuple(builder, value, len(kind)))
    return value


def _call(helper: Any, context: Any, builder: Any, _: Any, arguments: Any, loc: Any) -> Any:
    function = _declare(context, builder.module, helper)
    result = cgutils.alloca_once(builder, function.args[0].type.pointee)
    values = map(partial(_as_declared, context, builder), helper.argtypes, arguments)
    status = builder.call(function, [result, builder.function.args[1], *values])
    with cgutils.if_unlikely(builder, builder.icmp_signed("!=", status, RETCODE_OK)):
        builder.ret(status)
    return builder.load(result)


def redirect_calls(context: Any, key: Any, helper: Any, library: Any) -> None:
    """Make every caller, a user's or ours, call this helper in the way that it expects."""
    call: Any = partial(_call, helper)
    call.libs = (library,)
    context.remove_user_function(key)
    context._defns[key].append(call, helper.argtypes)


class Helper(Lower):
    def setup_function(self, helper: Any) -> None:
        self.function = _declare(self.context, self.module, helper)
        for pointer in self.function.args[:2]:
            pointer.add_attribute("noalias")
        if helper.inline:
            self.function.attributes.add("alwaysinline")
        self.builder = ir.IRBuilder(self.function.append_basic_block("entry"))
        self.call_helper = None

    def extract_function_arguments(self) -> None:
        self.fnargs = self.function.args[2:]

    def lower_inst(self, statement: Any) -> None:
        if not isinstance(statement, Return):
            return super().lower_inst(statement)
        result = self._cast_var(statement.value, self.fndesc.restype)
        self.builder.store(result, self.function.args[0])
        self.builder.ret(RETCODE_OK)
        return None
