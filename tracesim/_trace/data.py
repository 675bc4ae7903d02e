"""A recording, read and checked, as the layers above see it."""

import copy
import functools
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from .._base.errors import counted, listed
from .._base.messages import Message, worded
from .._base.units import show_duration
from . import ordering, steps
from .arrays import Ints, as_text, values_of
from .cells.zones import phase_of_week
from .flows import flows_of
from .formats import REGISTERED
from .formats.format import Format, Preset
from .formats.memory import InMemory
from .lateness import LATENESS, OUTCOME, RECEIVED, lateness_warnings
from .opening import sources_of
from .options import ReadOptions
from .ordering import Ordered
from .reading.reader import Reader, Unusable
from .reading.remarks import notes_of, warnings_of
from .steps.recovery import less_waits, recover_service
from .steps.sense import unit_warnings
from .writing import export

MEASURED_SERVICE = "measured_response - measured_wait"


class Face:
    """What the public Trace is to the layers: a holder of its data."""

    def __init__(self, data: "TraceData") -> None:
        self._data = data


def open_trace(source: Any, **options: Any) -> "TraceData":
    """From whatever `read_trace` takes."""
    if isinstance(source, Face):
        source = source._data
    if isinstance(source, TraceData) and not options:
        return source
    return TraceData(source.to_arrow() if isinstance(source, TraceData) else source, ReadOptions(**options))


def is_trace(source: object) -> bool:
    """Whether it has been read already."""
    return isinstance(source, Face | TraceData)


class TraceData:
    """Rows in time order, with all that is known of their source."""

    def __init__(
        self, source: Any, options: ReadOptions, series: str | None = None, extras: Mapping[str, str] | None = None
    ) -> None:
        self.options, empty = options, list[str]()
        self._faster: dict[float, TraceData] = {}
        self.derived: dict[str, Any] = {}  # what the layers above have worked out from these rows
        self.marks: dict[str, str] = {}  # the roles that filling added
        self.extras, self.as_read = extras, series is None  # whether its inputs and options would give it again
        self.recovered_backends = 0
        self.declared: list[tuple[int, int]] = []
        self._extended: dict[tuple[str, ...], TraceData] = {}
        self.readers = [Reader(each, options, series, extras) for each in sources_of(source, options, empty)]
        self.name = listed([reader.source.name for reader in self.readers], 3)
        self.added: dict[str, str] = {}  # the roles that are worked out, and from what
        self._zone = None if options.timezone else self.readers[0].source.zone
        self.options = options.model_copy(update={"timezone": self._zone}) if self._zone else options
        self.rows = self.recorded = self._read()
        self.notes = list(dict.fromkeys(note for reader in self.readers for note in notes_of(reader)))
        self.warnings = [warning for reader in self.readers for warning in warnings_of(reader)]
        self.described = {role: how for reader in self.readers for role, how in reader.role_descriptions().items()}
        if empty:
            self.warnings.append(Message("empty_files", f"Passed over the empty {listed(empty)}."))
        self.calendar = steps.check_alike(self)
        if len(self) and self.is_driven:
            self.warnings += lateness_warnings(self.rows, self.name)
        if len(self) and "count" in self.read_roles:
            steps.spread_totals(self)
        if len(self):
            self.warnings += unit_warnings(self.name, self.rows, self.readers[0])
            steps.spread_ties(self)
            recover_service(self)
        self.coarse = None if options.spread_ties else steps.judge_stamps(self)
        if len(self):
            self._unwindowed = self.rows
            steps.declare_gaps(self)
            steps.cut_window(self)

    def __len__(self) -> int:
        return self.rows.rows

    def __copy__(self) -> "TraceData":
        twin = object.__new__(TraceData)
        vars(twin).update(vars(self), derived={}, as_read=False)
        vars(twin).pop("numbered_table", None)
        vars(twin).pop("table_names", None)
        return twin

    def __repr__(self) -> str:
        span = f" over {show_duration(self.rows.last - self.rows.first)}" if len(self) else ""
        return f"<Trace of {self.name}: {counted(len(self), 'row')}{span}; {', '.join(self.roles)}>"

    def to_arrow(self) -> pa.Table:
        """The roles under their own names, beside the source's other columns."""
        return export.to_arrow(self.with_others(), self.layout())

    @functools.cached_property
    def numbered_table(self) -> tuple[Ints, pa.Table]:
        """`to_arrow`, with the number of each row."""
        return np.concatenate([values_of(batch["row"]) for batch in self.rows.batches(False)]), self.to_arrow()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .parquet file, which reads back as this trace with no options, or a .csv file."""
        self.warnings += export.write(path, self.with_others, self.layout(), len(self))

    def flows(self) -> "TraceData":
        """A row for each flow of packets, at the time of its first, with all its bytes as the `size`."""
        rows = flows_of(self.rows, list(self.roles), self.name)
        roles, others = rows.schema.names[:-2], {each.name: each.type for each in list(rows.schema)[-2:]}
        layout = export.Layout(roles, self.calendar, others, ())
        flows = from_table(
            export.to_arrow([rows], layout),
            f"the flows of {self.name}",
            layout,
            ReadOptions(timezone=self.options.timezone),
        )
        flows.notes, flows.warnings = (
            [*self.notes, Message("summed_by_flow", f"summed {counted(len(self), 'packet')} by flow")],
            list(self.warnings),
        )
        flows.described |= self.described
        return flows

    @property
    def columns(self) -> list[str]:
        """The source's own names, for messages."""
        return self.readers[0].source.columns

    @property
    def other_columns(self) -> dict[str, int]:
        """The positions of those that are no role."""
        return self.readers[0].others()

    @property
    def other_timed_columns(self) -> set[str]:
        """Those that are no role, but that an arrival or a measurement is worked out from."""
        return {name for reader in self.readers for name in reader.timed_others()}

    @property
    def is_held(self) -> bool:
        """Whether its source is in memory, and not a file."""
        return self.readers[0].source.is_held

    @property
    def is_of_files(self) -> bool:
        return self.readers[0].source.origin is not None

    @property
    def formats(self) -> list[Format]:
        """One for each input."""
        return [reader.source for reader in self.readers]

    @property
    def first_without_service(self) -> str:
        """The place and the cause."""
        return next(filter(None, (reader.row_counts.first_without_service for reader in self.readers)), "")

    @functools.cached_property
    def table_names(self) -> dict[str, str]:
        """The names in `numbered_table`, by any that a user may give. A column that became a role has two."""
        own = self.numbered_table[1].column_names
        read = [role for role in self.readers[0].fields if role in own]
        return {self.column_of(role): role for role in read} | {name: name for name in own}

    def column_of(self, role: str) -> str:
        """The name of the column that it is read from, or its arithmetic."""
        field = self.readers[0].fields[role]
        return field.text if field.direct is None else self.columns[field.direct]

    @property
    def has_times(self) -> bool:
        """A trace of keys may have only their order, and then has a nanosecond for each row."""
        return "time" in self.roles

    @property
    def roles(self) -> dict[str, str]:
        """Those of the rows, with their source."""
        roles = {role: text for role, text in self.read_roles.items() if role != "count"}
        return roles | ({"service": "recovered"} if self.options.recover_service else {}) | self.added | self.marks

    @property
    def read_roles(self) -> dict[str, str]:
        """Those that every input has."""
        first, *rest = (reader.fields for reader in self.readers)
        shared = {role: field.text for role, field in first.items() if all(role in fields for fields in rest)}
        gap = shared.pop("gap", None)
        return ({"time": f"sum of {gap}"} if gap else {}) | shared

    @property
    def totals(self) -> str | None:
        """The source of the counts, if it was a table of totals."""
        return self.read_roles.get("count")

    @property
    def zero(self) -> int:
        """From when a duration counts where it stands for a time: the start that the source names, or the first row."""
        return self.readers[0].epoch or self.rows.first

    @property
    def reading(self) -> list[Any]:
        """What, beside the inputs' content, decides the rows. The last part is there only where it has a say."""
        given = {name: value for name, value in self.options.given().items() if name != "timezone" or not self._zone}
        partitions = [each.origin and each.origin.partition for each in self.formats]
        is_shifted = not self.options.time_is and any(each.end_stamps and each.source.preset for each in self.readers)
        own = [self.roles] if is_shifted or self.totals or self.formats[0].format in REGISTERED else []
        return [given, partitions, *own]

    @property
    def role_descriptions(self) -> dict[str, str]:
        """How each role is read, like "work, in ms". Times that are summed from gaps are described under `gap`."""
        return {role: worded(how) for role, how in self.described.items()}

    @property
    def declared_gaps(self) -> list[tuple[int, int]]:
        """On the clock of the rows, which a speed-up changes."""
        first, speedup = self.rows.first, Fraction(self.options.speedup)
        return [(first + round((a - first) / speedup), first + round((b - first) / speedup)) for a, b in self.declared]

    @property
    def phase_of_week(self) -> int:
        """Of the first row, from the start of a Monday in the trace's zone."""
        return phase_of_week(self.rows.first, self.calendar, self.options.timezone)

    @property
    def is_recovered(self) -> bool:
        return bool(self.options.recover_service) or any(reader.source.is_recovered for reader in self.readers)

    @property
    def is_driven(self) -> bool:
        return {LATENESS, OUTCOME} <= self.readers[0].others().keys() and "measured_response" in self.roles

    def as_received(self) -> "TraceData":
        """Without the rows of a drive that never reached the system, and so were no load on it."""
        where = self.options.where
        if not self.is_driven or self.marks or RECEIVED in (where or ""):
            return self
        options = self.options.model_copy(update={"where": f"({where}) and {RECEIVED}" if where else RECEIVED})
        twin = TraceData(self.formats, options)
        twin.notes, twin.warnings = (
            [
                *self.notes,
                Message(
                    "rows_left_out", f"left out {counted(len(self) - len(twin), 'row')} that never reached the system"
                ),
            ],
            self.warnings,
        )
        return twin if 0 < len(twin) < len(self) else self

    @functools.cached_property
    def inputs(self) -> list[dict[str, str]]:
        sources = (reader.source for reader in self.readers)
        return [{"name": source.name, "format": source.format, "sha256": source.sha256()} for source in sources]

    def missing(self) -> Counter[str]:
        return sum((reader.row_counts.missing for reader in self.readers), Counter())

    def _read(self) -> Ordered:
        sources = [reader.source for reader in self.readers]
        size = sum((source.row_count or 0) for source in sources) * 8 * (len(self.roles) + 1)
        keep = None if sources[0].is_held else ordering.KEPT_BYTES if size <= ordering.KEPT_BYTES else 0
        while True:
            by_stamp = self.options.spread_ties and all(reader.end_stamps for reader in self.readers)
            try:
                return Ordered(self._passes, keep, "stamp" if by_stamp else "time")
            except Unusable:
                continue

    def _passes(self, with_others: bool) -> Iterator[pa.RecordBatch]:
        """The inputs one after another, with one schema. Rows are numbered on from one to the next."""
        if len(self.readers) == 1:
            yield from self.readers[0].batches(with_others)
            return
        names = dict.fromkeys(["time", *self.read_roles, "row"])
        if all(reader.end_stamps for reader in self.readers):
            names["stamp"] = None
        others, first_row = self.other_types() if with_others else {}, 0
        for reader in self.readers:
            for batch in reader.batches(with_others, first_row):
                columns = {name: as_text(batch[name]) if name in export.LABELS else batch[name] for name in names}
                yield pa.record_batch(columns | {name: _conformed(batch, name, kind) for name, kind in others.items()})
            first_row += reader.row_counts.rows

    def other_types(self) -> dict[str, pa.DataType]:
        kinds: dict[str, pa.DataType] = {}
        for reader in self.readers:
            for name, position in reader.others().items():
                kind = reader.source.sample(position).type
                kinds[name] = kind if kinds.get(name, kind) == kind else pa.string()
        return kinds

    def with_measured_service(self) -> "TraceData":
        """With the response less the wait as the service, if it has those and no service. A row that lacks one of
        them is left out."""
        if "service" in self.roles or not {"measured_wait", "measured_response"} <= self.roles.keys():
            return self
        twin, measured = copy.copy(self), self.rows
        twin.rows = Ordered(lambda others: less_waits(measured.batches(others)), measured.keep_bytes)
        twin.added, twin.as_read = self.added | {"service": MEASURED_SERVICE}, self.as_read
        twin.notes = [*self.notes, Message("role", "service = the measured response less the measured wait", "service")]
        if count := len(self) - len(twin):
            twin.notes.append(Message("rows_left_out", f"left out {counted(count, 'row')} that no server answered"))
        if not any(values_of(batch["measured_wait"]).any() for batch in twin.rows.batches(False)):
            text = f"No job of {self.name} waited where that was measured, so any queueing behind it counts as service."
            twin.warnings = [*self.warnings, Message("queueing_unseen", text)]
        return twin if len(twin) else self

    def with_columns(self, extras: Mapping[str, str]) -> "TraceData":
        """The same trace, read again with the further fields that a model needs."""
        if tuple(extras) not in self._extended:
            self._extended[tuple(extras)] = TraceData(
                [reader.source for reader in self.readers], self.options, extras=extras
            )
        return self._extended[tuple(extras)]

    def sped_up(self, factor: Any) -> "TraceData":
        """The same rows at another speed-up, without reading them again."""
        speedup = ReadOptions(speedup=factor).speedup
        if speedup not in self._faster:
            twin = copy.copy(self)
            twin.options, twin._extended, twin.rows = (
                self.options.model_copy(update={"speedup": speedup}),
                {},
                self._unwindowed,
            )
            twin.notes = [note for note in self.notes if note.code != "sped_up" and note.about != steps.WINDOW]
            twin.as_read = self.as_read and not self.added
            steps.cut_window(twin)
            self._faster[speedup] = twin
        return self._faster[speedup]

    def with_rows(self, passes: ordering.Passes, marks: Mapping[str, str]) -> "TraceData":
        """The same trace with other rows, which have the further roles `marks` and are made anew for each pass."""
        twin = copy.copy(self)
        twin.rows, twin.marks = Ordered(passes, 0), dict(marks)
        return twin

    def without_gaps(self) -> "TraceData":
        """The same trace, with all its time taken as observed."""
        twin = copy.copy(self)
        twin.options, twin.declared = self.options.model_copy(update={"gaps": ("none",)}), []
        twin._faster, twin._extended = {}, {}
        return twin

    def with_others(self) -> Iterator[pa.RecordBatch]:
        return iter(self.rows.batches(bool(self.other_types())))

    def layout(self) -> export.Layout:
        textual = {name for reader in self.readers if not reader.source.typed for name in reader.others()}
        textual |= self.roles.keys() & {"backend"} if not self.formats[0].typed else set()
        return export.Layout(
            list(self.roles), self.calendar, self.other_types(), textual, self.is_recovered, self.declared_gaps
        )


def from_table(table: pa.Table | InMemory, name: str, layout: export.Layout, options: ReadOptions) -> TraceData:
    """Rows that were exported with this layout, as they would read back from a Parquet file."""
    source = table if isinstance(table, InMemory) else InMemory(table)
    source.name, source.preset = name, Preset({role: role for role in layout.roles})
    source.is_recovered, source.gaps = layout.is_recovered, list(layout.gaps)
    return TraceData([source], options)


def _conformed(batch: pa.RecordBatch, name: str, kind: pa.DataType) -> pa.Array:
    if name not in batch.schema.names:
        return pa.nulls(len(batch), kind)
    return batch[name] if batch[name].type == kind else as_text(batch[name])
