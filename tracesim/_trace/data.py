"""A recording, read and checked, as the layers above see it."""

import copy
import functools
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from .._base.errors import TraceError, counted, listed, quoted
from .._base.messages import Message, worded
from .._base.units import NEVER, show_duration
from . import ordering, shaping
from .arrays import Ints, as_text, values_of
from .cells.zones import phase_of_week
from .flows import flows_of
from .formats import open_source
from .formats.arrow_stream import is_arrow_stream
from .formats.format import Format, Preset
from .formats.memory import InMemory
from .inputs import find_inputs
from .lateness import LATENESS, OUTCOME, RECEIVED, lateness_warnings
from .options import ReadOptions
from .ordering import Ordered
from .reading.reader import Reader, Unusable
from .recovery import Recovery
from .writing import export

_WINDOW = "window"  # what a note is about if --from and --to left the rows out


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
        self.declared: list[tuple[int, int]] = []
        self._extended: dict[tuple[str, ...], TraceData] = {}
        self.readers = [Reader(each, options, series, extras) for each in _open(source, options, empty)]
        self.name = listed([reader.source.name for reader in self.readers], 3)
        self.rows = self.recorded = self._read()
        self.notes = list(dict.fromkeys(note for reader in self.readers for note in reader.notes()))
        self.warnings = [warning for reader in self.readers for warning in reader.warnings()]
        self.described = {role: how for reader in self.readers for role, how in reader.role_descriptions().items()}
        if empty:
            self.warnings.append(Message("empty_files", f"Passed over the empty {listed(empty)}."))
        self._check_alike()
        if len(self) and self.is_driven:
            self.warnings += lateness_warnings(self.rows, self.name)
        if len(self):
            self._spread()
            self._recover()
        self.coarse = None if options.spread_ties else self._judge_stamps()
        if len(self):
            self._unwindowed = self.rows
            self._declare_gaps()
            self._window()

    def __len__(self) -> int:
        return self.rows.rows

    def __copy__(self) -> "TraceData":
        twin = object.__new__(TraceData)
        vars(twin).update(vars(self), derived={})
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
        """The roles that every input has, with their source."""
        first, *rest = (reader.fields for reader in self.readers)
        shared = {role: field.text for role, field in first.items() if all(role in fields for fields in rest)}
        gap = shared.pop("gap", None)
        shared |= {"service": "recovered"} if self.options.recover_service else {}
        return ({"time": f"sum of {gap}"} if gap else {}) | shared | self.marks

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
        names = dict.fromkeys(["time", *self.roles, "row"])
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

    def _check_alike(self) -> None:
        filled = [reader for reader in self.readers if reader.row_counts.last_stamp is not None] or self.readers
        self.calendar = filled[0].calendar
        if odd := next((reader for reader in filled if reader.calendar != self.calendar), None):
            raise TraceError(
                f"{filled[0].source.name} and {odd.source.name} are on two clocks: one has dates, the other counts "
                "from some start. Convert one of them, or read them apart."
            )
        for role in {role for reader in self.readers for role in reader.fields} - self.roles.keys() - {"gap"}:
            lacking = next(reader.source.name for reader in self.readers if role not in reader.fields)
            self.warnings.append(
                Message(
                    "role_not_in_every_file",
                    f"{lacking} has no {role}, so that of the other files is not used.",
                    about=role,
                )
            )
        if len(self.readers) > 1:
            self.notes.append(
                Message(
                    "files_merged",
                    f"merged {len(self.readers)} files " + ("by time" if self.has_times else "in the order given"),
                )
            )

    def _judge_stamps(self) -> str | None:
        """Why the stamps are too coarse to replay, if they are: every tick's rows would arrive as one burst."""
        rows = self.rows
        typical = rows.mean_service or 0
        if rows.ties < max(20, rows.rows // 100) or not 0 < typical <= 2 * rows.tick:
            return None
        self.warnings.append(
            Message(
                "coarse_stamps",
                f"{self.name}: the timestamps are coarse. They tick by {show_duration(rows.tick)} while a job takes "
                f"{show_duration(typical)}, so smooth traffic looks like bursts. Pass --spread-ties.",
            )
        )
        return worded("coarse timestamps; see --spread-ties")

    def _spread(self) -> None:
        options, stamped = self.options, self.rows
        if options.spread_ties:
            key = "stamp" if all(reader.end_stamps for reader in self.readers) else "time"
            self.rows = Ordered(
                lambda others: shaping.spread(stamped.batches(others), key, stamped.tick, options.seed),
                stamped.keep_bytes,
            )
            self.notes.append(
                Message(
                    "ties_spread",
                    f"spread {counted(len(self), 'row')} over their ticks of {show_duration(stamped.tick)}",
                )
            )

    def _recover(self) -> None:
        if not (servers := self.options.recover_service):
            return
        if "measured_response" not in self.roles:
            raise TraceError(
                f"{self.name} has no response times to recover the service from. Name them with --measured-response."
            )
        measured, recovery = self.rows, Recovery(servers, self.name)
        self.rows = Ordered(lambda others: recovery.batches(measured.batches(others)), measured.keep_bytes)
        self.described["service"] = f"recovered from the responses, for a FIFO pool of {counted(servers, 'server')}"
        self.notes = [note for note in self.notes if (note.code, note.about) != ("role", "service")]
        self.notes.append(Message("role", f"service = {self.described['service']}", about="service"))
        if replaced := self.readers[0].fields.get("service"):
            self.warnings.append(
                Message(
                    "service_replaced",
                    f"{self.name} has service times, in {quoted(replaced.text)}. The recovered replace them.",
                )
            )
        if count := recovery.impossible:
            self.warnings.append(
                Message(
                    "service_not_recoverable",
                    f"{counted(count, 'row')} ({count / len(self):.2%}) ended before a FIFO pool of {servers} "
                    "could have started them, and get no service. A few come from noise or rounding; more are "
                    "evidence of more servers, or of another discipline.",
                )
            )

    def _declare_gaps(self) -> None:
        rows = self.rows
        self.declared = [
            gap for reader in self.readers for gap in reader.source.gaps if "none" not in self.options.gaps
        ]
        for text in (text for text in self.options.gaps if text != "none"):
            ends = [part.strip() for part in text.split("..")]
            start, end = shaping.instants(ends, "--gaps", (rows.first, rows.last), self.calendar, self.options)
            if not max(start, rows.first) < min(end, rows.last):
                first, last = (export.show_time(time, self.calendar) for time in (rows.first, rows.last))
                raise TraceError(
                    f"--gaps {quoted(text)} is no stretch within {self.name}, which runs from {first} to {last}. "
                    "Give its start, then its end."
                )
            self.declared.append((start, end))

    def _window(self) -> None:
        options = self.options
        if options.from_time is None and options.to_time is None and options.speedup == 1:
            return
        whole, span = self.rows, (self.rows.first, self.rows.last)
        start, end = (
            default if text is None else shaping.instants([text], flag, span, self.calendar, options)[0]
            for text, flag, default in ((options.from_time, "--from", -NEVER), (options.to_time, "--to", NEVER))
        )
        self.rows = Ordered(
            lambda others: shaping.window(whole.batches(others), start, end, options.speedup), whole.keep_bytes
        )
        if not len(self):
            first, last = (export.show_time(time, self.calendar) for time in (whole.first, whole.last))
            raise TraceError(f"{self.name} has no rows between --from and --to. It runs from {first} to {last}.")
        if len(self) < whole.rows:
            self.notes.append(
                Message(
                    "rows_left_out",
                    f"left out {counted(whole.rows - len(self), 'row')} outside --from and --to",
                    about=_WINDOW,
                )
            )
        if options.speedup != 1:
            self.notes.append(Message("sped_up", f"arrivals come {options.speedup:g} times as fast as recorded"))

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
            twin.notes = [note for note in self.notes if note.code != "sped_up" and note.about != _WINDOW]
            twin._window()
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

    def portable(self, with_table: bool) -> "TraceData":
        """What a run needs of it, to be sent to a worker."""
        twin = object.__new__(TraceData)
        vars(twin).update(rows=self.rows.held(), coarse=self.coarse, marks=self.marks, derived={})
        if with_table:
            twin.numbered_table, twin.table_names = self.numbered_table, self.table_names
        return twin

    def with_others(self) -> Iterator[pa.RecordBatch]:
        return iter(self.rows.batches(bool(self.other_types())))

    def layout(self) -> export.Layout:
        textual = {name for reader in self.readers if not reader.source.typed for name in reader.others()}
        return export.Layout(
            list(self.roles), self.calendar, self.other_types(), textual, self.is_recovered, self.declared_gaps
        )


def from_table(table: pa.Table | InMemory, name: str, layout: export.Layout, options: ReadOptions) -> TraceData:
    """Rows that were exported with this layout, as they would read back from a Parquet file."""
    source = table if isinstance(table, InMemory) else InMemory(table)
    source.name, source.preset = name, Preset({role: role for role in layout.roles})
    source.is_recovered, source.gaps = layout.is_recovered, list(layout.gaps)
    return TraceData([source], options)


def _open(source: Any, options: ReadOptions, empty: list[str]) -> list[Format]:
    """Among several files, those with nothing in them are named in `empty`."""
    names = source if isinstance(source, list | tuple) else [source]
    if names and all(isinstance(name, Format) for name in names):
        return list(names)
    if names and all(isinstance(name, str | os.PathLike) for name in names):
        origins = [origin for name in names for origin in find_inputs(name)]
        filled = [origin for origin in origins if origin.head(1)] or origins
        empty += [origin.name for origin in origins if origin not in filled]
        return [open_source(origin, options) for origin in filled]
    if isinstance(source, Sequence | int | float | None) or (hasattr(source, "read") and not is_arrow_stream(source)):
        raise TraceError(
            f"{quoted(source)} is not a trace. Pass a path, a list of paths, a DataFrame or an Arrow table."
        )
    return [InMemory(source)]


def _conformed(batch: pa.RecordBatch, name: str, kind: pa.DataType) -> pa.Array:
    if name not in batch.schema.names:
        return pa.nulls(len(batch), kind)
    return batch[name] if batch[name].type == kind else as_text(batch[name])
