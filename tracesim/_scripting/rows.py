"""A trace's rows as plain Python objects."""

import types
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._base.errors import ModelError, quoted, suggest
from .._base.units import SECOND
from .._trace.arrays import values_of, whole
from .._trace.data import TraceData


def rows_of(trace: TraceData, table: pa.Table | None = None) -> Iterator[tuple[int, Any]]:
    """Each with its nanoseconds from the first. The roles and other columns are attributes, with None where missing.

    Durations are in seconds, and so are `time` and `deadline`, from the first row. `table` is the trace's, if at hand.
    """
    first = trace.rows.first
    for batch in (trace.to_arrow() if table is None else table).to_batches(4096):
        columns = {name: _plain(name, batch[name], first) for name in batch.schema.names}
        for time, cells in zip(
            (values_of(batch["time"]) - first).tolist(), zip(*columns.values(), strict=True), strict=True
        ):
            yield time, types.SimpleNamespace(**dict(zip(columns, cells, strict=True)))


def _plain(name: str, column: pa.Array, first: int) -> list[Any]:
    is_instant = name in ("time", "deadline")
    if not is_instant and not pa.types.is_duration(column.type):
        return column.to_pylist()
    counts = (column if is_instant else column.cast(pa.duration("ns"))).cast(pa.int64())
    return [each and each / SECOND for each in (pc.subtract(counts, first) if is_instant else counts).to_pylist()]


def cells_by_row(trace: TraceData, column: str) -> dict[int, Any]:
    """One column's cells as `rows_of` gives them, by the number of their row. They are read when first wanted."""
    if (key := f"cells of {column}") not in trace.derived:
        rows, table = trace.numbered_table
        names = trace.table_names
        if column not in names:
            raise ModelError(f"a job has no {quoted(column)}. {suggest(column, list(names))}")
        cells = _plain(names[column], whole(table[names[column]]), trace.rows.first)
        trace.derived[key] = dict(zip(rows.tolist(), cells, strict=True))
    return trace.derived[key]
