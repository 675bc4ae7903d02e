"""A recording, read and checked."""

import copy
import functools
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from .._base.errors import TraceError, counted, listed, quoted
from .._base.units import NEVER, show_duration
from . import ordering, shaping
from .arrays import as_text
from .cells.zones import phase_of_week
from .flows import flows_of
from .formats import open_source
from .formats.format import Format, Preset
from .formats.memory import InMemory
from .inputs import find_inputs
from .lateness import LATENESS, OUTCOME, RECEIVED, lateness_warnings
from .options import ReadOptions
from .ordering import Ordered
from .reading.reader import Reader, Unusable
from .recovery import Recovery
from .writing import export

if TYPE_CHECKING:
    import pandas as pd


def read_trace(source: Any, **options: Any) -> "Trace":
    """Read a file, a folder, a glob, a list of those, `-` for standard input, a DataFrame or an Arrow table.

    Each role (`time`, `service`, `size`, `job_class` and so on) takes a column's name, its position (`#1`) or
    arithmetic over columns; columns with telling names are taken unasked. docs/traces.md lists all options.
    Every row is checked now, and the first bad one raises TraceError unless `bad_rows="skip"`.
    """
    if isinstance(source, Trace) and not options:
        return source
    return Trace(source.to_arrow() if isinstance(source, Trace) else source, ReadOptions(**options))


class Trace:
    """Rows in time order. Make one with `read_trace`.

    `notes` lists the choices that were made in reading it, and `warnings` what was changed or may be wrong.
    """

    __module__ = "tracesim"

    def __init__(
        self, source: Any, options: ReadOptions, series: str | None = None, extras: Mapping[str, str] | None = None
    ) -> None:
        self._options, empty = options, list[str]()
        self._faster: dict[float, Trace] = {}
        self._derived: dict[str, Any] = {}  # what the layers above have worked out from these rows
        self._marks: dict[str, str] = {}  # the roles that filling added
        self._declared: list[tuple[int, int]] = []
        self._extended: dict[tuple[str, ...], Trace] = {}
        self._readers = [Reader(each, options, series, extras) for each in _open(source, options, empty)]
        self._name = listed([reader.source.name for reader in self._readers], 3)
        self._rows = self._recorded = self._read()
        self.notes = list(dict.fromkeys(note for reader in self._readers for note in reader.notes()))
        self.warnings = [warning for reader in self._readers for warning in reader.warnings()]
        self.warnings += [f"Passed over the empty {listed(empty)}."] if empty else []
        self._check_alike()
        if len(self) and self._is_driven:
            self.warnings += lateness_warnings(self._rows, self._name)
        if len(self):
            self._spread()
            self._recover()
        self._coarse = None if options.spread_ties else self._judge_stamps()
        if len(self):
            self._unwindowed = self._rows
            self._declare_gaps()
            self._window()

    def __len__(self) -> int:
        return self._rows.rows

    def __copy__(self) -> "Trace":
        twin = object.__new__(Trace)
        vars(twin).update(vars(self), _derived={})
        return twin

    def __repr__(self) -> str:
        span = f" over {show_duration(self._rows.last - self._rows.first)}" if len(self) else ""
        return f"<Trace of {self._name}: {counted(len(self), 'row')}{span}; {', '.join(self._roles)}>"

    def to_arrow(self) -> pa.Table:
        """The roles under their own names, beside the source's other columns."""
        return export.to_arrow(self._with_others(), self._layout())

    def to_pandas(self) -> "pd.DataFrame":
        """As `to_arrow`. Whole numbers with missing values are Int64, never floats."""
        return export.to_pandas(self.to_arrow())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .parquet file, which reads back as this trace with no options, or a .csv file."""
        self.warnings += export.write(path, self._with_others, self._layout(), len(self))

    def flows(self) -> "Trace":
        """A row for each flow of packets, at the time of its first, with all its bytes as the `size`."""
        rows = flows_of(self._rows, list(self._roles), self._name)
        roles, others = rows.schema.names[:-2], {each.name: each.type for each in list(rows.schema)[-2:]}
        layout = export.Layout(roles, self._calendar, others, ())
        flows = from_table(
            export.to_arrow([rows], layout),
            f"the flows of {self._name}",
            layout,
            ReadOptions(timezone=self._options.timezone),
        )
        flows.notes, flows.warnings = (
            [*self.notes, f"summed {counted(len(self), 'packet')} by flow"],
            list(self.warnings),
        )
        return flows

    @property
    def _has_times(self) -> bool:
        """A trace of keys may have only their order, and then has a nanosecond for each row."""
        return "time" in self._roles

    @property
    def _roles(self) -> dict[str, str]:
        """The roles that every input has, with their source."""
        first, *rest = (reader.fields for reader in self._readers)
        shared = {role: field.text for role, field in first.items() if all(role in fields for fields in rest)}
        gap = shared.pop("gap", None)
        shared |= {"service": "recovered"} if self._options.recover_service else {}
        return ({"time": f"sum of {gap}"} if gap else {}) | shared | self._marks

    @property
    def _declared_gaps(self) -> list[tuple[int, int]]:
        """On the clock of the rows, which a speed-up changes."""
        first, speedup = self._rows.first, Fraction(self._options.speedup)
        return [(first + round((a - first) / speedup), first + round((b - first) / speedup)) for a, b in self._declared]

    @property
    def _phase_of_week(self) -> int:
        """Of the first row, from the start of a Monday in the trace's zone."""
        return phase_of_week(self._rows.first, self._calendar, self._options.timezone)

    @property
    def _is_recovered(self) -> bool:
        return bool(self._options.recover_service) or any(reader.source.is_recovered for reader in self._readers)

    @property
    def _is_driven(self) -> bool:
        return {LATENESS, OUTCOME} <= self._readers[0].others().keys() and "measured_response" in self._roles

    def _as_received(self) -> "Trace":
        """Without the rows of a drive that never reached the system, and so were no load on it."""
        where = self._options.where
        if not self._is_driven or self._marks or RECEIVED in (where or ""):
            return self
        options = self._options.model_copy(update={"where": f"({where}) and {RECEIVED}" if where else RECEIVED})
        twin = Trace([reader.source for reader in self._readers], options)
        twin.notes, twin.warnings = (
            [*self.notes, f"left out {counted(len(self) - len(twin), 'row')} that never reached the system"],
            self.warnings,
        )
        return twin if 0 < len(twin) < len(self) else self

    @functools.cached_property
    def _inputs(self) -> list[dict[str, str]]:
        sources = (reader.source for reader in self._readers)
        return [{"name": source.name, "format": source.format, "sha256": source.sha256()} for source in sources]

    def _missing(self) -> Counter[str]:
        return sum((reader.row_counts.missing for reader in self._readers), Counter())

    def _read(self) -> Ordered:
        sources = [reader.source for reader in self._readers]
        size = sum((source.row_count or 0) for source in sources) * 8 * (len(self._roles) + 1)
        keep = None if sources[0].is_held else ordering.KEPT_BYTES if size <= ordering.KEPT_BYTES else 0
        while True:
            by_stamp = self._options.spread_ties and all(reader.end_stamps for reader in self._readers)
            try:
                return Ordered(self._passes, keep, "stamp" if by_stamp else "time")
            except Unusable:
                continue

    def _passes(self, with_others: bool) -> Iterator[pa.RecordBatch]:
        """The inputs one after another, with one schema. Rows are numbered on from one to the next."""
        if len(self._readers) == 1:
            yield from self._readers[0].batches(with_others)
            return
        names = dict.fromkeys(
            ["time", *self._roles, "row"] + ["stamp"] * all(reader.end_stamps for reader in self._readers)
        )
        others, first_row = self._other_types() if with_others else {}, 0
        for reader in self._readers:
            for batch in reader.batches(with_others, first_row):
                columns = {name: as_text(batch[name]) if name in export.LABELS else batch[name] for name in names}
                yield pa.record_batch(columns | {name: _conformed(batch, name, kind) for name, kind in others.items()})
            first_row += reader.row_counts.rows

    def _other_types(self) -> dict[str, pa.DataType]:
        kinds: dict[str, pa.DataType] = {}
        for reader in self._readers:
            for name, position in reader.others().items():
                kind = reader.source.sample(position).type
                kinds[name] = kind if kinds.get(name, kind) == kind else pa.string()
        return kinds

    def _check_alike(self) -> None:
        filled = [reader for reader in self._readers if reader.row_counts.last_stamp is not None] or self._readers
        self._calendar = filled[0].calendar
        if odd := next((reader for reader in filled if reader.calendar != self._calendar), None):
            raise TraceError(
                f"{filled[0].source.name} and {odd.source.name} are on two clocks: one has dates, the other counts "
                "from some start. Convert one of them, or read them apart."
            )
        for role in {role for reader in self._readers for role in reader.fields} - self._roles.keys() - {"gap"}:
            lacking = next(reader.source.name for reader in self._readers if role not in reader.fields)
            self.warnings.append(f"{lacking} has no {role}, so that of the other files is not used.")
        if len(self._readers) > 1:
            self.notes.append(
                f"merged {len(self._readers)} files " + ("by time" if self._has_times else "in the order given")
            )

    def _judge_stamps(self) -> str | None:
        """Why the stamps are too coarse to replay, if they are: every tick's rows would arrive as one burst."""
        rows = self._rows
        typical = rows.mean_service or 0
        if rows.ties < max(20, rows.rows // 100) or not 0 < typical <= 2 * rows.tick:
            return None
        self.warnings.append(
            f"{self._name}: the timestamps are coarse. They tick by {show_duration(rows.tick)} while a job takes "
            f"{show_duration(typical)}, so smooth traffic looks like bursts. Pass --spread-ties."
        )
        return "coarse timestamps; see --spread-ties"

    def _spread(self) -> None:
        options, stamped = self._options, self._rows
        if options.spread_ties:
            key = "stamp" if all(reader.end_stamps for reader in self._readers) else "time"
            self._rows = Ordered(
                lambda others: shaping.spread(stamped.batches(others), key, stamped.tick, options.seed),
                stamped.keep_bytes,
            )
            self.notes.append(f"spread {counted(len(self), 'row')} over their ticks of {show_duration(stamped.tick)}")

    def _recover(self) -> None:
        if not (servers := self._options.recover_service):
            return
        if "measured_response" not in self._roles:
            raise TraceError(
                f"{self._name} has no response times to recover the service from. Name them with --measured-response."
            )
        measured, recovery = self._rows, Recovery(servers, self._name)
        self._rows = Ordered(lambda others: recovery.batches(measured.batches(others)), measured.keep_bytes)
        self.notes = [note for note in self.notes if not note.startswith("service = ")]
        self.notes.append(f"service = recovered from the responses, for a FIFO pool of {counted(servers, 'server')}")
        if replaced := self._readers[0].fields.get("service"):
            self.warnings.append(
                f"{self._name} has service times, in {quoted(replaced.text)}. The recovered replace them."
            )
        if count := recovery.impossible:
            self.warnings.append(
                f"{counted(count, 'row')} ({count / len(self):.2%}) ended before a FIFO pool of {servers} could have "
                "started them, and get no service. A few come from noise or rounding; more are evidence of more "
                "servers, or of another discipline."
            )

    def _declare_gaps(self) -> None:
        rows = self._rows
        self._declared = [
            gap for reader in self._readers for gap in reader.source.gaps if "none" not in self._options.gaps
        ]
        for text in (text for text in self._options.gaps if text != "none"):
            ends = [part.strip() for part in text.split("..")]
            start, end = shaping.instants(ends, "--gaps", (rows.first, rows.last), self._calendar, self._options)
            if not max(start, rows.first) < min(end, rows.last):
                first, last = (export.show_time(time, self._calendar) for time in (rows.first, rows.last))
                raise TraceError(
                    f"--gaps {quoted(text)} is no stretch within {self._name}, which runs from {first} to {last}. "
                    "Give its start, then its end."
                )
            self._declared.append((start, end))

    def _window(self) -> None:
        options = self._options
        if options.from_time is None and options.to_time is None and options.speedup == 1:
            return
        whole, span = self._rows, (self._rows.first, self._rows.last)
        start, end = (
            default if text is None else shaping.instants([text], flag, span, self._calendar, options)[0]
            for text, flag, default in ((options.from_time, "--from", -NEVER), (options.to_time, "--to", NEVER))
        )
        self._rows = Ordered(
            lambda others: shaping.window(whole.batches(others), start, end, options.speedup), whole.keep_bytes
        )
        if not len(self):
            first, last = (export.show_time(time, self._calendar) for time in (whole.first, whole.last))
            raise TraceError(f"{self._name} has no rows between --from and --to. It runs from {first} to {last}.")
        if len(self) < whole.rows:
            self.notes.append(f"left out {counted(whole.rows - len(self), 'row')} outside --from and --to")
        if options.speedup != 1:
            self.notes.append(f"arrivals come {options.speedup:g} times as fast as recorded")

    def _with_columns(self, extras: Mapping[str, str]) -> "Trace":
        """The same trace, read again with the further fields that a model needs."""
        if tuple(extras) not in self._extended:
            self._extended[tuple(extras)] = Trace(
                [reader.source for reader in self._readers], self._options, extras=extras
            )
        return self._extended[tuple(extras)]

    def _sped_up(self, factor: Any) -> "Trace":
        """The same rows at another speed-up, without reading them again."""
        speedup = ReadOptions(speedup=factor).speedup
        if speedup not in self._faster:
            twin = copy.copy(self)
            twin._options, twin._extended, twin._rows = (
                self._options.model_copy(update={"speedup": speedup}),
                {},
                self._unwindowed,
            )
            twin.notes = [
                note for note in self.notes if "as fast as recorded" not in note and "outside --from" not in note
            ]
            twin._window()
            self._faster[speedup] = twin
        return self._faster[speedup]

    def _with_rows(self, passes: ordering.Passes, marks: Mapping[str, str]) -> "Trace":
        """The same trace with other rows, which have the further roles `marks` and are made anew for each pass."""
        twin = copy.copy(self)
        twin._rows, twin._marks = Ordered(passes, 0), dict(marks)
        return twin

    def _without_gaps(self) -> "Trace":
        """The same trace, with all its time taken as observed."""
        twin = copy.copy(self)
        twin._options, twin._declared = self._options.model_copy(update={"gaps": ("none",)}), []
        twin._faster, twin._extended = {}, {}
        return twin

    def _portable(self) -> "Trace":
        """What a run needs of it, to be sent to a worker."""
        twin = object.__new__(Trace)
        vars(twin).update(_rows=self._rows.held(), _coarse=self._coarse, _marks=self._marks)
        return twin

    def _with_others(self) -> Iterator[pa.RecordBatch]:
        return iter(self._rows.batches(bool(self._other_types())))

    def _layout(self) -> export.Layout:
        textual = {name for reader in self._readers if not reader.source.typed for name in reader.others()}
        return export.Layout(
            list(self._roles), self._calendar, self._other_types(), textual, self._is_recovered, self._declared_gaps
        )


def from_table(table: pa.Table | InMemory, name: str, layout: export.Layout, options: ReadOptions) -> Trace:
    """Rows that were exported with this layout, as they would read back from a Parquet file."""
    source = table if isinstance(table, InMemory) else InMemory(table)
    source.name, source.preset = name, Preset({role: role for role in layout.roles})
    source.is_recovered, source.gaps = layout.is_recovered, list(layout.gaps)
    return Trace([source], options)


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
    if isinstance(source, Sequence | int | float | None) or hasattr(source, "read"):
        raise TraceError(
            f"{quoted(source)} is not a trace. Pass a path, a list of paths, a DataFrame or an Arrow table."
        )
    return [InMemory(source)]


def _conformed(batch: pa.RecordBatch, name: str, kind: pa.DataType) -> pa.Array:
    if name not in batch.schema.names:
        return pa.nulls(len(batch), kind)
    return batch[name] if batch[name].type == kind else as_text(batch[name])
