"""Write a workload out as a trace: the very jobs that a run with the same seed would see."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from .._base import progress
from .._base.errors import ModelError, TracesimError, printable
from .._base.units import NEVER
from .._plan.arrivals import Workload
from .._plan.options import Point
from .._plan.plan import DEFAULT_JOBS
from .._plan.source_rows import labels_of, roles_of
from .._plan.sources import Source
from .._random.streams import Streams
from .._trace.arrays import arrow, as_text, values_of
from .._trace.data import TraceData, from_table
from .._trace.options import ReadOptions
from .._trace.ordering import merged
from .._trace.roles import ROLES
from .._trace.writing import export
from .._trace.writing.capture_writing import CAPTURE_SUFFIX, packet_writer
from .._trace.writing.tables import format_of
from .._workload.columns import as_cells, conformed
from .._workload.gaps import gap_warning
from .finding import Findings
from .options import GenerateOptions


class Generation(Findings):
    """`rows` counts those of the last pass."""

    kind = "generate"

    def __init__(self, given: Any, **options: Any) -> None:
        checked, self._workload = GenerateOptions(**options), Workload(given)
        workload, trace = self._workload, self._workload.trace
        if workload.clients or not workload.sources:
            raise ModelError(
                "generate takes a workload model or an open source; when clients send depends on the system. "
                "Fit a model to a trace with: tracesim fit LOG --out model.json"
            )
        sources = {name: source.model_dump() for name, source in workload.sources.items()}
        found = (list(trace.notes), list(trace.warnings)) if trace else ([], [])
        super().__init__(*found, trace, {"source": sources, "run": checked.model_dump(mode="json")})
        self.warnings += gap_warning(trace, "The mix hides that, so first run tracesim fill") if trace else []
        self._streams, self.rows, self.out = Streams(checked.seed), 0, ""
        self._until: Point = checked.until or (Point() if trace else Point(jobs=DEFAULT_JOBS))
        present = {"time", "synthetic", *workload.offer.roles}
        roles = [role for role in ROLES if role in present]
        labels = {role: pa.string() for role in roles if ROLES[role].kind == "label"}
        if not trace and all(labels_of(source, "key") is None for source in workload.sources.values()):
            labels |= {"key": pa.int64()} if "key" in labels else {}
        own = trace.layout() if trace else export.Layout([], False, {}, ())
        self._layout = export.Layout(roles, own.calendar, own.others, own.textual, own.is_recovered)
        self._schema = pa.schema({role: labels.get(role, pa.int64()) for role in roles} | dict(own.others))

    def generated(self) -> TraceData:
        table = export.to_arrow(self._batches(), self._layout)
        recorded = self._workload.trace
        options = ReadOptions(timezone=recorded.options.timezone if recorded else None)
        return from_table(table, "the generated trace", self._layout, options)

    def write(self, path: str | os.PathLike[str]) -> None:
        suffix, self.out = Path(path).suffix.lower(), os.fspath(path)
        if suffix != CAPTURE_SUFFIX and not format_of(path):
            raise TracesimError(
                f"{printable(path)}: the format to write is unclear. End the name with .parquet, .csv or .pcap."
            )
        if suffix != CAPTURE_SUFFIX:
            self.warnings += export.write(path, self._batches, self._layout)
        elif "size" in self._layout.roles:
            with packet_writer(path, self.warnings) as write:
                for batch in self._batches():
                    write(batch)
        else:
            raise ModelError("A capture needs each packet's size, which this workload lacks. Write .parquet or .csv.")

    def content(self) -> dict[str, Any]:
        return {"rows": self.rows, "out": self.out}

    def _batches(self) -> Iterator[pa.RecordBatch]:
        workload, until, trace = self._workload, self._until, self._workload.trace
        first = trace.rows.first if trace else 0
        parts = [self._recorded(trace)] if trace else []
        parts += [self._drawn(name, source, first) for name, source in workload.sources.items()]
        end = min(first + (until.time if until.is_time or not trace else workload.end + 1), NEVER)
        self.rows = 0
        by_time, reached = until.jobs == NEVER, first
        with progress.task("Generating", end - first if by_time else until.jobs) as advance:
            for batch in merged(parts, "time"):
                count = min(int(np.searchsorted(values_of(batch["time"]), end)), until.jobs - self.rows)
                self.rows += count
                before, reached = reached, min(int(values_of(batch["time"])[-1]), end)
                advance(reached - before if by_time else count)
                if count:
                    yield batch[:count]
                if count < len(batch) or self.rows == until.jobs:
                    break
        if not self.rows:
            raise ModelError(f"Nothing arrives before {until}. Lengthen --until; for a count, write it like 5000jobs.")

    def _recorded(self, trace: TraceData) -> Iterator[pa.RecordBatch]:
        for batch in trace.with_others():
            columns = {"synthetic": arrow(np.zeros(len(batch), np.int64))}
            if "job_class" not in trace.roles:
                columns["job_class"] = as_cells("key", [self._workload.unlabelled])(np.zeros(len(batch), np.int64))
            columns |= {
                name: as_text(batch[name]) if name in export.LABELS else batch[name] for name in batch.schema.names
            }
            yield conformed(columns, self._schema, len(batch))

    def _drawn(self, name: str, source: Source, first: int) -> Iterator[pa.RecordBatch]:
        classes = self._workload.labels_of[name]
        cells = {role: as_cells(role, labels_of(source, role)) for role in roles_of(source)}
        cells["job_class"] = as_cells("key", classes)
        for rows in self._workload.rows_of(name, self._streams, Point()):
            count = len(rows["time"])
            rows.setdefault("job_class", np.zeros(count, np.int64))
            columns = {role: as_column(rows[role]) for role, as_column in cells.items() if role in self._schema.names}
            marks = {"time": arrow(rows["time"] + first), "synthetic": arrow(np.ones(count, np.int64))}
            yield conformed(columns | marks, self._schema, count)
