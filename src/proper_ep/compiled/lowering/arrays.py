"""An array's length and shape, and the entries and views that integers pick from it."""

from functools import reduce
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.ir import SetItem, StaticSetItem

from proper_ep.compiled.lowering.registers import InRegisters, is_position

_FIELDS = {"shape": "shape", "size": "nitems"}


class Arrays(InRegisters):
    def _is_array(self, variable: Any) -> bool:
        return isinstance(self.typeof(variable.name), types.Array)

    def _axes_left(self, array: Any, index: Any) -> int | None:
        """None unless integers index a contiguous array, unchecked."""
        if self.context.enable_boundscheck:
            return None
        kind = self.typeof(array.name)
        if not (index and self._is_array(array) and kind.layout == "C" and kind.aligned):
            return None
        given = self.typeof(index.name)
        kinds = tuple(given) if isinstance(given, types.BaseTuple) else (given,)
        return kind.ndim - len(kinds) if kinds and all(map(is_position, kinds)) else None

    def _offset(self, array: Any, index: Any) -> Any:
        builder = self.builder
        value = self.loadvar(index.name)
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        offset = None
        for axis, place in enumerate(cgutils.unpack_tuple(builder, value) if is_tuple else [value]):
            length = self.field(array, "shape", axis)
            is_negative = builder.icmp_signed("<", place, place.type(0))
            wrapped = builder.select(is_negative, builder.add(place, length), place)
            offset = builder.add(builder.mul(offset, length), wrapped) if axis else wrapped
        return offset

    def _address(self, array: Any, offset: Any) -> Any:
        return self.builder.gep(self.field(array, "data"), [offset])

    def _view(self, kind: Any, array: Any, offset: Any) -> Any:
        axes = range(self.typeof(array.name).ndim)[-kind.ndim :]
        shape = [self.field(array, "shape", axis) for axis in axes]
        size = reduce(self.builder.mul, shape)
        return self.record(
            kind,
            nitems=size,
            itemsize=self.field(array, "itemsize"),
            data=self._address(array, self.builder.mul(offset, size)),
            shape=shape,
            strides=[self.field(array, "strides", axis) for axis in axes],
        )

    def _item(self, kind: Any, array: Any, index: Any) -> Any:
        whole = self.typeof(array.name)
        offset = self._offset(array, index)
        if ndim := self._axes_left(array, index):
            found = whole.copy(ndim=ndim)
            value = self._view(found, array, offset)
        else:
            found = whole.dtype
            value = self.context.unpack_value(self.builder, found, self._address(array, offset))
        return self.context.cast(self.builder, value, found, kind)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        match expression.op:
            case "getitem" | "static_getitem":
                index = expression.index if expression.op == "getitem" else expression.index_var
                if self._axes_left(expression.value, index) is not None:
                    return self._item(kind, expression.value, index)
            case "getattr" if expression.attr in _FIELDS and self._is_array(expression.value):
                return self.field(expression.value, _FIELDS[expression.attr])
            case "call" if self.callee(expression) is len and self._is_array(expression.args[0]):
                return self.field(expression.args[0], "shape", 0)
        return super().lower_expr(kind, expression)

    def lower_inst(self, statement: Any) -> None:
        if not isinstance(statement, SetItem | StaticSetItem):
            return super().lower_inst(statement)
        array = statement.target
        index = statement.index if isinstance(statement, SetItem) else statement.index_var
        if self._axes_left(array, index) != 0:
            return super().lower_inst(statement)
        element = self.typeof(array.name).dtype
        stored = self._cast_var(statement.value, element)
        address = self._address(array, self._offset(array, index))
        return self.context.pack_value(self.builder, element, stored, address)
