"""Operators, and the larger or smaller of some numbers."""

import operator
from typing import Any

from numba import types
from numba.cpython.builtins import do_minmax

from proper_ep.compiled.lowering.registers import InRegisters

_COMPARISONS = {max: operator.gt, min: operator.lt}
_IMPLEMENTATIONS: dict[Any, Any] = {}


def picks_a_number(function: Any, arguments: Any) -> bool:
    """Numba would compile `max` and `min` as functions, once for each mix of types."""
    is_pick = getattr(function, "typing_key", None) in (max, min) and len(arguments) > 1
    return is_pick and all(isinstance(kind, types.Integer | types.Float) for kind in arguments)


class Arithmetic(InRegisters):
    def _implementation(self, operation: Any, operands: tuple[Any, ...]) -> Any:
        key = operation, operands
        if key not in _IMPLEMENTATIONS:
            typing = self.context.typing_context
            function = typing.resolve_value_type(operation)
            signature = function.get_call_type(typing, operands, {})
            _IMPLEMENTATIONS[key] = self.context.get_function(function, signature)
        found = _IMPLEMENTATIONS[key]
        found._context = self.context  # or it would be that of the kernel that first needed it
        return found

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        """Numba would type each operation four times more, in search of a constant exponent."""
        if operation is operator.pow:
            return super().lower_binop(kind, expression, operation)
        signature = self.fndesc.calltypes[expression]
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        value = self._implementation(operation, signature.args)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_call(self, kind: Any, call: Any) -> Any:
        signature = self.fndesc.calltypes[call]
        if not picks_a_number(self.typeof(call.func.name), signature.args):
            return super().lower_call(kind, call)
        values = self.fold_call_args(None, signature, call.args, call.vararg, ())
        comparison = _COMPARISONS[self.callee(call)]
        value = do_minmax(self.context, self.builder, signature.args, values, comparison)
        return self.context.cast(self.builder, value, signature.return_type, kind)
