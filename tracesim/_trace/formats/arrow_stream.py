"""Tables of other libraries, such as Polars and DuckDB, through Arrow's stream protocol."""

import weakref
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._base.errors import TraceError, printable
from ..._base.units import DAY
from ..arrays import Mask, arrow, mask_of, values_of, whole

INTERVAL = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])
# A reader gives its rows only once, but a study may open it once for each workload.
_DRAINED: weakref.WeakKeyDictionary[Any, pa.Table] = weakref.WeakKeyDictionary()


def is_arrow_stream(data: object) -> bool:
    """Asks the type, since a DuckDB relation has an attribute for each of its columns."""
    return hasattr(type(data), "__arrow_c_stream__") or _is_lazy_frame(data)


def read_stream(data: Any) -> pa.Table:
    """All its rows. A lazy frame or a relation is computed here."""
    try:
        if isinstance(data, pa.RecordBatchReader):
            if data not in _DRAINED:
                _DRAINED[data] = data.read_all()
            return _DRAINED[data]
        return pa.table(data.collect() if _is_lazy_frame(data) else data)
    except MemoryError:
        raise
    except Exception as error:  # each library has errors of its own, and none of them is imported here
        cause = printable(str(error).partition("\n")[0][:200]).rstrip(".")
        cure = "Check that it can be computed, and cast any column whose type Arrow lacks, such as Int128."
        if hasattr(type(data), "to_frame"):
            cause, cure = "it is a Series", "Pass its to_frame()."
        raise TraceError(f"The table cannot be read: {cause}. {cure}") from error


def with_plain_types(table: pa.Table) -> pa.Table:
    """Without views and intervals, which most of Arrow's functions refuse. Other columns stay as they are."""
    for position, field in enumerate(table.schema):
        if field.type == pa.month_day_nano_interval():
            cells = whole(table[position])
            table = table.set_column(
                position, field.name, from_intervals(values_of(cells, INTERVAL), mask_of(cells.is_valid()))
            )
        elif (kind := _without_views(field.type)) != field.type:
            table = table.set_column(position, field.name, table[position].cast(kind))
    return table


def _is_lazy_frame(data: object) -> bool:
    return any(kind.__name__ == "LazyFrame" and kind.__module__.startswith("polars") for kind in type(data).__mro__)


def _without_views(kind: pa.DataType) -> pa.DataType:
    if kind == pa.string_view():
        return pa.large_string()
    if kind == pa.binary_view():
        return pa.large_binary()
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_without_views(field.type)) for field in kind])
    if not hasattr(kind, "value_type") or (values := _without_views(kind.value_type)) == kind.value_type:
        return kind
    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), values)
    return pa.list_(values, kind.list_size) if pa.types.is_fixed_size_list(kind) else pa.large_list(values)


def from_intervals(parts: NDArray[Any], valid: Mask) -> pa.Array:
    """Durations, with 24 hours to a day.

    A month has no fixed duration. A column with one, or with a cell past the clock's range, becomes text, so that the
    reader names that row only if the column is used.
    """
    too_long = np.abs(parts["days"] * float(DAY)) + np.abs(parts["nanoseconds"].astype(np.float64)) > 9.2e18
    if not (valid & ((parts["months"] != 0) | too_long)).any():
        return arrow(parts["days"].astype(np.int64) * DAY + parts["nanoseconds"], pa.duration("ns"), valid)
    return pa.array([_spelled(*cell) for cell in parts.tolist()], pa.string(), mask=~valid)


def _spelled(months: int, days: int, nanoseconds: int) -> str:
    rest = f"{days * DAY + nanoseconds}ns"
    if not months:
        return rest
    return f"{months} months and {rest}" if days or nanoseconds else f"{months} months"
