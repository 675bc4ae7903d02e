"""Write a table batch by batch, as Parquet or CSV, so that it appears whole or not at all."""

import bz2
import gzip
import json
import lzma
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import TracesimError, counted, listed, printable
from ..._base.messages import Message
from ..._base.output import atomic
from ..arrays import as_text, texts
from ..formats.parquet import METADATA_KEY
from ..own_csv import escaped, is_formula

_GROUP_ROWS = 1 << 18
_COMPRESSORS: dict[str, Callable[[Any], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),  # with no name or time, equal rows give equal bytes
    ".zst": lambda file: pa.CompressedOutputStream(file, "zstd"),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=2),  # noqa: SIM115 - the caller enters it
}


class TableWriter:
    def __init__(self, file: Any, is_csv: bool, schema: pa.Schema, about: Mapping[str, object]) -> None:
        self._is_csv, self._escaped = is_csv, 0
        self._waiting: list[pa.RecordBatch] = []
        if is_csv:
            from pyarrow import csv

            self._names = self._harmless(texts(schema.names)).to_pylist()
            self._writer = csv.CSVWriter(file, self._for_csv([pa.nulls(0, kind) for kind in schema.types]).schema)
        else:
            from pyarrow import parquet

            # Times hardly repeat, and trying a dictionary on them takes most of the writing.
            times = [
                each.name for each in schema if pa.types.is_timestamp(each.type) or pa.types.is_duration(each.type)
            ]
            self._writer = parquet.ParquetWriter(
                file,
                schema.with_metadata({METADATA_KEY: json.dumps(about)}),
                compression="zstd",
                use_dictionary=[name for name in schema.names if name not in times],
                column_encoding=dict.fromkeys(times, "DELTA_BINARY_PACKED"),
            )

    def write(self, batch: pa.RecordBatch) -> None:
        self._waiting.append(self._for_csv(batch.columns) if self._is_csv else batch)
        if sum(map(len, self._waiting)) >= _GROUP_ROWS:
            self._flush()

    def warnings(self) -> list[Message]:
        if not self._escaped:
            return []
        return [
            Message(
                "formulas_escaped",
                f"Put an apostrophe before {counted(self._escaped, 'CSV cell')} that a spreadsheet would run as a "
                "formula. tracesim reads them back without it; for other tools, write Parquet.",
            )
        ]

    def _flush(self) -> None:
        if self._waiting:
            self._writer.write_table(pa.Table.from_batches(self._waiting))
        self._waiting = []

    def _for_csv(self, columns: list[pa.Array]) -> pa.RecordBatch:
        return pa.record_batch([self._cells(column) for column in columns], names=self._names)

    def _cells(self, column: pa.Array) -> pa.Array:
        if pa.types.is_duration(column.type):  # exact seconds
            counts = pc.cast(pc.cast(column, pa.duration("ns")), pa.int64())
            return pc.cast(counts, pa.decimal128(19, 0)).view(pa.decimal128(19, 9))
        return column if pa.types.is_primitive(column.type) else self._harmless(as_text(column))

    def _harmless(self, text: pa.Array) -> pa.Array:
        risky = is_formula(text)
        self._escaped += int(risky.sum())
        return escaped(text, risky)


def format_of(path: str | os.PathLike[str]) -> str | None:
    """`csv` or `parquet`, by the end of the name."""
    name = Path(path).name.lower()
    if name.endswith((".csv", *(f".csv{suffix}" for suffix in _COMPRESSORS))):
        return "csv"
    return "parquet" if name.endswith((".parquet", ".pq")) else None


def is_csv(path: str | os.PathLike[str]) -> bool:
    if not (found := format_of(path)):
        raise TracesimError(
            f"{printable(path)}: the format to write is unclear. End the name with .parquet or .csv, "
            f"or add one of {listed(_COMPRESSORS)} to .csv."
        )
    return found == "csv"


@contextmanager
def table_writer(path: str | os.PathLike[str], schema: pa.Schema, about: Mapping[str, object]) -> Iterator[TableWriter]:
    """`about` holds the format's version, and goes into a Parquet file's metadata."""
    as_csv, compressing = is_csv(path), _COMPRESSORS.get(Path(path).suffix.lower(), nullcontext)
    with atomic(path) as file, compressing(file) as stream:
        writer = TableWriter(stream, as_csv, schema, about)
        try:
            yield writer
            writer._flush()
        finally:
            writer._writer.close()
