"""All that arrives in a run: a trace, synthetic sources, clients, or a mix, as rows for the engine."""

import copy
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._base.errors import ModelError, TraceError, listed, quoted
from .._base.messages import Message
from .._base.units import MISSING, NEVER
from .._components.calendar import Calendar
from .._components.clients import Requests
from .._components.job_columns import Rows, check_durations, derive, roles_behind, with_next_uses
from .._components.wiring import NEXT_USE, Offer
from .._engine.engine import SLICE, Column
from .._engine.recorder import MAX_CLASSES
from .._random.streams import Streams
from .._trace.arrays import arrow, as_text, filled, matches, texts, values_of
from .._trace.captured import TURN_COLUMNS, has_only_packets, has_turns, turns_of
from .._trace.cells.hashes import as_integers
from .._trace.classes import Labels
from .._trace.data import TraceData, open_trace
from .._trace.ordering import merged
from .._trace.reading.reader import MEND
from .._trace.roles import TOKEN_ROLES, flag
from .._workload.cycles import Cycle
from .._workload.filling.filler import filler_of
from .._workload.gaps import Stretch, as_plain, gap_warning, hidden_cycle, survey
from .._workload.model import generator_of
from .loops import closed_replay, first_rows, population
from .options import Point, RunOptions
from .parts import named_parts
from .source_rows import classes_of, labels_of, last_flow, roles_of, rows_of
from .sources import Clients, Source, Synthetic

NO_CLASS, OTHER_CLASSES = "(none)", "(other)"
INVENTED = "invented"  # a column of jobs: 1 for a trace's synthetic row, and 2 for a row with a synthetic cell
_PAST_RECORDED_FLOWS = 10**15  # a recorded flow may be named by a small number too
_OF_CONNECTIONS = {f"@{column}" for column in TURN_COLUMNS}  # synthetic jobs can do without these
_MOST_KEPT = 300_000  # rows


class Workload:
    """Rows have `time` from the start of the run, `service`, `row` and `synthetic`; where there are classes, `label`
    (an index into `labels`) and `group` (into `classes`); and what `serving` was told that the model needs.

    If `closed`, the trace's clients wait for their answers.
    """

    def __init__(self, given: Any, closed: bool = False) -> None:
        parts = named_parts(given)
        self.synthetic = {name: part for name, part in parts.items() if isinstance(part, Synthetic)}
        self.sources = {name: part for name, part in parts.items() if isinstance(part, Source)}
        self.clients = {name: part for name, part in parts.items() if isinstance(part, Clients)}
        recorded = [part for part in parts.values() if not isinstance(part, Synthetic)]
        if len(recorded) > 1:
            raise ModelError("A run takes one trace. Merge several by time with read_trace([first, second]).")
        # As it is replayed, perhaps filled.
        self.trace: TraceData | None = open_trace(recorded[0]) if recorded else None
        if closed and self.trace is not None and has_only_packets(self.trace):
            self.trace = turns_of(self.trace)
        self.recorded = self.trace
        if self.trace is not None and not len(self.trace):
            why = [note for note in self.trace.notes if note.code == "rows_left_out"] + self.trace.warnings
            raise TraceError(
                f"{self.trace.name} has no rows to replay. {'; '.join(why) or 'Check the program that wrote it.'}"
            )
        if closed and self.trace is None:
            raise ModelError(
                "--closed replays a trace as a closed loop, but there is none. For a synthetic one, give a population."
            )
        if self.clients and self.trace is not None:
            raise ModelError(
                "Clients never stop, so they cannot run beside a trace. "
                "Use a Source, or replay the trace with --closed."
            )
        self._names = list(parts)
        self.closed, self.has_loops = closed, closed or bool(self.clients)
        self.labels_of = {
            name: [label or (name if len(parts) > 1 else None) for label in classes_of(part)]
            for name, part in self.synthetic.items()
        }
        self.unlabelled = "trace" if len(parts) > 1 and self.trace and not self.trace.rows.classes else NO_CLASS
        names = [texts(label or self.unlabelled for label in itertools.chain(*self.labels_of.values()))]
        if self.trace:
            recorded_names = self.trace.rows.classes.ranked()[0] or pa.nulls(1, pa.string())
            names.append(pc.coalesce(recorded_names, texts([self.unlabelled])[0]))
        self.labels = Labels(names)
        if self.labels[:2] == [NO_CLASS]:
            self.labels = Labels()
        self.classes: list[str] = self.labels[:MAX_CLASSES]
        if len(self.labels) > MAX_CLASSES:
            self.classes[-1] = OTHER_CLASSES
        self._unlabelled_code = int(self.labels.positions(texts([self.unlabelled]))[0])
        self.marks_synthetic = self.trace is not None and (bool(self.sources) or "synthetic" in self.trace.roles)
        roles = [
            *(self.trace.roles if self.trace else ()),
            *(role for part in self.synthetic.values() for role in roles_of(part)),
        ]
        others = list(self.trace.other_columns) if self.trace else []
        calendar = Calendar()
        if self.trace:
            calendar = Calendar(
                self.trace.rows.first, self.trace.calendar, self.trace.options, self.end, self.trace.zero
            )
        if self.labels:
            roles.append("job_class")
        framing = self.trace.formats[0].framing if self.trace else 0
        self.offer = Offer(calendar, roles, others, self.labels, not self.has_loops, framing=framing)
        self.is_swept = False  # whether many alternatives will replay it on this machine
        self.is_empty = not parts  # a Script then makes its own jobs
        self.needs: Mapping[str, str] = {}
        self._roles: list[str] = []
        self.warnings: list[Message] = []
        self.requests: list[Requests] = []
        self.phase_of_week = self.trace.phase_of_week if self.trace else 0
        self.unobserved: list[Stretch] = []
        self.fills: list[TraceData] = []
        self.cycle: Cycle | None = None
        self.has_invented = False
        self._kept: dict[object, tuple[object, list[Rows]]] = {}  # shared with its copies

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def __copy__(self) -> "Workload":
        twin = object.__new__(Workload)
        vars(twin).update(vars(self))
        return twin

    @property
    def parts(self) -> dict[str, Any]:
        """By name, with the trace read."""
        return {name: self.synthetic.get(name, self.recorded) for name in self._names}

    @property
    def end(self) -> int:
        """When the trace's last job arrived."""
        return self.trace.rows.last - self.trace.rows.first if self.trace else NEVER

    @property
    def drawn_flows(self) -> range:
        """The numbers of the flows that the sources draw."""
        sources = self.sources.values()
        in_blocks = any("flow" in roles_of(source) and not last_flow(source) for source in sources)
        first = 1 + (_PAST_RECORDED_FLOWS if in_blocks or (self.trace and "flow" in self.trace.roles) else 0)
        return range(first, first + sum(last_flow(source) for source in sources))

    def serving(self, needs: Mapping[str, str], options: RunOptions, note: Callable[[Message], None]) -> "Workload":
        """The same, with its gaps seen to and the columns that a model needs, by the setting that asks for each."""
        needs = dict(needs) | (dict.fromkeys(("client", "measured_response"), "A closed replay") if self.closed else {})
        served, needs = copy.copy(self), {} if self.is_empty else needs
        behind = {need: roles_behind(need, self.offer.roles) for need in needs}
        served.needs, served._roles = (
            needs,
            sorted({role for roles in behind.values() for role in roles or ()} - {"label", "job_class"}),
        )
        if own := [need for need, roles in behind.items() if roles is None]:
            if self.recorded is None or (self.synthetic and not _OF_CONNECTIONS.issuperset(own)):
                raise ModelError(
                    f"{needs[own[0]]}: {quoted(own[0][1:])} needs a column that synthetic jobs lack. They have: "
                    f"{listed(dict.fromkeys(self.offer.roles))}."
                )
            served.recorded = self.recorded.with_columns({need: needs[need] for need in own})
        if served.recorded and "service" in served._roles:
            served.recorded = served.recorded.with_measured_service()
        served.trace, served.warnings = served.recorded, []
        served._see_to_gaps(options, note)
        for need, roles in behind.items():
            for role in roles or ():
                served._require("job_class" if role == "label" else role, needs[need])
        warnings = [] if has_turns(self.trace) else served.warnings  # packets have no client, and turns may cross
        served.requests = [closed_replay(list(served._recorded()), warnings)] if self.closed else served._populations()
        return served

    def offering(self, offer: Offer) -> "Workload":
        twin = copy.copy(self)
        twin.offer = offer
        return twin

    def rows(self, streams: Streams, until: Point) -> Iterator[Rows]:
        """The open arrivals up to `until`. Without a time there, sources stop with the trace."""
        if NEXT_USE not in self.needs:
            return self._arrivals(streams, until)
        return with_next_uses(lambda: self._arrivals(streams, until))

    def rows_of(self, name: str, streams: Streams, until: Point) -> Iterator[Rows]:
        """Those of one source, without end. Flows are numbered on from one source to the next."""
        earlier = list(self.sources.values())[: list(self.sources).index(name)]
        flows_before = self.drawn_flows.start - 1 + sum(last_flow(source) for source in earlier)
        return rows_of(self.sources[name], streams, name, self.phase_of_week, flows_before, until)

    def _arrivals(self, streams: Streams, until: Point) -> Iterator[Rows]:
        parts = [self._recorded()] if self.trace and not self.closed else []
        for name, source in self.sources.items():
            parts.append(self._drawn(name, source, streams, until))
        end, left = until.time if until.is_time or not self.trace else self.end + 1, until.jobs
        if len(parts) > 1:
            batches = merged(
                [
                    (pa.record_batch({name: arrow(rows[name]) for name in sorted(rows)}) for rows in part)
                    for part in parts
                ],
                "time",
            )
            parts = [({name: values_of(batch[name]) for name in batch.schema.names} for batch in batches)]
        for rows in parts[0] if parts else ():
            count = min(int(rows["time"].searchsorted(end)), left)
            for start in range(0, count, SLICE):
                yield {name: column[start : min(start + SLICE, count)] for name, column in rows.items()}
            left -= count
            if count < len(rows["time"]) or not left:
                return

    def extent(self, streams: Streams, until: Point, with_end: bool) -> tuple[int, int] | None:
        """How many jobs will arrive and, if asked, when the last one will. None if only a run can tell."""
        if self.trace and not self.sources and not self.closed and until == Point():
            return len(self.trace), self.end
        if not until.is_time and not with_end and not (self.trace and self.sources):
            return min(until.jobs, len(self.trace) if self.trace else NEVER), NEVER
        if self.has_loops:
            return None
        count = last = 0
        for rows in self._arrivals(streams, until):
            count, last = count + len(rows["time"]), int(rows["time"][-1])
        return count, last

    def coverage(self, invented: Sequence[float]) -> dict[str, Any]:
        """What a result says of the time that was not recorded, given the shares of its jobs that were invented."""
        trace = self.recorded
        gaps = as_plain(trace, survey(trace).gaps) if trace else []
        return {
            "gaps": gaps,
            "fills": len(self.fills),
            "synthetic_share": invented[0],
            "synthetic_cells_share": invented[1],
        }

    def _see_to_gaps(self, options: RunOptions, note: Callable[[Message], None]) -> None:
        trace, self.fills = self.recorded, []
        if trace is None:
            if options.fill_gaps:
                raise ModelError("--fill-gaps fills the gaps of a trace, but there is none. Leave it out.")
            return
        self.unobserved, self.cycle = survey(trace).gaps, hidden_cycle(trace)
        if options.fill_gaps:
            filler = filler_of(trace, options.fill_model and generator_of(options.fill_model))
            if filler.has_work:
                self.fills = [filler.fill(options.seed, index) for index in range(options.fills)]
            self.trace, self.unobserved = next(iter(self.fills), trace), filler.open
            self.marks_synthetic |= filler.has_work
            self.warnings += filler.warnings
            for message in filler.notes(self.fills):
                note(message)
        elif self.closed:
            self.warnings += gap_warning(
                trace, "A closed replay takes that for thinking. Select a stretch with --from and --to"
            )
            self.unobserved = []
        else:
            effect = "That time is left out of rates and time averages, but the waits lack its load. Pass --fill-gaps"
            self.warnings += gap_warning(trace, effect)
        self.has_invented = bool(self.fills or trace.rows.synthetic or "synthetic_cells" in trace.roles)
        if 0 < (invented := trace.rows.synthetic) < len(trace):
            self.warnings.append(
                Message(
                    "synthetic_rows",
                    f"{invented / len(trace):.1%} of the rows of {trace.name} are synthetic, "
                    "and the intervals take them as recorded. "
                    "If they fill gaps, replay the unfilled trace with --fill-gaps.",
                )
            )

    def _require(self, role: str, setting: str) -> None:
        trace = self.trace
        if role == "service":
            if lacking := [name for name, part in self.synthetic.items() if "service" not in roles_of(part)]:
                raise ModelError(
                    f"{lacking[0]} has no service. Give it a distribution, like --service 'exponential(mean=5ms)'."
                )
            if trace and "service" not in trace.roles:
                hint = ""
                if measured := trace.roles.get("measured_response"):
                    hint = (
                        f" ({quoted(measured)} includes queueing, so it is not taken unasked. tracesim size works "
                        "them out from it, and so does --recover-service N for a pool of N servers.)"
                    )
                raise TraceError(
                    f"{trace.name} has no service times.{hint} Give --service a column, arithmetic over columns, "
                    f"a constant or a distribution. The columns are: {listed(trace.columns)}." + self._why_unused(role)
                )
            if trace and trace.rows.without_service:
                raise TraceError(f"{trace.first_without_service}. {MEND} --fill-gaps takes it from like rows.")
        elif role not in self.offer.roles:
            unused = self._why_unused(role)
            if trace:
                cure = f"Name its column with {flag(role)}"
                if self.closed and {"protocol", "flow"} <= trace.roles.keys():
                    cure += ". For TCP to react, give the capture itself, which has the headers"
            elif self.sources and role in Source.model_fields:
                cure = f"Set the source's {role}, or pass {flag(role)}"
            else:
                cure = "Give the source one, if it takes that setting"
            raise ModelError(f"{setting} needs each job's {role}, which the workload lacks. {cure}.{unused}")

    def _why_unused(self, role: str) -> str:
        """What the reader said of a column that it did not take for this role, to end an error with."""
        warnings = self.trace.warnings if self.trace else []
        return "".join(f" {why}" for why in warnings if why.code == "column_not_used" and why.about == role)

    def _completed(self, given: Rows, codes: Column | int, synthetic: int) -> Rows:
        """Rows with all that the engine and the model need. A role that one part of a mix lacks is missing there."""
        size = len(given["row"])

        def constant(value: Any) -> Column:
            return np.broadcast_to(np.asarray(value, np.int64), size)

        defaults = dict.fromkeys(self._roles, MISSING) | {"service": 0, "synthetic": synthetic}
        defaults |= {INVENTED: 0} if self.has_invented else {}
        rows = {name: given[name] for name in ("time", "row")}
        rows |= {name: given[name] if name in given else constant(value) for name, value in defaults.items()}
        if self.labels:
            groups = np.minimum(codes, MAX_CLASSES - 1) if len(self.labels) > MAX_CLASSES else codes
            rows |= {"label": constant(codes), "group": constant(groups)}
            if "flow" in rows:  # one that has none, as of a synthetic source, goes with its class
                rows["flow"] = np.where(rows["flow"] == MISSING, ~rows["label"], rows["flow"])
        for need, setting in self.needs.items():
            if need in _OF_CONNECTIONS and need not in given:
                rows[need] = constant(0)
            elif need[0] in "=@":
                rows[need] = given[need] if need in given else derive(need, setting, rows, self.labels)
            if need[0] == "=":
                check_durations(rows[need], need, setting, rows)
        return rows

    def _recorded(self) -> Iterator[Rows]:
        """A short trace's rows are made once, for all the runs that need the same of them."""
        assert self.trace
        key = id(self.trace), self.has_invented, *self.needs
        if (
            key not in self._kept
            and sum(len(rows["row"]) for _, each in list(self._kept.values()) for rows in each) + len(self.trace)
            <= _MOST_KEPT
        ):
            self._kept[key] = self.trace, list(self._converted())
        return iter(self._kept[key][1]) if key in self._kept else self._converted()

    def _converted(self) -> Iterator[Rows]:
        assert self.trace
        wanted = {"time", "row", "service", "synthetic", *self._roles, *self.needs}
        for batch in self.trace.rows.batches(False):
            given = {name: as_integers(batch[name]) for name in wanted.intersection(batch.schema.names)}
            if self.has_invented:
                cells = batch["synthetic_cells"] if "synthetic_cells" in batch.schema.names else pa.nulls(len(batch))
                is_used = matches(as_text(cells), "|".join(self._roles or ["^$"]))
                given[INVENTED] = np.where(given.get("synthetic", 0) > 0, 1, 2 * is_used)
            codes: Column | int = self._unlabelled_code
            if "job_class" in batch.schema.names:
                known = np.append(self.labels.positions(batch["job_class"].dictionary), codes)
                codes = known.take(filled(batch["job_class"].indices, np.int32, -1))
            yield self._completed(given | {"time": given["time"] - self.trace.rows.first}, codes, synthetic=0)

    def _drawn(self, name: str, source: Source, streams: Streams, until: Point) -> Iterator[Rows]:
        codes, named = self._codes_of(name), {role: labels_of(source, role) for role in self._roles}
        numbers = {
            role: np.append(as_integers(texts(map(str, labels))), MISSING) for role, labels in named.items() if labels
        }
        for given in self.rows_of(name, streams, until):
            given |= {role: table[np.maximum(given[role], -1)] for role, table in numbers.items()}
            yield self._completed(given, codes[given.get("job_class", 0)], synthetic=1)

    def _codes_of(self, name: str) -> Column:
        if not self.labels:
            return np.zeros(len(self.labels_of[name]), np.int64)
        return self.labels.positions(texts(label or self.unlabelled for label in self.labels_of[name]))

    def _populations(self) -> list[Requests]:
        """Clients are numbered from 0, on from one population to the next."""
        groups, first = [], 0
        for name, clients in self.clients.items():
            for need, setting in self.needs.items():
                drawn = {"service", *TOKEN_ROLES}.intersection(roles_behind(need, self.offer.roles) or ())
                if need[0] == "=" and drawn:
                    raise ModelError(
                        f"{setting}: arithmetic cannot use the {min(drawn)} of clients. "
                        "Give the station a distribution or a speed."
                    )
            rows = self._completed(first_rows(clients, first), self._codes_of(name)[0], synthetic=1)
            groups.append(population(name, clients, rows))
            first += clients.population
        return groups
