"""Text as 63-bit numbers that are the same on every machine and in every run."""

import numpy as np
import pyarrow as pa

from ..._base.jit import Bytes, IntsOut, Offsets, kernel
from ..._base.units import MISSING
from ..arrays import Ints, as_text, blank_ints, buffers_of, values_of
from . import LOWEST_VALUE
from .numbers import parse_text


def hashed(text: pa.Array) -> Ints:
    out = blank_ints(len(text))
    _fnv1a(*buffers_of(text), out)
    return out


@kernel
def _fnv1a(offsets: Offsets, data: Bytes, out: IntsOut) -> None:
    for index in range(len(out)):
        value = np.uint64(0xCBF29CE484222325)
        for at in range(offsets[index], offsets[index + 1]):
            value = (value ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
        out[index] = value & np.uint64(2**63 - 1)


def as_integers(column: pa.Array) -> Ints:
    """A role's values. Of a label, its number if it is plainly one, or else a hash: 007 and 1e3 are names."""
    if column.type == pa.int64() and not column.null_count:
        return values_of(column)
    text = as_text(column)
    numbers = parse_text(text, ".", 1, exact=True)
    is_plain = blank_ints(len(text))
    _find_plain(*buffers_of(text), is_plain)
    return np.where(((numbers >= LOWEST_VALUE) & (is_plain > 0)) | (numbers == MISSING), numbers, hashed(text))


@kernel
def _find_plain(offsets: Offsets, data: Bytes, out: IntsOut) -> None:
    """Digits with no leading 0, perhaps after a minus, or before the `.0` of a column that passed through floats."""
    for index in range(len(out)):
        start, end = offsets[index], offsets[index + 1]
        if start < end and data[start] == ord("-"):
            start += 1
        if end - start > 2 and data[end - 2] == ord(".") and data[end - 1] == ord("0"):
            end -= 2
        out[index] = end - start == 1 or (start < end and data[start] != ord("0"))
        for at in range(start, end):
            out[index] &= ord("0") <= data[at] <= ord("9")
