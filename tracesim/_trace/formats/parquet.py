"""Parquet, a batch at a time and only the columns that are wanted."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from ..._base import progress
from ..._base.errors import TraceError, printable
from ..arrays import arrow, counting, flattened, mask_of, texts, values_of, whole
from ..cells import OUT_OF_RANGE
from ..inputs import Input
from .arrow_stream import INTERVAL, from_intervals
from .format import Chunk, Format, Preset

METADATA_KEY = b"tracesim"
TRACE_VERSION = 1
_ROWS = 1 << 17


def recognise(origin: Input, head: bytes) -> Format | None:
    return Parquet(origin) if head.startswith(b"PAR1") else None


class Parquet(Format):
    format = "Parquet"
    place_word = "row"
    typed = True

    def __init__(self, origin: Input) -> None:
        super().__init__(origin, [])
        self._origin = origin
        with self._open() as file:
            self._stored, self.row_count = (
                flattened(pa.Table.from_batches([], file.schema_arrow)).column_names,
                file.metadata.num_rows,
            )
            self._int96 = {column.path for column in file.schema if column.physical_type == "INT96"}
            self._intervals = {column.path for column in file.schema if column.converted_type == "INTERVAL"}
            own = (file.schema_arrow.metadata or {}).get(METADATA_KEY)
        self.columns = self._stored + [name for name in origin.partition if name not in self._stored]
        if own:
            self._take_own_roles(own)

    def _take_own_roles(self, metadata: bytes) -> None:
        try:
            own = json.loads(metadata)
            version, roles = int(own["version"]), [role for role in own.get("roles", []) if role in self.columns]
            self.gaps = [(int(start), int(end)) for start, end in own.get("gaps", [])]
        except (ValueError, KeyError, TypeError):
            raise TraceError(f"{self.name} has damaged tracesim metadata. Convert its source again.") from None
        if version > TRACE_VERSION:
            raise TraceError(f"{self.name} has format version {version}, from a later release. Upgrade tracesim.")
        self.is_recovered = own.get("recovered") is True
        if "time" in roles:
            self.format, self.preset = "tracesim's Parquet", Preset({role: role for role in roles})

    @contextmanager
    def _open(self, int96_unit: str = "ns") -> Iterator[Any]:
        import pyarrow.parquet as pq

        try:
            with self._origin.seekable() as handle:
                yield pq.ParquetFile(
                    handle, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit=int96_unit
                )
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise TraceError(
                f"{self.name} is a cut or damaged Parquet file ({printable(error)[:200]}). Write or copy it again."
            ) from None

    def sample(self, position: int) -> pa.Array:
        return next((chunk.columns[position] for chunk in self.chunks([position], 1000)), pa.nulls(0, pa.string()))

    def chunks(self, wanted: Sequence[int], size: int = _ROWS) -> Iterator[Chunk]:
        names = list(dict.fromkeys(self._stored[position] for position in wanted if position < len(self._stored)))
        old = [name for name in names if name in self._int96]
        with (
            self._open() as file,
            self._open("ms") as coarse,
            progress.task(f"Reading {self.name}", self.row_count) as advance,
        ):
            start, checks = 0, coarse.iter_batches(size, columns=names) if old else None
            for batch in file.iter_batches(size, columns=names or self._stored[:1]):
                columns = _by_name(batch)
                if checks:
                    check = _by_name(next(checks))
                    columns |= {name: _in_range(columns[name], check[name]) for name in old}
                columns |= {name: _durations(columns[name]) for name in self._intervals.intersection(columns)}
                for name in self.columns[len(self._stored) :]:
                    value = unquote(self._origin.partition[name])
                    cell = pa.nulls(1, pa.string()) if value == "__HIVE_DEFAULT_PARTITION__" else texts([value])
                    columns[name] = pa.repeat(cell[0], len(batch))
                yield Chunk({at: columns[self.columns[at]] for at in wanted}, counting(start, len(batch)), 0)
                start += len(batch)
                advance(len(batch))


def _by_name(batch: pa.RecordBatch) -> dict[str, pa.Array]:
    table = flattened(pa.Table.from_batches([batch]))
    return dict(zip(table.column_names, map(whole, table.columns), strict=True))


def _durations(cells: pa.Array) -> pa.Array:
    """An INTERVAL is months, days and milliseconds. Arrow leaves it as 12 bytes."""
    parts, stored = np.zeros(len(cells), INTERVAL), values_of(cells, "3<u4").astype(np.int64).reshape(-1, 3)
    parts["months"], parts["days"] = np.minimum(stored[:, :2], 2**31 - 1).T
    parts["nanoseconds"] = stored[:, 2] * 10**6
    return from_intervals(parts, mask_of(cells.is_valid()))


def _in_range(nanoseconds: pa.Array, milliseconds: pa.Array) -> pa.Array:
    """INT96 reaches far past 64 bits of nanoseconds, where Arrow wraps around. A second, coarser reading shows it."""
    wrapped = np.abs(values_of(nanoseconds) // 10**6 - values_of(milliseconds)) > 1
    return arrow(
        np.where(wrapped, OUT_OF_RANGE, values_of(nanoseconds)), nanoseconds.type, mask_of(nanoseconds.is_valid())
    )
