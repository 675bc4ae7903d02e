"""Turn one source's chunks into batches of roles, in the source's order, and account for every row."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from ..._base import expression
from ..._base.errors import TraceError, listed
from ..._base.expression import Call, Node
from ..._base.messages import Message
from ..._base.units import DAY, MISSING, SECOND
from ..arrays import Ints, Mask, arrow, values_of
from ..cells.instants import EARLIEST_EPOCH
from ..classes import as_classes
from ..formats.format import Chunk, Format
from ..options import ReadOptions
from ..roles import LATER_ROLES, ROLES, TRACE_ROLES, flag
from . import totals
from .advice import advice_without_time
from .columns import Columns
from .faults import Faults
from .fields import MEASURED, Field
from .mapping import choose
from .scope import ChunkScope, compile_expression, positions_in, with_units

T = TypeVar("T")
_RESERVED = {*TRACE_ROLES, "row", "stamp"} - {"gap", *LATER_ROLES}
MEND = "Mend the row, or pass --bad-rows skip."


class Unusable(Exception):
    """A guessed column turned out not to fit its role. The reader has dropped it; reading must start again."""


@dataclass
class RowCounts:
    """What one pass over a source found."""

    rows: int = 0  # data rows, good or not
    skipped: int = 0
    first_skipped: str = ""
    left_out: Counter[str] = field(default_factory=Counter)  # by reason
    no_response: Counter[str] = field(default_factory=Counter)  # likewise
    missing: Counter[str] = field(default_factory=Counter)  # by role
    negative: Counter[str] = field(default_factory=Counter)
    first_without_service: str = ""
    out_of_order: int = 0
    last_stamp: int | None = None


class Reader:
    def __init__(
        self, source: Format, options: ReadOptions, series: str | None = None, extras: Mapping[str, str] | None = None
    ) -> None:
        """`series` names the column for the role `value`, or is empty for the only one. Times are then optional.

        `extras` has further fields, `=arithmetic` for a duration or `@column` for a number, each with who asks for it.
        """
        self.source, self._options, self.series = source, options, series
        self._columns, self.extras = Columns(source, options), extras or {}
        self._unusable: set[tuple[str, str]] = set()
        self.dropped: list[Message] = []
        self.row_counts = RowCounts()
        self._plan()

    def _plan(self) -> None:
        self.mapping = mapping = choose(self._columns, self._unusable, time_is_optional=self.series is not None)
        roles = {role: mapping.roles[role] for role in ROLES if role in mapping.roles}
        if self.series is not None:
            only = "#1" if len(self.source.columns) == 1 else ""
            if not (self.series or only):
                raise TraceError(
                    f"{self.source.name} has several columns. Name one with --column: {listed(self.source.columns)}."
                )
            value = self.series or only
            is_time = (
                "time" in roles
                and self._columns.find(roles["time"].strip("`")) == self._columns.find(value) is not None
            )
            roles = {role: text for role, text in roles.items() if role == "time" and not is_time} | {"value": value}
        elif not roles.keys() & {"time", "gap", "key"}:
            raise TraceError(
                f"{self.source.name} has no column that is plainly the time of arrival. Name one with --time, or with "
                f"--gap if it holds the gaps between arrivals. The columns are: {listed(self.source.columns)}."
                + advice_without_time(self.source)
            )
        self._columns.learn_units(roles)
        self.fields: dict[str, Field] = {}
        for role, text in roles.items():
            try:
                self.fields[role] = Field(self._columns, role, text, self.fields.get("time"))
            except TraceError as error:
                if not self._is_optional(role):
                    raise
                return self._give_up(role, str(error))
        for need, setting in self.extras.items():
            role = "span" if need[0] == "=" else "value"
            self.fields[need] = Field(self._columns, role, need[1:], self.fields.get("time"), setting)
        self.end_stamps = self._options.time_is == "end" or (mapping.stamps_the_end and not self._options.time_is)
        self.end_stamps &= self.series is None
        # A row of totals has an interval in place of a duration.
        self.count_per = totals.count_per(self._columns, self.fields["count"]) if "count" in self.fields else 0
        self.ends_interval = self.end_stamps and "count" in self.fields
        self.end_stamps &= "count" not in self.fields
        preset = self.source.preset
        if preset and not self._options.time_is and not self.fields.keys() & {"service", "measured_response"}:
            self.end_stamps = False
        if self.end_stamps and not self.fields.keys() & {"service", "measured_response"}:
            raise TraceError(
                f"{self.source.name} stamps the end of each job, but has no duration to go back to its start by. "
                "Name one with --measured-response or --service, or pass --time-is start."
            )
        self._filters = self._compile_filters()
        self._failures = [
            (with_units(compile_expression(self._columns, text, "failed"), self._columns), reason)
            for text, reason in (preset.no_response if preset and "measured_response" in self.fields else {}).items()
        ]
        self.epoch = preset.epoch if preset and "time" in self.fields and not self._options.time else 0
        self.calendar = "time" in self.fields and (self.fields["time"].calendar or bool(self.epoch))
        self.deadline_is_instant: bool | None = None

    @property
    def repeats_rows(self) -> bool:
        """Whether a count is of requests for one key in a row, as in a cache's log, and no total for an interval."""
        time = self.fields.get("time")
        is_regular = time and time.direct is not None and totals.is_regular(self._columns, time.direct)
        return "key" in self.fields and not self.count_per and not is_regular

    def _is_optional(self, role: str) -> bool:
        return role in self.mapping.guessed and (role not in ("time", "gap", "service") or self.series is not None)

    def _give_up(self, role: str, why: str) -> None:
        self._unusable.add((role, self.mapping.roles[role]))
        self.dropped.append(
            Message(
                "column_not_used",
                f"{why.rstrip('.')}. So it is not used as {role}; {flag(role)} insists on it.",
                about=role,
            )
        )
        self._plan()

    def _compile_filters(self) -> list[tuple[Node, str]]:
        """Conditions with what they leave out. Those joined by `and` apply in turn, so each guards the next."""
        preset, where = self.source.preset, self._options.where
        conditions = {
            **(preset.keep if preset else {}),
            **({where: "rows that --where does not select"} if where else {}),
        }
        filters = []
        for text, reason in conditions.items():
            pending = [compile_expression(self._columns, text, "--where", self.fields)]
            while pending:
                node = pending.pop()
                if isinstance(node, Call) and node.operator == "and":
                    pending += reversed(node.operands)
                else:
                    filters.append((with_units(node, self._columns), reason))
        return filters

    def others(self) -> dict[str, int]:
        """The columns that are no role as they stand, under names that differ from the roles' and from each other."""
        names, named = self.source.columns, dict[str, int]()
        used = {
            each.direct
            for role, each in self.fields.items()
            if role == "count" or role not in LATER_ROLES or (each.direct is not None and names[each.direct] == role)
        }
        for position, name in enumerate(names):
            if position not in used and position not in self.source.hidden:
                while name in named or name in _RESERVED or name in self.fields.keys() - {"gap", "value"}:
                    name += "_source"
                named[name] = position
        return named

    def timed_others(self) -> list[str]:
        """Those of `others` that an arrival or a measurement is worked out from."""
        roles = self.fields.keys() & {"time", "gap", *MEASURED}
        positions = {position for role in roles for position in self.fields[role].positions}
        return [name for name, position in self.others().items() if position in positions]

    def batches(self, with_others: bool, first_row: int = 0) -> Iterator[pa.RecordBatch]:
        """The roles as int64 with MISSING, or as labels; `row`; and `stamp` where the log stamps the end."""
        others = self.others() if with_others else {}
        wanted = {at for each in self.fields.values() for at in each.positions} | set(others.values())
        wanted |= {at for node, _ in [*self._filters, *self._failures] for at in positions_in(node)}
        # Without times, a row's number serves as its time.
        numbered = ("row",) if self.fields.keys() & {"time", "gap"} else ("row", "time")
        row_counts, elapsed = RowCounts(), 0
        chunks = self.source.chunks(sorted(wanted))
        for chunk in _ahead(chunks) if self.source.origin else chunks:
            row_counts.rows += len(chunk) + len(chunk.rejected)
            row_counts.left_out.update(chunk.left_out)
            self._reject(chunk, Faults(len(chunk)), row_counts, chunk.rejected)
            if "gap" in self.fields:
                chunk, elapsed = self._sum_gaps(chunk, elapsed, row_counts)
            for condition, reason in self._filters:
                chunk = self._select(chunk, condition, reason, row_counts)
            if len(chunk) and len(batch := self._convert(chunk, others, row_counts)):
                for name in numbered if first_row else ():
                    batch = batch.set_column(
                        batch.schema.names.index(name), name, arrow(values_of(batch[name]) + first_row)
                    )
                yield batch
        self.row_counts = row_counts

    def _place(self, line: int) -> str:
        return f"{self.source.name}, {self.source.place_word} {line}"

    def _reject(
        self, chunk: Chunk, faults: Faults, row_counts: RowCounts, unsplit: Sequence[tuple[int, str]] = ()
    ) -> Mask | None:
        """Stop at the first bad row, or count them all. Returns the good rows, unless all are."""
        if not faults and not unsplit:
            return None
        bad = faults.rows()
        first = int(np.argmax(bad)) if faults else 0
        line, cause = unsplit[0] if unsplit else (chunk.place(first), faults.describe(first))
        if self._options.bad_rows == "error":
            raise TraceError(f"{self._place(line)}: {cause}. {MEND}")
        row_counts.skipped += int(bad.sum()) + len(unsplit)
        row_counts.first_skipped = row_counts.first_skipped or f"{self.source.place_word} {line}: {cause}"
        return ~bad

    def _required(self, role: str, chunk: Chunk, faults: Faults) -> Ints:
        values = self.fields[role].values(chunk, faults)
        if len(values) and values.min() == MISSING:
            faults.add(values == MISSING, lambda at: f"{self.fields[role].show(chunk, at)} gives no {role}")
        return values

    def _sum_gaps(self, chunk: Chunk, elapsed: int, row_counts: RowCounts) -> tuple[Chunk, int]:
        """Before any row is left out, since its gap still passed. The times go along as the column -1."""
        faults = Faults(len(chunk))
        gaps = np.maximum(self._required("gap", chunk, faults), 0)
        good = self._reject(chunk, faults, row_counts)
        if elapsed + gaps.sum(dtype=np.float64) > 9.2e18:
            raise TraceError(f"{self.source.name}: the gaps add up past the range of 292 years. Check --unit gap=.")
        chunk.columns[-1] = arrow(elapsed + np.cumsum(gaps))
        return chunk if good is None else chunk.only(good), elapsed + int(gaps.sum())

    def _select(self, chunk: Chunk, condition: Node, reason: str, row_counts: RowCounts) -> Chunk:
        faults = Faults(len(chunk))

        def role(name: str) -> pa.Array:
            if self.fields[name].kind == "label":
                return self.fields[name].labels(chunk, faults)
            values, timed = self.fields[name].values(chunk, faults), self.fields[name].kind in ("instant", "duration")
            return arrow(values, pa.duration("ns") if timed else None, values != MISSING)

        keep = expression.truth(ChunkScope(self._columns, chunk, faults, SECOND, role).evaluate(condition, "--where"))
        good = self._reject(chunk, faults, row_counts)
        row_counts.left_out[reason] += int((~keep if good is None else ~keep & good).sum())
        return chunk.only(keep if good is None else keep & good)

    def _convert(self, chunk: Chunk, others: dict[str, int], row_counts: RowCounts) -> pa.RecordBatch:
        faults, doubts = Faults(len(chunk)), {role: Faults(len(chunk)) for role in self.fields}
        columns: dict[str, Any] = {"time": self._times(chunk, doubts.get("time", faults))}
        for role, each in self.fields.items():
            if role not in ("time", "gap"):
                try:
                    read = each.labels if each.kind == "label" else each.values
                    columns[role] = (
                        totals.counts(each, chunk, doubts[role]) if role == "count" else read(chunk, doubts[role])
                    )
                except TraceError as error:
                    if self._is_optional(role):
                        self._give_up(role, str(error))
                        raise Unusable from None
                    raise
        self._judge_guesses(chunk, doubts, faults)
        self._finish(chunk, columns, faults, row_counts)
        good = self._reject(chunk, faults, row_counts)
        arrays = {name: arrow(values) if isinstance(values, np.ndarray) else values for name, values in columns.items()}
        batch = pa.record_batch(
            {"row": arrow(chunk.rows)} | arrays | {name: chunk.columns[at] for name, at in others.items()}
        )
        self._count(chunk, columns, good, row_counts)
        return batch if good is None else batch.filter(arrow(good))

    def _times(self, chunk: Chunk, faults: Faults) -> Ints:
        if "time" not in self.fields:
            return values_of(chunk.columns[-1]) if "gap" in self.fields else chunk.rows
        times = self._required("time", chunk, faults)
        if self.fields["time"].is_computed and not self.calendar and np.median(times) >= EARLIEST_EPOCH:
            self.calendar = True
        return np.where(times == MISSING, MISSING, times + self.epoch) if self.epoch else times

    def _judge_guesses(self, chunk: Chunk, doubts: dict[str, Faults], faults: Faults) -> None:
        """A guess that fails in rows which are otherwise good was wrong. For the service, it must fail in most."""
        for role in sorted(doubts, key=self._is_optional):
            if not doubts[role]:
                continue
            own = doubts[role].rows() & ~faults.rows()
            words = role == "service" and role in self.mapping.guessed and self.fields[role].holds_words(chunk)
            if own.any() and (self._is_optional(role) or words):
                first = int(np.argmax(own))
                self._give_up(role, f"{self._place(chunk.place(first))}: {doubts[role].describe(first)}")
                raise Unusable
            faults.absorb(doubts[role])

    def _finish(self, chunk: Chunk, columns: dict[str, Any], faults: Faults, row_counts: RowCounts) -> None:
        """What takes more than one role, or is special to one."""
        for role in columns.keys() & MEASURED:
            negative = (columns[role] < 0) & (columns[role] != MISSING)
            row_counts.negative[role] += int(negative.sum())
            columns[role] = np.where(negative, MISSING, columns[role])
        if "service" in columns and columns["service"].min() == MISSING:
            absent = (columns["service"] == MISSING) & ~faults.rows()

            def no_service(at: int) -> str:
                return f"{self.fields['service'].show(chunk, at)} gives no service"

            if self._options.bad_rows == "skip":
                faults.add(absent, no_service)
            elif absent.any() and not row_counts.first_without_service:
                first = int(np.argmax(absent))
                row_counts.first_without_service = f"{self._place(chunk.place(first))}: {no_service(first)}"
        if self.end_stamps:
            lag: Ints = columns["measured_response" if "measured_response" in columns else "service"]
            if "measured_response" not in columns and "measured_wait" in columns:
                lag = np.where(lag == MISSING, MISSING, lag + np.maximum(columns["measured_wait"], 0))
            if self._options.time_is or not self.source.preset:
                faults.add(
                    lag == MISSING, lambda _: "there is no duration to go back from the job's end to its start by"
                )
            columns["stamp"], columns["time"] = columns["time"], columns["time"] - np.maximum(lag, 0)
        for condition, reason in self._failures:
            failed = expression.truth(
                ChunkScope(self._columns, chunk, Faults(len(chunk))).evaluate(condition, "failed")
            )
            row_counts.no_response[reason] += int(failed.sum())
            columns["measured_response"] = np.where(failed, MISSING, columns["measured_response"])
        if "deadline" in columns:
            columns["deadline"] = self._after_arrival(columns["deadline"], columns["time"])
        if "job_class" in columns:
            columns["job_class"] = as_classes(columns["job_class"])

    def _after_arrival(self, deadlines: Ints, times: Ints) -> Ints:
        """A deadline is an instant on the trace's clock; one that cannot be is the time allowed from arrival."""
        given = deadlines != MISSING
        if self.deadline_is_instant is None and given.any():
            own = self.source.preset and self.source.preset.roles.get("deadline") == self.fields["deadline"].text
            on_clock = self.fields["deadline"].calendar if self.calendar else _follow(deadlines[given], times[given])
            self.deadline_is_instant = bool(own or on_clock)
        return np.where(given, deadlines - times, MISSING) if self.deadline_is_instant else deadlines

    def _count(self, chunk: Chunk, columns: dict[str, Any], good: Mask | None, row_counts: RowCounts) -> None:
        for role in columns.keys() & self.fields.keys() - {"time", "value", *self.extras}:
            values = columns[role]
            if not isinstance(values, np.ndarray):
                row_counts.missing[role] += (values if good is None else values.filter(arrow(good))).null_count
            elif values.min() == MISSING:
                row_counts.missing[role] += int(((values if good is None else values[good]) == MISSING).sum())
        stamps = columns.get("stamp", columns["time"])
        stamps = stamps if good is None else stamps[good]
        if not len(stamps):
            return
        before = stamps[0] if row_counts.last_stamp is None else row_counts.last_stamp
        row_counts.out_of_order += int(np.count_nonzero(stamps[1:] < stamps[:-1]) + (stamps[0] < before))
        row_counts.last_stamp = int(stamps[-1])
        period = self.fields["time"].period if "time" in self.fields else None
        if period and np.diff(stamps, prepend=before).min() < -period // 2:
            lacking, passed = ("date", "midnight") if period == DAY else ("year", "New Year")
            raise TraceError(
                f"{self.source.name}: the times have no {lacking} and pass {passed}, so their order is unknown. "
                f"Add the {lacking}, like --time 'date + clock', or split the file there."
            )

    def role_descriptions(self) -> dict[str, str]:
        described = {role: each.description for role, each in self.fields.items() if role not in self.extras}
        return described | (
            {"time": f"{self.fields['time'].text}, s since the header's UnixStartTime"} if self.epoch else {}
        )


def _follow(deadlines: Ints, times: Ints) -> bool:
    """Whether deadlines in a trace with no dates are instants. One value for all is an allowance."""
    return bool((deadlines >= times).mean() > 0.9 and (deadlines.min() < deadlines.max() or len(times) == 1))


def _ahead(items: Iterator[T]) -> Iterator[T]:
    """Fetch the next items in a thread while the caller works on this one: splitting takes as long as converting."""
    with ThreadPoolExecutor(1) as pool:
        coming = [pool.submit(next, items, None) for _ in range(3)]
        while (item := coming.pop(0).result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
