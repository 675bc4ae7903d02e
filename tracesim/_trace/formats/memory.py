"""DataFrames, Arrow tables, and mappings of names to columns."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from ..._base.errors import TraceError
from ..arrays import counting, flattened, whole
from .arrow_stream import is_arrow_stream, read_stream, with_plain_types
from .format import Chunk, Format

_ROWS = 1 << 17


class InMemory(Format):
    format = "table"
    place_word = "row"
    typed = True
    is_held = True

    def __init__(self, data: Any) -> None:
        self._given = flattened(_to_arrow(data))
        table = with_plain_types(self._given)
        super().__init__(None, table.column_names)
        self._table, self.row_count = table, len(table)

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        first = 0
        for table in self._tables():
            for start in range(0, len(table), _ROWS):
                part = table.slice(start, _ROWS)
                yield Chunk({position: whole(part[position]) for position in wanted}, counting(first, len(part)), 0)
                first += len(part)

    def sha256(self) -> str:
        """In the types that it came in, so that a change in how they are read orphans no checkpoint."""
        digest, tables = hashlib.sha256(), [self._given] if self.is_held else self._tables()
        for batch in (batch for table in tables for batch in table.replace_schema_metadata().to_batches(_ROWS)):
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as writer:
                writer.write_batch(batch)
            digest.update(sink.getvalue())
        return digest.hexdigest()

    def _tables(self) -> Iterator[pa.Table]:
        yield self._table


def _to_arrow(data: Any) -> pa.Table:
    if hasattr(type(data), "reset_index") and hasattr(data, "columns"):
        if data.index.dtype.kind in "mM" or hasattr(data.index, "to_timestamp") or any(data.index.names):
            data = data.reset_index(
                names=data.index.name or "time" if data.index.nlevels == 1 else None, allow_duplicates=True
            )
        columns = [_column(data.iloc[:, place].copy()) for place in range(data.shape[1])]  # the frame may change later
        return pa.table(columns, names=[str(name) for name in data.columns])
    if is_arrow_stream(data):
        return read_stream(data)
    try:
        if isinstance(data, Mapping):
            columns = [_column(cells.copy() if hasattr(cells, "copy") else cells) for cells in data.values()]
            return pa.table(columns, names=[str(name) for name in data])
        return pa.table(data)
    except (pa.ArrowException, TypeError) as error:
        if isinstance(error, TypeError) and not isinstance(data, Mapping):
            raise TraceError(
                f"A {type(data).__name__} is not a table. Pass a dict of columns, a DataFrame, an Arrow table, "
                "or a DuckDB relation like duckdb.sql(query)."
            ) from None
        raise TraceError(f"The table cannot be read: {error}. Pass columns of equal length.") from None


def _column(cells: Any) -> pa.Array:
    if str(getattr(cells, "dtype", "")).startswith("period"):
        cells = cells.dt.to_timestamp()
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # cells of several types: the reader will name those it cannot use
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
