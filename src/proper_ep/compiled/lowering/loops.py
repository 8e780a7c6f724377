"""Loops over a range."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.ir_utils import get_definition, guard

from proper_ep.compiled.lowering.registers import InRegisters, is_position

_ZERO = cgutils.intp_t(0)
_ONE = cgutils.intp_t(1)


class Loops(InRegisters):
    def _makes_unit_range(self, expression: Any) -> bool:
        if getattr(expression, "op", None) != "call" or self.callee(expression) is not range:
            return False
        kinds = [self.typeof(bound.name) for bound in expression.args]
        return not expression.vararg and len(kinds) < 3 and all(map(is_position, kinds))

    def _range(self, kind: Any, call: Any) -> Any:
        bounds = [_ZERO, *(self.loadvar(bound.name) for bound in call.args)]
        return self.record(kind, start=bounds[-2], stop=bounds[-1], step=_ONE)

    def _iterator(self, kind: Any, unit_range: Any) -> Any:
        start = self.field(unit_range, "start")
        length = self.builder.sub(self.field(unit_range, "stop"), start)
        place = cgutils.alloca_once_value(self.builder, start)
        left = cgutils.alloca_once_value(self.builder, length)
        return self.record(kind, iter=place, step=_ONE, count=left)

    def _next(self, kind: Any, iterator: Any) -> Any:
        builder = self.builder
        place = self.field(iterator, "iter")
        left = self.field(iterator, "count")
        value = builder.load(place)
        count = builder.load(left)
        builder.store(builder.add(value, self.field(iterator, "step")), place)
        builder.store(builder.sub(count, _ONE, flags=["nsw"]), left)
        return self.record(kind, first=value, second=builder.icmp_signed(">", count, _ZERO))

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if self._makes_unit_range(expression):
            return self._range(kind, expression)
        match expression.op:
            case "getiter":
                if self._makes_unit_range(guard(get_definition, self.func_ir, expression.value)):
                    return self._iterator(kind, expression.value)
            case "iternext":
                if self.typeof(expression.value.name) == types.range_iter64_type:
                    return self._next(kind, expression.value)
            case "pair_first" | "pair_second":
                return self.field(expression.value, expression.op.removeprefix("pair_"))
        return super().lower_expr(kind, expression)

    def lower_block(self, block: Any) -> None:
        """Copies of a loop's body take long to compile, and gain only if its length is known."""
        super().lower_block(block)
        for label in block.terminator.get_targets():
            if any(self.blocks[label].find_exprs("iternext")):
                hint = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
                loop = self.module.add_metadata([f"the loop at {label}"])
                loop.operands = loop, hint  # LLVM wants it to name itself first
                self.builder.block.terminator.set_metadata("llvm.loop", loop)
