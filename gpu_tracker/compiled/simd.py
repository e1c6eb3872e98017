"""Vectors for Numba code: 32 to 256 lanes for pixels, and 16 for arithmetic on floats.

LLVM splits them into whatever registers the CPU has, so code written with them is portable.
Arithmetic and comparisons use the ordinary operators, and a scalar on either side is broadcast.
Loads and stores take a flat index into a contiguous array and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDE = 256
LANES = 64
HALF = 32
FEW = 16
_WORD = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, lane: Any, count: int = LANES) -> None:
        self.lane, self.count = lane, count
        super().__init__(name=f"Vector({lane}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.lane).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.count))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, given, vector.lane), _WORD(0)
    )
    return builder.shuffle_vector(first, blank, ir.VectorType(_WORD, vector.count)(None))


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    pointer = context.get_value_type(vector).as_pointer()
    return builder.bitcast(_element(context, builder, signature, args), pointer)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    shape = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)


def _mangled(vector: Vector) -> str:
    return f"v{vector.count}f{vector.lane.bitwidth}"


def _loader(count: int | None) -> Any:
    """With no count, a cache line."""

    @intrinsic
    def load(_typing: Any, array: Any, index: Any) -> Any:
        vector = Vector(array.dtype, count or 512 // array.dtype.bitwidth)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, vector), align=1)

        return vector(array, types.intp), emit

    return load


load_wide, load, load_half, load_few, load_line = map(_loader, (WIDE, LANES, HALF, FEW, None))


@intrinsic
def element(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_element(context, builder, signature, args))

    return array.dtype(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=1)

    return types.none(array, types.intp, Vector(array.dtype, vector.count)), emit


@intrinsic
def gather(_typing: Any, array: Any, index: Any, offsets: Any) -> Any:
    """The elements at `index + offsets`, one load each: gather instructions are often slower."""
    vector = Vector(array.dtype, offsets.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        base = _element(context, builder, signature, args)
        result = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for lane in map(_WORD, range(vector.count)):
            value = builder.load(builder.gep(base, [builder.extract_element(args[2], lane)]))
            result = builder.insert_element(result, value, lane)
        return result

    return vector(array, types.intp, offsets), emit


@intrinsic
def lane_numbers(_typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.VectorType(_WORD, FEW)(list(range(FEW)))

    return Vector(types.int32, FEW)(), emit


def _reduction(name: str) -> Any:
    @intrinsic
    def reduce(_typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # Halving, so that the order of the additions is the same on every CPU.
            value, count = args[0], vector.count
            while count := count // 2:
                low, high = (
                    builder.shuffle_vector(value, value, ir.VectorType(_WORD, count)([*half]))
                    for half in (range(count), range(count, 2 * count))
                )
                value = _instruction(builder, name, vector.lane, low, high)
            return builder.extract_element(value, _WORD(0))

        return vector.lane(vector), emit

    return reduce


@intrinsic
def pair_sums(_typing: Any, vector: Any) -> Any:
    """Half as many lanes: the first plus the second, the third plus the fourth, and so on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        picks = ir.VectorType(_WORD, vector.count // 2)
        even, odd = (
            builder.shuffle_vector(args[0], args[0], picks([*range(first, vector.count, 2)]))
            for first in range(2)
        )
        return _instruction(builder, "add", vector.lane, even, odd)

    return Vector(vector.lane, vector.count // 2)(vector), emit


total, largest = _reduction("add"), _reduction("max")


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Ask for a cache line early. An index past the end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_element(context, builder, signature, args), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _WORD(0), _WORD(3), _WORD(1))

    return types.none(array, types.intp), emit


@intrinsic
def full_like(_typing: Any, vector: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(context, builder, args[1], value, vector)

    return vector(vector, value), emit


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    vector = chosen if isinstance(chosen, Vector) else otherwise

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _broadcast(context, builder, args[1], chosen, vector)
        return builder.select(
            args[0], first, _broadcast(context, builder, args[2], otherwise, vector)
        )

    return vector(mask, chosen, otherwise), emit


@intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """A comparison's result as one word, lane 0 in the lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = builder.zext(builder.bitcast(args[0], ir.IntType(mask.count)), ir.IntType(64))
        # Empty assembly keeps it a word. LLVM would go back to lanes, and move them one by one.
        return builder.asm(ir.FunctionType(word.type, [word.type]), "", "=r,0", [word], False)

    return types.int64(mask), emit


@intrinsic
def half_mask(_typing: Any, word: Any) -> Any:
    """The opposite of `bits`, for 32 lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.trunc(args[0], _WORD), ir.VectorType(ir.IntType(1), HALF))

    return Vector(types.boolean, HALF)(types.int64), emit


@intrinsic
def count_ones(_typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), emit


@intrinsic
def trailing_zeros(_typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _converted(context: Any, builder: Any, value: Any, given: Vector, wanted: Vector) -> Any:
    old, new = given.lane, wanted.lane
    if old == new:
        return value
    wider, signed = new.bitwidth > old.bitwidth, getattr(old, "signed", False)
    if isinstance(old, types.Float):
        name = ("fpext" if wider else "fptrunc") if isinstance(new, types.Float) else "fptosi"
    elif isinstance(new, types.Float):
        name = "sitofp" if signed else "uitofp"
    else:
        name = ("sext" if signed else "zext") if wider else "trunc"
    return getattr(builder, name)(value, context.get_value_type(wanted))


@intrinsic
def convert(_typing: Any, vector: Any, dtype: Any) -> Any:
    """Like `astype`."""
    wanted = Vector(dtype.dtype, vector.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _converted(context, builder, args[0], vector, wanted)

    return wanted(vector, dtype), emit


@intrinsic
def reinterpret(_typing: Any, vector: Any, dtype: Any) -> Any:
    """Like `view`, between types of one size."""
    wanted = Vector(dtype.dtype, vector.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(wanted))

    return wanted(vector, dtype), emit


@intrinsic
def signed(_typing: Any, vector: Any) -> Any:
    """Unsigned lanes widened so that their differences fit; floats stay as they are."""
    lane = {types.uint8: types.int16, types.uint16: types.int32}.get(vector.lane, vector.lane)
    wanted = Vector(lane, vector.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _converted(context, builder, args[0], vector, wanted)

    return wanted(vector), emit


def _float_function(name: str) -> Any:
    @intrinsic
    def apply(_typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call(builder, f"llvm.{name}.{_mangled(vector)}", args[0].type, args[0])

        return vector(vector), emit

    return apply


sqrt, floor, magnitude = map(_float_function, ("sqrt", "floor", "fabs"))


@intrinsic
def multiply_add(_typing: Any, vector: Any, factor: Any, addend: Any) -> Any:
    """`vector * factor + addend`, rounded once where the CPU can."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = _broadcast(context, builder, args[1], factor, vector)
        name = f"llvm.fmuladd.{_mangled(vector)}"
        return _call(builder, name, args[0].type, args[0], factors, args[2])

    return vector(vector, factor, vector), emit


def _instruction(builder: Any, name: str, lane: Any, left: Any, right: Any) -> Any:
    floating = isinstance(lane, types.Float)
    if name in ("min", "max"):
        first = _instruction(builder, "<" if name == "min" else ">", lane, left, right)
        return builder.select(first, left, right)
    if name[0].isalpha():
        return getattr(builder, "f" + name if floating else name)(left, right)
    if floating:
        return builder.fcmp_ordered(name, left, right)
    return (builder.icmp_signed if lane.signed else builder.icmp_unsigned)(name, left, right)


def _binary(name: str, *operators: Callable[..., Any]) -> None:
    def result(left: Any, right: Any) -> Vector | None:
        vector = left if isinstance(left, Vector) else right
        if not isinstance(vector, Vector):
            return None
        return vector if name[0].isalpha() else Vector(types.boolean, vector.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = signature.args
        vector = left if isinstance(left, Vector) else right
        first = _broadcast(context, builder, args[0], left, vector)
        second = _broadcast(context, builder, args[1], right, vector)
        return _instruction(builder, name, vector.lane, first, second)

    for each in operators:
        type_callable(each)(lambda _: result)
        for sides in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
            lower_builtin(each, *sides)(emit)


def minimum(left: Any, right: Any) -> Any:
    """Of each lane. Like the rest, it exists only in compiled code."""


def maximum(left: Any, right: Any) -> Any:
    """Of each lane."""


_binary("min", minimum)
_binary("max", maximum)
_binary("add", operator.add, operator.iadd)
_binary("sub", operator.sub, operator.isub)
_binary("mul", operator.mul, operator.imul)
_binary("div", operator.truediv)
_binary("and_", operator.and_, operator.iand)
_binary("or_", operator.or_, operator.ior)
_binary("xor", operator.xor)
_binary("shl", operator.lshift)
_binary("lshr", operator.rshift)
_binary("==", operator.eq)
_binary("<", operator.lt)
_binary("<=", operator.le)
_binary(">", operator.gt)
_binary(">=", operator.ge)
