"""Which column plays which role: the user's word first, then the format's own mapping, then the columns' names."""

from collections.abc import Collection
from dataclasses import dataclass, field

import pyarrow as pa

from ..._base.errors import TraceError, listed, quoted
from ..._base.messages import Message
from ..arrays import as_text, matches
from ..cells.instants import present
from ..roles import ROLES, TRACE_ROLES, flag
from . import totals
from .columns import Columns

_DESCRIBING = [role for role in TRACE_ROLES if ROLES[role].kind in ("label", "whole") or role == "measured_ttft"]


@dataclass
class Mapping:
    roles: dict[str, str]  # a column's name or position, or arithmetic
    guessed: set[str] = field(default_factory=set)
    stamps_the_end: bool = False
    warnings: list[Message] = field(default_factory=list)


def choose(columns: Columns, unusable: Collection[tuple[str, str]], time_is_optional: bool) -> Mapping:
    """`unusable` holds the guesses, as (role, text), that turned out not to parse."""
    given, preset = columns.options.roles(), columns.source.preset
    if preset:
        own = {role: text for role, text in preset.roles.items() if role != "time" or "gap" not in given}
        mapping = (
            _Guesser(columns, own | given, unusable, _DESCRIBING).mapping if preset.is_open else Mapping(own | given)
        )
        # The format's word on its stamps holds for the user's column too, unless that is another one.
        is_own = "gap" not in given and columns.find(given.get("time", "")) in (columns.find(own.get("time", "")), None)
        is_own &= "time" not in given or columns.find(given["time"]) is not None
        mapping.stamps_the_end = preset.stamps_end and is_own
        return mapping
    try:
        return _Guesser(columns, given, unusable, TRACE_ROLES).mapping
    except TraceError:
        if time_is_optional:
            return Mapping(given)
        raise


def holds_clock(columns: Columns, position: int) -> bool:
    """Whether a column holds times of day, and no date."""
    sample = present(columns.sample((position,)))
    if not len(sample) or not (pa.types.is_string(sample.type) or pa.types.is_time(sample.type)):
        return False
    return bool(2 * matches(as_text(sample), r"^\s*\d\d?:\d\d[\d:.,]*(\s*[A-Za-z+-]\S*)?\s*$").sum() > len(sample))


def holds_date(columns: Columns, position: int) -> bool:
    """Whether a column holds dates, and no time of day."""
    sample = present(columns.sample((position,)))
    pattern = r"^\s*(\d{6}|\d{8}|[^:]*\w[-/. ]+\w+[-/., ]+\w[^:]*)( 00:00:00[.0]*)?\s*$"
    return bool(len(sample) and 2 * matches(as_text(sample), pattern).sum() > len(sample))


class _Guesser:
    def __init__(
        self, columns: Columns, given: dict[str, str], unusable: Collection[tuple[str, str]], roles: Collection[str]
    ) -> None:
        """Only `roles` are guessed."""
        self._columns, self._unusable = columns, unusable
        self.mapping = Mapping(dict(given))
        self._given_at = {role: columns.find(text) for role, text in given.items()}
        self._free = [at for at in range(len(columns.headers)) if at not in self._given_at.values()]
        start, end = (self._moment(moment) for moment in ("start", "end"))
        if "time" not in given and "gap" not in given:
            self._guess_time(start, end)
        for role in roles:
            if ROLES[role].use != "arrival" and role not in given and role != "operation":
                self._guess(role)
        if "service" in roles:
            self._from_moments(start, end)
            self._guess_count()

    def _name(self, position: int) -> str:
        """As an expression would name it."""
        name = self._columns.source.columns[position]
        if self._columns.source.columns.count(name) > 1 or "`" in name:
            return f"#{position + 1}"
        return name if name.isidentifier() else f"`{name}`"

    def _take(self, role: str, text: str) -> None:
        if role not in self.mapping.roles and (role, text) not in self._unusable:
            self.mapping.roles[role] = text
            self.mapping.guessed.add(role)

    def _fitting(self, role: str) -> list[int]:
        headers, own = self._columns.headers, (role.replace("_", ""), flag(role)[2:])
        # A column that the user gave to one role may still play the role of its name, if that is of another sort.
        timed = {at for other, at in self._given_at.items() if ROLES[other].kind in ("instant", "duration")}
        named = [at for at, header in enumerate(headers) if header.stem in own and at not in timed]
        similar = [at for at in self._free if headers[at].stem in ROLES[role].synonyms.split()]
        named, similar = (
            [at for at in found if (role, self._name(at)) not in self._unusable] for found in (named, similar)
        )
        return named or similar

    def _moment(self, moment: str) -> list[int]:
        return [at for at, header in enumerate(self._columns.headers) if header.moment == moment]

    def _guess(self, role: str) -> None:
        found = self._fitting(role)
        if len(found) == 1:
            self._take(role, self._name(found[0]))
        elif found:
            self.mapping.warnings.append(
                Message(
                    "ambiguous_columns",
                    f"{self._columns.source.name}: {listed(map(self._name, found))} could each be the {role}, "
                    f"so none is used. Name one with {flag(role)}.",
                    about=role,
                )
            )

    def _guess_time(self, start: list[int], end: list[int]) -> None:
        columns, headers = self._columns, self._columns.headers
        found = self._fitting("time")
        dates = [at for at in self._free if headers[at].stem in ("date", "day") and holds_date(columns, at)]
        if not any(headers[at].stem == "time" for at in found):
            moments = [at for at in self._moment("arrival") or start if at in self._free]
            found = [at for at in found + moments if at not in dates] or found
        if not found and len(gaps := self._fitting("gap")) == 1:
            return self._take("gap", self._name(gaps[0]))
        if not found and len(end) == 1:
            found, self.mapping.stamps_the_end = end, True
        if not found and columns.source.typed:
            found = [at for at in self._free if pa.types.is_timestamp(columns.sample((at,)).type)]
        if len(found) > 1:
            raise TraceError(
                f"{columns.source.name}: {listed(map(self._name, found))} could each be the time of arrival. "
                "Name one with --time."
            )
        if found:
            sample = columns.sample((found[0],))
            is_clock = holds_clock(columns, found[0]) or pa.types.is_duration(sample.type)
            calendar = [at for at in self._free if headers[at].stem in ("date", "day") and at not in found]
            joined = (
                calendar
                if len(calendar) == 1 and is_clock and (dates or columns.holds_dates((calendar[0],), None))
                else []
            )
            self._take("time", " + ".join(map(self._name, joined + found)))
            self._given_at["time"] = found[0]
            if found[0] in dates and (clocks := [at for at in self._free if holds_clock(columns, at)]):
                text = (
                    f"{columns.source.name}: {self._name(found[0])} is taken as the time, but holds only dates. Add "
                    f"the time of day, like --time '{self._name(found[0])} + {self._name(clocks[0])}'."
                )
                self.mapping.warnings.append(Message("dates_only", text, "time"))
            rivals = [at for at in self._free if at not in joined + found and headers[at].stem == "timestamp"]
            if not joined and not columns.holds_dates((found[0],), columns.time_unit(found[0])):
                rivals += [at for at in calendar if at not in rivals]
            if rivals:
                self.mapping.warnings.append(
                    Message(
                        "time_may_be_partial",
                        f"{columns.source.name}: arrivals are read from {self._name(found[0])} alone. "
                        f"If {self._name(rivals[0])} has a part in them, say so with --time.",
                    )
                )

    def _guess_count(self) -> None:
        """A row for each minute, say, with a number of requests is a table of totals. Its latencies are no job's."""
        columns, mapping, time = self._columns, self.mapping, self._given_at.get("time")
        if "count" in mapping.roles or time is None or mapping.guessed & {"service", "key"}:
            return
        others = [at for at in self._free if at != time]
        named = [at for at in others if totals.is_total(columns, at)]
        if not (named or (others and mapping.guessed <= {"time"})) or not totals.is_regular(columns, time):
            return
        has_jobs = mapping.guessed & {"measured_response", "measured_wait", "size"}
        if len(named) == 1 and not (has_jobs and totals.is_vague(columns, named[0])):
            self._take("count", self._name(named[0]))
            for role in has_jobs if "count" in mapping.roles else ():
                del mapping.roles[role]
        elif named or mapping.roles.keys() <= {"time"}:
            text = (
                f"{columns.source.name} has a row at even steps, and each is taken as one job. If it is a table of "
                f"totals, name their column, like --count {quoted(columns.source.columns[(named or others)[0]])}."
            )
            mapping.warnings.append(Message("may_be_totals", text))

    def _from_moments(self, start: list[int], end: list[int]) -> None:
        """Durations from the instants at which a job arrived, started and ended."""
        time = self._given_at.get("time")
        if time is None or len(start) > 1 or len(end) > 1 or end == [time] or self._columns.options.time_is == "end":
            return
        if start and end:
            self._take("service", f"{self._name(end[0])} - {self._name(start[0])}")
        if start and start != [time]:
            self._take("measured_wait", f"{self._name(start[0])} - {self._name(time)}")
        if end and start != [time]:
            self._take("measured_response", f"{self._name(end[0])} - {self._name(time)}")
