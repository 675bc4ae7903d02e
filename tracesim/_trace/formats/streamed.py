"""Rows that the program makes, read as a table would be, but made afresh for each pass and never held."""

from collections.abc import Callable, Iterator

import pyarrow as pa

from .memory import InMemory


class Streamed(InMemory):
    is_held = False

    def __init__(self, passes: Callable[[], Iterator[pa.RecordBatch]], rows: int) -> None:
        """Each call of `passes` gives the same `rows` rows, at least one."""
        super().__init__(pa.Table.from_batches([next(passes())]))
        self._passes, self.row_count = passes, rows

    def sample(self, position: int) -> pa.Array:
        """From the first batch, since starting a pass may take a sort."""
        return self._table[position].chunk(0)[:1000]

    def _tables(self) -> Iterator[pa.Table]:
        return (pa.Table.from_batches([batch]) for batch in self._passes())
