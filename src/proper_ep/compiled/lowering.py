"""Shorter code for the commonest statement of a kernel: to read or write one entry of an array."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


def _is_position(kind: Any) -> bool:
    return types.unliteral(kind) == types.intp


class _Lower(Lower):
    def _is_one_entry(self, array: Any, index: Any) -> bool:
        kind = self.typeof(array.name)
        given = self.typeof(index.name)
        kinds = tuple(given) if isinstance(given, types.BaseTuple) else (given,)
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned
        return is_plain and len(kinds) == kind.ndim and all(map(_is_position, kinds))

    def _address(self, array: Any, index: Any) -> Any:
        """Numba would first copy all the array's fields, which the optimiser must then undo."""
        builder = self.builder
        whole = self.loadvar(array.name)
        field = self.context.data_model_manager[self.typeof(array.name)].get_field_position
        value = self.loadvar(index.name)
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        offset = None
        for axis, place in enumerate(cgutils.unpack_tuple(builder, value) if is_tuple else [value]):
            length = builder.extract_value(whole, [field("shape"), axis])
            is_negative = builder.icmp_signed("<", place, place.type(0))
            wrapped = builder.select(is_negative, builder.add(place, length), place)
            offset = builder.add(builder.mul(offset, length), wrapped) if axis else wrapped
        return builder.gep(builder.extract_value(whole, field("data")), [offset])

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, *rest: Any) -> Any:
        if not self._is_one_entry(array, index):
            return super().lower_getitem(kind, expression, array, index, *rest)
        element = self.typeof(array.name).dtype
        found = self.context.unpack_value(self.builder, element, self._address(array, index))
        return self.context.cast(self.builder, found, element, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, *rest: Any) -> Any:
        if not self._is_one_entry(array, index):
            return super().lower_setitem(array, index, value, *rest)
        element = self.typeof(array.name).dtype
        given = self.loadvar(value.name)
        stored = self.context.cast(self.builder, given, self.typeof(value.name), element)
        return self.context.pack_value(self.builder, element, stored, self._address(array, index))


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):
    _name = "proper_ep_lowering"
    lowering_class = _Lower
