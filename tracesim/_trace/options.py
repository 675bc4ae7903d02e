"""How a trace is to be read: the keywords of `read_trace`, the flags of the same names, and a scenario's [trace]."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model, field_validator, model_validator

from .._base import DEFAULT_SEED
from .._base.declarations import SWITCH, Takes, option
from .._base.errors import TraceError, nearest, quoted, suggest
from .._base.settings import Positive, Seconds, Settings, ShareUpToAll, Whole
from .roles import ALL_DURATIONS, ROLES, TRACE_ROLES, flag, unit_size

# The commands that read a trace of jobs, as against a series of values.
OF_JOBS: tuple[str, ...] = (
    "run",
    "compare",
    "validate",
    "calibrate",
    "verify",
    "inspect",
    "convert",
    "fill",
    "fit",
    "generate",
)
_RECOVERING = (*OF_JOBS, "drive", "serve")
OF_JOBS = (*_RECOVERING, "size")
_Servers = Annotated[Whole, Field(ge=1, le=1_000_000)]

_ColumnText = Annotated[str, BeforeValidator(str), Takes("str | float")]
_TimeText = Annotated[str, BeforeValidator(str), Takes("str | float | datetime")]


def _stretches(value: Any) -> list[str]:
    given = value if isinstance(value, list | tuple) else [value]
    texts = ["..".join(map(str, each)) if isinstance(each, list | tuple) else str(each).strip() for each in given]
    for text in texts:
        if text != "none" and (text.count("..") != 1 or not all(map(str.strip, text.split("..")))):
            raise ValueError(
                f"{quoted(text)} is no stretch of time. Write it like '2024-03-01 10:00..2024-03-01 14:00' or "
                "10min..25min, or pass none to look for no gaps"
            )
    return texts


def _period(value: Any) -> Any:
    return {"day": "1d", "week": "1w", "none": 0}.get(value, value) if isinstance(value, str) else value


def _units(value: Any) -> Any:
    return {ALL_DURATIONS: value} if isinstance(value, str) else value


def _role(name: str) -> Any:
    role, heading = ROLES[name], "Columns: a name, a position like #1, or arithmetic"
    declared = option(None, role.meaning, "COLUMN", flag=flag(name), is_hidden=not role.is_common, group=heading)
    return _ColumnText | None, declared


_Roles: Any = create_model("Roles", __base__=Settings, **{name: _role(name) for name in TRACE_ROLES})


class ReadOptions(_Roles):
    """Each role takes a column's name, its position, or arithmetic over columns."""

    _error = TraceError

    units: Annotated[dict[str, str], BeforeValidator(_units), Takes("Mapping[str, str] | str")] = option(
        {},
        "A role's unit, like service=ms or time=filetime; or just ms, for all durations.",
        "ROLE=UNIT",
        flag="--unit",
        repeats=True,
    )
    format: str | None = option(None, "The format, like haproxy, or csv for a plain table. Default: detected.", "NAME")
    log_format: str | None = option(None, "The server's own log_format (nginx) or LogFormat (Apache) line.", "TEXT")
    pattern: str | None = option(
        None, "A regular expression for each line, whose named groups are the columns.", "REGEX"
    )
    records: str | None = option(
        None, "Where the rows are in a JSON document, like log.entries; or a workbook's sheet.", "PATH"
    )
    spans: str | None = option(
        None, "In distributed traces, read the requests that this service received. Default: the roots.", "SERVICE"
    )
    requests: bool = option(False, "Read a capture as its DNS and TCP requests, each with its response time.", SWITCH)
    mtu: Annotated[int, Field(ge=256)] | None = option(
        None, "Split a capture's frames that offloading has joined into packets of this size, like 1500.", "BYTES"
    )
    drop_duplicates: bool = option(False, "Count a packet that was captured on two interfaces once.", SWITCH)
    time_format: str | None = option(None, "How dates are spelt, like '%d/%m/%Y %H:%M:%S'.", "FORMAT")
    timezone: str | None = option(None, "The zone of times that name none. Default: UTC.", "ZONE")
    repeated_hour: Literal["first", "second"] | None = option(
        None, "Which of the two is meant when daylight saving time ends.", "first|second"
    )
    time_is: Literal["start", "end"] | None = option(
        None, "Whether the log stamps a job's arrival or its end.", "start|end", commands=OF_JOBS
    )
    spread_ties: bool = option(
        False, "Spread the rows of each coarse timestamp over its tick.", SWITCH, commands=OF_JOBS
    )
    seed: Whole = option(DEFAULT_SEED, "The seed of all random draws.", "N", commands=OF_JOBS)
    recover_service: Annotated[_Servers | dict[str, _Servers] | None, Takes("int | Mapping[str, int] | None")] = option(
        None,
        "Work the service times out from the responses, for a FIFO pool of so many servers in each back end.",
        "N",
        commands=_RECOVERING,
    )
    recover_cpu_share: ShareUpToAll | None = option(
        None,
        "When service times are recovered: the servers are shared cores, and this share of the work needs one.",
        "SHARE",
        commands=_RECOVERING,
        is_hidden=True,
    )
    recover_contention: Annotated[float, Field(ge=0, le=1)] = option(
        0.0,
        "When service times are recovered: the servers are shared, and each further job slows all by this much.",
        "FACTOR",
        commands=_RECOVERING,
        is_hidden=True,
    )
    recover_delay: Seconds = option(
        0.0,
        "When service times are recovered: this much of each response is spent outside the pool.",
        "DURATION",
        commands=_RECOVERING,
        is_hidden=True,
    )
    where: str | None = option(None, "Keep only the rows that meet a condition, like 'status == 200'.", "CONDITION")
    from_time: _TimeText | None = option(
        None, "Start at a date and time, or so long after the first arrival.", "TIME", flag="--from"
    )
    to_time: _TimeText | None = option(None, "End before this date and time, or duration.", "TIME", flag="--to")
    speedup: Positive = option(1.0, "Multiply the arrival rate by this factor.", "FACTOR", commands=_RECOVERING)
    gaps: Annotated[tuple[str, ...], BeforeValidator(_stretches), Takes("str | Sequence[Any]")] = option(
        (),
        "Declare a stretch that was not recorded, like 10min..25min; none turns off the search for gaps.",
        "FROM..TO|none",
        repeats=True,
        commands=OF_JOBS,
    )
    period: Annotated[Seconds | None, BeforeValidator(_period)] = option(  # 0 for none
        None,
        "The duration of the load's cycle, like 1d, or none. Default: detected.",
        "DURATION|none",
        commands=OF_JOBS,
    )
    bad_rows: Literal["error", "skip"] = option("error", "Stop at a bad row, or count it and go on.", "error|skip")
    separator: str | None = option(None, "What separates columns; also tab or space. Default: detected.", "CHARACTER")
    decimal: Literal[".", ","] | None = option(None, "The decimal mark. Default: detected.", ".|,")
    encoding: str | None = option(None, "The text's encoding, like cp1252. Default: detected.", "NAME")
    header: Whole | None = option(None, "The line of the columns' names, or 0 for none. Default: detected.", "LINE")

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        for role, unit in units.items():
            if role not in (*ROLES, ALL_DURATIONS):
                raise ValueError(f"{quoted(role)} is not a role. {suggest(role, ROLES)}")
            unit_size("service" if role == ALL_DURATIONS else role, unit)
        return units

    @field_validator("pattern")
    @classmethod
    def _usable_pattern(cls, pattern: str | None) -> str | None:
        from .formats.logs.lines import checked_pattern

        return None if pattern is None else checked_pattern(pattern)

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
        if separator is not None and (len(separator) != 1 or not separator.isascii() or separator in '"\r\n'):
            raise ValueError(f"{quoted(separator)} cannot separate columns. Give one character, tab or space")
        return separator

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{quoted(encoding)} is not an encoding. Name one like cp1252 or utf-16") from None
        return encoding and codecs.lookup(encoding).name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        from .cells.zones import find_zone, zone_names

        if zone is not None and find_zone(zone) is None:
            near = nearest(zone, zone_names())
            raise ValueError(f"{quoted(zone)} is not a zone. {near or 'Name one like Europe/Oslo'}")
        return zone

    @model_validator(mode="after")
    def _consistent(self) -> "ReadOptions":
        if self.time and self.gap:
            raise ValueError("--time and --gap both say when jobs arrive. Give one of them")
        ways = {"--pattern": self.pattern, "--log-format": self.log_format, "--records": self.records}
        if len(given := [flag for flag, value in ways.items() if value]) > 1:
            raise ValueError(f"{given[0]} and {given[1]} both say where the rows are. Give one of them")
        if self.service and self.recover_service:
            raise ValueError("--service and --recover-service both give the service times. Give one of them")
        is_shared = bool(self.recover_cpu_share or self.recover_contention)
        if (is_shared or self.recover_delay) and not self.recover_service:
            raise ValueError("the number of servers is missing. Give --recover-service too")
        if is_shared and self.recover_delay:
            raise ValueError("--recover-delay is for a pool. For shared cores it is part of --recover-cpu-share")
        if not 1e-6 <= self.speedup <= 1e9:
            raise ValueError(f"--speedup is {self.speedup:g}, but it must be from 1e-6 to 1e9")
        return self

    def roles(self) -> dict[str, str]:
        return {role: text for role in ROLES if (text := getattr(self, role, None)) is not None}

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)
