"""A NamedTuple that shows the parts of a nested record as attributes, in Python and compiled.

Numba takes 3 µs to receive a record from Python, and a tenth of that for an array. So the tuple's
first member is an array of one record, and its parts are looked up where they are used.
"""

from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr, models, register_model, typeof_impl


class Nested(types.NamedTuple):
    """The type of such a tuple."""


register_model(Nested)(models.TupleModel)


@infer_getattr
class _Parts(AttributeTemplate):
    key = Nested

    def generic_resolve(self, nested: Nested, name: str) -> Any:
        return nested[0].dtype.typeof(name) if name in nested[0].dtype.fields else None


def show_parts(kind: Any, dtype: np.dtype) -> None:
    """Of the NamedTuple class `kind`, whose first member has this `dtype`."""
    typeof_impl.register(
        kind, lambda value, how: Nested([typeof_impl(each, how) for each in value], kind)
    )
    for name, (part, offset, *_) in (dtype.fields or {}).items():
        setattr(kind, name, property(lambda self, name=name: self[0][name][0]))  # type: ignore[misc]
        lower_getattr(Nested, name)(_reader(part, offset))


def _reader(part: np.dtype, offset: int) -> Any:
    def read(context: Any, builder: Any, nested: Nested, value: Any) -> Any:
        array = context.make_array(nested[0])(context, builder, builder.extract_value(value, 0))
        return cgutils.pointer_add(
            builder, array.data, offset, context.get_value_type(from_dtype(part))
        )

    return read
