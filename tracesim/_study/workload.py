"""All that arrives in a run: a trace, synthetic sources, or a mix, as slices of rows for the engine."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from .._base.errors import ModelError, TraceError, listed, quoted
from .._base.units import NEVER
from .._engine.recorder import MAX_CLASSES
from .._engine.simulation import SLICE, Column
from .._random.streams import Streams
from .._trace.arrays import arrow, filled, values_of
from .._trace.ordering import merged
from .._trace.reader import MEND
from .._trace.trace import Trace, read_trace
from .options import Point
from .sources import Source

Rows = dict[str, Column]
NO_CLASS, OTHER_CLASSES = "(none)", "(other)"


class Workload:
    """Rows have `time` from the start of the run and `service`; `group` where there are classes; and for the table of
    jobs `row`, `label` (an index into `labels`) and `synthetic`.
    """

    def __init__(self, given: Any) -> None:
        parts = _named_parts(given)
        self.sources = {name: part for name, part in parts.items() if isinstance(part, Source)}
        recorded = [part for part in parts.values() if not isinstance(part, Source)]
        if len(recorded) > 1:
            raise ModelError("A run takes one trace. Merge several by time with read_trace([first, second]).")
        self.trace: Trace | None = read_trace(recorded[0]) if recorded else None
        if self.trace is not None and not len(self.trace):
            why = [note for note in self.trace.notes if note.startswith("left out")] + self.trace.warnings
            raise TraceError(
                f"{self.trace._name} has no rows to replay. {'; '.join(why) or 'Check the program that wrote it.'}"
            )
        self._mixed = len(parts) > 1
        self._of_source = {
            name: source.job_class or (name if self._mixed else None) for name, source in self.sources.items()
        }
        self._unlabelled = "trace" if self._mixed and self.trace and not self.trace._rows.classes else NO_CLASS
        counts = dict(self.trace._rows.classes or {None: 1}) if self.trace else {}
        ranked = [*self._of_source.values(), *sorted(counts, key=lambda label: -counts[label])]
        self.labels = list(dict.fromkeys(label or self._unlabelled for label in ranked))
        self.labels = [] if self.labels == [NO_CLASS] else self.labels
        self.classes = (
            self.labels if len(self.labels) <= MAX_CLASSES else [*self.labels[: MAX_CLASSES - 1], OTHER_CLASSES]
        )
        self.marks_synthetic = self.trace is not None and (bool(self.sources) or "synthetic" in self.trace._roles)

    @property
    def end(self) -> int:
        """When the trace's last job arrives."""
        return self.trace._rows.last - self.trace._rows.first if self.trace else NEVER

    def require_service(self) -> None:
        for name, source in self.sources.items():
            if source.service is None:
                raise ModelError(
                    f"{name} has no service. Give it a distribution, like --service 'exponential(mean=5ms)'."
                )
        if self.trace is None:
            return
        if "service" not in self.trace._roles:
            measured = self.trace._roles.get("measured_response")
            hint = f" ({quoted(measured)} includes queueing, so it is not taken unasked.)" if measured else ""
            columns = listed(self.trace._readers[0].source.columns)
            raise TraceError(
                f"{self.trace._name} has no service times.{hint} Give --service a column, arithmetic over columns, "
                f"a constant or a distribution. The columns are: {columns}."
                + "".join(f" {why}" for why in self.trace.warnings if "as service" in why)
            )
        if self.trace._rows.without_service:
            first = next(filter(None, (reader.tally.first_without_service for reader in self.trace._readers)))
            raise TraceError(f"{first}. {MEND}")

    def rows(self, streams: Streams, until: Point, detailed: bool = False) -> Iterator[Rows]:
        """Up to `until`. Without a time there, sources stop with the trace."""
        parts = [self._recorded(self.trace, detailed)] if self.trace else []
        for name, source in self.sources.items():
            parts.append(self._marked(source._rows(streams, name), self._of_source[name], detailed))
        end, left = until.time, until.jobs
        if self.trace and not until.is_time:
            end = self.end + 1
        if self._mixed:
            batches = merged(
                [(pa.record_batch({k: arrow(v) for k, v in rows.items()}) for rows in part) for part in parts], "time"
            )
            parts = [({name: values_of(batch[name]) for name in batch.schema.names} for batch in batches)]
        for rows in parts[0]:
            count = min(int(np.searchsorted(rows["time"], end)), left)
            for start in range(0, count, SLICE):
                yield {name: column[start : min(start + SLICE, count)] for name, column in rows.items()}
            left -= count
            if count < len(rows["time"]) or not left:
                return

    def extent(self, streams: Streams, until: Point, with_end: bool) -> tuple[int, int]:
        """How many jobs will arrive and, if asked, when the last one will."""
        if self.trace and not self.sources and until == Point():
            return len(self.trace), self.end
        if not until.is_time and not with_end and not (self.trace and self.sources):
            return min(until.jobs, len(self.trace) if self.trace else NEVER), NEVER
        count = last = 0
        for rows in self.rows(streams, until):
            count, last = count + len(rows["time"]), int(rows["time"][-1])
        return count, last

    @functools.cached_property
    def _codes(self) -> dict[str, int]:
        return {label: code for code, label in enumerate(self.labels)}

    def _class_columns(self, codes: Column, detailed: bool) -> Rows:
        return {"group": np.minimum(codes, MAX_CLASSES - 1)} | ({"label": codes} if detailed else {})

    def _recorded(self, trace: Trace, detailed: bool) -> Iterator[Rows]:
        for batch in trace._rows.batches(False):
            names, zeros = batch.schema.names, np.broadcast_to(np.int64(0), len(batch))
            rows = {"time": values_of(batch["time"]) - trace._rows.first}
            rows["service"] = values_of(batch["service"]) if "service" in names else zeros
            if detailed:
                rows["row"] = values_of(batch["row"])
                rows["synthetic"] = values_of(batch["synthetic"]) if "synthetic" in names else zeros
            if "job_class" in names and self.labels:
                labels = [*batch["job_class"].dictionary.to_pylist(), self._unlabelled]
                codes = np.array([self._codes.get(label, 0) for label in labels])
                rows |= self._class_columns(codes[filled(batch["job_class"].indices, np.int32, -1)], detailed)
            elif self.labels:
                rows |= self._class_columns(zeros + self._codes[self._unlabelled], detailed)
            yield rows

    def _marked(self, drawn: Iterator[Rows], label: str | None, detailed: bool) -> Iterator[Rows]:
        for rows in drawn:
            numbers = rows.pop("row")
            rows |= {"row": numbers, "synthetic": np.ones_like(numbers)} if detailed else {}
            yield rows | (self._class_columns(np.full_like(numbers, self._codes[label]), detailed) if label else {})


def _named_parts(given: Any) -> Mapping[str, Any]:
    if isinstance(given, Mapping) and any(isinstance(part, Source | Trace) for part in given.values()):
        return given
    if isinstance(given, list | tuple) and any(isinstance(part, Source | Trace) for part in given):
        sources = [part for part in given if isinstance(part, Source)]
        named = {f"source {place}": part for place, part in enumerate(sources, 1)}
        return named | {f"trace {place}": part for place, part in enumerate(given) if not isinstance(part, Source)}
    return {"source 1": given}
