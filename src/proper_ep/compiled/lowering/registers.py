"""Variables and records in registers, not on the stack."""

from collections import Counter
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.ir import Assign
from numba.core.lowering import Lower


def is_position(kind: Any) -> bool:
    return types.unliteral(kind) == types.intp


class InRegisters(Lower):
    def _find_singly_assigned_variable(self) -> None:
        """Numba keeps one in a register only within a block. All later blocks can use it too."""
        super()._find_singly_assigned_variable()
        blocks = self.func_ir.blocks
        assigned = [
            (statement.target.name, label)
            for label, block in blocks.items()
            for statement in block.find_insts(Assign)
        ]
        counts = Counter(name for name, _ in assigned)
        homes = {name: label for name, label in assigned if counts[name] == 1}
        dominators = compute_cfg_from_blocks(blocks).dominators()
        for label, used in compute_use_defs(blocks).usemap.items():
            for name in used & homes.keys():
                is_ready = homes[name] < label and homes[name] in dominators[label]
                if not is_ready:  # blocks are lowered in the order of their labels
                    del homes[name]
        self._singly_assigned_vars |= homes.keys()

    def callee(self, call: Any) -> Any:
        return getattr(self.typeof(call.func.name), "typing_key", None)

    def field(self, variable: Any, name: str, *index: int) -> Any:
        model = self.context.data_model_manager[self.typeof(variable.name)]
        path = [model.get_field_position(name), *index]
        return self.builder.extract_value(self.loadvar(variable.name), path)

    def record(self, kind: Any, **fields: Any) -> Any:
        return new_record(self.context, self.builder, kind, **fields)


def new_record(context: Any, builder: Any, kind: Any, **fields: Any) -> Any:
    """A list stands for a tuple. Fields that are left out are zero."""
    model = context.data_model_manager[kind]
    whole = ir.Constant(model.get_value_type(), None)
    for name, value in fields.items():
        place = model.get_field_position(name)
        if isinstance(value, list):
            for i, item in enumerate(value):
                whole = builder.insert_value(whole, item, [place, i])
        else:
            whole = builder.insert_value(whole, value, place)
    return whole
