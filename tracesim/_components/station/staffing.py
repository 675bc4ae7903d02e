"""A schedule of servers, from how users write it to steps on the run's clock."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from ..._base import units
from ..._base.errors import ModelError, counted, quoted
from ..._base.messages import Message
from ..._trace.arrays import Ints, as_text
from ..._trace.formats import open_source
from ..._trace.inputs import find_inputs
from ..._trace.options import ReadOptions
from ..._trace.reading.columns import Columns
from ..._trace.roles import ROLES
from ..._trace.writing.export import show_time
from ..calendar import Calendar
from .settings import MAX_SERVERS

Entries = tuple[tuple[str, int], ...]  # (from when, servers)
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")
_SERVERS = {"servers", "agents", "workers", "staff", "replicas", "instances", "capacity", "count"}
_TIMES = {"time", "from", "when", *ROLES["time"].synonyms.split()}


def entries(value: Any) -> Entries:
    """From a mapping, pairs, text like `0s=2, 8h=10`, or the name of a table. Raises ValueError."""
    if isinstance(value, str | PathLike):
        inline = isinstance(value, str) and re.fullmatch(r"([^=,]+=\s*\d+\s*(,|$))+", value)
        value = [part.split("=") for part in str(value).split(",")] if inline else _read(value)
    try:
        pairs = [
            (str(when).strip(), str(count).strip())
            for when, count in (value.items() if isinstance(value, Mapping) else value)
        ]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise ValueError('it has no steps. Give a file, or times with servers, like { "0s" = 2, "8h" = 10 }')
    for when, count in pairs:
        if not re.fullmatch(r"\d{1,7}(\.0*)?", count) or float(count) > MAX_SERVERS:
            raise ValueError(
                f"{quoted(count)} at {quoted(when)} is not a whole number of servers from 0 to {MAX_SERVERS:,}"
            )
    return tuple((when, int(float(count))) for when, count in pairs)


def _read(path: Any) -> list[tuple[str, str]]:
    """Columns go by their names. Without those, the times are in the first and the servers in the next."""
    source = open_source(find_inputs(path)[0], ReadOptions())
    if len(source.columns) < 2:
        raise ValueError(f"{source.name} needs two columns: the time, and the servers from then on")
    columns = Columns(source, ReadOptions())
    when, at = _positions(columns)
    unit, pairs = columns.headers[when].unit or "", []
    for chunk in source.chunks(sorted([when, at])):
        if chunk.rejected:
            raise ValueError(f"{source.name}, line {chunk.rejected[0][0]}: {chunk.rejected[0][1]}")
        times, counts = (as_text(chunk.columns[position]).to_pylist() for position in (when, at))
        pairs += [(f"{time}{unit}", count) for time, count in zip(times, counts, strict=True)]
    return pairs


def _positions(columns: Columns) -> tuple[int, int]:
    """Of the times, and of the servers."""
    headers = list(enumerate(columns.headers))
    servers = [at for at, header in headers if header.stem == "servers"]
    servers += [at for at, header in headers if _SERVERS.intersection(header.words)]
    times = [at for at, header in headers if header.stem in _TIMES or header.moment == "start"]
    when = next(at for at in [*times, 0, 1] if at not in servers[:1])
    return when, next(at for at in [*servers, 1, 0] if at != when)


@dataclass(frozen=True)
class Steps:
    first: int | None  # the servers at the start, if the schedule says
    times: Ints
    counts: Ints
    period: int


def unused(name: str, given: Entries, found: Steps, servers: int, calendar: Calendar) -> tuple[int, Message] | None:
    """The time of the first step to come, and the warning for a run that ends before it.

    A schedule on another day, year or clock than the trace's changes nothing, and would otherwise go unnoticed.
    """
    if found.period:
        return None
    times = calendar.places([when for when, _ in given])
    if (times == 0).any() or (not calendar.has_dates and times[0] == -calendar.first):
        return None
    start = f", and the run starts at {show_time(calendar.first, calendar.has_dates)}" if calendar.first else ""
    cure = "Check its dates, zone and units."
    if calendar.has_dates and re.fullmatch(r"[34]\d{4}(\.\d+)?", given[0][0]):
        cure = "A bare number is seconds; if these are a spreadsheet's dates, save them like 2024-03-01 09:00."
    return int(found.times[0]) if len(found.times) else units.NEVER, Message(
        "schedule_unused",
        f"No step of {name}'s schedule falls in the run, so it has {counted(servers, 'server')} throughout. "
        f"The steps go from {quoted(given[0][0])} to {quoted(given[-1][0])}{start}. {cure}",
        name,
    )


def steps(name: str, given: Entries, repeat: int, calendar: Calendar) -> Steps:
    """Times of day repeat each day. With a period, the times are brought into the first one."""
    clocks = [_CLOCK.fullmatch(when) for when, _ in given]
    if all(clocks):
        seconds = [int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0) for clock in clocks if clock]
        times, repeat = np.array(seconds) * units.SECOND - calendar.time_of_day, repeat or units.DAY
    else:
        times = calendar.places([when for when, _ in given])
    counts = np.array([count for _, count in given])
    if (np.diff(times) <= 0).any():
        raise ModelError(
            f"{name}: the schedule's times must rise, but "
            f"{quoted(given[int(np.argmax(np.diff(times) <= 0)) + 1][0])} does not. Sort them."
        )
    if repeat and (times[-1] - times[0] >= repeat or not counts.any()):
        raise ModelError(f"{name}: a schedule that repeats must fit in its period, and have a server at some time.")
    if repeat:
        times = (times - 1) % repeat + 1
        order = np.argsort(times)
        return Steps(int(counts[order[-1]]), times[order], counts[order], repeat)
    past = times <= 0
    return Steps(int(counts[past][-1]) if past.any() else None, times[~past], counts[~past], 0)
