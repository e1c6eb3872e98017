"""Vectors of 64 lanes for Numba code.

LLVM splits them into whatever registers the CPU has, so code written with them is portable.
Arithmetic and comparisons use the ordinary operators; a scalar on the right is broadcast.
Loads and stores take a flat index into a contiguous array and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 64


class Vector(types.Type):
    def __init__(self, lane: Any) -> None:
        self.lane = lane
        super().__init__(name=f"Vector({lane})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.lane).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    lane = context.cast(builder, value, given, vector.lane)
    first = builder.insert_element(blank, lane, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    vector = context.get_value_type(Vector(array.dtype))
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=1)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=1)

    return types.none(array, types.intp, Vector(array.dtype)), emit


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Ask for a cache line early. An index past the end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        word = ir.IntType(32)
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])

    return types.none(array, types.intp), emit


@intrinsic
def full_like(_typing: Any, vector: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(context, builder, args[1], value, vector)

    return vector(vector, value), emit


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        other = _broadcast(context, builder, args[2], otherwise, chosen)
        return builder.select(args[0], args[1], other)

    return chosen(mask, chosen, otherwise), emit


@intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """A comparison's result as one word, lane 0 in the lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(LANES))

    return types.int64(mask), emit


@intrinsic
def count_true(_typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(builder.bitcast(args[0], ir.IntType(LANES)))

    return types.int64(mask), emit


@intrinsic
def minimum(_typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(_instruction(builder, "<", left.lane, *args), *args)

    return left(left, left), emit


@intrinsic
def signed(_typing: Any, vector: Any) -> Any:
    """Unsigned lanes widened so that their differences fit; floats stay as they are."""
    wider = {types.uint8: types.int16, types.uint16: types.int32}.get(vector.lane, vector.lane)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if wider == vector.lane:
            return args[0]
        return builder.zext(args[0], context.get_value_type(Vector(wider)))

    return Vector(wider)(vector), emit


@intrinsic
def trailing_zeros(_typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _instruction(builder: Any, name: str, lane: Any, left: Any, right: Any) -> Any:
    floating = isinstance(lane, types.Float)
    if name[0].isalpha():
        return getattr(builder, "f" + name if floating else name)(left, right)
    if floating:
        return builder.fcmp_ordered(name, left, right)
    compare = builder.icmp_signed if lane.signed else builder.icmp_unsigned
    return compare(name, left, right)


def _define(name: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            other = _broadcast(context, builder, args[1], right, left)
            return _instruction(builder, name, left.lane, args[0], other)

        result = left if name[0].isalpha() else Vector(types.boolean)
        return result(left, right), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # must match the lambda to the letter
        return (lambda left, right: apply(left, right)) if isinstance(left, Vector) else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


_define("add", operator.add, operator.iadd)
_define("sub", operator.sub, operator.isub)
_define("mul", operator.mul)
_define("and_", operator.and_, operator.iand)
_define("or_", operator.or_)
_define("<", operator.lt)
_define("<=", operator.le)
_define(">", operator.gt)
_define(">=", operator.ge)
