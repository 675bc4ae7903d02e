"""The compiled parser of decimal text. It keeps 19 digits as an integer, so timestamps never become floats."""

import numpy as np

from ..._base.jit import Bytes, Floats, IntsOut, Offsets, float_bits, inline, kernel
from ..._base.units import MISSING
from . import LOWEST_VALUE, MALFORMED, NOT_WHOLE, OUT_OF_RANGE

AS_FLOAT = 0  # in place of a factor: give the bits of a double
_POWERS = np.array([10**power for power in range(20)], np.uint64)
_FLOAT_POWERS = np.array([float(10**power) for power in range(309)])
_SPACE, _TAB, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _APOSTROPHE, _E = b" \t+,-.0'e"
_u = np.uint64


@kernel
def parse_decimals(
    offsets: Offsets, data: Bytes, mark: int, factor: int, power: int, origin: int, exact: bool, out: IntsOut
) -> None:
    """out = cell * factor * 10**power - origin seconds, to the nearest integer; with `exact`, a rest is NOT_WHOLE.

    `mark` is the decimal mark. The other of point and comma, a space or an apostrophe may group digits in threes.
    """
    for index in range(len(out)):
        start, end = offsets[index] + 0, offsets[index + 1] + 0  # the sums are 64 bits wide
        while start < end and (data[_u(start)] == _SPACE or data[_u(start)] == _TAB):
            start += 1
        while start < end and (data[_u(end - 1)] == _SPACE or data[_u(end - 1)] == _TAB):
            end -= 1
        if start == end:
            out[index] = MISSING
            continue
        negative = data[_u(start)] == _MINUS
        valid, digits, exponent = _split(data, start + (negative or data[_u(start)] == _PLUS), end, mark)
        if not valid:
            out[index] = MALFORMED
        elif factor == AS_FLOAT:
            scale = _FLOAT_POWERS[min(abs(exponent), 308)]
            size = digits * scale if exponent >= 0 else digits / scale
            out[index] = float_bits(-size if negative and size > 0 else size) if size < 1e308 else OUT_OF_RANGE
        else:
            out[index] = _scale(digits, exponent + power, negative, factor, origin, exact)


@kernel
def round_floats(values: Floats, factor: float, limit: float, out: IntsOut) -> None:
    for index in range(len(out)):
        value = np.rint(values[index] * factor)
        out[index] = np.int64(value) if abs(value) < limit else MISSING if value != value else OUT_OF_RANGE


@inline
def _split(data: Bytes, at: int, end: int, mark: int) -> tuple[bool, np.uint64, int]:
    """The digits and the power of ten of an unsigned number."""
    digits, exponent, seen, fraction, full = _u(0), 0, 0, 0, False
    group_start, grouped = 0, False
    while at < end:
        byte = data[_u(at)]
        digit = _u(byte) - _u(_ZERO)
        if digit <= _u(9):
            seen += 1
            if digits < _u(10**18):
                digits = digits * _u(10) + digit
                exponent -= fraction
            else:
                digits += _u(not full and digit >= _u(5))
                exponent, full = exponent + 1 - fraction, True
        elif fraction:
            break
        elif byte == mark:
            if grouped and seen - group_start != 3:
                return False, digits, 0
            fraction = 1
        elif byte == _COMMA or byte == _POINT or byte == _SPACE or byte == _APOSTROPHE:  # noqa: SIM109
            if seen - group_start != 3 if grouped else not (1 <= seen <= 3 and digits > _u(0)):
                return False, digits, 0
            group_start, grouped = seen, True
        else:
            break
        at += 1
    if seen == 0 or (grouped and not fraction and seen - group_start != 3):
        return False, digits, 0
    if at == end:
        return True, digits, exponent
    if data[_u(at)] | 32 != _E or at + 1 == end:
        return False, digits, 0
    sign = -1 if data[_u(at + 1)] == _MINUS else 1
    at += 1 + (sign < 0 or data[_u(at + 1)] == _PLUS)
    shift, valid = 0, 0 < end - at <= 4
    while valid and at < end:
        valid = _ZERO <= data[_u(at)] <= _ZERO + 9
        shift = shift * 10 + (np.int64(data[_u(at)]) - _ZERO)  # type: ignore[assignment]
        at += 1
    return valid, digits, exponent + sign * shift


@inline
def _scale(digits: np.uint64, exponent: int, negative: bool, factor: int, origin: int, exact: bool) -> int:
    part = _u(0)
    if digits == _u(0):
        exponent = 0
    if exponent >= 0:
        if exponent > 19 or digits * _FLOAT_POWERS[exponent] > 1.8e19:
            return OUT_OF_RANGE
        digits *= _POWERS[exponent]
    else:
        divisor = _POWERS[min(-exponent, 19)]
        digits, rest = (digits // divisor, digits % divisor) if exponent >= -19 else (_u(0), digits)
        if factor == 1 and exponent >= -19:
            part = _u(rest >= divisor - rest)
        else:
            part = _u(float(rest) * factor / _FLOAT_POWERS[min(-exponent, 308)] + 0.5)
        if exact and rest != _u(0):
            return NOT_WHOLE
    approximate = float(digits) * factor * (-1.0 if negative else 1.0) - origin * 1e9
    if abs(approximate) > 9.3e18:
        return OUT_OF_RANGE
    size = digits * _u(factor) + part
    value = np.int64((_u(0) - size if negative else size) - _u(origin) * _u(10**9))
    wrapped = abs(approximate) > 1e18 and (value < 0) != (approximate < 0)
    return OUT_OF_RANGE if wrapped or value < LOWEST_VALUE else value  # type: ignore[return-value]
