"""The public face of a trace."""

import os
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from .._base.keywords import takes
from .._base.messages import Message
from .captured import requests_of
from .data import Face, open_trace
from .options import ReadOptions
from .writing import export

if TYPE_CHECKING:
    import pandas as pd


@takes(ReadOptions)
def read_trace(source: Any, **options: Any) -> "Trace":
    """Read a recording, and check every row.

    Each role, such as `time`, `service` or `job_class`, takes a column's name, its position (`#1`) or arithmetic over
    columns. Columns with telling names are taken unasked. The first bad row raises TraceError.

    Args:
        source: A file, a folder, a glob, a list of those, or `-` for standard input. Or a table in memory: a dict of
            columns, a pandas or Polars DataFrame, an Arrow table or a DuckDB relation.

    Example:
        >>> log = {"at": [0, 1.5], "work": [20, 30]}
        >>> ts.read_trace(log, time="at", service="work", units={"service": "ms"})
        <Trace of the table: 2 rows over 1.5 s; time, service>
    """
    return source if isinstance(source, Trace) and not options else Trace(open_trace(source, **options))


class Trace(Face):
    """A recording's rows in time order. Make one with `read_trace`; `len` gives the number of its rows."""

    __module__ = "tracesim"

    @property
    def notes(self) -> list[Message]:
        """The choices that were made in reading it. Each is text with a `code`."""
        return self._data.notes

    @property
    def warnings(self) -> list[Message]:
        """What was changed or may be wrong. Each is text with a `code`."""
        return self._data.warnings

    def __len__(self) -> int:
        return len(self._data)

    def __repr__(self) -> str:
        return repr(self._data)

    def to_arrow(self) -> pa.Table:
        """The rows as an Arrow table: the roles under their own names, beside the source's other columns."""
        return self._data.to_arrow()

    def to_pandas(self) -> "pd.DataFrame":
        """The rows as a DataFrame, as in `to_arrow`. Whole numbers with missing values are Int64, never floats."""
        return export.to_pandas(self.to_arrow())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the rows to `path`: a .parquet file, which reads back as this trace with no options, or a .csv file."""
        self._data.write(path)

    def flows(self) -> "Trace":
        """A trace with a row for each flow of packets, at the time of its first, with all its bytes as the `size`."""
        return Trace(self._data.flows())

    def requests(self) -> "Trace":
        """A trace with a row for each DNS or TCP request in this capture that was answered.

        A row has the `time`, the `measured_response`, the `client`, the `backend` and the response's `size`, and the
        further columns `request_size`, `round_trip_s` and `transfer_s`. It needs only the packets' headers.
        """
        return Trace(requests_of(self._data))
