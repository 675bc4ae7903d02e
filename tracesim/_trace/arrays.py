"""Between Arrow and numpy through their buffers. pyarrow's own conversions import pandas, which slows every start."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
_COUNT = np.arange(1 << 17)


def values_of(array: pa.Array, dtype: Any = np.int64) -> NDArray[Any]:
    """A view of a fixed-width array. What stands in the place of a null is arbitrary."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def blank_ints(count: int) -> Ints:
    """From Arrow's pool, which keeps its pages: fresh ones from the system cost more than most work on them."""
    return np.frombuffer(pa.allocate_buffer(8 * count + 8), np.int64, count)


def counting(first: int, count: int) -> Ints:
    return (
        np.add(_COUNT[:count], first, out=blank_ints(count))
        if count <= len(_COUNT)
        else np.arange(first, first + count)
    )


def mask_of(array: pa.Array) -> Mask:
    """An array of truth values, with null as false."""
    if not len(array):
        return np.empty(0, np.bool_)
    bits = np.unpackbits(np.frombuffer(array.buffers()[1], np.uint8), bitorder="little")
    mask = bits[array.offset : array.offset + len(array)].view(np.bool_)
    return mask & mask_of(array.is_valid()) if array.null_count else mask


def filled(array: pa.Array, dtype: Any, filler: float) -> NDArray[Any]:
    values = values_of(array, dtype)
    return np.where(mask_of(array.is_valid()), values, filler) if array.null_count else values


def arrow(values: NDArray[Any], kind: pa.DataType | None = None, valid: Mask | None = None) -> pa.Array:
    data = np.packbits(values, bitorder="little") if values.dtype == np.bool_ else np.ascontiguousarray(values)
    validity = None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(kind or pa.from_numpy_dtype(values.dtype), len(values), [validity, pa.py_buffer(data)])


def text_from(offsets: NDArray[np.int32], data: Any) -> pa.Array:
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def texts(strings: Iterable[str]) -> pa.Array:
    encoded = [string.encode(errors="replace") for string in strings]
    return text_from(np.cumsum([0, *map(len, encoded)], dtype=np.int32), b"".join(encoded))


def buffers_of(text: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    _, offsets, data = text.buffers()
    return np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset), np.frombuffer(data or b"", np.uint8)


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    if column.num_chunks == 1:
        return column.chunk(0)
    return pa.concat_arrays(column.chunks) if column.num_chunks else pa.nulls(0, column.type)


def flattened(table: pa.Table) -> pa.Table:
    """With a column like `request.bytes` for each field of a struct."""
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def as_text(array: pa.Array) -> pa.Array:
    """Any column as strings."""
    try:
        return pc.cast(array, pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.array([None if value is None else str(value) for value in array.to_pylist()], pa.string())


def composed(text: pa.Array) -> pa.Array:
    """In Unicode's form NFC. Before version 26, pyarrow's own `utf8_normalize` decomposes when asked for that."""
    accented = ~mask_of(pc.string_is_ascii(text)) & mask_of(text.is_valid())
    if not accented.any():
        return text
    cells = text.filter(arrow(accented)).cast(pa.binary()).to_pylist()
    forms = texts(unicodedata.normalize("NFC", cell.decode(errors="replace")) for cell in cells)
    return pc.replace_with_mask(text, arrow(accented), forms)


def matches(text: pa.Array, pattern: str) -> Mask:
    return mask_of(pc.match_substring_regex(text, pattern))
