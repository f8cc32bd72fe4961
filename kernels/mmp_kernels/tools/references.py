"""Passing a named tuple to compiled helpers by reference.

Numba passes a tuple by value, seven words or more for each array in it. For calls that are not inlined that is most
of their time, and it doubles the time to compile. A reference reads like the tuple, and is one word.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


@intrinsic
def by_reference(_: Any, fields: Any) -> Any:
    """A reference to a copy of a named tuple. It is good until the function that made it returns."""
    return _Reference(fields)(fields), lambda context, builder, s, args: cgutils.alloca_once_value(builder, args[0])


@intrinsic
def by_value(_: Any, reference: Any) -> Any:
    """A copy of the tuple, for a hot loop. Through the reference, every store makes LLVM read the fields again."""
    return reference.target(reference), lambda context, builder, signature, args: builder.load(args[0])
