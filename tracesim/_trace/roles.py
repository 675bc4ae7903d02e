"""The roles that a column can play, and the names and units by which a header announces one."""

import contextlib
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from .._base.errors import quoted, suggest
from .._base.units import DURATION_UNITS, SIZE_UNITS

FILETIME = 100  # nanoseconds in a tick of Windows file time, the only unit with an epoch of its own


@dataclass(frozen=True)
class Role:
    """`use` says what it tells: when a job comes, what it brings, a packet's header, what the real system did, or what
    was invented. An `internal` one is never a trace's."""

    kind: Literal["instant", "duration", "whole", "label", "flag", "number"]
    use: Literal["arrival", "job", "packet", "measured", "mark", "internal"]
    meaning: str
    synonyms: str = ""  # in lower case, with nothing between the words of one
    is_signed: bool = False
    is_common: bool = False  # whether the help lists its flag


# A line here gives a role its keyword, its flag and its key in a scenario. Stored hashes depend on the order.
ROLES = {
    "time": Role(
        "instant",
        "arrival",
        "When each job arrived.",
        "timestamp ts t datetime date epoch epochtime unixtime eventtime timeutc timestamputc",
        is_signed=True,
        is_common=True,
    ),
    "gap": Role(
        "duration",
        "arrival",
        "The time since the arrival before, in place of a time.",
        "gaps interarrival interarrivaltime iat",
        is_common=True,
    ),
    "service": Role(
        "duration",
        "job",
        "The work that a job brings, without any queueing. It may also be a distribution.",
        "servicetime serviceduration duration work runtime processingtime exectime executiontime",
        is_common=True,
    ),
    "size": Role(
        "whole", "job", "Each job's size in bytes.", "bytes length len packetsize objectsize objsize", is_common=True
    ),
    "key": Role(
        "label",
        "job",
        "The object that each job asks for. For a synthetic source, give a distribution, like 1000 or "
        "'zipf(count=1000, exponent=0.9)'.",
        "url uri object objectid objid",
        is_common=True,
    ),
    "job_class": Role(
        "label", "job", "A label to break results down by.", "class type label endpoint op operation", is_common=True
    ),
    "priority": Role(
        "whole", "job", "Each job's priority; the lower number goes first.", "prio", is_signed=True, is_common=True
    ),
    "client": Role("label", "job", "The client that sent each job.", "clientid user userid"),
    "patience": Role("duration", "job", "How long each job waits for service before it gives up.", is_common=True),
    "deadline": Role(
        "duration", "job", "When each job is due, or the time allowed from its arrival.", "due", is_signed=True
    ),
    "width": Role("whole", "job", "How many processors each job takes.", "processors procs cpus ncpus cores"),
    "estimate": Role("duration", "job", "The run time that each job's owner asked for.", "timelimit requestedtime"),
    "measured_wait": Role(
        "duration",
        "measured",
        "How long each job waited in the real system.",
        "wait waittime waiting waitingtime queuetime queuedelay queuewait",
        is_common=True,
    ),
    "measured_response": Role(
        "duration",
        "measured",
        "Each job's latency in the real system, queueing included.",
        "response responsetime latency elapsed elapsedtime requesttime timetaken",
        is_common=True,
    ),
    "synthetic": Role("flag", "mark", "Whether the row was invented."),
    "synthetic_cells": Role("label", "mark", "The roles whose values were filled in, in a row that was recorded."),
    "protocol": Role("whole", "packet", "A packet's IP protocol number.", "proto"),
    "src": Role("label", "packet", "A packet's source address.", "srcip"),
    "dst": Role("label", "packet", "A packet's destination address.", "dstip"),
    "src_port": Role("whole", "packet", "A packet's source port.", "sport"),
    "dst_port": Role("whole", "packet", "A packet's destination port.", "dport"),
    "dscp": Role("whole", "job", "A packet's DiffServ code point."),
    "flow": Role("label", "job", "The flow that a packet belongs to.", "flowid"),
    "backend": Role(
        "label",
        "measured",
        "The server that answered each job.",
        "upstream upstreamaddr upstreamhost server instance pod",
        is_common=True,
    ),
    "count": Role("number", "arrival", "How many requests the row stands for, in a table of totals.", is_common=True),
    "prompt_tokens": Role(
        "whole",
        "job",
        "The number of tokens in each request's prompt.",
        "inputtokens contexttokens inputlength inputlen promptlen inputtoks requesttokens",
    ),
    "output_tokens": Role(
        "whole",
        "job",
        "The number of tokens generated for each request.",
        "completiontokens generatedtokens outputlength outputlen outputtoks responsetokens",
    ),
    "cached_tokens": Role(
        "whole", "job", "How many of each prompt's first tokens were in the prefix cache.", "cachedprompttokens"
    ),
    "block_hashes": Role("label", "job", "A list of the hashes of each prompt's blocks, like [0, 14, 15].", "hashids"),
    "measured_ttft": Role(
        "duration", "measured", "How long the real server took to its first token.", "ttft timetofirsttoken"
    ),
    "operation": Role(
        "label", "job", "For a cache: whether each row is a read, a write or a delete. It is never guessed."
    ),
    "value": Role("number", "internal", "The series that analyze reads, or a column for a policy.", is_signed=True),
    "span": Role("duration", "internal", "A duration that a component works out.", is_signed=True),
}


def roles_for(*uses: str) -> list[str]:
    return [name for name, role in ROLES.items() if role.use in uses]


TOKEN_ROLES = ("prompt_tokens", "output_tokens", "cached_tokens")
# A column keeps its own name beside one of these, so that programs which know it by that name keep working.
LATER_ROLES = ("backend", "count", *TOKEN_ROLES, "block_hashes", "measured_ttft", "operation")
ALL_DURATIONS = "durations"  # in place of a role, for a unit
TRACE_ROLES = [name for name, role in ROLES.items() if role.use != "internal"]

# The last word of a header, once words like `time` and `at` are taken off, says which instant of a job it holds.
_MOMENTS = {
    "arrival": "arrival arrivals arrived arrive submit submitted submission created received enqueued",
    "start": "start started begin pickup",
    "end": "end ended finish finished stop completed completion departure dropoff",
}
_FILLERS = {"time", "timestamp", "datetime", "date", "ts", "at", "utc", "epoch"}
_SHORT_UNITS = {"m", "d", "w", "h", "b", "day", "hour", "minute", "second", "week", "min"}  # too often something else


def flag(role: str) -> str:
    return "--class" if role == "job_class" else "--column" if role == "value" else "--" + role.replace("_", "-")


def unit_size(role: str, name: str) -> int:
    """Nanoseconds, or bytes, in the unit `name`. Raises ValueError.

    The unit of a count is the time that it is for, or 0 for its row.
    """
    if role == "count":
        per = (
            DURATION_UNITS.get(name.removeprefix("/").lower()) if name.startswith("/") else 0 if name == "row" else None
        )
        if per is None:
            raise ValueError(
                f"{quoted(name)} is not a unit of count. Give /s, /min or /h for a rate, or row for a total"
            )
        return per
    table = SIZE_UNITS if role == "size" else DURATION_UNITS if ROLES[role].kind in ("duration", "instant") else {}
    table = table | {"filetime": FILETIME} if role == "time" else table
    if re.fullmatch(r"[1-9]\d{0,5}[^\W\d]+", name) and (unit := name.lstrip("0123456789")).lower() in table:
        size = int(name.removesuffix(unit)) * table[unit.lower()]
        if size < 2**53 and (role, size) != ("time", FILETIME):
            return size
    if name.lower() not in table:
        usual = [
            unit for unit in table if unit in ("ns", "us", "ms", "s", "min", "h", "d", "filetime") or role == "size"
        ]
        raise ValueError(
            f"{quoted(name)} is not a unit of {role}. {suggest(name, usual) if table else 'It takes none'}"
        )
    return table[name.lower()]


def is_unit(name: str) -> bool:
    for role in ("time", "size", "count"):
        with contextlib.suppress(ValueError):
            return unit_size(role, name) >= 0
    return False


@dataclass(frozen=True)
class Header:
    """A column's name, taken apart: `Service time (ms)` has the words service and time, and the unit ms."""

    words: tuple[str, ...]
    unit: str | None

    @property
    def stem(self) -> str:
        return "".join(self.words)

    @property
    def moment(self) -> str | None:
        words = list(self.words)
        while words and words[-1] in _FILLERS:
            words.pop()
        last = re.sub(r"(time|timestamp)$", "", words[-1]) if words else ""
        # A prefix needs a word like `time` behind it: `cold_start` and `week_end` are no instants.
        if len(words) > 1 and len(words) == len(self.words) and words[0] not in _FILLERS | {"service", "job"}:
            return None
        return next((moment for moment, names in _MOMENTS.items() if last in names.split()), None)


def parse_header(name: str) -> Header:
    name = unicodedata.normalize("NFKC", name)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])(?!B\b)", " ", name).lower())
    bracketed = name.rstrip().endswith((")", "]"))
    if (
        len(words) > 1
        and words[-1] in DURATION_UNITS | SIZE_UNITS
        and (bracketed or words[-1] not in _SHORT_UNITS - {"min", "h"})
    ):
        return Header(tuple(words[: -2 if words[-2] == "in" and len(words) > 2 else -1]), words[-1])
    if len(words) == 1 and (match := re.fullmatch(r"(\w+?)(ms|us|ns)", words[0])) and is_known(match[1]):
        return Header((match[1],), match[2])
    return Header(tuple(words), None)


def is_known(stem: str) -> bool:
    return any(stem == name.replace("_", "") or stem in role.synonyms.split() for name, role in ROLES.items())
