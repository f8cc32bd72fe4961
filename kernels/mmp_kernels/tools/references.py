"""Passing a named tuple to compiled helpers by reference.

Numba passes a tuple by value, seven words or more for each array in it. For calls that are not inlined that is most
of their time, and it doubles the time to compile. A reference reads like the tuple, and is one word. A named
tuple within it is read as a reference too.

In annotations, a reference has the type of the tuple that it refers to.
"""

import hashlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        # The name is the type's identity. It goes into the name of every helper that takes one, so it is kept short.
        kind = target.instance_class
        digest = hashlib.sha256(f"{kind.__module__} {target}".encode()).hexdigest()[:12]
        super().__init__(f"Reference_{kind.__name__}_{digest}")


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        field = kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, place)
    return field if isinstance(kind.target[place], types.BaseNamedTuple) else builder.load(field)


@intrinsic
def by_reference(_: Any, fields: Any) -> Any:
    """A reference to a copy of a named tuple. It is good until the function that made it returns."""
    return _Reference(fields)(fields), lambda context, builder, s, args: cgutils.alloca_once_value(builder, args[0])


@intrinsic
def local_copy(_: Any, reference: Any) -> Any:
    """A reference to a copy, for a hot loop. Through the original, every store makes LLVM read the fields again.

    LLVM keeps the copy in registers, provided that it is passed to ``inline`` helpers only.
    """
    return reference(reference), lambda c, builder, s, args: cgutils.alloca_once_value(builder, builder.load(args[0]))
