"""A trace on its way to a worker: as its rows, or as the Parquet files from which the worker reads them itself."""

import dataclasses
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from .._base.errors import TraceError
from .data import MEASURED_SERVICE, TraceData
from .formats.parquet import Parquet
from .inputs import Input
from .options import ReadOptions

Stamp = tuple[str, int, int]  # a file's absolute path, its size, and when it was changed
_opening = threading.Lock()
_opened: list[tuple["Files", TraceData]] = []  # the last that this worker read, for the study's further tasks


def rows_alone(trace: TraceData, with_table: bool) -> TraceData:
    """What a run needs of it, all in memory."""
    twin = object.__new__(TraceData)
    vars(twin).update(rows=trace.rows.held(), coarse=trace.coarse, marks=trace.marks, derived={})
    if with_table:
        twin.numbered_table, twin.table_names = trace.numbered_table, trace.table_names
    return twin


@dataclasses.dataclass(frozen=True)
class Files:
    stamps: Sequence[Stamp]
    partitions: Sequence[dict[str, str]]
    options: ReadOptions
    extras: Mapping[str, str] | None
    has_measured_service: bool
    facts: tuple[float, ...]  # by which to know that the rows are the same

    def opened(self) -> TraceData:
        with _opening:
            if not _opened or _opened[0][0] != self:
                _opened[:] = [(self, self._read())]
            return _opened[0][1]

    def _read(self) -> TraceData:
        cure = "Leave it unchanged during the study, under the same path on every worker."
        if not are_here(self.stamps):
            raise TraceError(f"A worker does not find {self.stamps[0][0]} as it was at the start. {cure}")
        inputs = (Input(path, own) for (path, _, _), own in zip(self.stamps, self.partitions, strict=True))
        trace = TraceData(list(map(Parquet, inputs)), self.options, extras=self.extras)
        trace = trace.with_measured_service() if self.has_measured_service else trace
        if _facts(trace) != self.facts:
            raise TraceError(f"A worker finds other rows in {trace.name} than there were at the start. {cure}")
        return trace


def files_of(trace: TraceData) -> Files | None:
    """If it is just what was read from Parquet files."""
    origins = [each.origin for each in trace.formats if isinstance(each, Parquet) and each.origin]
    stamps = [stamp for each in origins if (stamp := each.stamp)]
    if not trace.as_read or len(stamps) < len(trace.formats):
        return None
    is_measured = trace.added.get("service") == MEASURED_SERVICE
    return Files(stamps, [each.partition for each in origins], trace.options, trace.extras, is_measured, _facts(trace))


def are_here(stamps: Sequence[Stamp]) -> bool:
    try:
        return all(
            (own := Path(path).stat()).st_size == size and own.st_mtime_ns == time for path, size, time in stamps
        )
    except OSError:
        return False


def _facts(trace: TraceData) -> tuple[float, ...]:
    return len(trace), trace.rows.first, trace.rows.last, trace.rows.work
