"""Text as 63-bit numbers that are the same on every machine and in every run."""

import numpy as np
import pyarrow as pa

from ..._base.jit import Bytes, IntsOut, Offsets, kernel
from ..arrays import Ints, blank_ints, buffers_of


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
