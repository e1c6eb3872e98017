"""Numbers as text, compiled: for a float, the fewest digits that read back as the same one.

The method is Giulietti's Schubfach (2020). A float and the two ends of its rounding interval are
multiplied by a power of ten at which at most two candidates remain inside.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import intrinsic

from ...compiled import inline

WIDEST = 25  # characters of any number
_U = np.uint64
_LOWEST_POWER, _HIGHEST_POWER = -292, 324
_PLAIN = -6, 10  # between these powers of ten a float has no exponent
_POINT, _MINUS, _PLUS, _E = b".-+e"
_INFINITY = np.frombuffer(b"inf", np.uint8)
_TENS = 10 ** np.arange(20, dtype=np.uint64)


def _leading_bits(power: int) -> tuple[int, int]:
    """The first 128 of 10 to that power, rounded up, as two words."""
    whole, part = 10 ** max(power, 0), 10 ** max(-power, 0)
    shift = 128 - whole.bit_length() if power >= 0 else 127 + part.bit_length()
    return divmod(-(-(whole << max(shift, 0)) // (part << max(-shift, 0))), 2**64)


_POWERS = np.array([*map(_leading_bits, range(_LOWEST_POWER, _HIGHEST_POWER + 1))], np.uint64)


@intrinsic
def _high_word(_typing: Any, one: Any, other: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, factors: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), emit


@intrinsic
def _put_eight(_typing: Any, text: Any, at: Any, letters: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, given[0]).data
        place = builder.bitcast(builder.gep(data, [given[1]]), ir.IntType(64).as_pointer())
        builder.store(given[2], place, align=1)

    return types.none(text, types.intp, types.uint64), emit


@inline
def _scaled(power: int, value: int) -> Any:
    """The product's whole part, made odd if there is a fraction."""
    row = _U(power - _LOWEST_POWER)
    high, low = _POWERS[row, 0], _POWERS[row, 1]
    carried = _high_word(low, _U(value))
    fraction = high * _U(value) + carried
    return np.int64(_high_word(high, _U(value)) + _U(fraction < carried) | _U(fraction > _U(1)))


@inline
def _shortest(mantissa: int, exponent: int, is_first: bool) -> tuple[int, int]:
    """Digits and their power of ten. Below the first float of an octave, floats lie closer."""
    power = (exponent * 1262611 - 524031 * is_first) >> 22  # log10(2) and log10(4/3)
    shift, odd = exponent + (-power * 1741647 >> 19) + 1, mantissa & 1  # log2(10)
    low = _scaled(-power, 4 * mantissa - 2 + is_first << shift) + odd
    high = _scaled(-power, 4 * mantissa + 2 << shift) - odd
    quarters = _scaled(-power, 4 * mantissa << shift)
    digits = quarters >> 2
    fewer = np.int64(_U(digits) // _U(10))
    # With no branches, since the processor could not predict them.
    is_above = 40 * fewer + 40 <= high
    has_fewer = (digits >= 10) & ((low <= 40 * fewer) != is_above)
    below, above = low <= 4 * digits, 4 * digits + 4 <= high
    is_nearer = (quarters & 3) + (digits & 1) > 2
    digits += (above & ~np.bool_(below)) | ((below == above) & is_nearer)
    return digits + has_fewer * (fewer + is_above - digits), power + has_fewer


@inline
def _count(digits: np.uint64) -> Any:
    count = (64 - np.int64(leading_zeros(digits | _U(1)))) * 1233 >> 12  # log10(2)
    return count + (digits | _U(1) >= _TENS[_U(count)])


@inline
def _letters(digits: np.uint64) -> np.uint64:
    """Eight digits, one to a byte. The word is halved three times, in all its parts at once."""
    front = digits // _U(10_000)
    word = front | (digits - front * _U(10_000)) << _U(32)
    front = word * _U(10486) >> _U(20) & _U(0x7F_0000_007F)
    word = front | (word - front * _U(100)) << _U(16)
    front = word * _U(103) >> _U(10) & _U(0x000F_000F_000F_000F)
    return front | (word - front * _U(10)) << _U(8) | _U(0x3030_3030_3030_3030)


@inline
def _put_digits(text: np.ndarray, at: int, digits: np.uint64, count: int) -> int:
    """It may write over the seven bytes behind them."""
    low = digits
    if count > 8:
        high, low = digits // _U(10**8), digits % _U(10**8)
        # The next ones write over whatever this leaves behind its own digits.
        _put_eight(text, at, _letters(high // _U(10**8)) >> _U(8 * min(24 - count, 7)))
        middle = _letters(high % _U(10**8)) >> _U(8 * max(16 - count, 0))
        _put_eight(text, at + max(count - 16, 0), middle)
    _put_eight(text, at + max(count - 8, 0), _letters(low) >> _U(8 * max(8 - count, 0)))
    return at + count


@inline
def put_whole(text: np.ndarray, at: int, value: int) -> int:
    """Each of these writes from `at`, and gives where it ended."""
    text[at], size = _MINUS, _U(abs(value))
    return _put_digits(text, at + (value < 0), size, _count(size))


@inline
def put_float(text: np.ndarray, at: int, bits: int, fraction_bits: int, bias: int) -> int:
    """From its bits, with the sign extended. A whole value keeps its point, and NaN is empty."""
    fraction, octave = bits & (1 << fraction_bits) - 1, bits >> fraction_bits & 2 * bias + 1
    if octave == 2 * bias + 1 and fraction:
        return at
    text[at] = _MINUS
    at += bits < 0
    if octave == 2 * bias + 1:
        for letter in range(3):
            text[at + letter] = _INFINITY[letter]
        return at + 3
    value = power = 0
    if octave or fraction:
        mantissa, exponent = fraction | (octave > 0) << fraction_bits, max(octave, 1) - bias
        value, power = _shortest(mantissa, exponent - fraction_bits, not fraction and octave > 1)
    digits = _U(value)
    if digits and digits % _U(10) == 0:
        for zeros in 8, 8, 4, 2, 1:
            if digits % _TENS[zeros] == 0:
                digits, power = digits // _TENS[zeros], power + zeros
    return _put_decimal(text, at, digits, power)


@inline
def _put_decimal(text: np.ndarray, at: int, digits: np.uint64, power: int) -> int:
    count = _count(digits)
    leading = count + power - 1
    is_plain = _PLAIN[0] <= leading < _PLAIN[1]
    before = leading + 1 if is_plain else 1  # the point
    if before <= 0:
        count, before = count - leading, 1
    elif is_plain and power >= 0:
        digits, count = digits * _TENS[power + 1], before + 1
    end = _put_digits(text, at + 1, digits, count)
    for place in range(at, at + before):
        text[_U(place)] = text[_U(place + 1)]
    text[at + before] = _POINT
    if is_plain:
        return end
    end -= count == 1
    text[end], text[end + 1] = _E, _MINUS if leading < 0 else _PLUS
    return put_whole(text, end + 2, abs(leading))
