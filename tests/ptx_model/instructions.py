"""What each arithmetic instruction of PTX computes, and what it costs.

Only those that the kernels use are known. For a new one, add a formula: `a`, `b` and `c` are its
operands in the instruction's type, `A` to `D` their raw bits, and `R` is the result's type.
"""

import ctypes
import re
from pathlib import Path
from typing import NamedTuple

from .building import library_of

_TYPES = {"f32": "float", "f64": "double", "pred": "uint8_t"} | {
    f"{kind}{bits}": f"{'' if kind == 's' else 'u'}int{bits}_t"
    for kind in "sub"
    for bits in (8, 16, 32, 64)
}
_FORMULAS = {
    "add": "a + b",
    "sub": "a - b",
    "mul": "a * b",
    "mad": "a * b + c",
    "neg": "-a",
    "mov": "a",
    "cvta": "a",
    "mul.wide": "(R)a * b",
    "mul.hi": "(__int128)a * b >> BITS",
    "abs": "a < 0 ? -a : a + 0",
    "and": "a & b",
    "or": "a | b",
    "xor": "a ^ b",
    "not": "~a",
    "not.pred": "~a & 1",
    "selp": "C & 1 ? a : b",
    "min": "a != a || b < a ? b : a",
    "max": "a != a || b > a ? b : a",
    "cas": "a == b ? c : a",
    "div": "b ? a / b : -1",
    "rem": "b ? a % b : -1",
    "div.rn": "a / b",
    "rcp": "1 / a",
    "sqrt": "sqrt(a)",
    "fma": "fma(a, b, c)",
    "fma.rm": "down((double)a * b + c)",
    "ex2": "exp2(a)",
    "pow": "pow(a, b)",
    "rcp.approx": "coarse(1 / coarse(a))",
    "rsqrt.approx": "coarse(1 / sqrt(coarse(a)))",
    "copysign": "copysign(b, a)",
    "shl": "(uint32_t)B >= BITS ? 0 : (u64)a << B",
    "shr": "(uint32_t)B >= BITS ? -(a < 0) : a >> B",
    "popc": "__builtin_popcountll(a)",
    "clz": "a ? __builtin_clzll(a) - (64 - BITS) : BITS",
    "brev": "reversed(a)",
    "bfind.shiftamt": "a ? __builtin_clz(a) : -1",
    "prmt": "permuted(a | (u64)b << 32, c)",
    "bfi": "b & ~field(C & 255, D & 255) | (u64)a << (C & 63) & field(C & 255, D & 255)",
    "dp2a.lo": "(a & 65535) * (b & 255) + (a >> 16) * (b >> 8 & 255) + c",
    "pack": "(uint32_t)A | B << 32",
    "low": "(uint32_t)a",
    "high": "a >> 32",
}
_COMPARED = {
    "eq": "a == b",
    "ne": "a < b || a > b",
    "lt": "a < b",
    "le": "a <= b",
    "gt": "a > b",
    "ge": "a >= b",
    "num": "a == a && b == b",
    "nan": "a != a || b != b",
}
_ROUNDED = {"rmi": "floor(a)", "rni": "rint(a)", "rzi": "trunc(a)", "rpi": "ceil(a)"}
_FUNCTION = """
extern "C" void {name}(u64* to, u64* as, u64* bs, u64* cs, u64* ds, uint32_t lanes) {{
    using T = {given};
    using R = {result};
    constexpr int BITS = 8 * sizeof(T);
    for (; lanes; lanes &= lanes - 1) {{
        int lane = __builtin_ctz(lanes);
        u64 A = as[lane], B = bs[lane], C = cs[lane], D = ds[lane];
        T a = {flush}(get<T>(A)), b = {flush}(get<T>(B)), c = {flush}(get<T>(C));
        to[lane] = put({flush}((R)({formula})));
    }}
}}
"""
_addresses = {}


class Cost(NamedTuple):
    slots: int
    """Machine instructions."""
    fp64: int
    """Those on the unit for doubles."""
    special: int
    """Those on the unit for conversions and special functions."""
    latency: int
    """In cycles."""


def cost_of(opcode):
    name = opcode.split(".")[0]
    renames = re.fullmatch(r"cvt\.[su]\d+\.[su]\d+", opcode)
    if renames or name in ("mov", "cvta", "pack", "low", "high"):
        return Cost(0, 0, 0, 0)
    on_bits = name in ("selp", "neg", "abs", "copysign")
    if "f64" in opcode and not on_bits and "approx" not in opcode:
        count = {"div": 8, "sqrt": 8, "rcp": 5, "pow": 80}.get(name, 1)
        return Cost(2 * count, count, int(count > 1), 48 * count)
    if name in ("div", "rem", "sqrt", "rcp"):
        if "f" in opcode:
            return Cost(8, 0, 1, 60)
        return Cost(70, 0, 3, 300) if "64" in opcode else Cost(17, 0, 3, 110)
    if name in ("cvt", "ex2", "popc", "clz", "brev", "bfind"):
        return Cost(1, 0, 1, 18)
    return Cost(2, 0, 0, 9) if opcode.endswith("64") else Cost(1, 0, 0, 5)


def addresses_of(opcodes):
    """For each, a compiled function that does it for a warp."""
    if missing := sorted(set(opcodes) - set(_addresses)):
        helpers = Path(__file__).with_name("arithmetic.h").read_text("utf-8")
        library = library_of(helpers + "".join(map(_function, missing)))
        for each in missing:
            _addresses[each] = ctypes.cast(library[each.replace(".", "_")], ctypes.c_void_p).value
    return _addresses


def _function(opcode):
    name, *rest = opcode.split(".")
    kinds = [part for part in rest if part in _TYPES]
    given, result = kinds[-1], kinds[0]
    if name == "setp":
        result, formula = "pred", _comparison(rest[0])
    elif name == "cvt":
        formula = _ROUNDED.get(rest[0], "a")
        formula = f"whole<R>({formula})" if given[0] == "f" != result[0] else formula
        formula = f"fmin(fmax({formula}, 0), 1)" if "sat" in rest else formula
    else:
        formula = _FORMULAS.get(f"{name}.{rest[0]}") or _FORMULAS.get(name)
        result = f"{given[0]}{2 * int(given[1:])}" if "wide" in rest else result
    if formula is None:
        raise NotImplementedError(f"{opcode} has no formula in {Path(__file__).name} yet")
    return _FUNCTION.format(
        name=opcode.replace(".", "_"),
        given=_TYPES[given],
        result=_TYPES[result],
        flush="flushed" if "ftz" in rest else "",
        formula=formula,
    )


def _comparison(test):
    """With a `u` after it, a comparison also holds where an operand is NaN."""
    if test.endswith("u") and test[:-1] in _COMPARED:
        return f"a != a || b != b || {_COMPARED[test[:-1]]}"
    return _COMPARED.get(test)
